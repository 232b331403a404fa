"""Typed access to a TOML table, where every error carries its line."""

import math
import re
import tomllib
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from harness.errors import InputError, unknown_name
from harness.formats.xml_document import MAX_MAGNITUDE
from harness.system.files import read_text


class Table:
    """A TOML table. tomllib keeps no positions, so a key's line is found by searching the text."""

    def __init__(self, values: dict[str, Any], path: Path, lines: list[str], line: int) -> None:
        self.values, self.path, self.line = values, path, line
        self._lines = lines

    @classmethod
    def read(cls, path: Path) -> "Table":
        """Read a file, and return its top-level table."""
        text = read_text(path)
        try:
            return cls(tomllib.loads(text), path, text.split("\n"), 1)
        except RecursionError:
            raise InputError.at(path, None, "is nested too deeply") from None
        except ValueError as error:
            position = re.search(r" \(at line (\d+), column \d+\)", str(error))
            line = int(position[1]) if position else text.count("\n") + 1
            cause = f"is not valid TOML: {str(error).split(' (at ')[0]}"
            if re.search(r"=\s*[+-]?\d+,\d", text.split("\n")[line - 1]):
                cause += "; write a decimal point, not a comma"
            raise InputError.at(path, line, cause) from None

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def _lines_with(self, pattern: str) -> list[int]:
        search = re.compile(pattern).search
        numbered = enumerate(self._lines[self.line - 1 :], start=self.line)
        return [number for number, text in numbered if search(text.split("#")[0])]

    def line_of(self, key: str) -> int:
        """Return the key's line, or the table's if it is not found."""
        pattern = rf"""(^|[\[{{,.])\s*["']?{re.escape(key)}["']?\s*[=\].]"""
        return next(iter(self._lines_with(pattern)), self.line)

    def error(self, key: str | None, cause: str) -> InputError:
        """Return an error that points to the key's line, or to the table's."""
        return InputError.at(
            self.path, self.line_of(key) if key in self.values else self.line, cause
        )

    def allow(self, keys: Collection[str]) -> None:
        """Raise if the table has any other key than these."""
        for key in self.values:
            if key not in keys:
                raise self.error(key, unknown_name("key", key, keys))

    def _get(self, key: str, default: Any) -> Any:
        if key not in self.values and default is None:
            raise self.error(None, f"the key {key!r} is missing")
        return self.values.get(key, default)

    def text(self, key: str, default: str | None = None, choices: Collection[str] = ()) -> str:
        """Return a string, which must be among any `choices`. Without a default it is required."""
        value = self._get(key, default)
        if not isinstance(value, str) or re.search(r"[\0-\x08\x0b-\x1f\ufffe\uffff]", value):
            raise self.error(key, f"{key} must be text without control characters, not {value!r}")
        if choices and value not in choices:
            raise self.error(key, unknown_name(key, value, choices))
        return value

    def _checked(self, key: str, value: Any, minimum: float) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float) or value != value:
            raise self.error(key, f"{key} must hold finite numbers, not {value!r}")
        if abs(value) > MAX_MAGNITUDE:
            raise self.error(key, f"{key} must be finite and at most {MAX_MAGNITUDE:g} in size")
        if value < minimum:
            rule = "must not be negative" if minimum == 0 else "must be positive"
            raise self.error(key, f"{key} {rule}; it is {value:g}")
        return float(value)

    def number(self, key: str, default: float | None = None, minimum: float = -math.inf) -> float:
        """Return a finite number. Without a default it is required."""
        return self._checked(key, self._get(key, default), minimum)

    def numbers(
        self,
        key: str,
        counts: Sequence[int],
        default: Sequence[float] | None = None,
        minimum: float = -math.inf,
    ) -> tuple[float, ...]:
        """Return a list of finite numbers, whose length must be among `counts`."""
        values = self._get(key, default)
        if not isinstance(values, list | tuple) or len(values) not in counts:
            wanted = " or ".join(map(str, counts))
            hint = "; is a decimal comma splitting one?" if isinstance(values, list) else ""
            raise self.error(key, f"{key} needs a list of {wanted} numbers, not {values!r}{hint}")
        return tuple(self._checked(key, value, minimum) for value in values)

    def table(self, key: str) -> "Table":
        """Return a sub-table, which is empty if the key is absent."""
        values = self.values.get(key, {})
        if not isinstance(values, dict):
            raise self.error(key, f"{key} must be a table")
        return Table(values, self.path, self._lines, self.line_of(key) if values else self.line)

    def tables(self, key: str) -> list["Table"]:
        """Return the tables that are headed [[key]]."""
        values = self.values.get(key, [])
        if not isinstance(values, list) or not all(isinstance(item, dict) for item in values):
            raise self.error(key, f"{key} must be a list of tables, each headed [[{key}]]")
        starts = self._lines_with(rf"^\s*\[\[\s*{key}\s*\]\]")
        starts = starts if len(starts) == len(values) else [self.line_of(key)] * len(values)
        return [
            Table(entry, self.path, self._lines, at)
            for entry, at in zip(values, starts, strict=True)
        ]
