"""Read the triangles of a mesh file, with trimesh."""

import io
import logging
import warnings
from pathlib import Path

import numpy as np

from harness.model.frames import Array
from harness.model.shapes import Surface

SUFFIXES = (".stl", ".obj", ".dae", ".ply", ".glb", ".off")


def read_surface(path: Path) -> Surface | None:
    """Return the file's triangles in metres, or None if the file is damaged."""
    import trimesh

    logging.getLogger("trimesh").setLevel(logging.CRITICAL)
    points: list[Array] = []
    faces = []
    suffix = path.suffix.lower()
    try:
        source: Path | io.StringIO = path
        if suffix == ".obj":  # trimesh misreads a byte-order mark, and refuses other encodings
            source = io.StringIO(path.read_text(encoding="utf-8-sig", errors="replace"))
        with warnings.catch_warnings(action="ignore"):
            scene = trimesh.load_scene(source, suffix[1:], process=False, skip_materials=True)
            for node in scene.graph.nodes_geometry:
                pose, name = scene.graph[node]
                if isinstance(mesh := scene.geometry[name], trimesh.Trimesh):
                    faces.append(mesh.faces + sum(map(len, points)))
                    vertices = trimesh.transform_points(mesh.vertices, pose)
                    points.append(vertices * _metres_per_unit(mesh.units))
        return Surface(np.vstack(points), np.vstack(faces))
    except Exception:  # the loaders raise errors of every kind, and a shape has no dynamics
        return None


def _metres_per_unit(unit: str | None) -> float:
    """Parse COLLADA's unit, which trimesh gives as "0.001 * meters" and does not apply."""
    factor, times, _ = (unit or "").partition("*")
    return float(factor) if times else 1.0
