"""The report on one screen. Text from files is never read as markup or as terminal control."""

import re
import textwrap
from collections.abc import Sequence
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from harness.errors import listed
from harness.report import summary
from harness.report.summary import badness, by_cause, headline, matrix, size, tally
from harness.results import Finding, Report, RobotReport, Setup, Table

_MOST_REMEDIES = 3
_STYLES = {"agree": "bold green", "explained": "bold yellow", "pass": "green", "skipped": "yellow"}
_MOST_CAUSES = 6
_SCREEN = 32  # lines


def plain(text: str, style: str = "") -> Text:
    return Text(re.sub(r"[\0-\x08\x0b-\x1f\x7f-\x9f]", "?", text), style)


def make_console(stderr: bool = False) -> Console:
    console = Console(stderr=stderr, highlight=False, markup=False, emoji=False)
    if not console.is_terminal:
        console.width = max(console.width, 120)
    return console


def say(console: Console, text: str, style: str = "") -> None:
    """One line, left for the terminal to wrap, so that paths and code can be copied."""
    console.print(plain(text, style), soft_wrap=True)


def _grid(columns: Sequence[str]) -> RichTable:
    grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column in columns:
        grid.add_column(plain(column), overflow="fold")
    return grid


def show_table(console: Console, table: Table) -> None:
    grid = _grid(table.columns)
    for row in table.rows:
        grid.add_row(*map(plain, row))
    say(console, table.title, "bold")
    console.print(grid)
    if table.note:
        say(console, table.note)


def show_report(console: Console, report: Report) -> None:
    if report.command == "validate":
        _show_validation(console, report)
    elif len(report.robots) == 1:
        _show_diagnosis(console, report.robots[0])
    else:
        _show_files(console, report)
    if report.passed_over:
        say(console, f"Passed over {len(report.passed_over)} file(s):", "bold")
        for note in report.passed_over[:8]:
            say(console, f"  {note}")
        if len(report.passed_over) > 8:
            say(console, "  The rest are in the report that --out writes.")


def _show_validation(console: Console, report: Report) -> None:
    say(
        console,
        f"{headline(report)} ({tally(report.robots)})",
        "bold green" if report else "bold red",
    )
    backends = list(
        dict.fromkeys(
            comparison.backend for robot in report.robots for comparison in robot.comparisons
        )
    )
    grid = _grid(["robot", "verdict", *backends])
    for robot in report.robots:
        cells = []
        for backend in backends:
            own = [
                comparison
                for comparison in robot.comparisons
                if comparison.backend == backend and comparison.status != "skipped"
            ]
            torques = [
                comparison.error or 0.0 for comparison in own if "torque" in comparison.quantity
            ]
            if any(comparison.status == "fail" for comparison in own):
                cells.append(plain("FAIL", "bold red"))
            else:
                cells.append(
                    plain(size(max(torques)), "green") if torques else plain("not run", "yellow")
                )
        grid.add_row(
            plain(robot.name), plain(robot.verdict, _STYLES.get(robot.verdict, "bold red")), *cells
        )
    console.print(grid)
    say(console, "Each number is the largest torque error, as a share of that joint's peak torque.")
    for robot in report.robots:
        failed = sorted(
            (comparison for comparison in robot.comparisons if comparison.status == "fail"),
            key=badness,
        )
        for comparison in failed[:-5:-1]:
            found = (
                f"{size(comparison.error)} > {comparison.tolerance:g} {comparison.joint}"
                if comparison.error
                else comparison.reason
            )
            what = f"{comparison.backend}, {comparison.case}, {comparison.quantity}"
            say(console, f"{robot.name} ({comparison.variant}), {what}: {found}", "red")
        skips = [f"skipped {skip}" for skip in matrix(robot).skips]
        for line in [robot.reason] if robot.reason else skips:
            say(console, f"{robot.name}: {line}")
        if robot.assumed:
            say(
                console,
                f"{robot.name}: assumed {listed((x.split(':')[0] for x in robot.assumed), 6)}",
            )
        for line in [*robot.notes, *(f"left out: {x}" for x in robot.left_out)]:
            say(console, f"{robot.name}: {line}")


def _show_files(console: Console, report: Report) -> None:
    say(console, headline(report), "bold green" if report else "bold red")
    paths = [Path(robot.path) for robot in report.robots]
    shared = (x for x in paths[0].parents if all(x in path.parents for path in paths))
    folder = next((x for x in shared if x.name), None)
    if folder:
        say(console, f"In {folder}:")
    grid = _grid(["file", "verdict", "causes"])
    for robot in report.robots:
        reason = re.sub(r"^(?=\d+:)", "line ", robot.reason.removeprefix(robot.path).lstrip(": "))
        causes = reason or ", ".join(by_cause(robot.findings))
        causes += summary.caveats(robot)
        file = str(Path(robot.path).relative_to(folder)) if folder else robot.path
        style = _STYLES.get(robot.verdict, "bold red")
        grid.add_row(plain(file), plain(robot.verdict, style), plain(causes.strip()))
    grid.columns[1].min_width = 11
    console.print(grid)
    say(console, "Check one file for its remedies, or add --out DIR for the whole report.")


