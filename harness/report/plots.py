"""Draw figures to PNG, without a display or any global Matplotlib state."""

import io
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from harness.report.drawing import draw_links
from harness.report.palette import COLOURS, MARKERS
from harness.results.figures import Figure

SOFTWARE = "arm-harness"

_KINDS = {
    "defect of the file": "#D55E00",
    "difference": "#D55E00",
    "warning": "#E69F00",
    "what an engine cannot do": "#56B4E9",
}
_STYLE = {
    "text.parse_math": False,  # a $ in a joint's name is text
    "font.size": 9,
    "axes.titley": 1.0,  # or Matplotlib measures every tick to place an empty title
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-3, 5),
}
_DPI = 96


def png_of(figure: Figure) -> bytes:
    if figure.png is None:
        figure.png = _render(figure)
    return figure.png


def only_its_picture(figure: Figure) -> Figure:
    return Figure(figure.name, figure.title, png=png_of(figure), caption=figure.caption)


def _render(figure: Figure) -> bytes:
    import matplotlib
    import matplotlib.figure
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image, PngImagePlugin

    with matplotlib.rc_context(), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # glyphs of a name that the font lacks
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)  # type: ignore[arg-type]
        canvas = FigureCanvasAgg(matplotlib.figure.Figure(dpi=_DPI))
        _painter(figure)(canvas.figure, figure)
        height = canvas.figure.get_figheight()
        canvas.figure.text(0.5, 1 - 0.12 / height, figure.title, ha="center", va="top", size=11)
        canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    stream = io.BytesIO()
    info = PngImagePlugin.PngInfo()
    info.add_text("Software", SOFTWARE)
    image.quantize(128, Image.Quantize.FASTOCTREE).save(stream, "PNG", pnginfo=info)
    return stream.getvalue()


def _painter(figure: Figure) -> Callable[[Any, Figure], None]:
    from harness.report.panels import draw_panels  # and so Matplotlib

    if figure.links:
        return draw_links
    if figure.bars:
        return _draw_bars
    if figure.headings:
        return _draw_columns
    return _draw_scene if figure.faces else draw_panels


def _draw_bars(page: Any, figure: Figure) -> None:
    height = 0.3 * len(figure.bars) + 1.4
    page.set_size_inches(10.0, height)
    axes = page.add_axes((0.32, 0.5 / height, 0.38, 1 - 1.3 / height), xscale="log")
    values = [bar.value for bar in figure.bars if bar.value]
    least = max(min(values), 1e-6 * max(values)) / 10
    handles = {}
    for row, bar in enumerate(figure.bars):
        width = max((bar.value or 0.0) - least, 0.0)
        handles[bar.kind] = axes.barh(row, width, 0.6, least, color=_KINDS[bar.kind])
        axes.annotate(
            bar.words[:44], (least + width, row), (5, 0), textcoords="offset points", va="center"
        )
    axes.set_yticks(range(len(figure.bars)), [bar.label[:52] for bar in figure.bars])
    axes.set(xlim=(least, 1.3 * max(values)), ylim=(len(figure.bars) - 0.4, -0.6))
    axes.set_xlabel("N m or N")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    place = (0.5, 1 - 0.58 / height)
    page.legend(
        handles.values(), handles, loc="center", bbox_to_anchor=place, frameon=False, ncols=4
    )


def _draw_columns(page: Any, figure: Figure) -> None:
    """Each row has one scale, and each name one colour, so that columns can be compared."""
    rows = len(figure.panels) // figure.columns
    height = 1.35 * rows + 1.6
    page.set_size_inches(10.0, height)
    page.subplots_adjust(0.09, 0.5 / height, 0.98, 1 - 1.1 / height, 0.06, 0.18)
    grid = page.subplots(rows, figure.columns, sharex=True, sharey="row", squeeze=False)
    truth, *names = dict.fromkeys(
        series.label for panel in figure.panels for series in panel.series
    )
    handles = {}
    for axes, panel in zip(grid.flat, figure.panels, strict=True):
        for series in panel.series:
            order = names.index(series.label) if series.label in names else 0
            style = {"color": COLOURS[(3, 4, 2, 0, 5, 1, 6)[order % 7]], "lw": 1.4}
            style |= {"marker": MARKERS[order % 8], "ms": 4, "markevery": (0.07 * order, 0.22)}
            if series.label.startswith(truth):
                style = {
                    "color": "#bbb" if series.label == truth else "#e6d8b8",
                    "lw": 6,
                    "zorder": 1,
                }
            (handles[series.label],) = axes.plot(series.x, series.y, **style)
        axes.grid(axis="y", color="#e6e6e6", linewidth=0.6)
        axes.locator_params(axis="y", nbins=3)
    for row, panel in zip(grid, figure.panels[:: figure.columns], strict=True):
        row[0].set_ylabel(panel.y_label, size=8)
    for top, bottom, heading in zip(grid[0], grid[-1], figure.headings, strict=True):
        top.set_title(heading[:60], size=10)
        bottom.set_xlabel(figure.panels[-1].x_label)
        bottom.set_ylim(top=max(1.0, bottom.get_ylim()[1]))  # round-off is no drift
        bottom.set_ylim(bottom=-0.05 * bottom.get_ylim()[1])
    page.align_ylabels()
    place = (0.5, 1 - 0.58 / height)
    page.legend(
        handles.values(), handles, loc="center", bbox_to_anchor=place, frameon=False, ncols=5
    )


def _draw_scene(page: Any, figure: Figure) -> None:
    from matplotlib.colors import LightSource
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    page.set_size_inches(6, 5.2)
    axes = page.add_axes((0.0, 0.05, 1.0, 0.88), projection="3d")
    corners = np.array([face.corners for face in figure.faces])
    colours = [face.rgba for face in figure.faces]
    light = LightSource(200, 50)
    axes.add_collection3d(
        Poly3DCollection(
            corners, facecolors=colours, shade=True, lightsource=light, antialiased=False
        )
    )
    low = corners.min(axis=(0, 1))
    high = corners.max(axis=(0, 1))
    half = (high - low).max() / 2
    up = int(np.argmax(np.abs(figure.up)))
    for index, (name, middle) in enumerate(zip("xyz", (low + high) / 2, strict=True)):
        span = (middle - half, middle + half)
        # Reversing two axes turns the scene over without mirroring it.
        turned = figure.up[up] < 0 and index in (up, (up + 1) % 3)
        axes.set(**{f"{name}lim": span[::-1] if turned else span, f"{name}label": f"{name} (m)"})
    axes.locator_params(nbins=4)
    axes.view_init(20, -55, vertical_axis="xyz"[up])
    axes.set_box_aspect((1, 1, 1))
