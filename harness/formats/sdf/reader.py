"""Read an SDFormat file that holds one model."""

import math
from dataclasses import replace

import numpy as np

from harness.errors import InputError, UnsupportedError, unknown_name
from harness.formats.description import Description, Format
from harness.formats.limits import position_limits, speed_limit, torque_range
from harness.formats.meshes import solid_inertia
from harness.formats.packages import ReadContext
from harness.formats.sdf.elements import (
    MODEL,
    Frames,
    is_true,
    non_negative,
    number,
    numbers,
    read_pose,
    text,
)
from harness.formats.tree import WORLD, Body, Connection, build_tree
from harness.formats.unread import Unread, describe_unread, unread_parts
from harness.formats.xml_document import Document, Node
from harness.model.frames import Transform, frozen
from harness.model.inertia import Inertia, tensor_from
from harness.model.parts import Joint, JointKind, Link, Mimic, Unstated
from harness.model.robot import STANDARD_GRAVITY
from harness.model.shapes import Shape, ShapeKind

_KINDS = {
    "revolute": JointKind.REVOLUTE,
    "continuous": JointKind.REVOLUTE,
    "prismatic": JointKind.PRISMATIC,
    "fixed": JointKind.FIXED,
}
_WORLD_GRAVITY = (0.0, 0.0, -9.8)  # of a <world> that gives none
_DEFAULT_DENSITY = 1000.0
# The only unread elements that are known not to affect the torques.
_WITHOUT_DYNAMICS = {"visual", "collision", "sensor", "light", "scene", "gui", "physics", "limit"}
_WITHOUT_DYNAMICS |= {"self_collide", "allow_auto_disable", "frame", "must_be_base_link"}
_WITHOUT_DYNAMICS |= {"initial_position", "spherical_coordinates", "magnetic_field", "atmosphere"}
_LINK_DEFAULTS = {"gravity": True, "kinematic": False, "enable_wind": False}


def why_not_one_model(root: Node) -> tuple[Node, str] | None:
    """Return the element at fault and the reason, unless the file has exactly one model."""
    models = root.children("model") + root.children("world/model")
    if others := root.children(".//include") + root.children(".//model/model") + models[1:]:
        return others[0], "holds several models, or includes one; give each a file of its own"
    return None if models else (root, "holds no <model>")


def read_sdf(document: Document, context: ReadContext) -> Description:
    """Read an SDFormat document."""
    root = document.root
    if refusal := why_not_one_model(root):
        raise UnsupportedError.at(document.path, refusal[0].line, refusal[1])
    (model,) = root.children("model") + root.children("world/model")
    if is_true(text(model, "static")):
        raise model.children("static")[0].error("the model is static, so it has no dynamics")
    reader = _ModelReader(model, document, context)
    bodies = {name: reader.body(node) for name, node in reader.links.items()}
    connections = list(map(reader.connection, reader.joints.values()))
    name = model.optional("name") or document.path.stem
    robot = build_tree(name, document.path, bodies, connections)
    gravity = STANDARD_GRAVITY
    for world in root.children("world"):
        world.mark_read("name")
        gravity = tuple(numbers(world, "gravity", _WORLD_GRAVITY))  # type: ignore[assignment]
    unread = unread_parts(root)
    left_out = describe_unread(
        (part for part in unread if not _has_no_dynamics(part)), document.path
    )
    not_kept = [
        *reader.faults,
        *map(str, describe_unread(filter(_has_no_dynamics, unread), document.path)),
    ]
    robot = replace(robot, gravity=gravity, left_out=(*robot.left_out, *left_out))
    return Description(robot, Format.SDF, document, tuple(not_kept))


def _has_no_dynamics(part: Unread) -> bool:
    node = part.node
    if node.tag in _LINK_DEFAULTS and not part.attribute:
        return is_true((node.text or "").strip()) == _LINK_DEFAULTS[node.tag]
    is_empty = not (node.children("*") or node.attrib or (node.text or "").strip())
    on_weld = any(
        ancestor.tag == "joint" and ancestor.get("type") == "fixed" for ancestor in part.ancestors
    )
    return is_empty or (on_weld and part.is_inside({"axis"})) or part.is_inside(_WITHOUT_DYNAMICS)


