"""Every usual mistake. Those here concern the whole robot."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from harness.diagnosis.own_code.conventions import conventions
from harness.diagnosis.own_code.imitation import Imitation
from harness.diagnosis.own_code.mistake import (
    Mistake,
    are_known,
    as_nothing,
    as_point,
    in_digits,
    in_robot,
    moving_links,
    with_bodies,
)
from harness.diagnosis.own_code.part_mistakes import of_parts, of_payload
from harness.errors import join_names
from harness.model.frames import Array
from harness.model.inertia_mistakes import common_mistakes
from harness.model.robot import Robot


def _setting(words: str, **values: Any) -> Mistake:
    return Mistake(
        lambda imitation, _: replace(imitation, **values), 0, words=words, kind=next(iter(values))
    )


def mistakes_for(robot: Robot) -> list[Mistake]:
    found = [_setting(words, convention=convention) for words, convention in conventions(robot)]
    for family in (_gravity, _velocity, _drives, _every_link, of_parts, of_payload):
        found += family(robot)
    return found


def _gravity(robot: Robot) -> Iterator[Mistake]:
    gravity = np.array(robot.gravity)
    if not (g := math.hypot(*gravity)):
        return
    own = partial(in_robot, kind="gravity")
    yield own("it leaves gravity out", 0, lambda model, _: model.with_gravity(0 * gravity))
    yield own(
        "it has the sign of gravity reversed", 0, lambda model, _: model.with_gravity(-gravity)
    )
    yield own(
        "it uses another value of g",
        1,
        lambda model, values: model.with_gravity(gravity * (1 + values[0])),
        in_numbers=lambda values: (
            f"it uses gravity g = {g * (1 + values[0]):.7g} m/s^2, not {g:.7g}"
        ),
    )
    yield own(
        "it uses another gravity vector",
        3,
        lambda model, values: model.with_gravity(gravity + values),
        in_numbers=lambda values: (
            f"it uses the gravity vector {in_digits(gravity + values)}, not {in_digits(gravity)}"
            if are_known(values)
            else ""
        ),
    )


def _velocity(robot: Robot) -> Iterator[Mistake]:
    for term, fields in {
        "the velocity (Coriolis and centrifugal) term": ("centrifugal", "coriolis"),
        "the Coriolis terms (products of two speeds)": ("coriolis",),
        "the centrifugal terms (squared speeds)": ("centrifugal",),
    }.items():

        def scaled(
            imitation: Imitation, values: Array, by: float = 1.0, on: Any = fields
        ) -> Imitation:
            return replace(imitation, **dict.fromkeys(on, by + values.sum()))

        def in_numbers(values: Array, term: str = term) -> str:
            return f"it has a factor of {1 + values[0]:.6g} on {term}"

        own = partial(Mistake, kind="velocity")
        yield own(partial(scaled, by=0.0), 0, words=f"it leaves out {term}")
        yield own(partial(scaled, by=-1.0), 0, words=f"it has the sign of {term} reversed")
        yield own(scaled, 1, words=f"it has a wrong factor on {term}", in_numbers=in_numbers)


def _with_each(robot: Robot, values: Array, attribute: str) -> Robot:
    """With these added to that attribute of the moving joints."""
    added = iter(values)
    joints = (
        replace(joint, **{attribute: getattr(joint, attribute) + next(added)})
        if joint.moves
        else joint
        for joint in robot.joints
    )
    return replace(robot, joints=tuple(joints))


def _drives(robot: Robot) -> Iterator[Mistake]:
    armature = robot.joint_values("armature")
    motors = "armature (reflected motor inertia)"
    if armature.any():
        own = partial(in_robot, kind="armature")
        yield own(
            f"it leaves out the {motors}", 0, lambda model, _: model.with_joints(armature=0.0)
        )
        yield own(
            f"it has a wrong factor on the {motors}",
            1,
            lambda model, values: _with_each(model, values[0] * armature, "armature"),
            in_numbers=lambda values: f"it has {1 + values[0]:.6g} times the {motors}",
        )
    names = {"damping": "viscous damping", "friction": "Coulomb friction", "armature": motors}
    for attribute, name in names.items():

        def in_numbers(values: Array, name: str = name) -> str:
            pairs = zip(robot.joint_names, values, strict=True)
            own = (
                f"{value:.6g} at {joint}"
                for joint, value in pairs
                if abs(value) > 1e-5 * np.abs(values).max()
            )
            return f"it adds {name}, in SI units: {join_names(own, 8)}" if are_known(values) else ""

        change = partial(_with_each, attribute=attribute)
        yield in_robot(f"it adds {name}", robot.dof, change, in_numbers=in_numbers, kind=attribute)
    for joint, unit in zip(robot.joint_names, np.eye(robot.dof), strict=True):

        def geared(model: Robot, values: Array, unit: Array = unit) -> Robot:
            return _with_each(model, values[0] * unit, "armature")

        def amount(values: Array, joint: str = joint) -> str:
            return f"it adds {values[0]:.6g} to the {motors} of {joint}"

        words = f"it has a wrong {motors} for {joint}"
        yield in_robot(words, 1, geared, in_numbers=amount, kind="armature")


def _every_link(robot: Robot) -> Iterator[Mistake]:
    links = moving_links(robot)
    words = "it takes every link for a point mass, without rotational inertia"
    yield in_robot(words, 0, with_bodies(links, as_point))
    welded = [index for index in links if robot.welds[index][0] != index]
    if len(welded) > 1:
        names = join_names(robot.links[index].name for index in welded)
        yield in_robot(f"it drops the welded links {names}", 0, with_bodies(welded, as_nothing))
    for slip in common_mistakes():
        change = with_bodies(links, lambda body, axes, _, made=slip.made: made(body, axes))  # type: ignore[misc]
        yield in_robot(f"each link's inertia in it {slip.words}", 0, change)
    centred = with_bodies(links, lambda body, *_: replace(body, com=np.zeros(3)))
    yield in_robot("it has every centre of mass at its link's origin", 0, centred)
