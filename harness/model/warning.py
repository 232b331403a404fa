"""A number in a robot's file that is probably not what its author meant."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from harness.causes import examples
from harness.causes.definition import Cause, Kind, define
from harness.model.frames import Transform
from harness.model.inertia import Inertia
from harness.model.parts import Joint, Link, PartKind

ANGLE_UNITS = define(
    "angle-units",
    Kind.WARNING,
    what="An angle seems to be in degrees where radians are read, or the reverse.",
    why="A frame then has the wrong orientation, or a joint the wrong range, in every engine.",
    remedy="Write the angle in the unit that the file uses",
    detection="In radians: an angle is over one revolution, or a joint limit over two. In degrees: "
    "an angle is a small multiple of pi/4, or an MJCF range is within 6.5 of zero.",
    example=examples.check(examples.urdf(joint='<origin rpy="90 0 0"/>')),
)


@dataclass(frozen=True, eq=False)
class ModelWarning:
    """A likely mistake in some links or joints, with its evidence and its likely correction."""

    cause: Cause
    kind: PartKind
    names: tuple[str, ...]
    evidence: str
    remedy: str = ""  # if it is more specific than the cause's
    element: str = ""  # the path to the number within the first part, if the file is URDF
    file: Path | None = None  # the file and line, if not those of the link or joint itself
    line: int | None = None
    # The likely correction, by the names of links and joints.
    inertias: Mapping[str, Inertia] = field(default_factory=dict)
    origins: Mapping[str, Transform] = field(default_factory=dict)
    torque: tuple[float, float] | None = None  # its size and share, if there is no correction
    needs_large_effect: bool = False  # if so, it is reported only if it changes a torque noticeably

    def with_correction(
        self,
        links: Sequence[Link],
        joints: Sequence[Joint],
        likely_links: Sequence[Link],
        likely_joints: Sequence[Joint],
    ) -> "ModelWarning":
        """Return this warning, with the correction that gives the likely links and joints."""
        inertias = {
            link.name: likely.inertia
            for link, likely in zip(links, likely_links, strict=True)
            if not np.array_equal(link.inertia.pseudo, likely.inertia.pseudo)
        }
        origins = {
            joint.name: likely.origin
            for joint, likely in zip(joints, likely_joints, strict=True)
            if not np.array_equal(joint.origin.matrix, likely.origin.matrix)
        }
        return replace(self, inertias=inertias, origins=origins)


def look_like_degrees(radians: Iterable[float]) -> bool:
    """Return whether some angle is more than a revolution, and no multiple of 90 degrees."""
    return any(abs(angle) > 6.5 and not _is_multiple(angle, math.pi / 2) for angle in radians)


def look_like_radians(degrees: Iterable[float]) -> bool:
    """Return whether all angles are small multiples of pi/4, which nobody means in degrees."""
    nonzero = [angle for angle in degrees if angle]
    return bool(nonzero) and all(
        0.7 < abs(angle) < 6.5 and _is_multiple(angle, math.pi / 4) for angle in nonzero
    )


def _is_multiple(angle: float, step: float) -> bool:
    """Return whether the angle is a multiple of `step`, to two decimals.

    Beyond two revolutions the test is stricter, since whole degrees such as 22 come as close by
    chance.
    """
    return abs(math.remainder(angle, step)) < (0.008 if abs(angle) < 13 else 0.0005)
