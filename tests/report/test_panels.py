"""A panel's picture shows its numbers where its axes say that they are."""

import io

import numpy as np
import pytest
from PIL import Image, ImageColor

from harness.report.palette import COLOURS
from harness.report.panels import _linear_axis, _number
from harness.report.plots import png_of
from harness.results.figures import Figure, Panel, Series

T = np.linspace(0, 1, 50)
GRID = "#e6e6e6"


def pixels(*panels, columns=1):
    png = png_of(Figure("a", "title", list(panels), columns))
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB"), dtype=int)


def rows_in(colour, image):
    """The middle of each band of rows that this colour crosses from side to side."""
    near = np.abs(image - ImageColor.getrgb(colour)).max(axis=2) < 16
    rows = np.flatnonzero(near.mean(axis=1) > 0.5)
    return [
        band.mean() for band in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if len(band)
    ]


def level(label, value):
    return Series(label, T, np.full(len(T), value))


def test_curves_lie_where_the_ticks_say():
    series = [level("a", 0.25), level("b", 0.75), level("c", 2.75), level("d", np.nan)]
    image = pixels(Panel("t", "y", series))
    two, one = rows_in(GRID, image)
    heights = [1 + (one - rows_in(colour, image)[0]) / (one - two) for colour in COLOURS[:3]]
    assert list(_linear_axis([own.y for own in series], 3).ticks.values()) == ["1", "2"]
    assert heights == pytest.approx([0.25, 0.75, 2.75], abs=0.02)
    assert rows_in(COLOURS[3], image) == []


def test_a_name_has_one_colour_in_every_panel():
    last = level("last", 5.0)
    upper = Panel("t", "y", [level("first", 0.0), level("second", 1.0), last])
    image = pixels(upper, Panel("t", "y", [level("second", 1.0), last, level("new", 2.0)]))
    assert [len(rows_in(colour, image)) for colour in COLOURS[:3]] == [1, 2, 2]


@pytest.mark.parametrize(
    "values", [[0, 0], [9.81, 9.81 + 1e-15], [1.7e9, 1.7e9 + 20], [-3e-18, 2e-18], [np.nan, np.inf]]
)
def test_any_range_gets_ticks_that_read_as_their_values(values):
    ticks = _linear_axis([np.array(values, dtype=float)], 3).ticks
    read = [float(label.replace("\N{MINUS SIGN}", "-")) for label in ticks.values()]
    assert len(set(read)) >= 2 and read == pytest.approx(list(ticks), rel=1e-11, abs=0)


@pytest.mark.parametrize(
    ("value", "text"), [(0.1 + 0.2, "0.3"), (2.5e-5, "2.5e-5"), (1e7, "1e7"), (1200.0, "1200")]
)
def test_a_tick_is_short(value, text):
    assert _number(value) == text
