"""A format lives in its own package, and generic code knows it only through the table."""

import re

import pytest
from support import BASELINE, ROOT, edited

from harness.formats.description import Format
from harness.formats.reading import SUFFIXES
from harness.formats.scan import scan

GENERIC = [*ROOT.glob("harness/formats/*.py"), *ROOT.glob("harness/tasks/export/*.py")]
# URDF stands in for any format that an engine cannot read, and for a robot without a file.
STAND_IN_USERS = {"formats/copies.py", "export/__init__.py"}


@pytest.mark.parametrize("path", GENERIC, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_no_generic_module_names_a_format(path):
    text = path.read_text()
    named = {x for x in Format if re.search(rf"Format\.{x.name}\b|formats(\.| import ){x}\b", text)}
    allowed = {Format.URDF} if f"{path.parent.name}/{path.name}" in STAND_IN_USERS else set()
    assert named <= allowed


def test_every_format_package_is_in_the_table_with_its_own_suffixes():
    packages = {path.parent.name for path in ROOT.glob("harness/formats/*/reader.py")}
    assert packages - {"logs"} == set(Format) and len(set(SUFFIXES)) == len(SUFFIXES)
    assert all(set(x.spec.EXPORT_SUFFIXES) <= set(x.spec.SUFFIXES) for x in Format)


@pytest.mark.parametrize(
    "text",
    [
        BASELINE,
        "<mujoco><worldbody/></mujoco>",
        '<sdf><model><joint type="revolute"/></model></sdf>',
    ],
    ids=["urdf", "mjcf", "sdf"],
)
def test_xacro_of_any_format_in_a_folder_is_expanded_only_when_asked(tmp_path, text):
    path = edited(tmp_path, text=text, name="robot.xacro")
    assert scan(tmp_path, expand_xacro=True) == ([path], [])
    files, (note,) = scan(tmp_path, expand_xacro=False)
    assert not files and "xacro can run code" in note
