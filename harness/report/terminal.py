"""Print a report. Text from files is never read as markup or as terminal control."""

import re
from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from harness.errors import join_names
from harness.report import sizes, summary
from harness.report.answer import STYLES, answer
from harness.report.summary import badness, headline, size, tally
from harness.results.records import Comparison, Report, RobotReport, Table

_MAX_FAILURES = 4  # of one robot


def plain(text: str, style: str = "") -> Text:
    """Return the text with its control characters replaced."""
    return Text(re.sub(r"[\0-\x08\x0b-\x1f\x7f-\x9f]", "?", text), style)


def make_console(stderr: bool = False) -> Console:
    """Return a console that reads no markup."""
    console = Console(stderr=stderr, highlight=False, markup=False, emoji=False)
    if not console.is_terminal:
        console.width = max(console.width, 120)
    return console


def say(console: Console, text: str, style: str = "") -> None:
    """Print one line, left for the terminal to wrap, so that paths and code can be copied."""
    console.print(plain(text, style), soft_wrap=True)


def _grid(columns: Sequence[str]) -> RichTable:
    grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column in columns:
        grid.add_column(plain(column), overflow="fold")
    return grid


def show_table(console: Console, table: Table) -> None:
    """Print a table with its title and note."""
    grid = _grid(table.columns)
    for row in table.rows:
        grid.add_row(*map(plain, row))
    say(console, table.title, "bold")
    console.print(grid)
    if table.note:
        say(console, table.note)


def show_report(console: Console, report: Report, verbose: bool = False) -> None:
    """Print the report: a table for `validate` or for several files, or else the answer."""
    if report.command == "validate":
        _show_validation(console, report)
    elif len(report.robots) == 1:
        _show_answer(console, report, report.robots[0], verbose)
        if report.passed_over and not verbose:
            say(console, f"Skipped {len(report.passed_over)} file(s); --verbose says why.")
            return
    else:
        _show_files(console, report)
        if verbose:
            for robot in report.robots:
                console.line()
                _show_answer(console, report, robot, verbose)
    if report.passed_over:
        say(console, f"Skipped {len(report.passed_over)} file(s):", "bold")
        for note in report.passed_over[:8]:
            say(console, f"  {note}")
        if len(report.passed_over) > 8:
            say(console, "  The rest are in the report that --out writes.")


def _show_validation(console: Console, report: Report) -> None:
    style = "bold green" if report.passed else "bold red"
    say(console, f"{headline(report)} ({tally(report.robots)})", style)
    every = [comparison for robot in report.robots for comparison in robot.comparisons]
    backends = list(dict.fromkeys(comparison.backend for comparison in every))
    grid = _grid(["robot", "verdict", *backends])
    for robot in report.robots:
        verdict = plain(robot.verdict, STYLES.get(robot.verdict, "bold red"))
        grid.add_row(plain(robot.name), verdict, *(_torque_error(robot, name) for name in backends))
    console.print(grid)
    say(console, "Each number is the largest torque error, as a share of that joint's peak torque.")
    for robot in report.robots:
        _show_remarks(console, robot)


def _torque_error(robot: RobotReport, backend: str) -> Text:
    ran = [row for row in robot.comparisons if row.backend == backend and row.status != "skipped"]
    if any(row.status == "fail" for row in ran):
        return plain("FAIL", "bold red")
    errors = [row.error or 0.0 for row in ran if "torque" in row.quantity]
    return plain(size(max(errors)), "green") if errors else plain("not run", "yellow")


def _show_remarks(console: Console, robot: RobotReport) -> None:
    failed = [comparison for comparison in robot.comparisons if comparison.status == "fail"]
    for comparison in sorted(failed, key=badness, reverse=True)[:_MAX_FAILURES]:
        say(console, f"{robot.name} {_failure(comparison)}", "red")
    lines = (
        [robot.reason]
        if robot.reason
        else [f"skipped {skip}" for skip in summary.skips(robot.comparisons)]
    )
    if robot.assumed:
        lines.append(f"assumed {join_names(robot.assumed_names or robot.assumed, 6)}")
    for line in [*lines, *robot.notes, *(f"left out: {item}" for item in robot.left_out)]:
        say(console, f"{robot.name}: {line}")
    for warning in robot.warnings or ():
        say(console, f"{robot.name}: {summary.warning_line(warning)}", "yellow")


def _failure(comparison: Comparison) -> str:
    result = comparison.reason
    if comparison.error:
        result = f"{size(comparison.error)} > {comparison.tolerance:g} {comparison.joint}"
    what = f"{comparison.backend}, {comparison.case}, {comparison.quantity}"
    return f"({comparison.variant}), {what}: {result}"


def _show_files(console: Console, report: Report) -> None:
    say(console, headline(report), "bold green" if report else "bold red")
    if not report.robots:
        return
    folder, files = summary.without_shared_folder(report)
    if folder:
        say(console, f"In {folder}:")
    grid = _grid(["file", "verdict", "causes"])
    for robot, file in zip(report.robots, files, strict=True):
        causes = summary.reason_without_path(robot) or ", ".join(sizes.by_cause(robot.findings))
        causes += summary.caveats(robot)
        if robot.warnings:
            causes += f" Warnings: {', '.join(sizes.by_cause(robot.warnings))}"
        style = STYLES.get(robot.verdict, "bold red")
        grid.add_row(plain(file), plain(robot.verdict, style), plain(causes.strip()))
    grid.columns[1].min_width = 11
    console.print(grid)
    say(console, "Check one file for its remedies, or add --out DIR for the whole report.")


def _show_answer(console: Console, report: Report, robot: RobotReport, verbose: bool) -> None:
    for line in answer(report, robot, verbose):
        say(console, "\n".join(line.printed(verbose)), line.style)
