"""Open any robot description: arm TOML, URDF, xacro, MJCF, SDFormat or USD."""

from dataclasses import replace
from pathlib import Path

from harness.errors import InputError
from harness.formats.description import Description
from harness.formats.mjcf.reader import read_mjcf
from harness.formats.packages import ReadContext
from harness.formats.sdf.reader import read_sdf
from harness.formats.toml.reader import read_toml
from harness.formats.urdf.reader import read_urdf
from harness.formats.usd.reader import read_usd
from harness.formats.usd.stage import SUFFIXES as USD_SUFFIXES
from harness.formats.xacro import expand, is_xacro
from harness.formats.xml_document import read_document
from harness.model.robot import LeftOut

SUFFIXES = (".urdf", ".xacro", ".xml", ".mjcf", ".toml", ".sdf", *USD_SUFFIXES)


def read_description(path: Path, context: ReadContext) -> Description:
    context = context.afresh()
    if path.suffix.lower() in USD_SUFFIXES:
        description = read_usd(path)
    elif path.suffix.lower() == ".toml":
        description = read_toml(path)
    else:
        description = _read_xml(path, context)
    robot = description.robot
    if not robot.dof:
        raise InputError.at(path, None, "has no moving joint, so it has no dynamics")
    if all(body.is_zero for anchor, body in robot.welded_inertias.items() if anchor):
        cause = "has no inertial data on any moving link, so it has no dynamics to compare"
        raise InputError.at(path, None, cause)
    robot = replace(robot, notes=context.choices())
    if context.floating and not robot.floating_links:
        unmet = "a floating base: --floating frees only a URDF's root, so this base stays fixed"
        robot = replace(robot, left_out=(*robot.left_out, LeftOut("a floating base", unmet)))
    return replace(description, robot=robot)


def read_with_rotors(path: Path, context: ReadContext) -> Description:
    """For work on the whole robot, in which rotor inertia counts as armature."""
    description = read_description(path, context)
    return replace(description, robot=description.robot.with_rotors())


def _read_xml(path: Path, context: ReadContext) -> Description:
    document = read_document(path)
    if is_xacro(document):
        document = expand(document, context)
    if document.root.tag == "robot":
        return read_urdf(document, context)
    if document.root.tag == "mujoco":
        return read_mjcf(document)
    if document.root.tag == "sdf":
        return read_sdf(document, context)
    raise document.root.error(
        f"the root element is <{document.root.tag}>, not URDF's <robot>, MJCF's <mujoco> or <sdf>"
    )
