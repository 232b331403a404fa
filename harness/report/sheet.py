"""Lines, markers and text in a page's pixels, drawn by one Matplotlib artist for each style.

Matplotlib's own axes make dozens of artists each, which for a page of twelve panels takes several
times as long.
"""

from collections import defaultdict
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch, Polygon
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from numpy.typing import ArrayLike

FONT_SIZE = 12  # pixels
_LEFT_SHARE = {"left": 0.0, "centre": 0.5, "right": 1.0}  # of a text, beyond its anchor
_GAP = [[np.nan, np.nan]]  # lifts the pen


class Pen(NamedTuple):
    colour: str
    width: float  # points
    dashed: bool = False
    layer: int = 0  # higher ones cover lower ones


class Marker(NamedTuple):
    colour: str
    shape: str
    layer: int = 0


class Sheet:
    """Points are (x, y) from the bottom left corner."""

    def __init__(self, page: Any) -> None:
        self._page = page
        self._lines: dict[Pen, list[ArrayLike]] = defaultdict(list)
        self._markers: dict[Marker, list[ArrayLike]] = defaultdict(list)
        self._outlines: list[Path] = []

    def line(self, points: ArrayLike, pen: Pen) -> None:
        self._lines[pen] += [points, _GAP]

    def markers(self, points: ArrayLike, marker: Marker) -> None:
        self._markers[marker].append(points)

    def area(self, points: ArrayLike, colour: str) -> None:
        self._add(Polygon(points, color=colour, alpha=0.3, linewidth=0, zorder=0))

    def text(
        self,
        point: ArrayLike,
        text: str,
        align: Literal["left", "centre", "right"] = "centre",
        upwards: bool = False,
    ) -> None:
        """One line, whose digits are centred on the point's height."""
        outline = _outline(text)
        points = outline.vertices - np.round([_LEFT_SHARE[align] * width_of(text), FONT_SIZE / 3])
        if upwards:
            points = points[:, ::-1] * [-1, 1]
        self._outlines.append(Path(points + np.rint(np.asarray(point)), outline.codes))

    def finish(self) -> None:
        for pen, parts in self._lines.items():
            line = Line2D(*np.vstack(parts).T, color=pen.colour, linewidth=pen.width)
            line.set(linestyle="--" if pen.dashed else "-", zorder=pen.layer)
            self._add(line)
        for marker, parts in self._markers.items():
            dots = Line2D(*np.vstack(parts).T, color=marker.colour, marker=marker.shape)
            dots.set(linestyle="", markeredgecolor="white", markeredgewidth=0.5)
            dots.set(zorder=marker.layer + 0.5)
            self._add(dots)
        letters = Path.make_compound_path(*self._outlines)
        self._add(PathPatch(letters, color="black", linewidth=0, snap=False, zorder=1000))

    def _add(self, artist: Any) -> None:
        artist.set_transform(None)  # pixels
        self._page.add_artist(artist)


@lru_cache(maxsize=1024)
def width_of(text: str) -> float:
    return float(np.max(np.asarray(_outline(text).vertices)[:, 0], initial=0.0))


@lru_cache(maxsize=1024)
def _outline(text: str) -> Path:
    words = " ".join(text.split())
    if not words:
        return Path(np.empty((0, 2)))
    outline = TextPath((0, 0), words, size=FONT_SIZE)
    return Path(outline.vertices, outline.codes)
