"""Which parts of one description must be taken from another to give it the other's dynamics."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from harness.diagnosis.search import spare
from harness.model.frames import Z, quaternion_from_rotation
from harness.model.inertia import Inertia
from harness.model.parts import Link
from harness.model.robot import Robot

CAUSES = {
    "gravity": "The files give different gravity.",
    "armature": "Reflected motor inertia differs; URDF cannot hold it.",
    "damping": "Joint damping differs.",
    "friction": "Joint friction differs.",
    "joint-direction": "A joint's positive direction is reversed.",
    "joint-placement": "A joint's axis, or its zero position, lies elsewhere.",
    "link-inertia": "A link's mass, centre of mass or inertia differs, by more than a regrouping.",
    "floating-base": "A base floats in one file, and is fixed in the other.",
    "mimic": "The coupling between these joints differs.",
    "spring": "A joint's spring differs; URDF cannot hold one.",
    "gravity-compensation": "The share of a link's weight that is compensated differs.",
    "tendon": "A fixed tendon differs, or is in one file only.",
    "actuator": "An actuator is in one file only.",
    "actuator-gear": "An actuator's gear differs, or the joints that it drives.",
    "actuator-gain": "An actuator's gain or bias differs, such as a servo's kp or kv.",
    "actuator-range": "The range of an actuator's control or force differs.",
}


@dataclass(frozen=True, eq=False)
class Difference:
    cause: str
    subject: str
    detail: str  # the second file's value against the first's
    line: int | None
    transplant: Callable[[Robot], Robot]
    file: Path | None = None  # if not the second file itself


def differences(model: Robot, other: Robot) -> Iterator[Difference]:
    """Every part in which two aligned trees differ at all. Few may matter."""
    if model.gravity != other.gravity:
        detail = f"{other.gravity} against {model.gravity}"
        yield Difference("gravity", "file", detail, None, lambda x: x.with_gravity(model.gravity))
    for ours, theirs in zip(model.joints, other.joints, strict=True):
        changes: dict[str, tuple[str, dict[str, Any]]] = {}
        for name in ("armature", "damping", "friction"):
            if (value := getattr(ours, name)) != getattr(theirs, name):
                changes[name] = f"{getattr(theirs, name):g} against {value:g}", {name: value}
        if (ours.stiffness, ours.rest) != (theirs.stiffness, theirs.rest):
            detail = " against ".join(
                f"stiffness {one.stiffness:.7g} about {one.rest:.7g}" for one in (theirs, ours)
            )
            changes["spring"] = detail, {"stiffness": ours.stiffness, "rest": ours.rest}
        if ours.drive_range != theirs.drive_range:
            detail = f"actuatorfrcrange {theirs.drive_range} against {ours.drive_range}"
            changes["actuator-range"] = detail, {"drive_range": ours.drive_range}
        if ours.lifted_by_motor != theirs.lifted_by_motor:
            detail = f"actuatorgravcomp {theirs.lifted_by_motor} against {ours.lifted_by_motor}"
            changes["gravity-compensation"] = detail, {"lifted_by_motor": ours.lifted_by_motor}
        if theirs.axis[2] < 0:
            changes["joint-direction"] = "the opposite axis", {"axis": Z}
        relative = ours.origin.inverse() @ theirs.origin
        w, *vector = quaternion_from_rotation(relative.rotation)
        turn, shift = 2 * math.atan2(math.hypot(*vector), w), math.hypot(*relative.translation)
        if turn + shift > 0:
            degrees, millimetres = math.degrees(turn), 1000 * shift
            detail = f"an origin turned by {degrees:.3g} deg and moved by {millimetres:.3g} mm"
            changes["joint-placement"] = detail, {"origin": ours.origin}
        for cause, (detail, values) in changes.items():
            transplant = partial(Robot.with_joints, only=ours.name, **values)
            yield Difference(
                cause, f"joint {theirs.name}", detail, theirs.line, transplant, theirs.file
            )
    for index, (link, counterpart) in enumerate(zip(model.links, other.links, strict=True)):
        yield from _link_differences(index, link, counterpart)


def _link_differences(index: int, ours: Link, theirs: Link) -> Iterator[Difference]:
    def difference(cause: str, detail: str, **values: Inertia) -> Difference:
        def transplant(robot: Robot) -> Robot:
            links = list(robot.links)
            links[index] = replace(links[index], **values)  # type: ignore[arg-type]
            return replace(robot, links=tuple(links))

        return Difference(
            cause, f"link {theirs.name}", detail, theirs.line, transplant, theirs.file
        )

    first, second = ours.inertia, theirs.inertia
    shares = [link.lifted.mass / (link.inertia.mass or 1.0) for link in (theirs, ours)]
    # With the same share compensated, the weight that is lifted is part of the link's inertia.
    lifted = {"lifted": ours.lifted} if math.isclose(*shares) else {}
    if not lifted or not np.array_equal(ours.lifted.pseudo, theirs.lifted.pseudo):
        detail = f"gravcomp {shares[0]:.7g} against {shares[1]:.7g}"
        yield difference("gravity-compensation", detail, lifted=ours.lifted)
    if not np.array_equal(first.pseudo, second.pseudo):
        detail = (
            f"mass {second.mass:.7g} against {first.mass:.7g} kg, centre "
            f"{1000 * math.dist(first.com, second.com):.3g} mm away, inertia off by "
            f"{np.abs(first.tensor - second.tensor).max():.2g} kg m^2"
        )
        yield difference("link-inertia", detail, inertia=first, **lifted)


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
    links = [part for part in parts if part.cause == "link-inertia"]
    parts = spare(parts, ([part] for part in parts), lambda rest, _: suffices(rest))
    for length in (*range(min(8, len(parts)), 1, -1), len(parts)):
        links = [part for part in links if part in parts]
        starts = range(max(1, len(links) - length + 1))
        runs = (links[start : start + length] for start in starts)
        parts = spare(parts, runs, lambda rest, _: suffices(rest))
    return parts
