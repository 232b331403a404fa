"""A robot file, as it was read."""

from dataclasses import dataclass
from enum import StrEnum

from harness.formats.xml_document import Document
from harness.model.robot import Robot


class Format(StrEnum):
    TOML = "toml"
    URDF = "urdf"
    MJCF = "mjcf"
    SDF = "sdf"

    @property
    def suffix(self) -> str:
        return ".xml" if self is Format.MJCF else f".{self}"


@dataclass(frozen=True)
class Description:
    robot: Robot
    format: Format
    document: Document | None  # xacro after expansion; MJCF with the files that it names
    not_kept: tuple[str, ...] = ()  # what the file holds beyond the robot and its `left_out`
