"""Reports on disk."""

from collections.abc import Iterable
from pathlib import Path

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
    """Write report.html and report.json to the folder `out`, the files `junit` and `sarif`, and
    summary.md with its plots to the folder `markdown`. If one cannot be written, none changes."""
    files: dict[Path, Content] = {}
    if out is not None:
        texts = (report.to_json(), as_html(report))
        files |= {Path(out, name): text for name, text in zip(REPORT_FILES, texts, strict=True)}
    if markdown is not None:
        files |= {Path(markdown, name): content for name, content in as_markdown(report).items()}
    refuse_to_overwrite(files)
    if junit is not None:
        files[Path(junit)] = as_junit(report)
    if sarif is not None:
        files[Path(sarif)] = as_sarif(report)
    write_files(files)


def read_report(path: str | Path) -> Report:
    """A stored report.json, of this release or any earlier one. It holds no figures."""
    text = read_text(Path(path), _MAX_REPORT_BYTES)
    try:
        return Report.from_json(text)
    except InputError as error:
        raise InputError.at(path, None, str(error)) from None
