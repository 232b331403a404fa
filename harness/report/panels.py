"""Draw a grid of panels with curves, under a legend.

The layout is fixed, and there are few ticks. Matplotlib's constrained layout would first
measure every label, and `validate` draws about 150 panels.
"""

import math
from typing import Any

import numpy as np

from harness.results.figures import Figure, Panel

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#E69F00", "#56B4E9", "#009E73", "#D55E00", "#0072B2", "#CC79A7", "#000000", "#999999")
_MARKERS = "osD^vPX*"
_MARKERS_PER_CURVE = 4
_REFERENCE_COLOURS = ("#c4c4c4", "#ddd2ee")  # of the first reference curve, and of any others
_LEVEL_STYLE = {"color": "#b00020", "linewidth": 1.0, "linestyle": "--", "zorder": 3}
_LOG_FLOOR = 1e-17  # a logarithmic axis shows an error of zero here

# The layout, in inches.
_TITLE, _LEGEND_ROW, _HEADING, _CHARACTER = 0.38, 0.2, 0.22, 0.075
_LEFT, _RIGHT, _BOTTOM, _ROW_GAP = 1.05, 0.2, 0.5, 0.38
_ROW_HEIGHTS = {1: 3.4, 2: 2.6, 3: 2.1}  # by the number of rows
_MIN_ROW_HEIGHT = 1.55

# Matplotlib's settings while panels are drawn. Grid lines take the place of the y tick marks.
PANEL_STYLE = {
    "axes.grid": True,
    "axes.grid.axis": "y",
    "grid.color": "#e6e6e6",
    "grid.linewidth": 0.6,
    "lines.markeredgecolor": "white",
    "lines.markeredgewidth": 0.5,
    "ytick.left": False,
    "ytick.major.size": 0,
}

Range = tuple[float, float]
Styles = dict[str, dict[str, Any]]  # Matplotlib's line properties, by a curve's label


def draw_panels(page: Any, figure: Figure) -> None:
    """Draw the figure's panels on `page`, an empty Matplotlib figure, and set its size."""
    panels, columns = figure.panels, figure.columns
    rows = math.ceil(len(panels) / columns)
    width = 10.0 if columns > 1 else 7.5
    row_height = _ROW_HEIGHTS.get(rows, _MIN_ROW_HEIGHT)
    legends = _styles_by_legend(figure)
    legend_columns = [_legend_columns(styles, width / len(legends)) for styles in legends]
    legend_rows = max(map(math.ceil, np.divide(list(map(len, legends)), legend_columns)))
    top = _TITLE + _LEGEND_ROW * (legend_rows + 1.3) + _HEADING * bool(figure.headings)
    height = top + rows * row_height - _ROW_GAP + _BOTTOM
    page.set_size_inches(width, height)

    column_gap = _RIGHT if figure.headings else _LEFT + _RIGHT
    panel_width = (width - _LEFT - _RIGHT - (columns - 1) * column_gap) / columns
    margins = {"left": _LEFT / width, "right": 1 - _RIGHT / width}
    margins |= {"bottom": _BOTTOM / height, "top": 1 - top / height}
    gaps = {"wspace": column_gap / panel_width, "hspace": _ROW_GAP / (row_height - _ROW_GAP)}
    grid = page.add_gridspec(rows, columns, **margins, **gaps)

    x_ranges = [_x_range(panels if figure.headings else [panel]) for panel in panels]
    for index, panel in enumerate(panels):
        row, column = divmod(index, columns)
        shared = page.axes[-1] if figure.headings and column else None
        axes = page.add_subplot(grid[row, column], sharey=shared)
        _draw_panel(axes, panel, legends[column % len(legends)])
        _draw_x_axis(axes, panel.x_label, *x_ranges[index::columns])
        axes.xaxis.set_label_coords(0.5, -0.27 / (row_height - _ROW_GAP))
        if shared:
            axes.tick_params(labelleft=False)
            axes.yaxis.offsetText.set_visible(False)
        else:
            axes.set_ylabel(_shorten(panel.y_label, row_height))
            axes.yaxis.set_label_coords((0.39 - _LEFT) / panel_width, 0.5)
        if figure.headings and row == 0:
            axes.set_title(_shorten(figure.headings[column], 0.9 * panel_width), size=10)

    for number, (styles, count) in enumerate(zip(legends, legend_columns, strict=True)):
        anchor = ((number + 0.55) / len(legends), 1 - _TITLE / height)
        _draw_legend(page, styles, anchor, count)


