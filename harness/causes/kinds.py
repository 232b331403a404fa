"""The kinds of cause, with what the manual says of each kind as a whole."""

from enum import Enum
from typing import Literal

Blame = Literal["file", "engine"]

_BY_REMEDY = (
    "The engine is run with the remedy and without it. The cause is reported only if the error "
    "appears without the remedy, and is gone with it."
)
_BY_SETTING = (
    "The engine is run with the setting and without it. The note is given if the difference "
    "exceeds the tolerance."
)


class Kind(Enum):
    """Where a cause is reported. The members are in the manual's order."""

    DEFECT = (
        "Defects of the file",
        "file",
        "The file's. It fails `check`.",
        _BY_REMEDY,
    )
    LIMITATION = (
        "What an engine cannot do",
        "engine",
        "The engine's. It fails `check`, except with `--fail-on file` or `--fail-on warning`.",
        _BY_REMEDY,
    )
    WARNING = (
        "Warnings",
        "file",
        "Probably the file's. It fails `check` only with `--fail-on warning`.",
        "The file's numbers are compared with its shapes. No run can confirm it.",
    )
    MISSING_FILES = (
        "Notes on missing files",
        "file",
        "The file's, or its folder's. It is a note, and fails nothing.",
        "The engine refuses the file, and loads a copy that does not need those files.",
    )
    SETUP = (
        "Notes on the set-up",
        "engine",
        "An engine's default, which the printed set-up changes. It is a note, and fails nothing.",
        _BY_SETTING,
    )
    ISOLATION = (
        "Notes on isolation",
        "engine",
        "Nobody's. It is switched off only to measure. It is a note, and fails nothing.",
        _BY_SETTING,
    )
    UNREPORTED = (
        "Settings without a note",
        "engine",
        "Nobody's. It fails nothing.",
        "It is not measured. The setting is always applied, and is in the report's code.",
    )
    DIFFERENCE = (
        "Differences between two files",
        "file",
        "One of the two files'; only you know which. It fails `compare`.",
        "Parts of the first file are put into the second until the torques agree. A part is "
        "reported only if they differ without it.",
    )
    LOG = (
        "Differences between a file and a log",
        "file",
        "The file's or the log's. It fails `compare`.",
        "Its value is fitted to the first part of the log. It is reported only if it also lowers "
        "the error on the rest.",
    )

    def __init__(self, heading: str, blame: Blame, fault: str, detection: str) -> None:
        self.heading = heading
        self.blame = blame  # as `report.json` records it, and `--fail-on file` uses it
        self.fault = fault  # whose fault it is, in words
        self.detection = detection  # for a cause that gives none of its own


NOTES = (Kind.MISSING_FILES, Kind.SETUP, Kind.ISOLATION, Kind.UNREPORTED)  # `--verbose` shows them
OF_COMPARE = (Kind.DIFFERENCE, Kind.LOG)
OF_CHECK = tuple(kind for kind in Kind if kind not in OF_COMPARE)
