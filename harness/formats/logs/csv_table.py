"""Columns of numbers from CSV as people save it. What is ambiguous is refused, never guessed."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import orjson

from harness.errors import InputError
from harness.files import read_text
from harness.model.frames import Array

MAX_BYTES = 2 * 2**30
MAX_ROWS = 20_000_000

_DELIMITERS = ("\t", ";", ",", "|", " ")
_HEADER_WITHIN = 200  # lines
_CHARACTERS_AT_ONCE = 2**22
_COMMENT_MARKS = ("#", "%", "//")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_SPREADSHEET_ERROR = re.compile(r"#+|#[^\W\d][\w/]*[!?]?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")  # 1,234: a decimal comma, or thousands?


@dataclass(frozen=True)
class Columns:
    values: Array  # (rows, chosen columns)
    lines: Array  # (rows,): the line of each row in the file


class CsvFile:
    def __init__(self, path: Path, is_header: Callable[[list[str]], bool]) -> None:
        """The header is the first line, split in any usual way, that `is_header` accepts."""
        self.path, self._text = path, read_text(path, MAX_BYTES)
        if self._text.count("\n") > MAX_ROWS:
            raise InputError.at(path, None, f"has more rows than the limit of {MAX_ROWS:,}")
        self.header: list[str] = []
        self.header_line = self._start = 0
        for number in range(1, _HEADER_WITHIN + 1):
            end = self._text.find("\n", self._start) + 1 or len(self._text)
            line, self._start = self._text[self._start : end].rstrip("\n"), end
            for self._delimiter in _DELIMITERS:
                cells = self._cells(line.lstrip("#%"), number)
                if is_header(cells):
                    self.header, self.header_line = cells, number
                    return

    def _cells(self, line: str, number: int) -> list[str]:
        if self._delimiter == " ":
            return re.findall(r"\S+(?: [(\[][^)\]]*[)\]])?", line)
        if '"' not in line:
            return [cell.strip() for cell in line.split(self._delimiter)]
        try:
            row = next(csv.reader([line], delimiter=self._delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError.at(self.path, number, f"is not CSV: {error}") from None
        return [cell.strip() for cell in row]

    def take_units_row(self, is_unit: Callable[[str], bool], columns: Sequence[int]) -> list[str]:
        """The row under the header if it holds units rather than numbers, else an empty list."""
        end = self._text.find("\n", self._start) + 1 or len(self._text)
        line = self._text[self._start : end].rstrip("\n").lstrip("#%")
        cells = self._cells(line, self.header_line + 1)
        if (
            len(cells) <= max(columns)
            or not any(is_unit(cells[i]) for i in columns)
            or any(_NUMBER.fullmatch(cells[i].replace(",", ".")) for i in columns)
        ):
            return []
        self._start, self.header_line = end, self.header_line + 1
        return cells

    def read(self, columns: Sequence[int]) -> Columns:
        parts = []
        self._marks: dict[str, int] = {}  # the first line on which each decimal mark was seen
        self._comma_is_decimal = False
        for first_line, block in self._blocks():
            parts.append(
                self._plain(block, first_line, columns) or self._any(block, first_line, columns)
            )
        if len(self._marks) > 1:
            cause = f"has decimal commas (line {self._marks[',']}) and decimal points; use one kind"
            raise InputError.at(self.path, self._marks["."], cause)
        if "," in self._marks and not self._comma_is_decimal:
            cause = "a comma could be a decimal mark or separate thousands; write decimal points"
            raise InputError.at(self.path, self._marks[","], cause)
        self._text = ""
        if not any(len(part.lines) for part in parts):
            raise InputError.at(self.path, self.header_line, "has no rows under its header")
        values, lines = zip(*((part.values, part.lines) for part in parts), strict=True)
        return Columns(np.concatenate(values), np.concatenate(lines))

    def _blocks(self) -> Iterator[tuple[int, str]]:
        start, line, text = self._start, self.header_line + 1, self._text
        while start < len(text):
            end = text.find("\n", start + _CHARACTERS_AT_ONCE) + 1 or len(text)
            while text.count('"', start, end) % 2 and end < min(len(text), start + 2**24):
                end = text.find("\n", end) + 1 or len(text)  # do not cut inside a quoted cell
            yield line, text[start:end]
            start, line = end, line + text.count("\n", start, end)

    def _plain(self, block: str, first_line: int, columns: Sequence[int]) -> Columns | None:
        """The fast way, for a block of nothing but full rows; None if it is anything else."""
        delimiter, rows = self._delimiter, block.count("\n") + (not block.endswith("\n"))
        if delimiter == " " or any(mark in block for mark in ('"', *_COMMENT_MARKS)):
            return None
        lines = block.removesuffix("\n").split("\n")
        if {line.count(delimiter) for line in lines} != {len(self.header) - 1}:
            return None
        commas = delimiter != "," and "," in block
        if commas and ("." in block or not self._comma_is_decimal):
            return None
        try:
            cells = [line.replace(",", ".") for line in lines] if commas else lines
            values = np.loadtxt(cells, delimiter=delimiter, usecols=columns, comments=None, ndmin=2)
        except ValueError:
            return None
        if len(values) != rows or not np.isfinite(values).all():
            return None
        if not commas and len(fractional := np.flatnonzero((values % 1).any(axis=1))):
            self._marks.setdefault(".", first_line + int(fractional[0]))
        return Columns(values, np.arange(first_line, first_line + rows))

    def _any(self, block: str, first_line: int, columns: Sequence[int]) -> Columns:
        rows, lines = [], []
        for line, cells in self._records(block, first_line):
            if not any(cells) or cells == self.header:
                continue
            if len(cells) <= max(columns) or any(cells[len(self.header) :]):
                hint = (
                    "; are decimal commas splitting them?" if len(cells) > len(self.header) else ""
                )
                cause = f"has {len(cells)} cells, but the header has {len(self.header)}{hint}"
                raise InputError.at(self.path, line, cause)
            if len(cells) < len(self.header) and self.header[-1]:
                cause = f"has {len(cells)} cells, but the header has {len(self.header)}"
                raise InputError.at(self.path, line, cause)
            rows.append([self._number(cells[column], line, column) for column in columns])
            lines.append(line)
        return Columns(np.array(rows).reshape(-1, len(columns)), np.array(lines, dtype=int))

    def _records(self, block: str, first_line: int) -> Iterator[tuple[int, list[str]]]:
        stream = io.StringIO(block)
        lines = ("\n" if self._is_comment(text) else text for text in stream)
        if self._delimiter == " ":
            yield from enumerate((text.split() for text in lines), start=first_line)
            return
        reader = csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True, strict=True)
        try:
            for cells in reader:
                yield first_line + reader.line_num - 1, [cell.strip() for cell in cells]
        except csv.Error as error:
            line = first_line + reader.line_num - 1
            raise InputError.at(self.path, line, f"is not CSV: {error}") from None

    def _is_comment(self, line: str) -> bool:
        """Not so a row of numbers that begins with a spreadsheet's #N/A, #DIV/0! or ####."""
        if not line.lstrip().startswith(_COMMENT_MARKS):
            return False
        first, *rest = line.split(self._delimiter.strip(" ") or None)
        numbers = any(_NUMBER.fullmatch(cell.strip().replace(",", ".")) for cell in rest)
        is_row = numbers and len(rest) + 1 == len(self.header)
        return not (is_row and _SPREADSHEET_ERROR.fullmatch(first.strip()))

    def _number(self, cell: str, line: int, column: int) -> float:
        text = cell.replace("\u2212", "-")
        if "," in text:
            self._marks.setdefault(",", line)
            self._comma_is_decimal |= not _GROUPED.fullmatch(text)
        elif "." in text:
            self._marks.setdefault(".", line)
        text = text.replace(",", ".")
        if _NUMBER.fullmatch(text) and abs(value := float(text)) < np.inf:
            return value
        fault = f"holds {cell[:30]!r}, which is not a finite number" if cell else "is empty"
        raise InputError.at(self.path, line, f"column {self.header[column]!r} {fault}")


def csv_lines(header: Sequence[str], values: Array) -> Iterator[bytes]:
    """Numbers at full precision, under names that a spreadsheet will not run as formulas."""
    names = io.StringIO()
    safe = (f"'{name}" if name.startswith(("=", "+", "-", "@", "\t")) else name for name in header)
    csv.writer(names, lineterminator="\n").writerow(safe)
    yield names.getvalue().encode()
    for start in range(0, len(values), 10_000):
        # orjson prints the shortest exact decimals, as repr does, but far faster.
        block = np.ascontiguousarray(values[start : start + 10_000])
        nested = orjson.dumps(block, option=orjson.OPT_SERIALIZE_NUMPY)
        yield nested[2:-2].replace(b"],[", b"\n").replace(b"null", b"nan") + b"\n"
