"""Edits that might matter to an engine, found by reading a URDF. Only a run tells which do."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from harness.diagnosis.engine.intervention import Intervention, Subject
from harness.formats.packages import Search
from harness.formats.urdf.reader import read_origin
from harness.formats.urdf.writer import set_inertial, set_limit, set_origin
from harness.formats.written import mesh_reference
from harness.formats.xml_document import Document, Node, written
from harness.model.regroup import Mend, find_mends
from harness.model.robot import Joint, Link, Robot

_ONCE = ("inertial", "origin", "mass", "inertia", "axis", "limit", "dynamics", "parent", "child")


def named(root: Node, kind: str, name: str) -> Node:
    return next(node for node in root.children(kind) if node.get("name") == name)


def _on(subject: Subject, change: Callable[[Node], None]) -> Intervention:
    return Intervention((subject,), lambda root: change(named(root, subject.kind, subject.name)))


def hold_base_fixed(root: Node) -> None:
    for joint in root.children("joint[@type='floating']"):
        joint.set("type", "fixed")


def edits(document: Document, robot: Robot) -> list[Intervention]:
    """In the order in which they apply: the narrowest first."""
    found = list(_form_edits(document.root, robot))
    nodes = {(node.tag, node.get("name")): node for node in document.root.children("*")}
    for joint in robot.moving_joints:
        found += _joint_edits(nodes["joint", joint.name], joint)
    for link in robot.links:
        found += _link_edits(nodes["link", link.name], link)
    return found + [_mend_edit(robot, mend) for mend in find_mends(robot)]


def _form_edits(root: Node, robot: Robot) -> Iterator[Intervention]:
    if not root.get("name"):
        yield Intervention((Subject("unnamed-robot"),), lambda x: x.set("name", robot.name))
    for node in root.children("link") + root.children("joint"):
        subject = partial(Subject, kind=node.tag, name=node.attrib["name"])
        parts = [node, *node.children("inertial")]
        if any(len(part.children(tag)) > 1 for part in parts for tag in _ONCE):
            yield _on(subject("repeated-element"), _drop_repeats)
        if node.children(".//origin[@quat_xyzw]"):
            yield _on(subject("quaternion-origin"), _use_rpy)


def _drop_repeats(node: Node) -> None:
    for part in [node, *node.children("inertial")]:
        for repeat in [x for tag in _ONCE for x in part.children(tag)[1:]]:
            part.remove(repeat)


def _use_rpy(node: Node) -> None:
    for owner in node.children(".//origin[@quat_xyzw]/.."):
        set_origin(owner, read_origin(owner))


def _joint_edits(node: Node, joint: Joint) -> Iterator[Intervention]:
    def set_axis(target: Node) -> None:
        for axis in target.children("axis") or [target.add("axis")]:
            axis.set("xyz", written(joint.axis))

    axis, limit = node.child("axis"), node.child("limit")
    if axis is None or abs(np.linalg.norm(axis.numbers("xyz", 3, (0, 0, 0))) - 1) > 1e-15:
        yield _on(Subject("nonunit-axis", "joint", joint.name, "axis"), set_axis)
    keys = set() if limit is None else set(limit.attrib)
    lower, upper = (
        (0, 0) if limit is None else (limit.number(x, 0, False) for x in ("lower", "upper"))
    )
    continuous, cause = node.get("type") == "continuous", ""
    if limit is not None and not continuous and lower >= upper:
        cause = "empty-range"
    elif not keys >= {"effort", "velocity"} and (limit is not None or not continuous):
        cause = "missing-limit"
    if cause:
        yield _on(Subject(cause, "joint", joint.name, "limit"), partial(set_limit, joint=joint))


def _link_edits(node: Node, link: Link) -> Iterator[Intervention]:
    tensor = node.child("inertial/inertia")
    moments, _ = link.inertia.principal()
    if tensor is None or node.child("inertial/mass") is None or len(tensor.attrib) < 6:
        cause = "missing-inertial"
    elif abs(2 * moments.max() - moments.sum()) < 1e-9 * moments.sum():
        cause = "inertia-on-bound"
    elif any(tensor.number(key, 0.0) for key in ("ixy", "ixz", "iyz")):
        cause = "approximate-principal-axes"
    else:
        return
    subject = Subject(cause, "link", link.name, "inertial/inertia")
    yield _on(subject, partial(set_inertial, inertia=link.inertia))


def _mend_edit(robot: Robot, mend: Mend) -> Intervention:
    def edit(root: Node) -> None:
        for index, inertia in mend.inertias.items():
            set_inertial(named(root, "link", robot.links[index].name), inertia)

    subjects = tuple(
        Subject(kind, "link", robot.links[index].name, "inertial/inertia")
        for index, kind in mend.defects.items()
    )
    if mend.exact:
        return Intervention(subjects, edit)
    remedy = f"No exact regrouping exists. Correct it; the smallest change is its {mend.change}"
    return Intervention(
        subjects, edit, revise=lambda x: x.with_inertias(mend.inertias), remedy=remedy
    )


class Meshes:
    """The mesh references of a URDF, and where each one's file is."""

    def __init__(self, document: Document, search: Search) -> None:
        self._path = document.path
        self._users = {
            (link.attrib["name"], mesh.get("filename", "")): None
            for link in document.root.children("link")
            for mesh in link.children("*/geometry/mesh")
        }
        self.files = {name: search.mesh(name, self._path) for _, name in self._users}

    def subjects(self, cause: str, chosen: Callable[[str], bool]) -> tuple[Subject, ...]:
        links = dict.fromkeys(link for link, name in self._users if chosen(name))
        return tuple(Subject(cause, "link", link, "*/geometry/mesh") for link in links)

    def missing(self, name: str) -> bool:
        return self.files.get(name) is None

    def indirect(self, name: str) -> bool:
        """Whether the file exists, but not at its name taken from the URDF's folder."""
        return not self.missing(name) and self.files[name] != self._path.absolute().parent / name

    def rename(self, root: Node, chosen: Callable[[str], bool], folder: Path | None = None) -> None:
        """Name the chosen meshes by their absolute paths, or from `folder`."""
        for mesh in root.children("link/*/geometry/mesh"):
            name = mesh.get("filename", "")
            if not self.missing(name) and chosen(name):
                mesh.set("filename", mesh_reference(str(self.files[name]), folder))

    def drop(self, root: Node, chosen: Callable[[str], bool]) -> None:
        for link in root.children("link"):
            for shape in link.children("*/geometry/mesh/../.."):
                if any(chosen(x.get("filename", "")) for x in shape.children("geometry/mesh")):
                    link.remove(shape)


def keep_first_joints(robot: Robot, count: int, cause: str) -> Intervention:
    """Cut the robot off after this many joints; in depth-first order they are a tree."""
    cut = {("joint", x.name) for x in robot.joints[count:]} | {
        ("link", x.name) for x in robot.links[count + 1 :]
    }

    def edit(root: Node) -> None:
        root[:] = [node for node in root if (node.tag, node.get("name")) not in cut]

    def revise(whole: Robot) -> Robot:
        return replace(whole, links=whole.links[: count + 1], joints=whole.joints[:count])

    return Intervention((Subject(cause, "joint", robot.joints[count].name),), edit, revise=revise)


def drop_geometry(root: Node) -> None:
    for owner in [root, *root.children("link")]:
        for node in owner.children("*"):
            if node.tag in ("visual", "collision", "material"):
                owner.remove(node)


def drop_extensions(root: Node) -> None:
    for node in root.children("*"):
        if node.tag not in ("link", "joint", "material"):
            root.remove(node)
    for owner in root.children("link") + root.children("joint"):
        for node in owner.children("*"):
            if node.tag not in (*_ONCE, "visual", "collision", "mimic"):
                owner.remove(node)
