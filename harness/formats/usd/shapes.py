"""Read the shapes of a USD rigid body: those that collide, and those that are drawn."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from harness.formats.meshes import cone_inertia, solid_inertia
from harness.formats.usd.library import pxr
from harness.formats.usd.stage import Prim
from harness.model.frames import Array, Transform, rotation_onto
from harness.model.inertia import Inertia
from harness.model.shapes import Shape, ShapeKind, Surface

SHAPE_TYPES = ("Cube", "Sphere", "Cylinder", "Cylinder_1", "Capsule", "Capsule_1", "Cone", "Mesh")
_CONE_SIDES = 32


class Part(NamedTuple):
    """A shape, in its body's frame."""

    prim: Prim
    shape: Shape
    collider: Prim | None  # the prim that makes it collide: itself, or a group that holds it

    def solid(self) -> Inertia:
        """Return its inertia at 1 kg/m^3, in the body's frame. A mesh counts as its convex hull."""
        if self.prim.type != "Cone":
            return solid_inertia(self.shape, 1.0, self.prim.stage.path)
        radius, _, height = self.shape.size
        return cone_inertia(radius, height).moved(self.shape.pose)


def read_parts(body: Prim, prims: Sequence[Prim], are_weighed: bool) -> list[Part]:
    """Read these shapes of a body. Markers, which neither collide nor are drawn, are skipped.

    So is a faulty mesh, unless it collides and the colliders `are_weighed` for the body's mass.
    """
    parts = []
    for prim in prims:
        collider = _collider(body, prim)
        if (collider or _is_drawn(prim)) and (shape := _shape(body, prim)):
            parts.append(Part(prim, replace(shape, collides=bool(collider)), collider))
        elif collider and are_weighed and prim.type == "Mesh" and len(prim.value("points", ())):
            raise prim.error("has faces that do not match its points, so its mass is not known")
    return parts


def link_shapes(parts: Sequence[Part]) -> Iterator[Shape]:
    """Yield the shapes. A collider that is drawn is yielded as a visual too."""
    for prim, shape, collider in parts:
        if collider:
            yield replace(shape, rgba=None)
        if _is_drawn(prim):
            yield replace(shape, collides=False)


def _collider(body: Prim, prim: Prim) -> Prim | None:
    for other in prim.ancestors():
        if other.has("PhysicsCollisionAPI") and (other is prim or other.type not in SHAPE_TYPES):
            return other if other.value("physics:collisionEnabled", True) else None
        if other is body:
            break
    return None


def _is_drawn(prim: Prim) -> bool:
    image = pxr("UsdGeom").Imageable(prim.raw)
    is_hidden = image.ComputePurpose() == "guide" or image.ComputeVisibility() == "invisible"
    return not (is_hidden or prim.has("NewtonSiteAPI") or prim.has("MjcSiteAPI"))


def _shape(body: Prim, prim: Prim) -> Shape | None:
    """Read a shape in its body's frame. Return None if it has no size."""
    matrix = body.pose.inverse().matrix @ prim.matrix
    colour = np.ravel(prim.value("primvars:displayColor", ()))[:3]
    opacity, *_ = (*np.ravel(prim.value("primvars:displayOpacity", ()))[:1], 1.0)
    rgba = (*colour.tolist(), float(opacity)) if len(colour) == 3 else None
    mesh = Shape(ShapeKind.MESH, (1.0, 1.0, 1.0), rgba=rgba, name=prim.label, mesh=prim.path)
    if prim.type == "Mesh":
        surface = _surface(prim, matrix)
        return surface and replace(mesh, surface=surface)
    scale = np.linalg.norm(matrix[:3, :3], axis=0)
    pose = body.pose.inverse() @ prim.pose
    if prim.type == "Cube":
        kind, size = "box", prim.number("size", 2.0) * scale
    elif prim.type == "Sphere":
        kind, size = "sphere", np.array([prim.number("radius", 1.0) * scale.max()])
    else:
        kind = prim.type.removesuffix("_1").lower()
        axis = "XYZ".find(prim.value("axis", "Z"))
        radii = ("radiusTop", "radiusBottom") if prim.type.endswith("_1") else ("radius",)
        radius = np.mean([prim.number(name, 0.5 if kind == "capsule" else 1.0) for name in radii])
        height = prim.number("height", 1.0 if kind == "capsule" else 2.0)
        size = np.array([radius * np.delete(scale, axis).max(), height * scale[axis]])
        pose = pose @ Transform(rotation_onto(np.eye(3)[axis]))
    if size.min() <= 0:
        return None
    if kind == "cone":
        return replace(mesh, size=tuple(size[[0, 0, 1]].tolist()), pose=pose, surface=_unit_cone())
    return replace(mesh, kind=ShapeKind(kind), size=tuple(size.tolist()), pose=pose, mesh="")


def _unit_cone() -> Surface:
    """Return a cone of radius 1 and height 1 that points along z, centred on half its height."""
    sides = np.arange(_CONE_SIDES)
    angles = 2 * math.pi * sides / _CONE_SIDES
    rim = np.column_stack([np.cos(angles), np.sin(angles), np.full(_CONE_SIDES, -0.5)])
    following, tip = np.roll(sides, -1), np.full(_CONE_SIDES, _CONE_SIDES)
    faces = np.hstack([[sides, following, tip], [following, sides, tip + 1]]).T
    return Surface(np.vstack([rim, (0, 0, 0.5), (0, 0, -0.5)]), faces)


def _surface(mesh: Prim, matrix: Array) -> Surface | None:
    points = np.array(mesh.value("points", ()), dtype=float).reshape(-1, 3)
    counts = np.array(mesh.value("faceVertexCounts", ()), dtype=int)
    corners = np.array(mesh.value("faceVertexIndices", ()), dtype=int)
    is_consistent = len(corners) == counts.sum() > 0 and counts.min() >= 0 and counts.max() >= 3
    if not (is_consistent and 0 <= corners.min() <= corners.max() < len(points)):
        return None
    # Each polygon becomes a fan of triangles about its first corner.
    fans = np.maximum(counts - 2, 0)
    first = np.repeat(np.cumsum(counts) - counts, fans)
    step = np.arange(fans.sum()) - np.repeat(np.cumsum(fans) - fans, fans)
    faces = corners[np.column_stack([first, first + step + 1, first + step + 2])]
    return Surface(points @ matrix[:3, :3].T + matrix[:3, 3], faces)
