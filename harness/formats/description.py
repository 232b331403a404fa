"""Open any robot description: arm TOML, URDF, xacro or MJCF."""

from dataclasses import dataclass
from pathlib import Path

from harness.errors import InputError
from harness.formats.mjcf.reader import read_mjcf
from harness.formats.packages import Search
from harness.formats.toml.reader import read_toml
from harness.formats.urdf.reader import read_urdf
from harness.formats.urdf.xacro import expand, is_xacro
from harness.formats.xml_document import Document, read_document
from harness.model.robot import Robot

SUFFIXES = (".urdf", ".xacro", ".xml", ".mjcf", ".toml")


@dataclass(frozen=True)
class Description:
    robot: Robot
    format: str  # toml, urdf or mjcf
    document: Document | None  # for xacro, after expansion


def read_description(path: Path, search: Search) -> Description:
    if path.suffix.lower() == ".toml":
        description = Description(read_toml(path), "toml", None)
    else:
        document = read_document(path)
        if is_xacro(document):
            document = expand(document, search)
        if document.root.tag == "robot":
            description = Description(read_urdf(document, search), "urdf", document)
        elif document.root.tag == "mujoco":
            description = Description(read_mjcf(document), "mjcf", document)
        else:
            raise document.root.error(
                f"the root element is <{document.root.tag}>, not URDF's <robot> or MJCF's <mujoco>"
            )
    robot = description.robot
    if not robot.dof:
        raise InputError.at(path, None, "has no moving joint, so it has no dynamics")
    if all(body.is_zero for anchor, body in robot.welded_inertias.items() if anchor):
        cause = "has no inertial data on any moving link, so it has no dynamics to compare"
        raise InputError.at(path, None, cause)
    return description
