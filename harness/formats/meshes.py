"""A shape as a solid: its convex hull, and a surface to draw."""

from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from harness.errors import InputError
from harness.formats.mesh_files import SUFFIXES, read_surface
from harness.formats.packages import is_file
from harness.model.frames import Array, Transform
from harness.model.inertia import Inertia
from harness.model.shapes import Shape, Surface

_MAX_BYTES = 2**27
_DRAWN_CELLS = 24  # along a mesh's longest side


class Solid(NamedTuple):
    """A shape, in its link's frame."""

    corners: Array  # (corners, 3) of its convex hull
    uniform: Inertia  # of that hull at 1 kg/m^3, so its mass is its volume
    triangles: Array  # (triangles, 3, 3) of its surface, coarse enough to draw

    def moved(self, frame_to_parent: Transform) -> "Solid":
        corners, triangles = (
            points @ frame_to_parent.rotation.T + frame_to_parent.translation
            for points in (self.corners, self.triangles)
        )
        return Solid(corners, self.uniform.moved(frame_to_parent), triangles)


@lru_cache(maxsize=1024)  # shapes compare by identity, so a file that is read again is new
def solid_of(shape: Shape) -> Solid | None:
    """None for a mesh that is missing, flat, damaged, or of a type that we do not read."""
    if not shape.mesh:
        triangles = shape.triangles()
        return Solid(np.unique(triangles.reshape(-1, 3), axis=0), shape.solid(1.0), triangles)
    file = _file_of(shape)
    unscaled = _hull(shape.surface) if shape.surface else file and _hull_of_file(*file)
    if not unscaled:
        return None
    matrix = shape.pose.matrix @ np.diag([*shape.size, 1.0])
    pseudo = abs(np.linalg.det(matrix)) * matrix @ unscaled.uniform.pseudo @ matrix.T
    corners, triangles = (
        points @ matrix[:3, :3].T + matrix[:3, 3]
        for points in (unscaled.corners, unscaled.triangles)
    )
    return Solid(corners, Inertia.from_pseudo(pseudo), triangles)


def weighed(shape: Shape, density: float, file: Path) -> Inertia:
    """For a shape that the file's masses come from, and which therefore has to be there."""
    if (solid := solid_of(shape)) is None:
        cause = f"takes a mass from the mesh {shape.mesh}, which is missing, flat or damaged"
        raise InputError.at(file, None, cause)
    return solid.uniform.scaled(density)


def surface_of(shape: Shape) -> Surface | None:
    """A mesh's own triangles, before the shape's scale and pose."""
    return shape.surface or ((file := _file_of(shape)) and read_surface(file[0]))


def _file_of(shape: Shape) -> tuple[Path, int] | None:
    """With the time of its last change."""
    path = Path(shape.mesh)
    if not (path.is_absolute() and path.suffix.lower() in SUFFIXES and is_file(path)):
        return None
    stamp = path.stat()
    return (path, stamp.st_mtime_ns) if stamp.st_size <= _MAX_BYTES else None


@lru_cache(maxsize=256)
def _hull_of_file(path: Path, _changed_at: int) -> Solid | None:
    return (surface := read_surface(path)) and _hull(surface)


def _hull(surface: Surface) -> Solid | None:
    from scipy.spatial import ConvexHull, QhullError

    try:
        hull = ConvexHull(surface.points)
    except (QhullError, ValueError):
        return None
    corners = hull.points[hull.vertices]
    cell = np.ptp(corners, axis=0).max() / _DRAWN_CELLS
    return Solid(corners, _filled(hull.points[hull.simplices]), _coarse(surface, cell))


def _filled(faces: Array) -> Inertia:
    """A convex surface (faces, 3, 3), as tetrahedra from a point inside."""
    inside = np.broadcast_to(faces.mean(axis=(0, 1)), (len(faces), 1, 3))
    corners = np.pad(np.hstack([faces, inside]), ((0, 0), (0, 0), (0, 1)), constant_values=1.0)
    volumes = np.abs(np.linalg.det(corners)) / 6
    sums = corners.sum(axis=1, keepdims=True)
    return Inertia.from_pseudo(np.tensordot(volumes / 20, corners.mT @ corners + sums.mT @ sums, 1))


def _coarse(surface: Surface, cell: float) -> Array:
    """Points within one cell of a grid become their mean; triangles that collapse are dropped."""
    points, faces = surface
    places = np.floor((points - points.min(axis=0)) / cell).astype(int)
    keys = np.ravel_multi_index(tuple(places.T), (_DRAWN_CELLS + 2,) * 3)
    _, cells, counts = np.unique(keys, return_inverse=True, return_counts=True)
    means = np.column_stack([np.bincount(cells, column) / counts for column in points.T])
    kept = np.sort(cells[faces], axis=1)
    return np.asarray(means[np.unique(kept[(np.diff(kept, axis=1) > 0).all(axis=1)], axis=0)])
