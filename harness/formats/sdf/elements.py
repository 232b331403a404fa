"""SDFormat's values, which are the text of elements, and its graph of named frames."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from harness.errors import unknown_name
from harness.formats.xml_document import Node
from harness.model.frames import (
    IDENTITY,
    Transform,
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
    frame = node.optional("relative_to") or node.optional("frame")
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


class Frames:
    """The links, joints and frames of a model, by name."""

    def __init__(self, links: Mapping[str, Node], others: Mapping[str, Node], first: str) -> None:
        # Before version 1.7 a joint may have its link's name, and then the name means the link.
        self._nodes, self._first = {**others, **links}, first
        self._poses: dict[Node, Transform] = {}

    def _named(self, name: str, referrer: Node) -> Node:
        if name not in self._nodes:
            raise referrer.error(unknown_name("frame", name, [*list(self._nodes)[:50], MODEL]))
        return self._nodes[name]

    def _attachment(self, node: Node) -> str:
        if node.tag == "joint":
            return text(node, "child")
        return (node.optional("attached_to") if node.tag == "frame" else "") or MODEL

    def named_pose(self, name: str, referrer: Node) -> Transform:
        """Return the named frame's pose in the model. Errors point to `referrer`."""
        return IDENTITY if name == MODEL else self.pose(self._named(name, referrer))

    def pose(self, node: Node) -> Transform:
        """Return the pose of a link, joint or frame in the model's frame."""
        chain: dict[Node, Transform] = {}
        pose = IDENTITY
        while node not in self._poses:
            if node in chain:
                raise node.error(f"the pose of {node.get('name')!r} is relative to itself")
            chain[node], frame = read_pose(node)
            if (frame := frame or self._attachment(node)) == MODEL:
                break
            node = self._named(frame, node)
        else:
            pose = self._poses[node]
        for node, local in reversed(chain.items()):
            pose = self._poses[node] = pose @ local
        return pose

    def pose_within(self, link: Node, part: Node) -> Transform:
        """Return the pose of a visual, collision or inertial in its link's frame."""
        local, frame = read_pose(part)
        return self.pose(link).inverse() @ self.named_pose(frame, part) @ local if frame else local

    def attached_link(self, name: str, referrer: Node) -> str:
        """Return the name of the link that this frame is attached to."""
        for _ in range(len(self._nodes) + 1):
            node = self._named(self._first if name == MODEL else name, referrer)
            if node.tag == "link":
                return node.attrib["name"]
            name = self._attachment(node)
        raise referrer.error(f"the frame {name!r} is attached to itself")
