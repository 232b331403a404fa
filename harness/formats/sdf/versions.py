"""What changed between the versions of SDFormat, as far as it bears on the dynamics."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from harness.causes import examples
from harness.causes.definition import Kind, define
from harness.formats.fix import Place
from harness.formats.sdf.elements import MODEL, is_true
from harness.formats.xml_document import Node

Version = tuple[int, int]

UNDEFINED_ELEMENT = define(
    "undefined-element",
    Kind.DEFECT,
    what="The file uses something that its own version of SDFormat does not define.",
    why="Gazebo ignores it, as we do, and Drake refuses the file. An axis, a frame or gravity is "
    "then not what its author wrote.",
    remedy="Write it as that version does",
    detection="It is read from the file, and is not confirmed by a run.",
    example=examples.check(
        examples.sdf(examples.SDF_INERTIAL, "<use_parent_model_frame>1</use_parent_model_frame>")
    ),
)


class Undefined(NamedTuple):
    """An element, or an attribute of one, that the file's version does not define."""

    node: Node
    parent: Node
    attribute: str  # empty for the whole element
    place: Place
    matters: bool  # False if it only states what holds without it

    @property
    def remains_at(self) -> tuple[Path | None, int | None]:
        """The file and line of the element that is left when it is removed."""
        node = self.node if self.attribute else self.parent
        return node.file, node.line

    def remove(self, node: Node, parent: Node) -> None:
        """Remove it from this element and its parent, which may be copies."""
        if self.attribute:
            node.attrib.pop(self.attribute)
        else:
            parent.remove(node)


def version_of(root: Node) -> Version:
    """Return the version that an <sdf> element declares."""
    declared = root.required("version").strip()
    if not (match := re.fullmatch(r"(\d{1,3})\.(\d{1,3})", declared)):
        raise root.error(f"{declared[:30]!r} is not a version of SDFormat, such as 1.9")
    return int(match[1]), int(match[2])


def undefined_parts(root: Node) -> Iterator[Undefined]:
    """Yield what bears on the dynamics in some version, and is ignored in this file's."""
    version = version_of(root)

    def found(
        parent: Node, node: Node, attribute: str, owner: Node, instead: str, matters: bool
    ) -> Undefined:
        what = f"The {attribute} of <{node.tag}>" if attribute else f"<{node.tag}>"
        cause = UNDEFINED_ELEMENT.reworded(
            f"{what} within <{parent.tag}> is ignored in this SDFormat {root.get('version')} file.",
            instead,
        )
        return Undefined(node, parent, attribute, Place.of_element(cause, node, owner), matters)

    for world in root.children("world"):
        # In an older file, libsdformat ignores it only if the world has a gravity of its own.
        is_ignored = version >= (1, 6) or world.find("gravity") is not None
        for physics in world.children("physics") if is_ignored else ():
            for node in physics.children("gravity"):
                differs = _values(node.text) != _values(world.findtext("gravity") or "0 0 -9.8")
                yield found(
                    physics,
                    node,
                    "",
                    world,
                    "Give gravity once: from 1.6 on, in the <world>",
                    differs,
                )
    inertial_poses = set()
    for link in root.children(".//model/link"):
        for inertial in link.children("inertial"):
            for node in inertial.children("pose"):
                inertial_poses.add(node)
                for key in ("frame", "relative_to"):
                    frame = node.get(key)
                    if frame or (frame is not None and version >= (1, 7)):
                        other = frame not in ("", link.get("name"))
                        yield found(inertial, node, key, link, "Give it in the link's frame", other)
    if version < (1, 7):
        return
    for joint in root.children(".//joint"):
        for axis in joint.children("axis") + joint.children("axis2"):
            for node in axis.children("use_parent_model_frame"):
                instead = f'Write <xyz expressed_in="{MODEL}"> in its place'
                obeyed = axis.find(f"xyz[@expressed_in='{MODEL}']") is not None
                matters = is_true((node.text or "").strip()) and not obeyed
                yield found(axis, node, "", joint, instead, matters)
    for owner in root.children(".//pose[@frame]/.."):
        for node in owner.children("pose[@frame]"):
            if node not in inertial_poses:
                placed = owner.tag in ("model", "include", "link", "joint", "frame", "collision")
                matters = placed and node.get("frame") not in ("", node.get("relative_to"))
                yield found(owner, node, "frame", owner, "Write relative_to in its place", matters)


def _values(text: str | None) -> list[float] | None:
    try:
        return [float(token) for token in (text or "").split()]
    except ValueError:
        return None


def upgrade(root: Node) -> list[Undefined]:
    """Restate a file in the terms of the latest version, and return what its own ignores.

    Such parts are removed. Only those that would have changed something are returned.
    """
    undefined = list(undefined_parts(root))
    for part in undefined:
        part.remove(part.node, part.parent)
    for world in root.children("world"):
        for physics in world.children("physics"):
            for gravity in physics.children("gravity"):
                physics.remove(gravity)
                if world.find("gravity") is None:
                    world.append(gravity)
    for pose in root.children(".//pose[@frame]"):
        if frame := pose.attrib.pop("frame"):
            pose.set("relative_to", frame)
    default = "true" if version_of(root) < (1, 5) else "false"
    for axis in root.children(".//joint/axis") + root.children(".//joint/axis2"):
        if is_true(axis.findtext("use_parent_model_frame", default).strip()):
            (axis.children("xyz") or [axis.add("xyz", (0, 0, 1))])[0].set("expressed_in", MODEL)
        axis.remove_children("use_parent_model_frame")
    return [part for part in undefined if part.matters]
