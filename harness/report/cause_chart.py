"""Build and draw the bar chart of each cause's size."""

from typing import Any

from harness.report import sizes, summary
from harness.results.figures import Bar, Figure
from harness.results.records import Finding, RobotReport

_MAX_BARS = 16
_COLOURS = {
    "defect of the file": "#D55E00",
    "difference": "#D55E00",
    "warning": "#E69F00",
    "what an engine cannot do": "#56B4E9",
}


def cause_chart(robot: RobotReport, command: str) -> list[Figure]:
    """Return the chart as a list of one figure, or an empty list if no cause has a size."""
    bars = []
    for is_warning, findings in ((False, robot.findings), (True, robot.warnings)):
        for cause, group in sizes.by_cause(findings).items():
            for finding in {finding.engine: finding for finding in reversed(group)}.values():
                category = "warning" if is_warning else _category(finding, command)
                engine = summary.engine_label(robot, finding.engine)
                label = f"{cause}, in {engine}" if engine and command != "compare" else cause
                bars.append(Bar(label, finding.torque, _annotation(finding), category))
    if not any(bar.value for bar in bars):
        return []
    bars.sort(key=lambda bar: -(bar.value or 0.0))
    cut = f"; the {_MAX_BARS} largest" if len(bars) > _MAX_BARS else ""
    caption = (
        "The largest torque error that each cause gives alone, and its share of that joint's peak."
    )
    title = f"{robot.name}: the size of each cause{cut}"
    return [Figure("causes", title, bars=bars[:_MAX_BARS], caption=caption)]


def _category(finding: Finding, command: str) -> str:
    if command == "compare":
        return "difference"
    return "defect of the file" if finding.blame == "file" else "what an engine cannot do"


def _annotation(finding: Finding) -> str:
    if finding.torque is not None:
        return sizes.torque(finding)
    if finding.sides or not finding.engine:
        return "changes no torque"
    return "the engine fails" if finding.failure else "the engine is unstable"


def draw_bars(page: Any, figure: Figure) -> None:
    """Draw the figure's bars on `page`, an empty Matplotlib figure, on a logarithmic scale."""
    height = 0.3 * len(figure.bars) + 1.4
    page.set_size_inches(10.0, height)
    axes = page.add_axes((0.32, 0.5 / height, 0.38, 1 - 1.3 / height), xscale="log")
    values = [bar.value for bar in figure.bars if bar.value]
    left = max(min(values), 1e-6 * max(values)) / 10
    handles = {}
    for row, bar in enumerate(figure.bars):
        width = max((bar.value or 0.0) - left, 0.0)
        handles[bar.category] = axes.barh(row, width, 0.6, left, color=_COLOURS[bar.category])
        end = (left + width, row)
        axes.annotate(bar.annotation[:44], end, (5, 0), textcoords="offset points", va="center")
    axes.set_yticks(range(len(figure.bars)), [bar.label[:52] for bar in figure.bars])
    axes.set(xlim=(left, 1.3 * max(values)), ylim=(len(figure.bars) - 0.4, -0.6), xlabel="N m or N")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    anchor = (0.5, 1 - 0.58 / height)
    page.legend(handles.values(), handles, loc="center", bbox_to_anchor=anchor, ncols=4)
