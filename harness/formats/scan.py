"""Find the robot files in a folder."""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from harness.errors import HarnessError
from harness.formats.reading import SUFFIXES, XML_SPECS, spec_by_suffix
from harness.formats.xacro import included_by_xacro, is_xacro
from harness.formats.xml_document import read_document
from harness.system.files import read_text

_ROOT_TAG = re.compile(rf"<\s*({'|'.join(XML_SPECS)})[\s>]")


def scan(folder: Path, expand_xacro: bool) -> tuple[list[Path], list[str]]:
    """Return the robot files in and under a folder, and a note for each file that is skipped."""
    return sift(_candidates(folder), folder, expand_xacro)


def sift(paths: Iterable[Path], folder: Path, expand_xacro: bool) -> tuple[list[Path], list[str]]:
    """Return the robot files among `paths`, and a note for each file that is skipped.

    A damaged robot file is kept, so that its error is reported.
    """
    reasons: dict[Path, str] = {}
    included: set[Path] = set()
    for path in paths:
        try:
            spec = spec_by_suffix(path)
            reason, files = spec.survey(path) if spec else _survey_xml(path, folder, expand_xacro)
            included |= {file.resolve() for file in files} - {path.resolve()}
        except HarnessError:
            reason = "not a robot file" if _is_other_xml(path) else ""
        reasons[path] = reason
    for path, reason in reasons.items():
        if not reason and path.resolve() in included:
            reasons[path] = "included by another file; name it to check it alone"
    notes = [f"{path}: {reason}" for path, reason in reasons.items() if reason]
    return [path for path, reason in reasons.items() if not reason], notes


def _candidates(folder: Path) -> Iterator[Path]:
    """Yield the files that have a format's suffix, except for hidden ones."""
    for parent, folders, files in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        paths = (Path(parent, name) for name in sorted(files) if not name.startswith("."))
        yield from (path for path in paths if path.suffix.lower() in SUFFIXES)


def _survey_xml(path: Path, folder: Path, expand_xacro: bool) -> tuple[str, Iterable[Path]]:
    """Return why an XML file is skipped ("" if it is not), and the files that it includes."""
    document = read_document(path)
    specs = XML_SPECS.values()
    included = [file for spec in specs for file in spec.included_files(document)]
    included += included_by_xacro(document, folder)
    if (tag := document.root.tag) in XML_SPECS:
        reason = XML_SPECS[tag].reason_to_skip(document)
    else:
        is_faulty = any(path.suffix.lower() in spec.EXCLUSIVE_SUFFIXES for spec in specs)
        reason = "" if is_faulty else f"not a robot file (<{tag}>)"
    if not reason and is_xacro(document) and not expand_xacro:
        reason = "xacro can run code; expand it with --xacro, or name the file"
    return reason, included


def _is_other_xml(path: Path) -> bool:
    """Return whether a file that cannot be parsed is of some other kind than a robot file."""
    try:
        # The Stage simulator has .world files too, which are not XML.
        return path.suffix.lower() in (".xml", ".world") and not _ROOT_TAG.search(read_text(path))
    except HarnessError:
        return False