class _ModelReader:
    """Reads the links and joints of one <model>."""

    def __init__(self, model: Node, document: Document, context: ReadContext) -> None:
        self.links, self.joints = model.named_children("link"), model.named_children("joint")
        self.faults: list[str] = []
        if not self.links:
            raise model.error("<model> holds no <link>")
        first = model.optional("canonical_link") or next(iter(self.links))
        self._frames = Frames(self.links, self.joints | model.named_children("frame"), first)
        self._in_world, _ = read_pose(model)
        self._version = document.root.required("version")
        self._path, self._context = document.path, context

    def body(self, node: Node) -> Body:
        """Read a <link>."""
        shapes = self._shapes(node)
        link = Link(node.attrib["name"], shapes=tuple(shapes.values()), line=node.line)
        inertial = node.child("inertial")
        if inertial is not None and is_true(inertial.optional("auto")):
            density = non_negative(inertial, "density", _DEFAULT_DENSITY)
            solids = (
                solid_inertia(shape, non_negative(part, "density", density), self._path)
                for part, shape in shapes.items()
                if shape.collides
            )
            inertia = sum(solids, Inertia())
            if inertia.mass and (mass := non_negative(inertial, "mass")):
                inertia = inertia.scaled(mass / inertia.mass)
            unstated = Unstated("that of its collision shapes, as uniform solids", Inertia())
            link = replace(link, inertia=inertia, unstated=unstated)
        else:
            link = self._with_inertial(link, node, inertial)
        return Body(link, self._in_world @ self._frames.pose(node))

    def _with_inertial(self, link: Link, node: Node, inertial: Node | None) -> Link:
        tensor = None if inertial is None else inertial.child("inertia")
        frame = Transform() if inertial is None else self._frames.pose_within(node, inertial)

        def body(default: float) -> Inertia:
            entries = [number(tensor, key, default) for key in ("ixx", "iyy", "izz")]
            entries += [number(tensor, key, 0.0) for key in ("ixy", "ixz", "iyz")]
            mass = non_negative(inertial, "mass", default)
            return Inertia(mass, tensor=tensor_from(entries)).moved(frame)

        link = replace(link, inertia=body(1.0), inertial_axes=frame.rotation)
        if np.array_equal(link.inertia.pseudo, body(0.0).pseudo):
            return link
        return replace(link, unstated=Unstated("SDFormat's 1 kg and 1 kg m^2", body(0.0)))

    def _shapes(self, link: Node) -> dict[Node, Shape]:
        """Read the link's shapes. A faulty one is listed in `faults` and skipped."""
        shapes = {}
        for node in link.children("visual") + link.children("collision"):
            try:
                shapes[node] = self._shape(link, node)
            except InputError as error:
                self.faults.append(f"a <{node.tag}> of link {link.get('name')!r} ({error})")
        return shapes

    def _shape(self, link: Node, node: Node) -> Shape:
        solid = next(iter(node.children("geometry/*")), node)
        mesh = ""
        if solid.tag == "mesh":
            size = numbers(solid, "scale", (1, 1, 1))
            mesh = text(solid, "uri")
            mesh = str(self._context.mesh(mesh, self._path) or mesh)
        elif solid.tag == "box":
            size = numbers(solid, "size", (1, 1, 1))
        elif solid.tag in ("sphere", "cylinder", "capsule"):
            size = [number(solid, "radius", 0.5 if solid.tag == "capsule" else 1.0)]
            if solid.tag != "sphere":
                size.append(number(solid, "length", 1.0))
        else:
            raise node.error("holds no box, cylinder, capsule, sphere or mesh")
        if 0 in size or (min(size) < 0 and not mesh):
            raise solid.error(f"the {solid.tag} has a size of {min(size):g}")
        if solid.tag == "mesh" and not mesh:
            raise solid.error("<mesh> needs a <uri>")
        coloured = len(text(node.child("material"), "diffuse").split()) == 4
        rgba = tuple(numbers(node.child("material"), "diffuse", [1.0] * 4)) if coloured else None
        pose = self._frames.pose_within(link, node)
        collides = node.tag == "collision"
        kind = ShapeKind(solid.tag)
        return Shape(kind, tuple(size), pose, collides, rgba, mesh, node.optional("name"))

    def connection(self, node: Node) -> Connection:
        """Read a <joint>."""
        name = node.attrib["name"]
        kind = node.required("type")
        if kind not in _KINDS:
            raise UnsupportedError.at(
                node.file,
                node.line,
                f"joint {name!r} is of type {kind!r}; only revolute, continuous, prismatic and "
                "fixed joints can be represented",
            )
        joint = Joint(name, _KINDS[kind], 0, line=node.line)
        pose = self._frames.pose(node)
        (parent, in_parent), (child, in_child) = (
            self._end(node, tag, pose) for tag in ("parent", "child")
        )
        if joint.moves:
            joint = self._with_axis(joint, node, pose)
        return Connection(joint, parent, child, in_parent, in_child)

    def _end(self, joint: Node, tag: str, pose: Transform) -> tuple[str, Transform]:
        """Return the parent or child link's name, and the joint's pose in that link."""
        if not (name := text(joint, tag)):
            raise joint.error(f"joint {joint.get('name')!r} has no <{tag}>")
        if name == "world" and name not in self.links:
            return WORLD, self._in_world @ pose
        link = self._frames.attached_link(name, joint)
        return link, self._frames.pose(self.links[link]).inverse() @ pose

    def _with_axis(self, joint: Joint, node: Node, pose: Transform) -> Joint:
        axis = node.child("axis")
        direction = np.array(numbers(axis, "xyz", (0, 0, 1)))
        if np.linalg.norm(direction) < 1e-12:
            raise node.error(f"joint {joint.name!r} has a zero axis")
        written = None if axis is None else axis.child("xyz")
        frame = "" if written is None else written.optional("expressed_in")
        if self._version in ("1.2", "1.3", "1.4") or is_true(text(axis, "use_parent_model_frame")):
            frame = MODEL
        if frame:
            direction = pose.rotation.T @ self._frames.named_pose(frame, node).rotation @ direction
        limit, dynamics = (
            None if axis is None else axis.child(tag) for tag in ("limit", "dynamics")
        )
        lower = number(limit, "lower", -math.inf, bounded=False)
        upper = number(limit, "upper", math.inf, bounded=False)
        effort, speed = (number(limit, key, -1, bounded=False) for key in ("effort", "velocity"))

        gear = number(node, "drake:gear_ratio", 1.0)
        return replace(
            joint,
            axis=frozen(direction / np.linalg.norm(direction)),
            limits=None if node.get("type") == "continuous" else position_limits(lower, upper),
            torque_range=torque_range(effort),
            max_speed=speed_limit(speed),
            damping=non_negative(dynamics, "damping"),
            friction=non_negative(dynamics, "friction"),
            stiffness=number(dynamics, "spring_stiffness", 0.0),
            rest=number(dynamics, "spring_reference", 0.0),
            armature=non_negative(node, "drake:rotor_inertia") * gear**2,
            mimic=self._mimic(node, axis),
        )

    def _mimic(self, joint: Node, axis: Node | None) -> Mimic | None:
        mimic = None
        if (node := joint.child("drake:mimic")) is not None:
            factors = node.number("multiplier", 1.0), node.number("offset", 0.0)
            mimic = Mimic(node.required("joint"), *factors, line=node.line)
        if axis is not None and (node := axis.child("mimic")) is not None:
            node.mark_read("axis")
            multiplier = number(node, "multiplier", 1.0)
            offset = number(node, "offset", 0.0) - multiplier * number(node, "reference", 0.0)
            mimic = Mimic(node.required("joint"), multiplier, offset, line=node.line)
        if mimic and mimic.joint not in self.joints:
            unknown = unknown_name("joint", mimic.joint, self.joints)
            raise joint.error(f"joint {joint.get('name')!r} mimics an {unknown}")
        return mimic
