"""Every error that the package raises on purpose."""

import difflib
from collections.abc import Iterable
from typing import Self


class HarnessError(Exception):
    """Base class. The message is complete: print it without a traceback."""

    where: tuple[str, int | None] | None = None  # the file and line, if it lies in a file

    @classmethod
    def at(cls, path: object, line: int | None, cause: str) -> Self:
        error = cls(f"{place(path, line)}: {cause}")
        error.where = (str(path), line)
        return error


class InputError(HarnessError, ValueError):
    """A file, name or array that cannot be used as given."""


class UnsupportedError(HarnessError):
    """A valid robot or state that this backend or format cannot represent."""


class InexactError(UnsupportedError):
    """A link that engines refuse, and that only a change of the dynamics could mend."""


class EngineError(HarnessError):
    """An engine refused a model or failed on it."""


class LoadError(EngineError):
    """An engine refused a model, before it computed anything."""


class MissingPackageError(HarnessError):
    """An engine or optional package cannot be imported."""


def place(path: object, line: int | None) -> str:
    return f"{path}:{line}" if line else str(path)


def unknown_name(what: str, name: str, valid: Iterable[str]) -> str:
    """The message for a failed look-up: the nearest name, then all of them."""
    names = list(valid)
    nearest = difflib.get_close_matches(name, names, n=1)
    hint = f" (did you mean {nearest[0]!r}?)" if nearest else ""
    return f"unknown {what} {name!r}{hint}; valid: {', '.join(names)}"


def join_names(names: Iterable[str], most: int = 4) -> str:
    """Names for a one-line message; a long list is cut and counted."""
    items = list(names)
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest
