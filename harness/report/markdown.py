"""The report's summary as Markdown, with its plots as PNG files beside it."""

import re
from collections.abc import Sequence

from harness.report.plots import render_png
from harness.report.summary import Cell, headline, matrix, tally, warning_line
from harness.results.figures import Figure
from harness.results.records import Report

SIGNATURE = "<!-- Written by arm-harness -->"


def _escaped(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|$&#])", r"\\\1", " ".join(text.split()))


def _table(columns: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(map(_escaped, row))} |" for row in (columns, *rows)]
    return "\n".join([lines[0], "|---" * len(columns) + "|", *lines[1:]])


def _cell_text(cell: Cell) -> str:
    text = f"FAIL {cell.text}" if cell.status == "fail" else cell.text
    return f"{text} *" if cell.partial else text


def as_markdown(report: Report) -> dict[str, str | bytes]:
    """Return the content of summary.md and of each plot, by file name."""
    files: dict[str, str | bytes] = {}

    def images(owner: str, figures: list[Figure]) -> list[str]:
        links = []
        for figure in figures:
            name = f"{re.sub(r'[^a-z0-9]+', '-', owner.lower()).strip('-')[:60]}-{figure.name}"
            while f"{name}.png" in files:
                name += "-again"
            files[f"{name}.png"] = render_png(figure)
            links.append(f"![{_escaped(figure.title)}]({name}.png)")
        return links

    versions = ", ".join(f"{name} {version}" for name, version in report.versions.items())
    blocks = [SIGNATURE, f"# {_escaped(headline(report))}"]
    blocks.append(f"Comparisons: {tally(report.robots)}. Seed {report.seed}; {versions}.")
    for robot in report.robots:
        grid = matrix(robot)
        rows = [[name, limit, *map(_cell_text, cells)] for name, limit, cells in grid.rows]
        notes = [robot.reason, *(f"* Skipped, {skip}" for skip in grid.skips)]
        notes += [f"Assumed, {assumption}" for assumption in robot.assumed]
        notes += [f"Left out: {item}" for item in robot.left_out]
        notes += map(warning_line, robot.warnings or ())
        blocks += [f"## {_escaped(robot.name)}: {robot.verdict}"]
        blocks += [_table(["Largest error", "Tolerance", *grid.backends], rows)]
        blocks += [
            "\n".join(f"- {_escaped(note)}" for note in notes if note),
            *images(robot.name, robot.figures),
        ]
    for paper in report.papers:
        blocks.append(f"## {paper.title}")
        for table in paper.tables:
            blocks += [
                f"### {table.title}",
                _table(table.columns, table.rows),
                _escaped(table.note),
            ]
        blocks += images(paper.title.split()[0], paper.figures)
    return files | {"summary.md": "\n\n".join(filter(None, blocks)) + "\n"}
