"""Our own URDF reader, so that no parser's mistake is shared with an engine."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from harness.errors import InputError, UnsupportedError, listed, unknown_name
from harness.formats.packages import Search
from harness.formats.xml_document import Document, Node
from harness.model.frames import (
    IDENTITY,
    Transform,
    frozen,
    rotation_from_quaternion,
    rotation_from_rpy,
)
from harness.model.inertia import Inertia, tensor_from
from harness.model.robot import MAX_JOINTS, Joint, Link, Mimic, Robot
from harness.model.shapes import Shape

# URDF cannot leave some limits out; this value, or more, stands for none.
UNLIMITED = 1e9

_KINDS = {
    "revolute": "revolute",
    "continuous": "revolute",
    "prismatic": "prismatic",
    "fixed": "fixed",
    "floating": "fixed",
}
_SIZES = {"box": ["size"], "sphere": ["radius"], "cylinder": ["radius", "length"]}
_SIZES["capsule"] = _SIZES["cylinder"]
_LOOP_TAGS = ("loop_joint", "constraint", "drake:linear_bushing_rpy", "drake:ball_constraint")


def read_urdf(document: Document, search: Search) -> Robot:
    root = document.root
    link_nodes, joint_nodes = _by_name(root, "link"), _by_name(root, "joint")
    unexpanded = [node for node in root.children(".//*") if node.tag.startswith("xacro:")]
    if not link_nodes:
        raise root.error(
            "<robot> holds no <link>" + "; to expand it, name it .xacro" * bool(unexpanded)
        )
    if sum(node.get("type") != "fixed" for node in joint_nodes.values()) > MAX_JOINTS:
        raise root.error(f"has more moving joints than the limit of {MAX_JOINTS}")
    order = _depth_first(link_nodes, joint_nodes)
    index_of = {name: index for index, (name, _) in enumerate(order)}
    left_out = [
        f"the closed loop <{node.tag}> on line {node.line}"
        for node in root.children("*")
        if node.tag in _LOOP_TAGS or (node.tag == "gazebo" and node.child("joint") is not None)
    ]
    left_out += [
        f"the MuJoCo-only <option> on line {x.line}" for x in root.children("mujoco/option")
    ]
    if unexpanded:
        left_out.append(
            f"xacro elements from line {unexpanded[0].line}: only .xacro files are expanded"
        )
    geometry = _Geometry(document, search, left_out)
    links = [_link(link_nodes[name], geometry) for name, _ in order]
    joints = [_joint(node, index_of, joint_nodes) for _, node in order if node is not None]
    robot = Robot(root.get("name") or document.path.stem, tuple(links), tuple(joints))
    for joint in joints:
        node = joint_nodes[joint.name]
        if node.get("type") == "floating":
            if robot.welds[joint.parent][0]:
                raise _unsupported(node, "floating, and not at the base")
            left_out.append(f"the freedom of the floating base {joint.name!r}: it is held fixed")
    return replace(robot, path=document.path, left_out=tuple(left_out))


def _unsupported(joint: Node, what: str) -> UnsupportedError:
    return UnsupportedError(
        f"{joint.file}:{joint.line}: joint {joint.get('name')!r} is {what}; only revolute, "
        "continuous, prismatic and fixed joints can be represented"
    )


def _by_name(root: Node, tag: str) -> dict[str, Node]:
    nodes: dict[str, Node] = {}
    for node in root.children(tag):
        name = node.required("name")
        if "${" in name:
            raise node.error(f"the name {name!r} holds an unexpanded xacro expression")
        if name in nodes:
            raise node.error(
                f"duplicate {tag} name {name!r}, first used on line {nodes[name].line}"
            )
        nodes[name] = node
    return nodes


def _end(joint: Node, tag: str) -> str:
    node = joint.child(tag)
    if node is None:
        raise joint.error(f"joint {joint.get('name')!r} has no <{tag}>")
    return node.required("link")


def _depth_first(links: dict[str, Node], joints: dict[str, Node]) -> list[tuple[str, Node | None]]:
    """Each link with the joint that carries it; siblings stay in the file's order."""
    carrier: dict[str, Node] = {}
    children: dict[str, list[str]] = {name: [] for name in links}
    for name, joint in joints.items():
        parent, child = _end(joint, "parent"), _end(joint, "child")
        for link in (parent, child):
            if link not in links:
                raise joint.error(f"joint {name!r}: {unknown_name('link', link, list(links)[:50])}")
        if child in carrier:
            raise joint.error(
                f"link {child!r} is the child of both {carrier[child].get('name')!r} and {name!r}: "
                "a cycle, or closed loop, which a tree cannot hold"
            )
        carrier[child] = joint
        children[parent].append(child)
    roots = [name for name in links if name not in carrier]
    if len(roots) > 1:
        cause = f"has {len(roots)} root links ({listed(roots)}); no joint connects them"
        raise links[roots[1]].error(cause)
    order, pending = [], roots
    while pending:
        name = pending.pop()
        order.append((name, carrier.get(name)))
        pending += reversed(children[name])
    reached = {name for name, _ in order}
    if lost := [name for name in links if name not in reached]:
        raise carrier[lost[0]].error(f"the joints form a cycle through {listed(lost)}")
    return order


def read_origin(owner: Node) -> Transform:
    node = owner.child("origin")
    if node is None:
        return IDENTITY
    rotation = rotation_from_rpy(node.numbers("rpy", 3, (0, 0, 0)))
    if "quat_xyzw" in node.attrib:
        x, y, z, w = node.numbers("quat_xyzw", 4)
        if "rpy" in node.attrib or np.linalg.norm([x, y, z, w]) < 1e-9:
            raise node.error("<origin> needs either rpy or a non-zero quat_xyzw")
        rotation = rotation_from_quaternion([w, x, y, z])
    return Transform(rotation, np.array(node.numbers("xyz", 3, (0, 0, 0))))


