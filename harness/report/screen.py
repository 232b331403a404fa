"""Fit sections of entries on one screen, by leaving out the least important lines."""

import math
import textwrap
from dataclasses import dataclass, field

from rich.cells import cell_len

WIDTH = 80
ROWS = 22  # of 24: one is for the report's path, and one for the prompt
_MAX_BRIEF_ENTRIES = 3  # that may stay while the last full entry is shortened


@dataclass(frozen=True)
class Line:
    """One line of the answer, which may wrap onto several rows."""

    text: str
    style: str = ""
    indent: int = 0
    priority: int = 0  # 0 is always shown; the others as room allows, the lowest first
    max_rows: int = 2
    verbatim: bool = False  # left for the terminal to wrap, so that it can be copied

    def printed(self, in_full: bool) -> list[str]:
        """Return its rows. Unless `in_full`, it is cut off after `max_rows`."""
        margin = " " * self.indent
        if self.verbatim:
            return [margin + text for text in self.text.split("\n")]
        return textwrap.wrap(
            self.text, WIDTH, initial_indent=margin, subsequent_indent=f"{margin}  ",
            max_lines=None if in_full else self.max_rows, placeholder=" ...",
            break_on_hyphens=False,
        )  # fmt: skip

    @property
    def rows(self) -> int:
        return sum(max(1, math.ceil(cell_len(text) / WIDTH)) for text in self.printed(False))


@dataclass
class Entry:
    """The lines of one cause."""

    name: str
    lines: list[Line]
    brief: Line  # in their place, on a crowded screen


@dataclass
class Section:
    """A heading and its entries, of which the last may be shortened or only named."""

    heading: str
    entries: list[Entry]  # the largest first
    in_full: int = field(init=False)  # how many of them have all their lines
    shown: int = field(init=False)  # the rest are only named

    def __post_init__(self) -> None:
        self.in_full = self.shown = len(self.entries)

    @property
    def lines(self) -> list[Line]:
        lines = [Line(self.heading, "bold")] if self.entries else []
        lines += [line for entry in self.entries[: self.in_full] for line in entry.lines]
        lines += [entry.brief for entry in self.entries[self.in_full : self.shown]]
        if rest := [entry.name for entry in self.entries[self.shown :]]:
            lines.append(Line(f"{len(rest)} more: {', '.join(rest)}", indent=2, max_rows=1))
        return lines


def all_lines(parts: list[Line | Section]) -> list[Line]:
    """Return the lines of these parts, whatever their priority."""
    return [
        line for part in parts for line in (part.lines if isinstance(part, Section) else [part])
    ]


def fit_to_screen(parts: list[Line | Section]) -> list[Line]:
    """Return the lines that fit. Entries shrink to one line, then to a name, the last first."""
    sections = [part for part in parts if isinstance(part, Section)]
    while (
        free_rows := ROWS - sum(line.rows for line in all_lines(parts) if not line.priority)
    ) < 0:
        fullest = max(reversed(sections), key=lambda section: section.in_full)
        longest = max(reversed(sections), key=lambda section: section.shown)
        # The largest entry is worth more in full than the smallest are in brief.
        is_last = sum(section.in_full for section in sections) == 1
        if fullest.in_full and not (is_last and longest.shown > _MAX_BRIEF_ENTRIES):
            fullest.in_full -= 1
        elif longest.shown:
            longest.shown -= 1
        else:
            break
    lines = all_lines(parts)
    shown = {index for index, line in enumerate(lines) if not line.priority}
    for index in sorted(set(range(len(lines))) - shown, key=lambda i: (lines[i].priority, i)):
        if lines[index].rows <= free_rows:
            shown.add(index)
            free_rows -= lines[index].rows
    return [lines[index] for index in sorted(shown)]
