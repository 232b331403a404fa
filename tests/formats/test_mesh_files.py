"""Our two quick mesh readers give what trimesh gives, or leave the file to it."""

import subprocess
import sys

import numpy as np
import pytest
import trimesh

from harness.formats.mesh_files import read_surface, through_trimesh

POINTS = "v 0 0 0\nv 1 0 0\nv 1 2 0\nv 0 2 0.5\nv 9 9 9\n"


def triangles(surface):
    return sorted(surface.points[surface.faces].reshape(-1, 9).tolist())


@pytest.mark.parametrize("suffix", [".stl", ".obj"])
def test_a_common_mesh_is_read_without_trimesh(tmp_path, suffix):
    trimesh.creation.capsule(0.3, 0.05).export(path := tmp_path / f"a{suffix}")
    assert np.allclose(triangles(read_surface(path)), triangles(through_trimesh(path)), atol=1e-15)
    code = (
        "import sys, pathlib; from harness.formats.mesh_files import read_surface; "
        "assert read_surface(pathlib.Path(sys.argv[1])) and 'trimesh' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code, path], check=True)


@pytest.mark.parametrize(
    "text",
    [
        f"{POINTS}f 1 2 3\nf 1 3 4",
        f"{POINTS}vn 0 0 1\nvt 0 0\nf 1//1 2//1 3//1\r\nf 1//1 3//1 4//1 \r\n",
        f"\N{BYTE ORDER MARK}{POINTS}f 1 2 3\nf 1 3 4\n",
        f"{POINTS}f 1 2 3\r\nf 1 3 \\\r\n4\r\n",
        f"{POINTS}f 1 2 3 4\n",
        f"{POINTS}f 1 2 3\nf -5 -3 -2\n",
        f"{POINTS}f 1 2 3\nf 1 3 \\\n4\n",
        POINTS.replace("\n", " 0.1 0.2 0.3\n") + "f 1 2 3\nf 1 3 4\n",
    ],
)
def test_each_form_of_obj_gives_the_same_corners(tmp_path, text):
    (path := tmp_path / "a.obj").write_bytes(text.encode())
    surface = read_surface(path)
    assert len(surface.faces) == 2
    assert {*map(tuple, surface.points)} == {(0, 0, 0), (1, 0, 0), (1, 2, 0), (0, 2, 0.5)}


@pytest.mark.parametrize("text", [f"{POINTS}f 1 2 6\n", "v 0 0 x\nv 1 0 0\nv 0 1 0\nf 1 2 3\n", ""])
def test_a_damaged_obj_is_no_surface(tmp_path, text):
    (path := tmp_path / "a.obj").write_text(text)
    assert read_surface(path) is None
