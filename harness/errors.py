"""Every error that the package raises on purpose."""

import difflib
from collections.abc import Iterable
from typing import Self


class HarnessError(Exception):
    """Bad input, a missing engine, or a robot that a backend cannot represent.

    The message is complete and says what to do, so print it without a traceback.
    """

    where: tuple[str, int | None] | None = None  # the file and line, if the error is in a file
    detail = ""  # the message without that place, or without the engine's name

    @classmethod
    def at(cls, path: object, line: int | None, detail: str) -> Self:
        """Return the error for this line of a file."""
        error = cls(f"{place(path, line)}: {detail}")
        error.where, error.detail = (str(path), line), detail
        return error


class InputError(HarnessError, ValueError):
    """A file, name or array that cannot be used as given."""


class UnsupportedError(HarnessError):
    """A valid robot or state that this backend or format cannot represent."""


class InexactError(UnsupportedError):
    """A link that engines refuse, and that only a change of the dynamics could fix."""


class EngineError(HarnessError):
    """An engine refused a model or failed on it."""

    @classmethod
    def of(cls, engine: str, detail: str) -> Self:
        """Return the error of the engine with this title."""
        error = cls(f"{engine}: {detail}")
        error.detail = detail
        return error


class LoadError(EngineError):
    """An engine refused a model, before it computed anything."""


class MissingPackageError(HarnessError):
    """An engine or optional package cannot be imported."""


def place(path: object, line: int | None) -> str:
    """Return "path:line", or the path alone."""
    return f"{path}:{line}" if line else str(path)


def unknown_name(what: str, name: str, valid: Iterable[str]) -> str:
    """Return the message for a failed look-up: the nearest name, then all of them."""
    names = list(valid)
    nearest = difflib.get_close_matches(name, names, n=1)
    hint = f" (did you mean {nearest[0]!r}?)" if nearest else ""
    return f"unknown {what} {name!r}{hint}; valid: {', '.join(names)}"


def join_names(names: Iterable[str], limit: int = 4) -> str:
    """Join names for a one-line message. Those beyond the limit are only counted."""
    items = list(names)
    rest = f" and {len(items) - limit} more" if len(items) > limit else ""
    return ", ".join(items[:limit]) + rest
