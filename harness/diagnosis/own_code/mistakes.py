"""List all common mistakes. Those that concern the whole robot are defined here."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from harness.diagnosis.own_code.conventions import conventions
from harness.diagnosis.own_code.mistake import (
    Mistake,
    as_massless,
    as_point_mass,
    change_inertias,
    format_values,
    moving_links,
    robot_mistake,
)
from harness.diagnosis.own_code.mistaken_model import MistakenModel
from harness.diagnosis.own_code.part_mistakes import link_and_joint_mistakes, payload_mistakes
from harness.errors import join_names
from harness.model.frames import Array
from harness.model.inertia import Inertia
from harness.model.inertia_mistakes import InertiaMistake, common_mistakes
from harness.model.robot import Robot


def _option_mistake(text: str, **values: Any) -> Mistake:
    """Return a mistake that sets one field of the `MistakenModel`."""
    return Mistake(
        lambda mistaken, _: replace(mistaken, **values), 0, text=text, group=next(iter(values))
    )


def mistakes_for(robot: Robot) -> list[Mistake]:
    """Return every mistake that is tried for this robot."""
    mistakes = [
        _option_mistake(text, convention=convention) for text, convention in conventions(robot)
    ]
    for family in (
        _gravity,
        _velocity,
        _drives,
        _every_link,
        link_and_joint_mistakes,
        payload_mistakes,
    ):
        mistakes += family(robot)
    return mistakes


def _gravity(robot: Robot) -> Iterator[Mistake]:
    gravity = np.array(robot.gravity)
    if not (g := math.hypot(*gravity)):
        return
    mistake = partial(robot_mistake, group="gravity")
    yield mistake("it leaves gravity out", 0, lambda model, _: model.with_gravity(0 * gravity))
    yield mistake(
        "it has the sign of gravity reversed", 0, lambda model, _: model.with_gravity(-gravity)
    )
    yield mistake(
        "it uses another value of g",
        1,
        lambda model, values: model.with_gravity(gravity * (1 + values[0])),
        with_values=lambda values: (
            f"it uses gravity g = {g * (1 + values[0]):.7g} m/s^2, not {g:.7g}"
        ),
    )
    yield mistake(
        "it uses another gravity vector",
        3,
        lambda model, values: model.with_gravity(gravity + values),
        with_values=lambda values: (
            f"it uses the gravity vector {format_values(gravity + values)}, "
            f"not {format_values(gravity)}"
        ),
    )


def _velocity(robot: Robot) -> Iterator[Mistake]:
    for term, fields in {
        "the velocity (Coriolis and centrifugal) term": ("centrifugal", "coriolis"),
        "the Coriolis terms (products of two speeds)": ("coriolis",),
        "the centrifugal terms (squared speeds)": ("centrifugal",),
    }.items():

        def scaled(
            mistaken: MistakenModel,
            values: Array,
            factor: float = 1.0,
            fields_to_scale: Any = fields,
        ) -> MistakenModel:
            return replace(mistaken, **dict.fromkeys(fields_to_scale, factor + values.sum()))

        def with_values(values: Array, term: str = term) -> str:
            return f"it has a factor of {1 + values[0]:.6g} on {term}"

        mistake = partial(Mistake, group="velocity")
        yield mistake(partial(scaled, factor=0.0), 0, text=f"it leaves out {term}")
        yield mistake(partial(scaled, factor=-1.0), 0, text=f"it has the sign of {term} reversed")
        yield mistake(scaled, 1, text=f"it has a wrong factor on {term}", with_values=with_values)


def _add_to_joints(robot: Robot, values: Array, attribute: str) -> Robot:
    """Return the robot with these values added to that attribute of its moving joints."""
    added = iter(values)
    joints = (
        replace(joint, **{attribute: getattr(joint, attribute) + next(added)})
        if joint.moves
        else joint
        for joint in robot.joints
    )
    return replace(robot, joints=tuple(joints))


def _drives(robot: Robot) -> Iterator[Mistake]:
    """Yield the mistakes in armature, damping and friction."""
    armature = robot.joint_values("armature")
    motors = "armature (reflected motor inertia)"
    if armature.any():
        mistake = partial(robot_mistake, group="armature")
        yield mistake(
            f"it leaves out the {motors}", 0, lambda model, _: model.with_joints(armature=0.0)
        )
        yield mistake(
            f"it has a wrong factor on the {motors}",
            1,
            lambda model, values: _add_to_joints(model, values[0] * armature, "armature"),
            with_values=lambda values: f"it has {1 + values[0]:.6g} times the {motors}",
        )
    names = {"damping": "viscous damping", "friction": "Coulomb friction", "armature": motors}
    for attribute, name in names.items():

        def with_values(values: Array, name: str = name) -> str:
            pairs = zip(robot.joint_names, values, strict=True)
            amounts = (
                f"{value:.6g} at {joint}"
                for joint, value in pairs
                if abs(value) > 1e-5 * np.abs(values).max()
            )
            return f"it adds {name}, in SI units: {join_names(amounts, 8)}"

        change = partial(_add_to_joints, attribute=attribute)
        yield robot_mistake(
            f"it adds {name}", robot.dof, change, with_values=with_values, group=attribute
        )
    for joint, unit in zip(robot.joint_names, np.eye(robot.dof), strict=True):

        def add_armature(model: Robot, values: Array, unit: Array = unit) -> Robot:
            return _add_to_joints(model, values[0] * unit, "armature")

        def describe_armature(values: Array, joint: str = joint) -> str:
            return f"it adds {values[0]:.6g} to the {motors} of {joint}"

        text = f"it has a wrong {motors} for {joint}"
        yield robot_mistake(text, 1, add_armature, with_values=describe_armature, group="armature")


def _with_inertia_mistake(mistake: InertiaMistake, body: Inertia, axes: Array, _: Array) -> Inertia:
    return mistake.apply(body, axes)


def _every_link(robot: Robot) -> Iterator[Mistake]:
    """Yield the mistakes that are made in all links at once."""
    links = moving_links(robot)
    text = "it treats every link as a point mass, without rotational inertia"
    yield robot_mistake(text, 0, change_inertias(links, as_point_mass))
    welded = [index for index in links if robot.welds[index][0] != index]
    if len(welded) > 1:
        names = join_names(robot.links[index].name for index in welded)
        yield robot_mistake(
            f"it drops the welded links {names}", 0, change_inertias(welded, as_massless)
        )
    for common in common_mistakes():
        change = change_inertias(links, partial(_with_inertia_mistake, common))
        yield robot_mistake(f"its inertia for each link {common.description}", 0, change)
    centred = change_inertias(links, lambda body, *_: replace(body, com=np.zeros(3)))
    yield robot_mistake("it has every centre of mass at its link's origin", 0, centred)
