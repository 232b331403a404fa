"""The six axes of a USD joint: which of them move, how far, and with what drive."""

import math
from typing import Any

AXES = ("transX", "transY", "transZ", "rotX", "rotY", "rotZ")
_MOTIONS = {"RevoluteJoint": "rot", "PrismaticJoint": "trans"}
_FREE = (-math.inf, math.inf)


def axis_ranges(joint: Any) -> dict[str, tuple[float, float]]:
    """Return the range of each axis of a joint's descriptor, in the stage's units.

    An axis that is locked has two equal ends.
    """
    locked = dict.fromkeys(AXES, (0.0, 0.0))
    if hasattr(joint, "jointLimits"):  # a D6 joint, in which low > high locks an axis at zero
        limits = {_name(pair.first): pair.second for pair in joint.jointLimits}
        ranges = {axis: (limit.lower, limit.upper) for axis, limit in limits.items()}
        spans = {axis: ranges.get(axis, _FREE) for axis in AXES}
        return locked | {axis: (low, high) for axis, (low, high) in spans.items() if low <= high}
    kind = joint.type.name
    if motion := _MOTIONS.get(kind):
        return locked | {motion + joint.axis.name: (joint.limit.lower, joint.limit.upper)}
    free = {"FixedJoint": (), "SphericalJoint": AXES[3:]}.get(kind, AXES)
    return locked | dict.fromkeys(free, _FREE)


def free_axes(joint: Any) -> list[str]:
    """Return the degrees of freedom of a joint's descriptor, by their USD names such as rotX."""
    return [axis for axis, (low, high) in axis_ranges(joint).items() if low != high]


def has_equal_limits(joint: Any) -> bool:
    """Return whether a descriptor is of a hinge or a slider whose range has no length."""
    return joint.type.name in _MOTIONS and joint.limit.lower == joint.limit.upper


def has_unlisted_axis(joint: Any) -> bool:
    """Return whether a descriptor is of a D6 joint with an axis that has no PhysicsLimitAPI."""
    return len(getattr(joint, "jointLimits", AXES)) < len(AXES)


def drive_of(joint: Any, axis: str) -> Any:
    """Return the descriptor of the drive on a joint's free axis, or None."""
    if hasattr(joint, "jointDrives"):
        return next((pair.second for pair in joint.jointDrives if _name(pair.first) == axis), None)
    return joint.drive if joint.drive.enabled else None


def _name(axis: Any) -> str:
    return str(axis.name[0].lower() + axis.name[1:])
