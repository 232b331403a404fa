"""The base of every set of ids that reports show and `--allow` takes. Their values are stable."""

from enum import StrEnum


class Id(StrEnum):
    def __repr__(self) -> str:
        """As its text alone, which is how printed code must name it."""
        return repr(self.value)
