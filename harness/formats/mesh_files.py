"""The triangles of a mesh file.

trimesh reads them all, but importing it takes longer than an engine's whole check. So the two
commonest forms are read here: binary STL, and OBJ that has only triangles.
"""

import codecs
import logging
import re
import warnings
from pathlib import Path

import numpy as np

from harness.model.frames import Array
from harness.model.shapes import Surface

SUFFIXES = (".stl", ".obj", ".dae", ".ply", ".glb", ".off")

_STL_HEADER = 84  # bytes; the last four count the triangles
_STL_TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
_OBJ_POINT = re.compile(rb"^v +(\S+) +(\S+) +(\S+)", re.MULTILINE)
_OBJ_TRIANGLE = re.compile(rb"^f" + rb" +([1-9]\d*)(?:/[\d/]*)?" * 3 + rb"[ \r]*$", re.MULTILINE)
_OBJ_POINT_OR_FACE = re.compile(rb"^[ \t]*[vf][ \t]", re.MULTILINE)


def read_surface(path: Path) -> Surface | None:
    """In metres. None if the file is damaged."""
    quick_reader = {".stl": _binary_stl, ".obj": _triangle_obj}.get(path.suffix.lower())
    try:
        return (quick_reader and quick_reader(path.read_bytes())) or through_trimesh(path)
    except Exception:  # the readers raise errors of every kind, and a shape has no dynamics
        return None


def _binary_stl(data: bytes) -> Surface | None:
    count = int.from_bytes(data[_STL_HEADER - 4 : _STL_HEADER], "little")
    if not count or len(data) != _STL_HEADER + count * _STL_TRIANGLE.itemsize:
        return None
    corners = np.frombuffer(data, _STL_TRIANGLE, offset=_STL_HEADER)["corners"]
    return Surface(corners.reshape(-1, 3).astype(float), np.arange(3 * count).reshape(-1, 3))


def _triangle_obj(data: bytes) -> Surface | None:
    data = data.removeprefix(codecs.BOM_UTF8)
    points, faces = _OBJ_POINT.findall(data), _OBJ_TRIANGLE.findall(data)
    has_other_forms = len(points) + len(faces) != len(_OBJ_POINT_OR_FACE.findall(data))
    if has_other_forms or not faces or b"\\\n" in data:
        return None
    used, corners = np.unique(np.array(faces, dtype=np.intp), return_inverse=True)
    return Surface(np.array(points, dtype=float)[used - 1], corners.reshape(-1, 3))


def through_trimesh(path: Path) -> Surface:
    import trimesh

    logging.getLogger("trimesh").setLevel(logging.CRITICAL)
    points: list[Array] = []
    faces = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        scene = trimesh.load_scene(path, process=False, skip_materials=True)
        for node in scene.graph.nodes_geometry:
            pose, name = scene.graph[node]
            if isinstance(mesh := scene.geometry[name], trimesh.Trimesh):
                faces.append(mesh.faces + sum(map(len, points)))
                points.append(trimesh.transform_points(mesh.vertices, pose) * _metres(mesh.units))
    return Surface(np.vstack(points), np.vstack(faces))


def _metres(unit: str | None) -> float:
    """COLLADA states its unit, which trimesh gives as "0.001 * meters" and does not apply."""
    factor, times, _ = (unit or "").partition("*")
    return float(factor) if times else 1.0
