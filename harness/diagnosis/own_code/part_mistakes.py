"""The common mistakes in one link, in one joint, or in the payload."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from harness.diagnosis.own_code.mistake import (
    Mistake,
    as_massless,
    as_point_mass,
    change_inertias,
    format_values,
    moving_links,
    robot_mistake,
)
from harness.model.frames import Array, Transform, rotation_about
from harness.model.inertia import Inertia, tensor_from
from harness.model.robot import Robot


def link_and_joint_mistakes(robot: Robot) -> Iterator[Mistake]:
    """Yield the mistakes in each link and each joint that moves."""
    for index in moving_links(robot):
        yield from _link_mistakes(robot, index)
    for index, (anchor, _) in enumerate(robot.welds[1:]):
        if anchor:
            yield from _joint_mistakes(robot, index)


def _link_mistakes(robot: Robot, index: int) -> Iterator[Mistake]:
    """Yield the mistakes in one link's mass, centre of mass and inertia.

    Each coordinate is also tried alone, so that an error in one is as simple as a wrong mass.
    """
    body, link = robot.links[index].inertia, f"link {robot.links[index].name!r}"

    def mistake(group: str, text: str, size: int, change: Any, **more: Any) -> Mistake:
        return robot_mistake(
            text, size, change_inertias([index], change), group=f"{group} {index}", **more
        )

    def describe_mass(values: Array) -> str:
        return f"it has a mass of {body.mass + values[0]:.6g} kg for {link}, not {body.mass:.6g}"

    if robot.welds[index][0] != index:
        text = f"it leaves out a payload of {body.mass:.6g} kg: the welded {link}"
        yield mistake("mass", text, 0, as_massless)
    text = f"it has a wrong mass for {link}"
    yield mistake(
        "mass",
        text,
        1,
        lambda inertia, _, values: replace(inertia, mass=inertia.mass + values[0]),
        with_values=describe_mass,
    )
    if body.tensor.any() and body.mass:
        yield mistake("inertia", f"it treats {link} as a point mass", 0, as_point_mass)
        yield mistake(
            "mass",
            text,
            1,
            lambda inertia, _, values: inertia.scaled(1 + values[0] / body.mass),
            with_values=lambda values: f"{describe_mass(values)}, with its inertia in proportion",
        )
    radial = [body.com[None]] if np.count_nonzero(body.com) > 1 else []
    for directions in (*np.eye(3)[:, None], *radial, np.eye(3)):

        def shifted(
            inertia: Inertia, _: Array, values: Array, along: Array = directions
        ) -> Inertia:
            return replace(inertia, com=inertia.com + values @ along)

        def with_values(values: Array, along: Array = directions) -> str:
            return f"it has the centre of mass of {link} moved by {format_values(values @ along)} m"

        text, starts = f"it has a wrong centre of mass for {link}", (-1.5 * body.com,)
        yield mistake(
            "centre",
            text,
            len(directions),
            shifted,
            with_values=with_values,
            starts=starts if len(directions) == 3 else (),
        )
    for entries in (*np.eye(6)[:3, None], np.eye(6)):

        def changed(inertia: Inertia, _: Array, values: Array, which: Array = entries) -> Inertia:
            return replace(inertia, tensor=inertia.tensor + tensor_from(values @ which))

        text = f"it has a wrong rotational inertia for {link}"
        yield mistake("inertia", text, len(entries), changed)


def _joint_mistakes(robot: Robot, index: int) -> Iterator[Mistake]:
    """Yield the mistakes in one joint's zero, and in its distance from the joint before it."""
    joint = robot.joints[index]
    offset, link = joint.origin.translation, robot.links[joint.parent].name

    def placed(model: Robot, before: Transform, after: Transform) -> Robot:
        return model.with_joints(joint.name, origin=before @ model.joints[index].origin @ after)

    def moved(model: Robot, shift: Array) -> Robot:
        return placed(model, Transform(translation=shift), Transform())

    def zeroed(model: Robot, values: Array) -> Robot:
        if joint.prismatic:
            return placed(model, Transform(), Transform(translation=values[0] * joint.axis))
        return placed(model, Transform(), Transform(rotation_about(joint.axis, values[0])))

    def describe_zero(values: Array) -> str:
        angle = math.remainder(values[0], 2 * math.pi)
        size = (
            f"{values[0]:.6g} m"
            if joint.prismatic
            else f"{angle:.6g} rad ({math.degrees(angle):.6g} deg)"
        )
        return f"it has the zero of joint {joint.name!r} off by {size}"

    if joint.moves:
        quarter_turns = () if joint.prismatic else tuple(np.array([[0.5], [-0.5], [1.0]]) * math.pi)
        text = f"it has a wrong zero for joint {joint.name!r}"
        yield robot_mistake(text, 1, zeroed, with_values=describe_zero, starts=quarter_turns)
    if not robot.welds[joint.parent][0]:
        return  # where a robot stands changes no torque
    where, group = f"link {link!r}, up to joint {joint.name!r}", f"length {index}"
    lengths = [offset * (np.arange(3) == axis) for axis in np.flatnonzero(np.abs(offset) > 1e-9)]
    if len(lengths) > 1:
        lengths.append(offset)
    for part in lengths:
        length = math.hypot(*part)

        def with_values(values: Array, length: float = length) -> str:
            wrong = length * (1 + values[0])
            return f"it has a length of {wrong:.6g} m, not {length:.6g}, for {where}"

        def stretched(model: Robot, values: Array, part: Array = part) -> Robot:
            return moved(model, values[0] * part)

        text = f"it has a wrong length for {where}"
        yield robot_mistake(text, 1, stretched, with_values=with_values, group=group)
    yield robot_mistake(
        f"it has a wrong length or offset for {where}",
        3,
        moved,
        group=group,
        with_values=lambda values: f"it has an offset of {format_values(values)} m in {where}",
    )


def payload_mistakes(robot: Robot) -> Iterator[Mistake]:
    """Yield a wrong payload: as a point mass, and with all ten parameters. The last is the mass."""
    tool = robot.link_index()
    name = robot.links[tool].name

    def loaded(model: Robot, change: Array) -> Robot:
        pseudo = np.zeros((4, 4))
        pseudo[np.triu_indices(4)] = np.append(np.zeros(10 - len(change)), change)
        pseudo += np.triu(pseudo, 1).T
        # Added to the whole body, since a first moment cannot be represented without mass.
        anchor, pose = model.welds[tool]
        whole = model.welded_inertias[anchor].pseudo + pose.matrix @ pseudo @ pose.matrix.T
        massless = {index: Inertia() for index, weld in enumerate(model.welds) if weld[0] == anchor}
        return model.with_inertias(massless | {anchor: Inertia.from_pseudo(whole)})

    def with_values(change: Array) -> str:
        if not abs(mass := change[-1]) > 1e-9 * robot.moving_mass:
            return ""
        verb = "leaves out a payload" if mass < 0 else "carries an extra payload"
        return f"it {verb} of {abs(mass):.6g} kg at link {name!r}"

    text = f"it has another payload, or other inertial values, at link {name!r}"
    for size in (1, 10):
        yield robot_mistake(
            text, size, loaded, with_values=with_values, group="payload", quoted=slice(-1, None)
        )
