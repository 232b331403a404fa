"""One thing that can be changed between two runs of an engine."""

from collections.abc import Callable
from dataclasses import dataclass

from harness.formats.xml_document import Node
from harness.model.robot import Robot


@dataclass(frozen=True)
class Subject:
    cause: str
    kind: str = ""  # link or joint; empty for the file as a whole
    name: str = ""
    element: str = ""  # the child element at fault, for its line


@dataclass(frozen=True, eq=False)
class Intervention:
    subjects: tuple[Subject, ...]
    edit: Callable[[Node], None] | None = None  # changes the URDF that the engine is given
    setting: str | None = None  # changes how the engine is set up
    revise: Callable[[Robot], Robot] | None = None  # changes the dynamics to be matched
    time_step: float | None = None
    remedy: str = ""  # if not the catalogue's

    @property
    def cause(self) -> str:
        return self.subjects[0].cause
