"""Read URDF's origins and shapes."""

import numpy as np

from harness.errors import InputError
from harness.formats.packages import ReadContext
from harness.formats.urdf.meshes import file_finder
from harness.formats.xml_document import Document, Node
from harness.model.frames import (
    IDENTITY,
    Transform,
    rotation_from_quaternion,
    rotation_from_rpy,
)
from harness.model.shapes import Shape, ShapeKind

_SIZES = {"box": ["size"], "sphere": ["radius"], "cylinder": ["radius", "length"]}
_SIZES["capsule"] = _SIZES["cylinder"]


def read_origin(owner: Node) -> Transform:
    """Return the pose in the element's <origin>, or the identity if it has none."""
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


class ShapeReader:
    """Reads shapes. They have no dynamics, so a faulty one is listed in `faults` and skipped."""

    def __init__(self, document: Document, context: ReadContext) -> None:
        self.faults: list[str] = []
        self._find = file_finder(document, context)
        self._materials = {
            material.get("name"): material
            for material in reversed(document.root.children(".//material[color]"))
        }

    def of_link(self, link: Node) -> tuple[Shape, ...]:
        """Return the link's valid shapes."""
        shapes = []
        for node in link.children("visual") + link.children("collision"):
            try:
                shapes.append(self.shape(node))
            except InputError as error:
                self.faults.append(f"a <{node.tag}> of link {link.get('name')!r} ({error})")
        return tuple(shapes)

    def shape(self, node: Node) -> Shape:
        """Read one <visual> or <collision>. Raise if it is faulty."""
        solids = [solid for solid in node.children("geometry/*") if solid.tag in (*_SIZES, "mesh")]
        if not solids:
            raise node.error("holds no box, cylinder, capsule, sphere or mesh")
        solid, mesh = solids[0], ""
        if solid.tag == "mesh":
            size = solid.numbers("scale", 3, (1, 1, 1))
            mesh = solid.required("filename")
            mesh = str(self._find(mesh) or mesh)
            if 0 in size:
                raise solid.error("the mesh has a scale of zero")
        else:
            count = 3 if solid.tag == "box" else 1
            size = [value for key in _SIZES[solid.tag] for value in solid.numbers(key, count)]
            if min(size) <= 0:
                raise solid.error(f"the {solid.tag} has a size of {min(size):g}")
        collides = node.tag == "collision"
        rgba = None if collides else self._colour(node)
        pose = read_origin(node)
        name = node.optional("name")
        return Shape(ShapeKind(solid.tag), tuple(size), pose, collides, rgba, mesh, name)

    def _colour(self, visual: Node) -> tuple[float, ...] | None:
        material = visual.child("material")
        if material is not None and not material.children("color"):
            material = self._materials.get(material.get("name"))
        colour = None if material is None else material.child("color")
        return None if colour is None else tuple(colour.numbers("rgba", 4))
