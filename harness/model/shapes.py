"""Visual and collision geometry, and the inertia of simple solids."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from harness.model.frames import IDENTITY, Array, Transform
from harness.model.inertia import Inertia

_SIDES = 12


class ShapeKind(StrEnum):
    """The type of a shape. The values are the names that URDF, MJCF and SDFormat use."""

    BOX = "box"
    CYLINDER = "cylinder"
    CAPSULE = "capsule"
    SPHERE = "sphere"
    MESH = "mesh"


class Surface(NamedTuple):
    """A triangle mesh."""

    points: Array  # (points, 3)
    faces: NDArray[np.intp]  # (triangles, 3)


@dataclass(frozen=True, eq=False)
class Shape:
    """A visual or collision shape.

    `size` is a box's edges, a cylinder's or capsule's (radius, length along z), a sphere's
    (radius,) or a mesh's scale. Lengths are in m.
    """

    kind: ShapeKind
    size: tuple[float, ...]
    pose: Transform = IDENTITY  # in the link frame
    collides: bool = False
    rgba: tuple[float, ...] | None = None
    mesh: str = ""  # an absolute path if the file was found, else the reference as written
    name: str = ""
    surface: Surface | None = None  # of a mesh that is stored inside the robot's file

    def moved(self, frame_to_parent: Transform) -> "Shape":
        """Return the same shape, expressed in the parent frame."""
        return replace(self, pose=frame_to_parent @ self.pose)

    def solid(self, density: float) -> Inertia:
        """Return the inertia of a uniform box, cylinder, capsule or sphere, in the link frame."""
        if self.kind == ShapeKind.BOX:
            squares = np.square(self.size)
            volume = math.prod(self.size)
            gyration = (squares.sum() - squares) / 12
        elif self.kind == ShapeKind.CYLINDER:
            radius, length = self.size
            across = radius**2 / 4 + length**2 / 12
            volume = math.pi * radius**2 * length
            gyration = np.array([across, across, radius**2 / 2])
        elif self.kind == ShapeKind.CAPSULE:
            radius, length = self.size
            barrel, ends = math.pi * radius**2 * length, 4 / 3 * math.pi * radius**3
            across = barrel * (radius**2 / 4 + length**2 / 12)
            across += ends * (0.4 * radius**2 + length**2 / 4 + 3 * length * radius / 8)
            volume = barrel + ends
            gyration = np.array([across, across, (barrel / 2 + 0.4 * ends) * radius**2]) / volume
        else:
            (radius,) = self.size
            volume = 4 / 3 * math.pi * radius**3
            gyration = np.full(3, 0.4 * radius**2)
        mass = density * volume
        return Inertia(mass, tensor=mass * np.diag(gyration)).moved(self.pose)

    def triangles(self) -> Array:
        """Return the surface (triangles, 3, 3) of any shape but a mesh, in the link frame."""
        faces = np.array(list(self.faces()))
        halves = np.concatenate([faces[:, [0, 1, 2]], faces[:, [0, 2, 3]]])
        return np.asarray(halves @ self.pose.rotation.T + self.pose.translation)

    def faces(self) -> Iterator[Array]:
        """Yield quadrilaterals (4, 3) in its own frame, small enough to draw in depth order."""
        angles = np.linspace(0, 2 * math.pi, _SIDES, endpoint=False)
        ring = self.size[0] * np.column_stack([np.cos(angles), np.sin(angles)])
        if self.kind == ShapeKind.BOX:
            ring = np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)]) * self.size[:2] / 2
            ring = np.linspace(ring, np.roll(ring, -1, 0), 4, endpoint=False, axis=1).reshape(-1, 2)
        rings = [
            np.column_stack([width * ring, np.full(len(ring), z)]) for width, z in self._levels()
        ]
        for lower, upper in itertools.pairwise(rings):
            for side in range(len(ring)):
                yield np.array([lower[side - 1], lower[side], upper[side], upper[side - 1]])

    def _levels(self) -> list[tuple[float, float]]:
        """Return each ring's width, as a share of the widest, and its height."""
        dome = [(math.sin(a), self.size[0] * math.cos(a)) for a in np.linspace(math.pi, 0, 7)]
        if self.kind == ShapeKind.SPHERE:
            return dome
        barrel = [(1.0, z * self.size[-1]) for z in np.linspace(-0.5, 0.5, 6)]
        bottom, top = barrel[0][1], barrel[-1][1]
        if self.kind == ShapeKind.CAPSULE:
            lower = [(width, z + bottom) for width, z in dome[:3]]
            return [*lower, *barrel, *((width, z + top) for width, z in dome[4:])]
        return [(0.0, bottom), *barrel, (0.0, top)]
