"""What a plot shows, as data. `harness.report.plots` draws it."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Series:
    label: str
    x: Any  # (points,)
    y: Any  # (points,)
    spread: Any = None  # (points,): half the width of a band around y


@dataclass(frozen=True)
class Panel:
    x_label: str
    y_label: str
    series: list[Series]
    log: bool = False
    levels: tuple[float, ...] = ()  # horizontal lines, such as a tolerance
    level_label: str = "tolerance"
    point_labels: tuple[str, ...] = ()  # marks each point of the first series


@dataclass(frozen=True)
class Face:
    corners: Any  # (corners, 3) m
    rgba: tuple[float, ...]


@dataclass(frozen=True)
class Bar:
    label: str
    value: float | None  # N m or N
    words: str  # beside it
    kind: str  # gives its colour, and is in the legend


@dataclass(frozen=True)
class DrawnLink:
    """In the world, in metres."""

    name: str
    skeleton: Any  # (1 + children, 3): its origin, then its children's
    triangles: Any  # (triangles, 3, 3), or None
    box: Any  # (8, 3), or None
    mark: str = ""  # why it is suspect, if it is


@dataclass
class Figure:
    name: str  # safe as a file name
    title: str
    panels: list[Panel] = field(default_factory=list)
    columns: int = 2
    faces: list[Face] = field(default_factory=list)  # a 3D scene, instead of panels
    up: tuple[float, ...] = (0.0, 0.0, 1.0)
    png: bytes | None = None  # once drawn
    bars: list[Bar] = field(default_factory=list)  # or these instead
    links: list[DrawnLink] = field(default_factory=list)  # or these
    headings: list[str] = field(default_factory=list)  # of columns that are to be compared
    caption: str = ""
