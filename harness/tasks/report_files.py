"""Write a report's files, and read a stored report."""

from collections.abc import Iterable
from pathlib import Path

from harness.diagnosis.registry import load_registry
from harness.errors import InputError
from harness.report.html import as_html
from harness.report.junit import as_junit
from harness.report.markdown import as_markdown
from harness.report.sarif import as_sarif
from harness.results.records import Report
from harness.system.files import Content, read_text, write_files

REPORT_FILES = ("report.json", "report.html")
_MAX_REPORT_BYTES = 2**30


def refuse_to_overwrite(paths: Iterable[Path]) -> None:
    """Refuse to replace a file whose name we chose, unless we wrote it: ours say so at the top."""
    for path in paths:
        try:
            with path.open("rb") as stream:
                top = stream.read(1024)
        except OSError:
            continue  # absent; or unusable, which writing will report
        if top and b"arm-harness" not in top:
            cause = "exists and was not written by arm-harness; move it, or choose another output"
            raise InputError.at(path, None, cause)


def write_report(
    report: Report,
    out: str | Path | None,
    *,
    junit: str | Path | None = None,
    markdown: str | Path | None = None,
    sarif: str | Path | None = None,
) -> None:
    """Write a report in one or more forms. If one file cannot be written, none changes.

    Args:
        report: The result of `check`, `compare` or `validate`, or a stored one.
        out: The folder for report.html and report.json; None for neither.
        junit: The file for JUnit XML; by default none.
        markdown: The folder for summary.md and its plots; by default none.
        sarif: The file for SARIF 2.1.0; by default none.

    Raises:
        HarnessError: A file cannot be written, or would replace one that is not ours.
    """
    files: dict[Path, Content] = {}
    if out is not None:
        texts = (report.to_json(), as_html(report, load_registry()))
        files |= {Path(out, name): text for name, text in zip(REPORT_FILES, texts, strict=True)}
    if markdown is not None:
        files |= {Path(markdown, name): content for name, content in as_markdown(report).items()}
    refuse_to_overwrite(files)
    if junit is not None:
        files[Path(junit)] = as_junit(report)
    if sarif is not None:
        files[Path(sarif)] = as_sarif(report, load_registry())
    write_files(files)


def read_report(path: str | Path) -> Report:
    """Read a stored report, of this release or any earlier one.

    Args:
        path: A report.json.

    Returns:
        The report, without its plots.

    Raises:
        HarnessError: The file cannot be read, or is not a report.
    """
    text = read_text(Path(path), _MAX_REPORT_BYTES)
    try:
        return Report.from_json(text)
    except InputError as error:
        raise InputError.at(path, None, str(error)) from None
