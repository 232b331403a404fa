"""Export an SDFormat model as an edit of the user's file, so that everything else in it is kept."""

import contextlib
import math
import os
from collections.abc import Iterable
from pathlib import Path

from harness.errors import InputError, join_names
from harness.formats.description import Description
from harness.formats.fix import Draft
from harness.formats.packages import ReadContext, package_name
from harness.formats.sdf.resources import find_mesh
from harness.formats.sdf.scopes import short_names, world_of
from harness.formats.sdf.writer import DRAKE_NAMESPACE, add_mass
from harness.formats.spec import Destination
from harness.formats.written import Written, relocate_files, relocation_choices
from harness.formats.xml_document import Document, Node, indented, written
from harness.model.frames import rpy_from_rotation
from harness.model.parts import Link
from harness.model.robot import Robot


def edit_sdf(source: Description, fixed: Robot, destination: Destination) -> list[Written[str]]:
    """Return the fixed file: first with its model:// names, if any, and then with paths."""
    versions = []
    for files in relocation_choices(referenced_files(source.xml, destination.context)):
        draft = Draft(source.xml)
        changes = _set_inertias(draft.root, source.robot, fixed)
        changes += _add_drake_mimics(draft.root, fixed)
        if poses := nonunit_quaternions(draft.root):
            normalise(poses)
            changes.append(f"exact: gave {len(poses)} quaternion(s) a length of 1")
        copies = {draft[node]: file for node, file in files.items()}
        changes += relocate_files(copies, destination.path.parent)
        versions.append(Written(indented(draft.document), [], changes))
    return versions


def referenced_files(document: Document, context: ReadContext) -> dict[Node, Path]:
    """Return the file that each mesh names, and each texture or script that is named by a path."""
    meshes = set(document.root.children(".//geometry/mesh/uri"))
    files = {}
    for node in document.root.descendants():
        name = (node.text or "").strip()
        is_resource = node.tag == "uri" or node.tag.endswith("_map")
        if node in meshes or (is_resource and name and not package_name(name)):
            nearby = document.path.absolute().parent / name
            if file := find_mesh(node, document.path, context):
                files[node] = file
            elif name and os.path.isdir(nearby):  # noqa: PTH112 (a script's <uri> is a folder)
                files[node] = nearby
    return files


def _set_inertias(root: Node, original: Robot, fixed: Robot) -> list[str]:
    """Write the inertias that were fixed, and those that the file leaves to the simulator."""
    nodes = short_names(world_of(root), "link")
    for before, link in zip(original.links, fixed.links, strict=True):
        if link.inertia is not before.inertia or link.unstated:
            set_inertial(nodes[link.name_in_file].node, link)
    unstated = [link.name for link in fixed.links if link.unstated]
    return [f"wrote the <inertial> of {join_names(unstated)} in full"] if unstated else []


def set_inertial(node: Node, link: Link) -> None:
    """Replace the values in the link's <inertial>, in a form that every version can read."""
    inertia = link.inertia.moved(link.frame_in_file.inverse())
    inertial = (node.children("inertial") or [node.add("inertial")])[0]
    inertial.attrib.pop("auto", None)
    for tag in ("pose", "mass", "inertia"):
        inertial.remove_children(tag)
    moments, axes = inertia.principal()
    inertial.add("pose", [*inertia.com, *rpy_from_rotation(axes)])
    add_mass(inertial, inertia.mass, moments)


def nonunit_quaternions(root: Node) -> list[Node]:
    """Return the <pose> elements whose quaternion is not of unit length, and can be made so."""
    poses = []
    for node in root.children(".//pose[@rotation_format='quat_xyzw']"):
        with contextlib.suppress(InputError):  # it is empty, or places a shape that is skipped
            length = math.hypot(*node.text_numbers(7)[3:])
            poses += [node] if length and abs(length - 1) > 1e-14 else []
    return poses


def normalise(poses: Iterable[Node]) -> None:
    """Scale the quaternions of these <pose> elements to unit length."""
    for node in poses:
        values = node.text_numbers(7)
        length = math.hypot(*values[3:])
        node.text = written([*values[:3], *(value / length for value in values[3:])])


def _add_drake_mimics(root: Node, robot: Robot) -> list[str]:
    """Repeat each standard <mimic> in Drake's own form, which is the only one that it reads."""
    mimics = {joint.name: joint.mimic for joint in robot.moving_joints}
    names = []
    for name, (_, node) in short_names(world_of(root), "joint").items():
        mimic = mimics.get(name)
        if mimic and all(child.tag != "drake:mimic" for child in node):
            root.attrib.setdefault("xmlns:drake", DRAKE_NAMESPACE)
            leader = node.children("axis/mimic")[0].get("joint")
            node.add("drake:mimic", joint=leader, multiplier=mimic.multiplier, offset=mimic.offset)
            names.append(name)
    return [f"exact: added a <drake:mimic> to {join_names(names)}"] if names else []
