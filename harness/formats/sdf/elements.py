"""SDFormat's values, which are the text of elements."""

import math
from collections.abc import Iterable

import numpy as np

from harness.errors import unknown_name
from harness.formats.xml_document import Node
from harness.model.frames import (
    IDENTITY,
    Transform,
    quaternion_from_rotation,
    rotation_from_quaternion,
    rotation_from_rpy,
)

MODEL = "__model__"


def text(owner: Node | None, tag: str) -> str:
    """Return the text of a child element, or "" if the child or its owner is absent."""
    node = None if owner is None else owner.child(tag)
    return "" if node is None else (node.text or "").strip()


def is_true(value: str) -> bool:
    """Return whether this text is SDFormat's true."""
    return value.lower() in ("true", "1")


def numbers(
    owner: Node | None, tag: str, default: Iterable[float], bounded: bool = True
) -> list[float]:
    """Return the numbers in a child element, which must be as many as `default` has."""
    node = None if owner is None else owner.child(tag)
    default = list(default)
    if node is None or not (node.text or "").strip():
        return default
    return node.text_numbers(len(default), bounded)


def number(owner: Node | None, tag: str, default: float, bounded: bool = True) -> float:
    """Return the number in a child element, or `default`."""
    return numbers(owner, tag, [default], bounded)[0]


def non_negative(owner: Node | None, tag: str, default: float = 0.0) -> float:
    """Return the number in a child element, or `default`. Raise if it is negative."""
    if (value := number(owner, tag, default)) < 0:
        assert owner is not None
        raise owner.children(tag)[0].error(f"<{tag}> is negative: {value:g}")
    return value


def read_pose(owner: Node) -> tuple[Transform, str]:
    """Return the element's <pose>, and the frame that it is relative to ("" by default)."""
    node = owner.child("pose")
    if node is None:
        return IDENTITY, ""
    frame = node.optional("relative_to").strip()
    form = node.optional("rotation_format") or "euler_rpy"
    if form == "quat_xyzw":
        *position, x, y, z, w = numbers(owner, "pose", [0, 0, 0, 0, 0, 0, 1])
        if math.hypot(w, x, y, z) < 1e-9:
            raise node.error("<pose> has a zero quaternion")
        return Transform(rotation_from_quaternion([w, x, y, z]), np.array(position)), frame
    if form != "euler_rpy":
        raise node.error(unknown_name("rotation_format", form, ["euler_rpy", "quat_xyzw"]))
    position_and_angles = np.array(numbers(owner, "pose", [0.0] * 6))
    angles = position_and_angles[3:] * (math.pi / 180 if is_true(node.optional("degrees")) else 1)
    return Transform(rotation_from_rpy(angles), position_and_angles[:3]), frame


def add_pose(owner: Node, pose: Transform, relative_to: str | None = None) -> None:
    """Add a <pose>, with a quaternion so that no precision is lost."""
    w, x, y, z = quaternion_from_rotation(pose.rotation)
    values = [*pose.translation, x, y, z, w]
    owner.add("pose", values, relative_to=relative_to, rotation_format="quat_xyzw")
