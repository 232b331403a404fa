"""A robot file, as it was read."""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from harness.formats.xml_document import Document
from harness.model.robot import Robot


class Format(StrEnum):
    TOML = "toml"
    URDF = "urdf"
    MJCF = "mjcf"
    SDF = "sdf"
    USD = "usd"

    @property
    def suffix(self) -> str:
        return {Format.MJCF: ".xml", Format.USD: ".usda"}.get(self, f".{self}")


@dataclass(frozen=True)
class Description:
    robot: Robot
    format: Format
    document: Document | None  # if XML: xacro after expansion, MJCF with the files that it names
    not_kept: tuple[str, ...] = ()  # what the file holds beyond the robot and its `left_out`
    units: tuple[float, float] = (1.0, 1.0)  # the file's, in metres and in kilograms
    layers: tuple[Path, ...] = ()  # the files that a USD stage is composed of
