"""Draw a robot's shapes and inertia boxes, in two parallel projections."""

import math
from typing import Any

import numpy as np

from harness.results.figures import DrawnLink, Figure

_SOUND, _SUSPECT, _SHAPE = "#0072B2", "#c81e1e", np.array([0.80, 0.80, 0.82])
# A box's faces, by the corners of a cube in binary order.
_FACES = [(0, 1, 3, 2), (4, 5, 7, 6), (0, 1, 5, 4), (2, 3, 7, 6), (0, 2, 6, 4), (1, 3, 7, 5)]
_VIEWS = ((-0.35, 0.25), (1.0, 0.6))  # rad: from the broad side, and above the horizon
_WIDEST = 2.5  # times the robot; a larger box runs out of the picture
_MOST_LABELS = 6
_WIDTH = 10.0  # inches


def draw_links(page: Any, figure: Figure) -> None:
    links = figure.links
    points = np.vstack([part.reshape(-1, 3) for link in links for part in _outline(link)])
    boxes = [link.box for link in links if link.box is not None]
    points = np.vstack([points, *(box.mean(axis=0) for box in boxes)])
    size = np.ptp(points, axis=0).max() or 1.0
    points = np.vstack([points, *(box for box in boxes if _edge(box) < _WIDEST * size)])
    cameras = [_camera(points, np.array(figure.up), *view) for view in _VIEWS]
    spans = np.max([np.ptp(points @ camera.T, axis=0)[:2] for camera in cameras], axis=0)
    spans = np.maximum(spans, 0.2 * spans.max() or 1.0)
    height = min(5.4, max(2.2, _WIDTH / 2 * spans[1] / spans[0])) + 0.6
    page.set_size_inches(_WIDTH, height)
    room = np.array([_WIDTH / 2, height - 0.6])
    half = 0.62 * room * (spans / room).max()
    for number, camera in enumerate(cameras):
        axes = page.add_axes((number / 2, 0.15 / height, 0.5, room[1] / height))
        seen = (points @ camera.T)[:, :2]
        middle = (seen.min(axis=0) + seen.max(axis=0)) / 2
        low, high = middle - half, middle + half
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        axes.set_axis_off()
        _draw_view(axes, links, camera, size)
        if number == 0:
            _label(axes, links, camera, size)
            _scale_bar(axes, low, half)


def _outline(link: DrawnLink) -> list[Any]:
    return [link.skeleton] if link.triangles is None else [link.skeleton, link.triangles]


def _edge(box: Any) -> float:
    return float(np.linalg.norm(box[[1, 2, 4]] - box[0], axis=1).max())


def _camera(points: Any, up: Any, turn: float, rise: float) -> Any:
    """Rows: right, up, and towards the viewer."""
    up = up / np.linalg.norm(up)
    level = np.eye(3) - np.outer(up, up)
    long = np.linalg.eigh(level @ (np.cov(points.T) + 1e-12 * np.eye(3)) @ level)[1][:, -1]
    long *= np.sign(long[np.abs(long).argmax()])
    right = math.cos(turn) * long + math.sin(turn) * np.cross(up, long)
    towards = math.cos(rise) * np.cross(right, up) + math.sin(rise) * up
    return np.array([right, np.cross(towards, right), towards])


def _draw_view(axes: Any, links: list[DrawnLink], camera: Any, size: float) -> None:
    from matplotlib.collections import LineCollection, PolyCollection
    from matplotlib.colors import to_rgba

    if surfaces := [link.triangles for link in links if link.triangles is not None]:
        triangles = np.concatenate(surfaces) @ camera.T
        triangles = triangles[np.argsort(triangles[:, :, 2].mean(axis=1))]
        normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
        facing = np.abs(normals @ (-0.35, 0.45, 0.82)) / (np.linalg.norm(normals, axis=1) + 1e-30)
        shades = np.minimum(1.0, _SHAPE * (0.7 + 0.45 * facing[:, None]))
        axes.add_collection(
            PolyCollection(triangles[..., :2], facecolors=shades, antialiased=False)
        )
    bones = [(link.skeleton[0], end) for link in links for end in link.skeleton[1:]]
    if bones:
        axes.add_collection(
            LineCollection((np.array(bones) @ camera.T)[..., :2], colors="#444", lw=1)
        )
    for link in sorted(links, key=lambda link: bool(link.mark)):
        colour = _SUSPECT if link.mark else _SOUND
        if link.box is not None and _edge(link.box) < _WIDEST * size:
            faces = (link.box @ camera.T)[np.array(_FACES), :2]
            fill, edge = to_rgba(colour, 0.09), to_rgba(colour, 0.8)
            axes.add_collection(PolyCollection(faces, facecolors=fill, edgecolors=edge, lw=0.7))
        if link.box is not None or link.mark:
            axes.plot(*(camera @ _centre(link))[:2], "o", color=colour, ms=6 if link.mark else 2.5)


def _centre(link: DrawnLink) -> Any:
    return link.skeleton[0] if link.box is None else link.box.mean(axis=0)


def _label(axes: Any, links: list[DrawnLink], camera: Any, size: float) -> None:
    marked = [link for link in links if link.mark]
    shown = sorted(marked[:_MOST_LABELS], key=lambda link: -(camera @ _centre(link))[1])
    lines = []
    for link in shown:
        huge = link.box is not None and _edge(link.box) >= _WIDEST * size
        beyond = f", a box of {_edge(link.box):.3g} m, too large to draw" if huge else ""
        lines.append(f"{link.name[-28:]}: {link.mark}{beyond}")
    for row, (link, text) in enumerate(zip(shown, lines, strict=True)):
        axes.annotate(
            text, (camera @ _centre(link))[:2], (8, -8 - 13 * row), textcoords=_top_left(axes),
            color=_SUSPECT, va="top", bbox={"color": "white", "alpha": 0.7, "pad": 1, "lw": 0},
            arrowprops={"arrowstyle": "-", "color": _SUSPECT, "lw": 0.5, "relpos": (1, 0.5)},
        )  # fmt: skip
    if (more := len(marked) - len(shown)) > 0:
        place = (8, -8 - 13 * len(shown))
        axes.annotate(f"and {more} more", place, xycoords=_top_left(axes), color=_SUSPECT, va="top")


def _top_left(axes: Any) -> Any:
    from matplotlib.text import OffsetFrom

    return OffsetFrom(axes, (0, 1))


def _scale_bar(axes: Any, low: Any, half: Any) -> None:
    length = 10.0 ** math.floor(math.log10(half[0]))
    x, y = low + 0.08 * half
    axes.plot([x, x + length], [y, y], color="black", lw=1.5)
    axes.annotate(f"{length:g} m", (x, y), (0, 4), textcoords="offset points")
