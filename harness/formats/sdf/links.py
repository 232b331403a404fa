"""Read SDFormat's links: their inertias and their shapes."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from harness.errors import InputError
from harness.formats.meshes import cone_inertia, solid_inertia
from harness.formats.packages import ReadContext
from harness.formats.sdf.elements import is_true, non_negative, number, numbers, text
from harness.formats.sdf.resources import find_mesh
from harness.formats.sdf.scopes import Member
from harness.formats.tree import Body
from harness.formats.xml_document import Node
from harness.model.frames import Transform
from harness.model.inertia import Inertia, tensor_from
from harness.model.parts import Link, Unstated
from harness.model.shapes import Shape, ShapeKind

_DEFAULT_DENSITY = 1000.0


class LinkReader:
    """Reads links. A shape that our model cannot hold is skipped, and listed in `faults`."""

    def __init__(self, path: Path, context: ReadContext) -> None:
        self.faults: list[str] = []
        self._path, self._context = path, context

    def body(self, name: str, member: Member) -> Body:
        """Read a <link>."""
        scope, node = member
        file = None if node.file == self._path else node.file
        shapes = self._shapes(member)
        lacks_shapes = len(shapes) < len(node.children("visual") + node.children("collision"))
        link = Link(name, shapes=shapes, line=node.line, file=file, lacks_shapes=lacks_shapes)
        inertial = node.child("inertial")
        if inertial is not None and is_true(inertial.optional("auto")):
            assumed = "that of its collision shapes, as uniform solids"
            unstated = Unstated(assumed, Inertia(), is_tensor_ours=True)
            link = replace(link, inertia=self._automatic(member, inertial), unstated=unstated)
        else:
            link = _with_inertial(link, member, inertial)
        return Body(link, scope.in_world() @ scope.pose(node))

    def _automatic(self, link: Member, inertial: Node) -> Inertia:
        """Return the inertia of the collision shapes. Of the <inertial>, only a mass counts."""
        if not (collisions := link.node.children("collision")):
            raise inertial.error('<inertial auto="true"> needs a <collision> in its link')
        density = non_negative(inertial, "density", _DEFAULT_DENSITY)
        solids = (
            self._solid(link, part).scaled(non_negative(part, "density", density))
            for part in collisions
        )
        inertia = sum(solids, Inertia())
        for overruled in inertial.children("pose") + inertial.children("inertia"):
            for node in overruled.descendants():
                node.mark_read(*node.attrib)
        if inertia.mass and (mass := non_negative(inertial, "mass")):
            return inertia.scaled(mass / inertia.mass)
        return inertia

    def _solid(self, link: Member, collision: Node) -> Inertia:
        """Return a collision shape's inertia at 1 kg/m^3, in its link's frame."""
        pose = link.scope.pose_within(link.node, collision)
        for solid in collision.children("geometry/ellipsoid"):
            radii = np.array(numbers(solid, "radii", (1, 1, 1)))
            mass = 4 / 3 * math.pi * abs(radii.prod())
            return Inertia(mass, tensor=np.diag(mass / 5 * (radii @ radii - radii**2))).moved(pose)
        for solid in collision.children("geometry/cone"):
            radius, length = non_negative(solid, "radius", 0.5), non_negative(solid, "length", 1.0)
            return cone_inertia(radius, length).moved(pose)
        return solid_inertia(self._shape(link, collision), 1.0, collision.file or self._path)

    def _shapes(self, link: Member) -> tuple[Shape, ...]:
        shapes = []
        for node in link.node.children("visual") + link.node.children("collision"):
            try:
                shapes.append(self._shape(link, node))
            except InputError as error:
                self.faults.append(f"a <{node.tag}> of link {link.node.get('name')!r} ({error})")
        return tuple(shapes)

    def _shape(self, link: Member, node: Node) -> Shape:
        solid = next(iter(node.children("geometry/*")), node)
        mesh = ""
        if solid.tag == "mesh":
            if text(solid.child("submesh"), "name") not in ("", "__default__"):
                raise solid.error("holds a <submesh>; only a whole mesh can be read")
            size = numbers(solid, "scale", (1, 1, 1))
            if mesh := text(solid, "uri"):
                mesh = str(find_mesh(solid.children("uri")[0], self._path, self._context) or mesh)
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
        pose = link.scope.pose_within(link.node, node)
        collides = node.tag == "collision"
        kind = ShapeKind(solid.tag)
        return Shape(kind, tuple(size), pose, collides, rgba, mesh, node.optional("name"))


def _with_inertial(link: Link, member: Member, inertial: Node | None) -> Link:
    tensor = None if inertial is None else inertial.child("inertia")
    frame = Transform() if inertial is None else member.scope.pose_within(member.node, inertial)

    def body(default: float) -> Inertia:
        entries = [number(tensor, key, default) for key in ("ixx", "iyy", "izz")]
        entries += [number(tensor, key, 0.0) for key in ("ixy", "ixz", "iyz")]
        mass = non_negative(inertial, "mass", default)
        return Inertia(mass, tensor=tensor_from(entries)).moved(frame)

    link = replace(link, inertia=body(1.0), inertial_axes=frame.rotation)
    stated = body(0.0)
    if np.array_equal(link.inertia.pseudo, stated.pseudo):
        return link
    is_tensor_ours = not np.array_equal(link.inertia.tensor, stated.tensor)
    unstated = Unstated("SDFormat's 1 kg and 1 kg m^2", stated, is_tensor_ours=is_tensor_ours)
    return replace(link, unstated=unstated)
