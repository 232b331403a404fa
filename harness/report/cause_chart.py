"""The size of each cause, as bars."""

from harness.report import sizes, summary
from harness.results.figures import Bar, Figure
from harness.results.records import Finding, RobotReport

_MOST_BARS = 16


def cause_chart(robot: RobotReport, command: str) -> list[Figure]:
    bars = []
    for is_warning, findings in ((False, robot.findings), (True, robot.warnings)):
        for cause, own in sizes.by_cause(findings).items():
            for finding in {one.engine: one for one in reversed(own)}.values():
                kind = "warning" if is_warning else _kind_of(finding, command)
                engine = summary.engine_label(robot, finding.engine)
                label = f"{cause}, in {engine}" if engine and command != "compare" else cause
                bars.append(Bar(label, finding.torque, _beside(finding), kind))
    if not any(bar.value for bar in bars):
        return []
    bars.sort(key=lambda bar: -(bar.value or 0.0))
    cut = f"; the {_MOST_BARS} largest" if len(bars) > _MOST_BARS else ""
    caption = (
        "The largest torque that each accounts for alone, with its share of that joint's peak."
    )
    title = f"{robot.name}: the size of each cause{cut}"
    return [Figure("causes", title, bars=bars[:_MOST_BARS], caption=caption)]


def _kind_of(finding: Finding, command: str) -> str:
    if command == "compare":
        return "difference"
    return "defect of the file" if finding.blame == "file" else "what an engine cannot do"


def _beside(finding: Finding) -> str:
    if finding.torque is not None:
        return sizes.torque(finding)
    if finding.sides or not finding.engine:
        return "not a matter of torque"
    return "the engine fails" if finding.failure else "the engine is unstable"
