"""Render figures to PNG, without a display and without changing Matplotlib's global state."""

import io
import warnings
from typing import Any

import numpy as np

from harness.report.cause_chart import draw_bars
from harness.report.drawing import draw_links, draw_scene
from harness.report.panels import PANEL_STYLE, draw_panels
from harness.results.figures import Figure

SOFTWARE = "arm-harness"
_STYLE = {
    "text.parse_math": False,  # a $ in a joint's name is text
    "text.hinting": "no_hinting",  # hinting takes up to a sixth of the time to draw
    "font.size": 9,
    "path.simplify_threshold": 0.3,  # pixels
    "axes.titley": 1.0,  # otherwise Matplotlib measures every tick to place an empty title
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-3, 5),
    "legend.frameon": False,
    "legend.borderaxespad": 0.0,
    "legend.columnspacing": 1.2,
    "legend.handletextpad": 0.4,
}
_DPI = 96


def render_png(figure: Figure) -> bytes:
    """Return the figure as a PNG. It is rendered once, and then kept in the figure."""
    if figure.png is None:
        figure.png = _render(figure)
    return figure.png


def rendered_copy(figure: Figure) -> Figure:
    """Return the figure rendered and without its data, which is cheap to send and to keep."""
    return Figure(figure.name, figure.title, png=render_png(figure), caption=figure.caption)


def draw(figure: Figure) -> Any:
    """Draw the figure, and return it as a Matplotlib figure."""
    import matplotlib
    import matplotlib.figure
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    with matplotlib.rc_context(), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a name may have characters that the font lacks
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)  # type: ignore[arg-type]
        page = matplotlib.figure.Figure(dpi=_DPI)
        if figure.links:
            draw_links(page, figure)
        elif figure.bars:
            draw_bars(page, figure)
        elif figure.faces:
            draw_scene(page, figure)
        else:
            matplotlib.rcParams.update(PANEL_STYLE)  # type: ignore[arg-type]
            draw_panels(page, figure)
        page.suptitle(figure.title, y=1 - 0.12 / page.get_figheight(), size=11)
        FigureCanvasAgg(page).draw()
    return page


def _render(figure: Figure) -> bytes:
    """Return a PNG with a palette, which is much smaller than one in full colour."""
    from PIL import Image, PngImagePlugin

    image = Image.fromarray(np.asarray(draw(figure).canvas.buffer_rgba())).convert("RGB")
    stream = io.BytesIO()
    info = PngImagePlugin.PngInfo()
    info.add_text("Software", SOFTWARE)
    image.quantize(128, Image.Quantize.FASTOCTREE).save(stream, "PNG", pnginfo=info)
    return stream.getvalue()
