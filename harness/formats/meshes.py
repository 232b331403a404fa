"""The triangles of a mesh file, through trimesh."""

import logging
import warnings
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from harness.formats.packages import is_file
from harness.model.frames import Array, Transform
from harness.model.inertia import Inertia
from harness.model.shapes import Shape

_SUFFIXES = (".stl", ".obj", ".dae", ".ply", ".glb", ".off")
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
    path = Path(shape.mesh)
    if not (path.is_absolute() and path.suffix.lower() in _SUFFIXES and is_file(path)):
        return None
    stamp = path.stat()
    if stamp.st_size > _MAX_BYTES or not (unscaled := _read(path, stamp.st_mtime_ns)):
        return None
    matrix = shape.pose.matrix @ np.diag([*shape.size, 1.0])
    pseudo = abs(np.linalg.det(matrix)) * matrix @ unscaled.uniform.pseudo @ matrix.T
    corners, triangles = (
        points @ matrix[:3, :3].T + matrix[:3, 3]
        for points in (unscaled.corners, unscaled.triangles)
    )
    return Solid(corners, Inertia.from_pseudo(pseudo), triangles)


@lru_cache(maxsize=256)
def _read(path: Path, _changed_at: int) -> Solid | None:
    import trimesh
    from scipy.spatial import ConvexHull

    logging.getLogger("trimesh").setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            scene = trimesh.load_scene(path, process=False, skip_materials=True)
            parts = []
            for node in scene.graph.nodes_geometry:
                pose, name = scene.graph[node]
                if isinstance(mesh := scene.geometry[name], trimesh.Trimesh):
                    points = trimesh.transform_points(mesh.vertices, pose) * _metres(mesh.units)
                    parts.append((points, mesh.faces))
            hull = ConvexHull(np.vstack([points for points, _ in parts]))
    except Exception:  # its readers raise errors of every kind, and a shape has no dynamics
        return None
    corners = hull.points[hull.vertices]
    cell = np.ptp(corners, axis=0).max() / _DRAWN_CELLS
    triangles = np.concatenate([_coarse(points, faces, cell) for points, faces in parts])
    return Solid(corners, _filled(hull.points[hull.simplices]), triangles)


def _metres(unit: str | None) -> float:
    """COLLADA states its unit, which trimesh gives as "0.001 * meters" and does not apply."""
    factor, times, _ = (unit or "").partition("*")
    return float(factor) if times else 1.0


def _filled(faces: Array) -> Inertia:
    """A convex surface (faces, 3, 3), as tetrahedra from a point inside."""
    inside = np.broadcast_to(faces.mean(axis=(0, 1)), (len(faces), 1, 3))
    corners = np.pad(np.hstack([faces, inside]), ((0, 0), (0, 0), (0, 1)), constant_values=1.0)
    volumes, sums = np.abs(np.linalg.det(corners)) / 6, corners.sum(axis=1, keepdims=True)
    return Inertia.from_pseudo(np.tensordot(volumes / 20, corners.mT @ corners + sums.mT @ sums, 1))


def _coarse(points: Array, faces: Array, cell: float) -> Array:
    """Points within one cell of a grid become their mean; triangles that collapse are dropped."""
    places = np.floor((points - points.min(axis=0)) / cell).astype(int)
    keys = np.ravel_multi_index(tuple(places.T), (_DRAWN_CELLS + 2,) * 3)
    _, cells, counts = np.unique(keys, return_inverse=True, return_counts=True)
    means = np.column_stack([np.bincount(cells, column) / counts for column in points.T])
    kept = np.sort(cells[faces], axis=1)
    return np.asarray(means[np.unique(kept[(np.diff(kept, axis=1) > 0).all(axis=1)], axis=0)])
