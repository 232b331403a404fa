"""Read a USD rigid body as a link: its shapes, and its mass by the rules of UsdPhysics."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from harness.formats.meshes import solid_inertia
from harness.formats.usd.stage import Prim, pxr
from harness.model.frames import Array, Transform, rotation_onto
from harness.model.inertia import Inertia, tensor_from
from harness.model.parts import Link, Unstated
from harness.model.shapes import Shape, ShapeKind, Surface
from harness.model.sources import LeftOut

SHAPE_TYPES = ("Cube", "Sphere", "Cylinder", "Capsule", "Mesh")
_DEFAULT_DENSITY = 1000.0  # kg/m^3
_UNSET_CENTRE = (-np.inf,) * 3


def read_link(body: Prim, name: str, parts: Sequence[Prim], left_out: list[LeftOut]) -> Link:
    """Read a rigid body, whose shapes are the prims `parts`. What is skipped joins `left_out`."""
    shapes = {part: shape for part in parts if (shape := _shape(body, part))}
    colliders = {part: shape for part, shape in shapes.items() if shape.collides}
    file, line = body.place
    link = Link(name, shapes=tuple(_with_roles(shapes)), line=line, file=file)
    link = _with_mass(link, body, colliders)
    if len(exact := body.value("newton:inertia", ())) == 6:
        tensor = tensor_from(list(exact)) * body.stage.kilograms * body.stage.metres**2
        if np.abs(tensor - link.inertia.tensor).max() > 1e-5 * np.abs(tensor).max():
            what = f"the newton:inertia of {name}"
            left_out.append(LeftOut(what, f"{what}, which is not its physics:* inertia"))
    return link


def _with_roles(shapes: dict[Prim, Shape]) -> Iterator[Shape]:
    """Yield the shapes. A collider that is drawn is yielded as a visual too."""
    for part, shape in shapes.items():
        yield replace(shape, rgba=None) if shape.collides else shape
        image = pxr("UsdGeom").Imageable(part.raw)
        drawn = image.ComputePurpose() != "guide" and image.ComputeVisibility() != "invisible"
        if shape.collides and drawn:
            yield replace(shape, collides=False)


def _shape(body: Prim, part: Prim) -> Shape | None:
    """Read a shape in its body's frame. Return None if it has no size."""
    matrix = body.pose.inverse().matrix @ part.matrix
    is_collider = "PhysicsCollisionAPI" in part.schemas
    collides = is_collider and part.value("physics:collisionEnabled", True)
    colours = part.value("primvars:displayColor", ())
    opacities = part.value("primvars:displayOpacity", ())
    rgba = (*map(float, colours[0]), float((*opacities, 1.0)[0])) if len(colours) else None
    shape = Shape(
        ShapeKind.MESH, (1.0, 1.0, 1.0), collides=bool(collides), rgba=rgba, name=part.label
    )
    if part.type == "Mesh":
        surface = _surface(part, matrix)
        return surface and replace(shape, mesh=part.path, surface=surface)
    scale = np.linalg.norm(matrix[:3, :3], axis=0)
    pose = body.pose.inverse() @ part.pose
    if part.type == "Cube":
        kind = ShapeKind.BOX
        size = part.number("size", 2.0) * scale
    elif part.type == "Sphere":
        kind = ShapeKind.SPHERE
        size = np.array([part.number("radius", 1.0) * scale.max()])
    else:
        kind = ShapeKind(part.type.lower())
        axis = "XYZ".find(part.value("axis", "Z"))
        radius = part.number("radius", 0.5 if kind == ShapeKind.CAPSULE else 1.0)
        height = part.number("height", 1.0 if kind == ShapeKind.CAPSULE else 2.0)
        size = np.array([radius * np.delete(scale, axis).max(), height * scale[axis]])
        pose = pose @ Transform(rotation_onto(np.eye(3)[axis]))
    if size.min() <= 0:
        return None
    return replace(shape, kind=kind, size=tuple(size.tolist()), pose=pose)


def _surface(mesh: Prim, matrix: Array) -> Surface | None:
    points = np.array(mesh.value("points", ()), dtype=float).reshape(-1, 3)
    counts = np.array(mesh.value("faceVertexCounts", ()), dtype=int)
    corners = np.array(mesh.value("faceVertexIndices", ()), dtype=int)
    is_consistent = len(corners) == counts.sum() > 0 and counts.min() >= 3
    if not (is_consistent and 0 <= corners.min() <= corners.max() < len(points)):
        return None
    # Each polygon becomes a fan of triangles about its first corner.
    fans = counts - 2
    first = np.repeat(np.cumsum(counts) - counts, fans)
    step = np.arange(fans.sum()) - np.repeat(np.cumsum(fans) - fans, fans)
    faces = corners[np.column_stack([first, first + step + 1, first + step + 2])]
    return Surface(points @ matrix[:3, :3].T + matrix[:3, 3], faces)


def _with_mass(link: Link, body: Prim, colliders: dict[Prim, Shape]) -> Link:
    """Return the link with its inertia. In USD, zero means that the simulator computes a value."""
    stage = body.stage
    mass = body.non_negative("physics:mass") * stage.kilograms
    density = body.non_negative("physics:density")
    moments = body.numbers("physics:diagonalInertia", (0, 0, 0))
    centre = body.numbers("physics:centerOfMass", _UNSET_CENTRE, bounded=False)
    has_centre = bool(np.isfinite(centre).all())
    if "PhysicsMassAPI" not in body.schemas:  # then simulators ignore all four
        mass = 0.0
        density = 0.0
        moments = np.zeros(3)
        has_centre = False
    com = body.pose.inverse().apply(body.point_in_world(centre)) if has_centre else np.zeros(3)
    axes = body.rotation("physics:principalAxes")
    tensor = axes @ np.diag(moments) @ axes.T * stage.kilograms * stage.metres**2
    stated = Inertia(mass, com, tensor)
    link = replace(link, inertia=stated, inertial_axes=axes)
    given = {"mass": mass, "centre": has_centre or not colliders, "inertia": moments.any()}
    if not (absent := " and ".join(name for name, is_given in given.items() if not is_given)):
        return link
    solid = sum((_solid(part, shape, density) for part, shape in colliders.items()), Inertia())
    if not solid.mass:
        # Omniverse's PhysX gives such a body 1 kg, and the inertia of a ball of 10 cm radius.
        ball = Inertia(
            mass or 1.0, com, tensor if moments.any() else 0.004 * (mass or 1) * np.eye(3)
        )
        return replace(link, unstated=Unstated(f"no {absent}, as it has no collider", ball))
    solid = solid.scaled(mass / solid.mass) if mass else solid
    inertia = Inertia(
        solid.mass, com if has_centre else solid.com, tensor if moments.any() else solid.tensor
    )
    unstated = Unstated(f"the {absent} of its colliders, as uniform solids", stated)
    return replace(link, inertia=inertia, unstated=unstated)


def _solid(collider: Prim, shape: Shape, density_of_body: float) -> Inertia:
    """Return the inertia of a collider as a uniform solid."""
    stage = collider.stage
    material = collider.target("material:binding:physics")
    density = collider.non_negative("physics:density") or density_of_body
    density = density or (material.non_negative("physics:density") if material else 0.0)
    density = density * stage.kilograms / stage.metres**3 or _DEFAULT_DENSITY
    solid = solid_inertia(shape, density, stage.path)
    mass = collider.non_negative("physics:mass")
    return solid.scaled(mass * stage.kilograms / solid.mass) if mass else solid
