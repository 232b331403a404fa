"""Which parts of one description must be taken from another to give it the other's dynamics."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from harness.diagnosis.search import prune
from harness.diagnosis.two_files.causes import DifferenceId
from harness.model.frames import Array, quaternion_from_rotation
from harness.model.inertia import Inertia
from harness.model.parts import Joint, Link
from harness.model.robot import Robot

# Of the largest change in a part. Anything smaller is taken for the rounding of printed digits.
_NOISE = 1e-3


class Said(NamedTuple):
    """What one file says, and where."""

    words: str
    line: int | None = None
    file: Path | None = None  # if not the file itself

    @classmethod
    def of(cls, part: Any, words: str) -> "Said":
        return cls(words, part.line, part.file)


@dataclass(frozen=True, eq=False)
class Difference:
    cause: DifferenceId
    subject: str
    first: Said
    second: Said
    transplant: Callable[[Robot], Robot]
    value: tuple[float, str] | None = None  # the second's less the first's, and its unit
    slip: str | None = None
    link: int | None = None  # whose inertia it is


def differences(model: Robot, other: Robot) -> Iterator[Difference]:
    """Every part in which two trees in the same frames differ at all. Few may matter."""
    if model.gravity != other.gravity:
        first, second = (Said(f"gravity {numbers(one.gravity)} m/s^2") for one in (model, other))
        parallel = not np.cross(model.gravity, other.gravity).any()
        change = math.hypot(*other.gravity) - math.hypot(*model.gravity)
        value = (
            (change, "m/s^2") if parallel and np.dot(model.gravity, other.gravity) >= 0 else None
        )
        transplant = partial(Robot.with_gravity, gravity=model.gravity)
        yield Difference(DifferenceId.GRAVITY, "file", first, second, transplant, value)
    for ours, theirs in zip(model.joints, other.joints, strict=True):
        yield from _joint_differences(ours, theirs)
    for index, (link, counterpart) in enumerate(zip(model.links, other.links, strict=True)):
        yield from _link_differences(index, link, counterpart)


def numbers(values: Iterable[float], digits: int = 7) -> str:
    values = list(values)
    noise = 1e-12 * max(map(abs, values))
    return " ".join(f"{value if abs(value) > noise else 0:.{digits}g}" for value in values)


def _joint_differences(ours: Joint, theirs: Joint) -> Iterator[Difference]:
    def difference(
        cause: DifferenceId, words: Sequence[str], fields: Iterable[str], value: Any = None
    ) -> Difference:
        values = {name: getattr(ours, name) for name in fields}
        transplant = partial(Robot.with_joints, only=ours.name, **values)
        first, second = map(Said.of, pair, words)
        return Difference(cause, f"joint {theirs.name}", first, second, transplant, value)

    pair, torque, position = (ours, theirs), ours.torque_unit, ours.position_unit
    units = {"armature": "kg" if ours.prismatic else "kg m^2", "friction": torque}
    units["damping"] = f"{torque} s/{position}"
    for name, unit in sorted(units.items()):
        if change := getattr(theirs, name) - getattr(ours, name):
            words = [f"{name} {getattr(one, name):.7g} {unit}" for one in pair]
            yield difference(DifferenceId(name), words, [name], (change, unit))
    if (ours.stiffness, ours.rest) != (theirs.stiffness, theirs.rest):
        words = [f"stiffness {one.stiffness:.7g} about {one.rest:.7g}" for one in pair]
        stiffer = (theirs.stiffness - ours.stiffness, f"{torque}/{position}")
        value = stiffer if ours.rest == theirs.rest else None
        yield difference(DifferenceId.SPRING, words, ["stiffness", "rest"], value)
    if ours.drive_range != theirs.drive_range:
        words = ["actuatorfrcrange {:g} to {:g}".format(*one.drive_range) for one in pair]
        yield difference(DifferenceId.ACTUATOR_RANGE, words, ["drive_range"])
    if ours.gravcomp_via_actuator != theirs.gravcomp_via_actuator:
        words = [f"actuatorgravcomp {one.gravcomp_via_actuator}" for one in pair]
        yield difference(DifferenceId.GRAVITY_COMPENSATION, words, ["gravcomp_via_actuator"])
    if not np.array_equal(ours.axis, theirs.axis):
        if np.allclose(ours.axis, -theirs.axis, rtol=0, atol=1e-12):
            words = [f"axis {_axis_in_words(ours.axis)}", "the opposite direction"]
            yield difference(DifferenceId.JOINT_DIRECTION, words, ["axis"])
        else:
            words = [f"axis {_axis_in_words(one.axis)}" for one in pair]
            yield difference(DifferenceId.JOINT_AXIS, words, ["axis"])
    if not np.array_equal(ours.origin.matrix, theirs.origin.matrix):
        moved, value = _movement(ours, theirs)
        words = [f"at {numbers(ours.origin.translation)} m from the joint before it", moved]
        yield difference(DifferenceId.JOINT_PLACEMENT, words, ["origin"], value)


def _axis_in_words(axis: Array) -> str:
    if np.count_nonzero(axis) > 1:
        return numbers(axis)
    return f"{'-' if axis.min() < 0 else ''}{'xyz'[np.abs(axis).argmax()]}"


def _movement(ours: Joint, theirs: Joint) -> tuple[str, tuple[float, str] | None]:
    """Of the second's joint, in the first's frames; and its one number, if it has only one."""
    shift = theirs.origin.translation - ours.origin.translation
    w, *vector = quaternion_from_rotation(ours.origin.rotation.T @ theirs.origin.rotation)
    turn = 2 * math.atan2(math.hypot(*vector), w)
    distance = math.hypot(*shift)
    noise = _NOISE * max(turn, distance)
    phrases = []
    values: list[tuple[float, str] | None] = []
    if distance > noise:
        main = int(np.abs(shift).argmax())
        is_straight = np.count_nonzero(np.abs(shift) > noise) == 1
        along = f" along {_axis_in_words(np.eye(3)[main] * shift)}" if is_straight else ""
        phrases.append(f"moved by {1000 * distance:.3g} mm{along}")
        values.append((float(shift[main]), "m") if is_straight else None)
    if turn > noise:
        if not ours.prismatic and math.hypot(*np.cross(vector, ours.axis)) <= noise:
            turn = math.copysign(turn, np.dot(vector, ours.axis))
            phrases.append(f"its zero turned by {math.degrees(turn):.3g} deg")
            values.append((turn, "rad"))
        else:
            phrases.append(f"turned by {math.degrees(turn):.3g} deg")
            values.append(None)
    return ", and ".join(phrases), values[0] if len(values) == 1 else None


def _link_differences(index: int, ours: Link, theirs: Link) -> Iterator[Difference]:
    def difference(cause: DifferenceId, words: Sequence[str], **values: Inertia) -> Difference:
        def transplant(robot: Robot) -> Robot:
            links = list(robot.links)
            links[index] = replace(links[index], **values)  # type: ignore[arg-type]
            return replace(robot, links=tuple(links))

        first, second = map(Said.of, (ours, theirs), words)
        return Difference(cause, f"link {theirs.name}", first, second, transplant)

    shares = [link.gravity_compensated.mass / (link.inertia.mass or 1.0) for link in (ours, theirs)]
    # With the same share compensated, the weight that is lifted is part of the link's inertia.
    gravity_compensated = (
        {"gravity_compensated": ours.gravity_compensated} if math.isclose(*shares) else {}
    )
    if not gravity_compensated or not np.array_equal(
        ours.gravity_compensated.pseudo, theirs.gravity_compensated.pseudo
    ):
        words = [f"gravcomp {share:.7g}" for share in shares]
        yield difference(
            DifferenceId.GRAVITY_COMPENSATION, words, gravity_compensated=ours.gravity_compensated
        )
    if not np.array_equal(ours.inertia.pseudo, theirs.inertia.pseudo):
        words, value = bodies_in_words(ours.inertia, theirs.inertia)
        found = difference(
            DifferenceId.LINK_INERTIA, words, inertia=ours.inertia, **gravity_compensated
        )
        yield replace(found, value=value, link=index)


def bodies_in_words(first: Inertia, second: Inertia) -> tuple[list[str], tuple[float, str] | None]:
    """Only what differs; and by how much, if that is one number."""
    bodies = (first, second)
    radius = max(math.sqrt(abs(body.tensor.trace()) / (body.mass or 1.0)) for body in bodies)
    off_diagonal = ([0, 0, 1], [1, 2, 2])
    largest = max(np.abs(body.tensor).max() for body in bodies)
    aspects = [
        ("mass", "kg", [np.array([body.mass]) for body in bodies], max(first.mass, second.mass)),
        ("centre", "m", [body.com for body in bodies], radius),
        ("moments", "kg m^2", [np.diag(body.tensor) for body in bodies], largest),
        ("products", "kg m^2", [body.tensor[off_diagonal] for body in bodies], largest),
    ]
    changes = [(pair[1] - pair[0]) / (scale or 1.0) for _, _, pair, scale in aspects]
    most = max(np.abs(change).max() for change in changes)
    digits = min(12, max(4, 2 - math.floor(math.log10(most or 1.0))))
    phrases: list[list[str]] = [[], []]
    values = []
    for (name, unit, pair, _), change in zip(aspects, changes, strict=True):
        if len(odd := np.flatnonzero(np.abs(change) > _NOISE * most)):
            values += [(float(pair[1][entry] - pair[0][entry]), unit) for entry in odd]
            for own, entries in zip(phrases, pair, strict=True):
                own.append(f"{name} {numbers(entries, digits)} {unit}")
    return [", ".join(own) for own in phrases], values[0] if len(values) == 1 else None


def transplanted(robot: Robot, parts: list[Difference]) -> Robot:
    for part in parts:
        robot = part.transplant(robot)
    return robot


def needed(
    parts: list[Difference], suffices: Callable[[list[Difference]], bool]
) -> list[Difference]:
    """A set that suffices, and from which no part, or run of neighbouring links, can be spared.

    Links are tried in runs because a regrouping changes several at once, and nothing in sum.
    """
    links = [part for part in parts if part.cause == DifferenceId.LINK_INERTIA]
    parts = prune(parts, ([part] for part in parts), lambda rest, _: suffices(rest))
    for length in (*range(min(8, len(parts)), 1, -1), len(parts)):
        links = [part for part in links if part in parts]
        starts = range(max(1, len(links) - length + 1))
        runs = (links[start : start + length] for start in starts)
        parts = prune(parts, runs, lambda rest, _: suffices(rest))
    return parts
