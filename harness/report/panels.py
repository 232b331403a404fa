"""Draw a grid of panels with curves, under a legend."""

import math
import re
from typing import Any, NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike, NDArray

from harness.report.palette import COLOURS, MARKERS
from harness.report.sheet import Marker, Pen, Sheet, width_of
from harness.results.figures import Figure, Panel

Array = NDArray[np.float64]
Legend = dict[str, tuple[Pen, Marker | None]]

_FRAME, _GRID = Pen("black", 0.8, layer=100), Pen("#e6e6e6", 0.6, layer=-1)
_LEVEL = Pen("#b00020", 1.0, dashed=True, layer=99)
_MARKERS_PER_CURVE = 4
_LOG_FLOOR = -17
# In pixels.
_TITLE, _LEGEND_ROW, _LEGEND_SAMPLE, _BELOW = 40, 18, 24, 48
_TICK, _Y_LABEL, _RIGHT, _BETWEEN_ROWS = 4, 30, 20, 26
_ROW_HEIGHTS = {1: 330, 2: 250, 3: 205}  # by the number of rows
_LEAST_ROW_HEIGHT = 144


class _Axis(NamedTuple):
    low: float
    high: float
    ticks: dict[float, str]

    def lines_up_with(self, other: "_Axis") -> bool:
        """To about a pixel."""
        apart = max(abs(self.low - other.low), abs(self.high - other.high))
        return apart < 0.003 * (self.high - self.low)


class _Box(NamedTuple):
    """A panel's place on the sheet, and what its sides stand for."""

    left: float
    bottom: float
    right: float
    top: float
    x: _Axis
    y: _Axis

    def pixels(self, x: ArrayLike, y: ArrayLike) -> Array:
        across = np.interp(np.asarray(x), (self.x.low, self.x.high), (self.left, self.right))
        up = np.interp(np.asarray(y), (self.y.low, self.y.high), (self.bottom, self.top))
        return np.column_stack([across, up])


def draw_panels(page: Any, figure: Figure) -> None:
    panels, columns = figure.panels, figure.columns
    rows = math.ceil(len(panels) / columns)
    width = 960 if columns > 1 else 720
    legends = _legends(figure)
    wrapped = [_wrapped(legend, width / len(legends)) for legend in legends]
    row_height = _ROW_HEIGHTS.get(rows, _LEAST_ROW_HEIGHT)
    grid_top = _BELOW + rows * row_height - _BETWEEN_ROWS
    height = grid_top + _LEGEND_ROW * (max(map(len, wrapped)) + 1) + _TITLE
    page.set_size_inches(width / page.dpi, height / page.dpi)

    sheet = Sheet(page)
    for number, lines in enumerate(wrapped):
        for row, line in enumerate(lines):
            middle = (number + 0.55) * width / len(legends)
            _draw_legend(sheet, line, middle, height - _TITLE - _LEGEND_ROW * (row + 0.5))
    x_axes = [_linear_axis([series.x for series in panel.series], 5) for panel in panels]
    y_axes = list(map(_y_axis, panels))
    for index, panel in enumerate(panels):
        row, column = divmod(index, columns)
        labels = (label for axis in y_axes[column::columns] for label in axis.ticks.values())
        start, top = column * width / columns, grid_top - row * row_height
        left = start + _Y_LABEL + max(map(width_of, labels), default=0) + 2 * _TICK
        right, bottom = start + width / columns - _RIGHT, top - row_height + _BETWEEN_ROWS
        box = _Box(round(left), bottom, right, top, x_axes[index], y_axes[index])
        below = x_axes[index + columns :: columns]
        _draw_frame(sheet, box, with_x_ticks=not (below and box.x.lines_up_with(below[0])))
        label = _shortened(panel.y_label, row_height - 4)
        sheet.text((start + _Y_LABEL / 2, (top + bottom) / 2), label, upwards=True)
        if not below:
            sheet.text(((left + right) / 2, bottom - 34), panel.x_label)
        _draw_curves(sheet, box, panel, legends[column % len(legends)])
    sheet.finish()


def _heights(panel: Panel, values: ArrayLike) -> Array:
    heights = np.asarray(values, dtype=float)
    return np.log10(np.maximum(heights, 10.0**_LOG_FLOOR)) if panel.log else heights


def _y_axis(panel: Panel) -> _Axis:
    parts = [_heights(panel, panel.levels)]
    for series in panel.series:
        spread = 0.0 if series.spread is None else series.spread
        parts += [_heights(panel, series.y) - spread, _heights(panel, series.y) + spread]
    if not panel.log:
        return _linear_axis(parts, 3)
    least, most = _extremes(parts)
    low, high = math.floor(least + 0.5) - 0.6, math.ceil(most - 0.5) + 0.6
    high = max(high, low + 1.2)
    powers = range(math.floor(high), math.ceil(low) - 1, -math.ceil((high - low) / 3.2))
    return _Axis(low, high, {power: f"1e{power}" for power in powers})


def _extremes(parts: list[Array]) -> tuple[float, float]:
    values = np.concatenate(parts)
    finite = values[np.isfinite(values)]
    return (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)


