"""The usual mistakes in one link, in one joint, or in the payload."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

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
from harness.model.frames import Array, Transform, rotation_about
from harness.model.inertia import Inertia, tensor_from
from harness.model.robot import Robot


def of_parts(robot: Robot) -> Iterator[Mistake]:
    for index in moving_links(robot):
        yield from _of_link(robot, index)
    for index, (anchor, _) in enumerate(robot.welds[1:]):
        if anchor:
            yield from _of_joint(robot, index)


def _of_link(robot: Robot, index: int) -> Iterator[Mistake]:
    """A slip in one number is tried beside one in all, so that it is as simple as a wrong mass."""
    body, link = robot.links[index].inertia, f"link {robot.links[index].name!r}"

    def mistake(kind: str, words: str, size: int, change: Any, **more: Any) -> Mistake:
        return in_robot(words, size, with_bodies([index], change), kind=f"{kind} {index}", **more)

    def mass_in_numbers(values: Array) -> str:
        return f"it has a mass of {body.mass + values[0]:.6g} kg for {link}, not {body.mass:.6g}"

    if robot.welds[index][0] != index:
        words = f"it leaves out a payload of {body.mass:.6g} kg: the welded {link}"
        yield mistake("mass", words, 0, as_nothing)
    words = f"it has a wrong mass for {link}"
    yield mistake(
        "mass",
        words,
        1,
        lambda own, _, values: replace(own, mass=own.mass + values[0]),
        in_numbers=mass_in_numbers,
    )
    if body.tensor.any() and body.mass:
        yield mistake("inertia", f"it takes {link} for a point mass", 0, as_point)
        yield mistake(
            "mass",
            words,
            1,
            lambda own, _, values: own.scaled(1 + values[0] / body.mass),
            in_numbers=lambda values: f"{mass_in_numbers(values)}, with its inertia in proportion",
        )
    radial = [body.com[None]] if np.count_nonzero(body.com) > 1 else []
    for directions in (*np.eye(3)[:, None], *radial, np.eye(3)):

        def shifted(own: Inertia, _: Array, values: Array, along: Array = directions) -> Inertia:
            return replace(own, com=own.com + values @ along)

        def in_numbers(values: Array, along: Array = directions) -> str:
            shift = in_digits(values @ along)
            return (
                f"it has the centre of mass of {link} moved by {shift} m"
                if are_known(values)
                else ""
            )

        words, starts = f"it has a wrong centre of mass for {link}", (-1.5 * body.com,)
        yield mistake(
            "centre",
            words,
            len(directions),
            shifted,
            in_numbers=in_numbers,
            starts=starts if len(directions) == 3 else (),
        )
    for entries in (*np.eye(6)[:3, None], np.eye(6)):

        def changed(own: Inertia, _: Array, values: Array, which: Array = entries) -> Inertia:
            return replace(own, tensor=own.tensor + tensor_from(values @ which))

        words = f"it has a wrong rotational inertia for {link}"
        yield mistake("inertia", words, len(entries), changed)


def _of_joint(robot: Robot, index: int) -> Iterator[Mistake]:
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

    def zero_in_numbers(values: Array) -> str:
        angle = math.remainder(values[0], 2 * math.pi)
        size = (
            f"{values[0]:.6g} m"
            if joint.prismatic
            else f"{angle:.6g} rad ({math.degrees(angle):.6g} deg)"
        )
        return f"it has the zero of joint {joint.name!r} off by {size}"

    if joint.moves:
        quarter_turns = () if joint.prismatic else tuple(np.array([[0.5], [-0.5], [1.0]]) * math.pi)
        words = f"it has a wrong zero for joint {joint.name!r}"
        yield in_robot(words, 1, zeroed, in_numbers=zero_in_numbers, starts=quarter_turns)
    if not robot.welds[joint.parent][0]:
        return  # where a robot stands changes no torque
    where, kind = f"link {link!r}, up to joint {joint.name!r}", f"length {index}"
    lengths = [offset * (np.arange(3) == axis) for axis in np.flatnonzero(np.abs(offset) > 1e-9)]
    if len(lengths) > 1:
        lengths.append(offset)
    for part in lengths:
        length = math.hypot(*part)

        def in_numbers(values: Array, length: float = length) -> str:
            wrong = length * (1 + values[0])
            return f"it has a length of {wrong:.6g} m, not {length:.6g}, for {where}"

        def stretched(model: Robot, values: Array, part: Array = part) -> Robot:
            return moved(model, values[0] * part)

        words = f"it has a wrong length for {where}"
        yield in_robot(words, 1, stretched, in_numbers=in_numbers, kind=kind)
    yield in_robot(
        f"it has a wrong length or offset for {where}",
        3,
        moved,
        kind=kind,
        in_numbers=lambda values: (
            f"it has an offset of {in_digits(values)} m in {where}" if are_known(values) else ""
        ),
    )


def of_payload(robot: Robot) -> Iterator[Mistake]:
    tool = robot.link_index()
    name = robot.links[tool].name

    def loaded(model: Robot, change: Array) -> Robot:
        pseudo = np.zeros((4, 4))
        pseudo[np.triu_indices(4)] = np.append(np.zeros(10 - len(change)), change)
        pseudo += np.triu(pseudo, 1).T
        # Added to the whole body, since a first moment cannot be held without mass.
        anchor, pose = model.welds[tool]
        whole = model.welded_inertias[anchor].pseudo + pose.matrix @ pseudo @ pose.matrix.T
        emptied = {index: Inertia() for index, weld in enumerate(model.welds) if weld[0] == anchor}
        return model.with_inertias(emptied | {anchor: Inertia.from_pseudo(whole)})

    def in_numbers(change: Array) -> str:
        if not abs(mass := change[-1]) > 1e-9 * robot.moving_mass:
            return ""
        kind = "leaves out a payload" if mass < 0 else "carries an extra payload"
        return f"it {kind} of {abs(mass):.6g} kg at link {name!r}"

    words = f"it has another payload, or other inertial values, at link {name!r}"
    for size in (1, 10):
        yield in_robot(words, size, loaded, in_numbers=in_numbers, kind="payload")
