"""Name the engine that could check our reading of a file.

Engines that are given our export agree with us even if we misread the file.
"""

from collections.abc import Iterable

from harness import engines
from harness.formats.description import Format


def second_reader(format_: Format, on_own_file: Iterable[str]) -> str | None:
    """Return an engine that reads this format itself, unless one such was given the file.

    There is none for a format that only we read.
    """
    readers = [name for name in engines.NAMES if format_ in engines.adapter(name).READS]
    return readers[0] if readers and set(readers).isdisjoint(on_own_file) else None