def _show_diagnosis(console: Console, robot: RobotReport) -> None:
    causes = by_cause(robot.findings)
    count = f", {len(causes)} cause{'s' * (len(causes) > 1)}" if causes else ""
    verdict = f"{robot.path}: {robot.verdict}{count}{summary.caveats(robot)}"
    say(console, verdict, _STYLES.get(robot.verdict, "bold red"))
    for line in filter(None, [robot.reason, robot.advice]):
        say(console, line, "bold")
    for findings in list(causes.values())[:_MOST_CAUSES]:
        _show_cause(console, robot, findings)
    if rest := list(causes)[_MOST_CAUSES:]:
        say(console, f"Also: {', '.join(rest)}. Add --out DIR for the whole report.")
    height = (
        4
        + 4 * len(causes)
        + sum(1 + len(setup.code) for setup in robot.setups if _needs_code(setup))
    )
    for setup in robot.setups:
        _show_setup(console, setup, with_code=height <= _SCREEN)
    if robot.setups and height > _SCREEN:
        say(console, "The code that sets each engine up is in the report that --out DIR writes.")
    for line in summary.observations(robot):
        say(console, line)
    labelled = {"Left out": robot.left_out, "Skipped": _other_skips(robot), "Note": robot.notes}
    for label, lines in labelled.items():
        if lines:
            say(console, f"{label}: {'; '.join(lines)}")


def _other_skips(robot: RobotReport) -> list[str]:
    """Those that the reason for the verdict does not give already."""
    return [skip for skip in matrix(robot).skips if skip.partition(": ")[2] not in robot.reason]


def _place(robot: RobotReport, finding: Finding) -> str:
    if not finding.line:
        return finding.subject
    elsewhere = "" if finding.file in robot.path else f" of {finding.file}"
    return f"{finding.subject} (line {finding.line}{elsewhere})"


def _show_cause(console: Console, robot: RobotReport, findings: list[Finding]) -> None:
    first = findings[0]
    places = dict.fromkeys(_place(robot, finding) for finding in findings)
    allowed = " (allowed)" if first.allowed else ""
    console.print(
        plain(f"{first.cause}{allowed}: ", "bold") + plain(listed(places, 3)), soft_wrap=True
    )
    worst = {finding.engine: finding for finding in reversed(findings)}
    errors = "; ".join(
        f"{summary.engine_label(robot, finding.engine)} "
        f"{size(finding.error_before)} -> {size(finding.error_after)}"
        for finding in reversed(worst.values())
    )
    say(console, f"  {first.explanation}")
    say(console, f"  Error before -> after: {errors}")
    _show_remedies(console, findings)


def _show_remedies(console: Console, findings: list[Finding]) -> None:
    """One cause can need another remedy in another engine, or at another place."""
    if all(finding.subject in finding.remedy for finding in findings):
        findings = findings[:1]  # it names its own place, so it cannot be taken for the others'
    sharing: dict[str, list[Finding]] = {}
    for finding in findings:
        sharing.setdefault(finding.remedy, []).append(finding)
    for remedy, own in list(sharing.items())[:_MOST_REMEDIES]:
        label = "  Remedy"
        for attribute, word in (("engine", "in"), ("subject", "for")):
            names = dict.fromkeys(getattr(finding, attribute) for finding in own)
            if any(getattr(finding, attribute) not in names for finding in findings):
                label += f" {word} {listed(names, 2)}"
        if "\n" in remedy:
            say(console, f"{label}:")
            say(console, textwrap.indent(remedy, "    "), "cyan")
        else:
            say(console, f"{label}: {remedy}")
    if (more := len(sharing) - _MOST_REMEDIES) > 0:
        say(console, f"  Further remedies: {more}, in the report that --out DIR writes.")


def _show_setup(console: Console, setup: Setup, with_code: bool) -> None:
    distance = "it fails" if setup.default_error is None else f"error {size(setup.default_error)}"
    defaults = [note.cause for note in setup.notes if not note.isolation]
    causes = f" ({', '.join(defaults)})" if defaults else ""
    say(console, f"Note, {setup.engine} {summary.with_defaults(setup)}: {distance}{causes}")
    if setup.stand_in:
        say(console, f"  Set up, it loads {summary.what_was_loaded(setup)}.")
    if isolated := [note.cause for note in setup.notes if note.isolation]:
        say(
            console, f"  Switched off only to measure, and not in its set-up: {', '.join(isolated)}"
        )
    for line in setup.code if with_code and _needs_code(setup) else ():
        say(console, f"  {line}", "cyan")


def _needs_code(setup: Setup) -> bool:
    return bool(setup.stand_in) or any(not note.isolation for note in setup.notes)