def _linear_axis(parts: list[Array], intervals: int) -> _Axis:
    least, most = _extremes(parts)
    size = max(abs(least), abs(most))
    is_flat = most - least <= 1e-9 * size
    margin = 0.05 * ((size or 1.0) if is_flat else most - least)
    low, high = least - margin, most + margin
    locator = MaxNLocator(intervals, steps=[1, 2, 2.5, 5, 10])
    ticks = [0.0 if abs(tick) < 1e-6 * margin else tick for tick in locator.tick_values(low, high)]
    return _Axis(low, high, {tick: _number(tick) for tick in ticks if low <= tick <= high})


def _number(value: float) -> str:
    text = f"{value:.12g}"
    if value and not 1e-3 <= abs(value) < 1e6:
        text = min(text, re.sub(r"\.?0*e\+?(-?)0*", r"e\1", f"{value:.11e}"), key=len)
    return text.replace("-", "\N{MINUS SIGN}", 1) if value < 0 else text


def _shortened(text: str, room: float) -> str:
    """Its end is kept, which has the joint's number and the unit."""
    text = text[-60:]
    while width_of(text) > room:
        text = f"\N{HORIZONTAL ELLIPSIS}{text[2:]}"
    return text


def _draw_frame(sheet: Sheet, box: _Box, with_x_ticks: bool) -> None:
    sheet.line([(box.left, box.top), (box.left, box.bottom), (box.right, box.bottom)], _FRAME)
    for tick, label in box.y.ticks.items():
        y = round(box.pixels(box.x.low, tick)[0, 1])
        sheet.line([(box.left, y), (box.right, y)], _GRID)
        sheet.line([(box.left - _TICK, y), (box.left, y)], _FRAME)
        sheet.text((box.left - 2 * _TICK, y), label, "right")
    if with_x_ticks:
        for tick, label in box.x.ticks.items():
            x = round(box.pixels(tick, box.y.low)[0, 0])
            sheet.line([(x, box.bottom - _TICK), (x, box.bottom)], _FRAME)
            sheet.text((x, box.bottom - 14), label)


def _draw_curves(sheet: Sheet, box: _Box, panel: Panel, legend: Legend) -> None:
    for order, series in enumerate(panel.series):
        pen, marker = legend[series.label]
        y = _heights(panel, series.y)
        # Curves that coincide stay apart, as each later one is thinner.
        width = 0.8 if panel.log else min(1.0 + 0.9 * (len(panel.series) - 1 - order), 5.5)
        points = box.pixels(series.x, y)
        sheet.line(points, pen._replace(width=width))
        # Each curve has its markers at other times.
        shares = np.arange(_MARKERS_PER_CURVE) + (order + 0.5) / len(panel.series)
        marked = (shares / _MARKERS_PER_CURVE * len(points)).astype(int)
        assert marker  # only a level has none
        sheet.markers(points if panel.point_labels else points[marked], marker)
        if series.spread is not None:
            upper, lower = (box.pixels(series.x, y + side * series.spread) for side in (1, -1))
            sheet.area(np.vstack([upper, lower[::-1]]), pen.colour)
        for label, (x, height) in zip(panel.point_labels, points, strict=False):
            sheet.text((x + 8, height + 12), label, "left")
    for level in _heights(panel, panel.levels):
        sheet.line(box.pixels((box.x.low, box.x.high), [level, level]).round(), _LEVEL)


def _legends(figure: Figure) -> list[Legend]:
    """One for all, unless the columns have no curve in common."""
    columns = [figure.panels[column :: figure.columns] for column in range(figure.columns)]
    legends = [_legend_of(column) for column in columns if column]
    common = _legend_of(figure.panels)
    return [common] if len(common) < sum(map(len, legends)) else legends


def _legend_of(panels: list[Panel]) -> Legend:
    """A name has one colour and one marker, whichever panels it is in."""
    legend: Legend = {}
    labels = dict.fromkeys(series.label for panel in panels for series in panel.series)
    for order, label in enumerate(labels):
        rounds, place = divmod(order, len(COLOURS))
        colour, shape = COLOURS[place], MARKERS[(place + rounds) % len(MARKERS)]
        legend[label] = (Pen(colour, 1.5, layer=order), Marker(colour, shape, order))
    return legend | {panel.level_label: (_LEVEL, None) for panel in panels if panel.levels}


def _entry_width(label: str) -> float:
    return _LEGEND_SAMPLE + 8 + width_of(label) + 16


def _wrapped(legend: Legend, room: float) -> list[Legend]:
    lines: list[Legend] = [{}]
    for label, style in legend.items():
        if lines[-1] and sum(map(_entry_width, [*lines[-1], label])) > 0.9 * room:
            lines.append({})
        lines[-1][label] = style
    return lines


def _draw_legend(sheet: Sheet, line: Legend, middle: float, y: float) -> None:
    x = middle - sum(map(_entry_width, line)) / 2
    for label, (pen, marker) in line.items():
        sheet.line([(x, y), (x + _LEGEND_SAMPLE, y)], pen)
        if marker:
            sheet.markers([(x + _LEGEND_SAMPLE / 2, y)], marker)
        sheet.text((x + _LEGEND_SAMPLE + 8, y), label, "left")
        x += _entry_width(label)
