"""What a reader relies on in a figure of panels."""

import io
import itertools

import numpy as np
import pytest
from PIL import Image, ImageColor

from harness.report.panels import COLOURS
from harness.report.plots import draw, render_png
from harness.results.figures import Figure, Panel, Series

T = np.linspace(0, 1, 50)


def page(*panels, columns=1, **options):
    return draw(Figure("a", "title", list(panels), columns, **options))


def level(label, value, **options):
    return Series(label, T, np.full(len(T), value), **options)


def look(line):
    return line.get_color(), line.get_marker()


def legend(drawn, number=0):
    box = drawn.legends[number]
    labels = (text.get_text().strip() for text in box.get_texts())
    return dict(zip(labels, map(look, box.legend_handles), strict=True))


def visible_tick_labels(axis):
    low, high = axis.get_view_interval()
    labels = zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=False)
    return [label for tick, label in labels if low <= tick <= high]


def test_the_png_has_each_curve_at_its_value():
    values = [0.25, 0.75, 2.75]
    figure = Figure("a", "title", [Panel("t", "y", list(map(level, "abcd", [*values, np.nan])))], 1)
    image = np.asarray(Image.open(io.BytesIO(render_png(figure))).convert("RGB"), dtype=int)
    to_data = draw(figure).axes[0].transData.inverted()
    matches = (np.abs(image - ImageColor.getrgb(colour)).max(axis=2) < 16 for colour in COLOURS[:4])
    *rows, of_nan = (np.flatnonzero(match.mean(axis=1) > 0.5) for match in matches)
    heights = [to_data.transform((0, len(image) - 0.5 - row.mean()))[1] for row in rows]
    assert heights == pytest.approx(values, abs=0.02) and not len(of_nan)


def test_a_name_has_one_colour_in_every_panel():
    names = [("first", "second", "last"), ("second", "last", "_new")]
    drawn = page(*(Panel("t", "y", [level(name, 1.0) for name in row]) for row in names))
    for axes, row in zip(drawn.axes, names, strict=True):
        assert list(map(look, axes.lines)) == [legend(drawn)[name] for name in row]


def test_curves_differ_even_when_the_colours_run_out():
    drawn = page(Panel("t", "y", [level(f"curve {number}", number) for number in range(20)]))
    assert len(set(map(look, drawn.axes[0].lines))) == len(legend(drawn)) == 20


def test_columns_with_no_curve_in_common_get_a_legend_each():
    drawn = page(*(Panel("t", "y", [level(name, 1.0)]) for name in "ab"), columns=2)
    assert [list(legend(drawn, number)) for number in (0, 1)] == [["a"], ["b"]]


@pytest.mark.parametrize("value", [0.0, 1e-14, 3.0, np.nan, np.inf])
def test_a_log_axis_shows_the_tolerance_and_an_error_of_any_size(value):
    drawn = page(Panel("t", "error", [level("a", value)], log=True, levels=(1e-10,)))
    (axes,) = drawn.axes
    shown = [y for line in axes.lines for y in line.get_ydata() if np.isfinite(y)]
    low, high = axes.get_ylim()
    assert axes.get_yscale() == "log" and low < min(shown) <= 1e-10 <= max(shown) < high
    ticks = [float(label.get_text()) for label in visible_tick_labels(axes.yaxis)]
    assert len(ticks) >= 2 and ticks == pytest.approx(axes.get_yticks(), rel=1e-12, abs=0)
    assert "tolerance" in legend(drawn)


def test_a_band_and_a_level_are_within_the_axes():
    (axes,) = page(Panel("t", "y", [level("a", 1.0, spread=0.5 + 0 * T)], levels=(4.0,))).axes
    heights = axes.collections[0].get_paths()[0].vertices[:, 1]
    low, high = axes.get_ylim()
    assert (heights.min(), heights.max()) == (0.5, 1.5) and low < 0.5 and high > 4


def test_columns_with_headings_share_each_rows_scale():
    reference = level("file", 0.0, is_reference=True)
    panels = [Panel("t", "y", [reference, level("engine", value)]) for value in (1.0, 50.0)]
    ends_early = Series("engine", T[:9], 1e-12 * T[:9])
    panels += [Panel("t", "drift", [ends_early], y_includes=(0, 1))] * 2
    axes = page(*panels, columns=2, headings=["before", "after"]).axes
    assert [panel.get_title() for panel in axes] == ["before", "after", "", ""]
    assert axes[0].get_ylim() == axes[1].get_ylim() and axes[0].get_ylim()[1] > 50
    assert 1 < axes[2].get_ylim()[1] < 2 and axes[2].get_xlim() == axes[0].get_xlim()
    under, over = axes[0].lines
    assert under.get_linewidth() > over.get_linewidth() and under.zorder < over.zorder


def test_a_users_text_is_never_read_as_mathtext():
    text = r"$\nonsense{$"
    panel = Panel(text, text, [level(text, 1.0)], point_labels=(text,))
    assert render_png(Figure("a", text, [panel], 1, headings=[text]))


@pytest.mark.parametrize(
    "values",
    [[0, 0], [9.81, 9.81 + 1e-12], [1.7e9, 1.7e9 + 20], [-3e-18, 2e-18], [-1.2e-3, -1.201e-3]],
)
def test_any_range_gets_distinct_ticks_and_no_text_overlaps_or_is_cut(values):
    times = values if values[0] > 1e9 else [0, 1]
    series = [Series(f"a rather long name {number}", times, values) for number in range(11)]
    drawn = page(*[Panel("t", "a_very_long_joint_name" * 3, series)] * 8, columns=2)
    texts = [*drawn.texts, *drawn.legends]
    for axes in drawn.axes:
        ticks = visible_tick_labels(axes.yaxis)
        assert len({label.get_text() for label in ticks}) == len(ticks) >= 2
        texts += [*ticks, axes.yaxis.label, *visible_tick_labels(axes.xaxis)]
    boxes = [text.get_window_extent() for text in texts]
    assert all(drawn.bbox.count_contains(box.corners()) == 4 for box in boxes)
    assert not any(first.overlaps(second) for first, second in itertools.combinations(boxes, 2))