def _non_negative(node: Node | None, attribute: str, owner: str, default: float | None) -> float:
    if node is None:
        return 0.0
    value = node.number(attribute, default)
    if value < 0:
        what = node.tag if attribute == "value" else attribute
        raise node.error(f"{owner} has a negative {what}, {value:g}")
    return value


def _link(node: Node, geometry: "_Geometry") -> Link:
    name, inertial = node.attrib["name"], node.child("inertial")
    inertia = Inertia()
    if inertial is not None:
        mass = _non_negative(inertial.child("mass"), "value", f"link {name!r}", None)
        entries = [0.0] * 6
        if (tensor := inertial.child("inertia")) is not None:
            entries = [tensor.number(key) for key in ("ixx", "iyy", "izz")]
            entries += [tensor.number(key, 0.0) for key in ("ixy", "ixz", "iyz")]
        inertia = Inertia(mass, tensor=tensor_from(entries)).moved(read_origin(inertial))
    return Link(name, inertia, geometry.shapes(node), node.line)


def _joint(node: Node, links: dict[str, int], joints: dict[str, Node]) -> Joint:
    name, kind = node.attrib["name"], node.required("type")
    if kind in ("planar", "spherical", "ball"):
        raise _unsupported(node, kind if kind == "planar" else "a ball (spherical) joint")
    if kind not in _KINDS:
        raise node.error(f"joint {name!r}: {unknown_name('type', kind, _KINDS)}")
    joint = Joint(
        name, _KINDS[kind], links[_end(node, "parent")], read_origin(node), line=node.line
    )
    if not joint.moves:
        return joint
    axis = np.array([1.0, 0.0, 0.0])
    if (written := node.child("axis")) is not None:
        axis = np.array(written.numbers("xyz", 3, axis))
        if np.linalg.norm(axis) < 1e-12:
            raise written.error(f"joint {name!r} has a zero axis")
    if (limit := node.child("limit")) is not None:
        lower, upper, effort, speed = (
            limit.number(key, 0.0, bounded=False)
            for key in ("lower", "upper", "effort", "velocity")
        )
        limited = kind != "continuous" and lower < upper and min(-lower, upper) < UNLIMITED
        joint = replace(
            joint,
            limits=(max(lower, -UNLIMITED), min(upper, UNLIMITED)) if limited else None,
            max_torque=effort if 0 < effort < UNLIMITED else None,
            max_speed=speed if 0 < speed < UNLIMITED else None,
        )
    if (mimic := node.child("mimic")) is not None:
        leader = mimic.required("joint")
        if leader not in joints:
            raise mimic.error(f"joint {name!r} mimics an {unknown_name('joint', leader, joints)}")
        factors = mimic.number("multiplier", 1.0), mimic.number("offset", 0.0)
        joint = replace(joint, mimic=Mimic(leader, *factors))
    return replace(
        joint,
        axis=frozen(axis / np.linalg.norm(axis)),
        damping=_non_negative(node.child("dynamics"), "damping", f"joint {name!r}", 0.0),
        friction=_non_negative(node.child("dynamics"), "friction", f"joint {name!r}", 0.0),
    )


def drop_faulty_shapes(document: Document, search: Search) -> None:
    """Remove from the document the shapes that `read_urdf` lists as left out."""
    geometry = _Geometry(document, search, [])
    for link in document.root.children("link"):
        for node in link.children("visual") + link.children("collision"):
            try:
                geometry.shape(node)
            except InputError:
                link.remove(node)


class _Geometry:
    """Reads shapes. They have no dynamics, so a faulty one is listed and does not stop the file."""

    def __init__(self, document: Document, search: Search, left_out: list[str]) -> None:
        self._path, self._search, self._left_out = document.path, search, left_out
        self._meshes: dict[str, Path | None] = {}
        self._colours = {
            material.get("name"): colour
            for material in document.root.children(".//material")
            if (colour := material.child("color")) is not None
        }

    def shapes(self, link: Node) -> tuple[Shape, ...]:
        shapes = []
        for node in link.children("visual") + link.children("collision"):
            try:
                shapes.append(self.shape(node))
            except InputError as error:
                self._left_out.append(f"a <{node.tag}> of link {link.get('name')!r} ({error})")
        return tuple(shapes)

    def shape(self, node: Node) -> Shape:
        solids = [x for x in node.children("geometry/*") if x.tag in (*_SIZES, "mesh")]
        if not solids:
            raise node.error("holds no box, cylinder, capsule, sphere or mesh")
        solid, mesh = solids[0], ""
        if solid.tag == "mesh":
            size, mesh = solid.numbers("scale", 3, (1, 1, 1)), solid.required("filename")
            if mesh not in self._meshes:
                self._meshes[mesh] = self._search.mesh(mesh, self._path)
            mesh = str(self._meshes[mesh] or mesh)
        else:
            count = 3 if solid.tag == "box" else 1
            size = [x for key in _SIZES[solid.tag] for x in solid.numbers(key, count)]
        colour = node.child("material/color")
        if colour is None and (material := node.child("material")) is not None:
            colour = self._colours.get(material.get("name"))
        rgba = None if colour is None else tuple(colour.numbers("rgba", 4))
        collides, name = node.tag == "collision", node.get("name", "")
        return Shape(solid.tag, tuple(size), read_origin(node), collides, rgba, mesh, name)