def _draw_panel(axes: Any, panel: Panel, styles: Styles) -> None:
    """Draw one panel's curves, bands, levels and y ticks."""
    from matplotlib.lines import Line2D

    for order, series in enumerate(panel.series):
        y = np.maximum(series.y, _LOG_FLOOR) if panel.log else np.asarray(series.y)
        style = styles[series.label]
        if not series.is_reference:
            # Curves that coincide all stay visible: each later one is thinner, and has its
            # markers at other points.
            width = 0.8 if panel.log else min(1.0 + 0.9 * (len(panel.series) - 1 - order), 4.5)
            shares = np.arange(_MARKERS_PER_CURVE) + (order + 0.5) / len(panel.series)
            marked = (shares / _MARKERS_PER_CURVE * len(y)).astype(int).tolist()
            style = style | {"linewidth": width, "markevery": 1 if panel.point_labels else marked}
        axes.add_line(Line2D(series.x, y, **style))
        if series.spread is not None:
            band = (y - series.spread, y + series.spread)
            axes.fill_between(series.x, *band, color=style["color"], alpha=0.3, linewidth=0)
        for label, *point in zip(panel.point_labels, series.x, y, strict=False):
            axes.annotate(label, point, (8, 7), textcoords="offset points", ha="center")
    for level in panel.levels:
        axes.axhline(level, **_LEVEL_STYLE)
    axes.update_datalim([(0, y) for y in (*panel.levels, *panel.y_includes)], updatex=False)
    low, high = axes.dataLim.intervaly
    if low <= high < low + 1e-9 * abs(low):  # a constant with round-off is drawn as a constant
        axes.update_datalim([(0, 0.95 * low), (0, 1.05 * low)], updatex=False)
    axes.autoscale()
    if panel.log:
        _use_log_scale(axes)
    else:
        axes.locator_params(axis="y", nbins=3, prune="both")  # those two are out of view


def _use_log_scale(axes: Any) -> None:
    """Make the y axis logarithmic, with two or three powers of ten as its ticks."""
    low, high = np.log10(axes.dataLim.intervaly if np.isfinite(axes.dataLim.y0) else (1, 1))
    low = math.floor(low + 0.5) - 0.6
    high = max(math.ceil(high - 0.5) + 0.6, low + 2.2)
    powers = range(math.floor(high), math.ceil(low) - 1, -math.ceil((high - low) / 3))
    axes.set_ylim(10**low, 10**high)
    axes.set_yscale("log")
    axes.minorticks_off()
    axes.set_yticks([10.0**power for power in powers], [f"1e{power}" for power in powers])


def _draw_x_axis(axes: Any, label: str, x_range: Range, *ranges_below: Range) -> None:
    """Label a column's lowest x axis. Hide an axis if the panel below has the same range."""
    low, high = x_range
    if low < high:  # set here, as Matplotlib would leave out the part where curves are NaN
        axes.set_xlim(low - 0.05 * (high - low), high + 0.05 * (high - low))
    axes.locator_params(axis="x", nbins=5, prune="both")
    if not ranges_below:
        axes.set_xlabel(label)
    elif np.allclose(x_range, ranges_below[0], rtol=0, atol=0.003 * (high - low)):  # a pixel
        axes.xaxis.set_visible(False)


def _x_range(panels: list[Panel]) -> Range:
    x = np.concatenate([[], *(series.x for panel in panels for series in panel.series)])
    return (x.min(), x.max()) if len(x) else (0.0, 0.0)


def _shorten(text: str, inches: float) -> str:
    """Cut each line to this length. Its end is kept, which has a joint's number and the unit."""
    count = int(inches / _CHARACTER)
    lines = text.splitlines()
    return "\n".join(line if len(line) <= count else f"\u2026{line[1 - count :]}" for line in lines)


def _styles_by_legend(figure: Figure) -> list[Styles]:
    """Return one set of styles for the figure, or one per column if columns share no curve."""
    columns = [figure.panels[column :: figure.columns] for column in range(figure.columns)]
    separate = [_styles(column) for column in columns if column]
    common = _styles(figure.panels)
    return [common] if len(common) < sum(map(len, separate)) else separate


def _styles(panels: list[Panel]) -> Styles:
    """Give each label a colour and a marker. When colours repeat, they get other markers."""
    curves = {series.label: series for panel in panels for series in panel.series}
    references = [label for label, series in curves.items() if series.is_reference]
    styles: Styles = {
        label: {"color": _REFERENCE_COLOURS[min(order, 1)], "linewidth": 7, "zorder": 1.8}
        for order, label in enumerate(references)
    }
    for order, label in enumerate(label for label in curves if label not in references):
        cycle, colour = divmod(order, len(COLOURS))
        styles[label] = {"color": COLOURS[colour], "marker": _MARKERS[(colour + cycle) % 8]}
    return styles | {panel.level_label: _LEVEL_STYLE for panel in panels if panel.levels}


def _legend_columns(styles: Styles, inches: float) -> int:
    """Return the largest number of columns with which the legend fits in this width."""
    widths = [0.55 + _CHARACTER * len(label) for label in styles]
    for count in range(len(widths), 1, -1):
        if sum(map(max, np.array_split(widths, count))) < 0.9 * inches:
            return count
    return 1


def _draw_legend(page: Any, styles: Styles, anchor: tuple[float, float], columns: int) -> None:
    from matplotlib.lines import Line2D

    handles = [Line2D([], [], **style) for style in styles.values()]
    labels = [f" {label}" for label in styles]  # Matplotlib 3.9 hides one that starts with "_"
    page.legend(handles, labels, loc="upper center", bbox_to_anchor=anchor, ncols=columns)
