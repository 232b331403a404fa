"""What to do first about a file."""

import itertools
import shlex
from collections.abc import Collection, Iterator
from dataclasses import asdict
from pathlib import Path

from harness.cases.tolerances import Tolerances
from harness.diagnosis.engine.options import CheckOptions
from harness.engines import DEFAULT_NAMES
from harness.errors import join_names
from harness.formats.causes import FileCause
from harness.formats.description import Description, Format
from harness.formats.packages import ReadContext
from harness.model.regroup import Defect, find_inertia_fixes
from harness.model.warning import TYPOS
from harness.results.records import RobotReport


def advice_for(
    report: RobotReport,
    beyond_export: Collection[str],
    description: Description,
    context: ReadContext,
) -> str:
    findings = [finding for finding in report.findings if not finding.allowed]
    causes = dict.fromkeys(finding.cause for finding in findings)
    # For a mass that is not stated, an export would only write down our guess.
    beyond_export = {*beyond_export, FileCause.UNSTATED_MASS}
    impossible = (finding for finding in findings if finding.cause == Defect.IMPOSSIBLE)
    refused = {part for finding in impossible for part in finding.parts or ()}
    for warning in report.warnings or ():
        if not warning.allowed and warning.cause in TYPOS and warning.subject in refused:
            return (
                f"Correct the likely typo in {warning.subject} (line {warning.line}) first: "
                "an export would regroup around it."
            )
    if mendable := [cause for cause in causes if cause not in beyond_export]:
        return (
            f"To mend {join_names(mendable, 3)}: {_export_command(description, context, mendable)}"
        )
    if causes:
        return "Apply each finding's remedy, or accept its cause with --allow CAUSE."
    if report.verdict != "agree":
        return ""
    notes = (note for setup in report.setups for note in setup.notes)
    if isolated := dict.fromkeys(note.cause for note in notes if note.isolation):
        return (
            f"Run each engine's set-up code. They then agree, apart from {join_names(isolated, 3)}."
        )
    return "Run each engine's set-up code, and they compute this file's dynamics."


def check_command(path: Path, options: CheckOptions) -> str:
    """With every option that changes what is found."""
    words = ["arm-harness", "check", _as_argument(path), *_search_options(options.context)]
    if options.context.floating:
        words.append("--floating")
    if options.engines != DEFAULT_NAMES:
        words += ["--backends", ",".join(options.engines)]
    if options.allow:
        words += ["--allow", ",".join(sorted(options.allow))]
    if options.seed:
        words += ["--seed", str(options.seed)]
    for name, value in asdict(options.tolerances).items():
        if value != getattr(Tolerances(), name):
            words += ["--tolerance", f"{name}={value!r}"]
    return shlex.join(words)


def _as_argument(path: Path | None) -> str:
    return f"./{path}" if str(path).startswith("-") else str(path)


def _search_options(context: ReadContext) -> Iterator[str]:
    for option, pairs in (("--package", context.packages), ("--arg", context.xacro_arguments)):
        for name, value in pairs.items():
            yield from (option, f"{name}={value}")


def _export_command(description: Description, context: ReadContext, causes: Collection[str]) -> str:
    robot = description.robot
    stays_mjcf = description.format is Format.MJCF and set(causes) == {FileCause.FILE_FORM}
    target = Format.MJCF if stays_mjcf else Format.URDF
    names = (f"fixed{number or ''}{target.suffix}" for number in itertools.count())
    out = next(name for name in names if not Path(name).exists())
    words = ["arm-harness", "export", _as_argument(robot.path), "--out", out]
    words += _search_options(context)
    if robot.free_root:
        words.append("--floating")
    if not stays_mjcf and any(mend.needs_consent() for mend in find_inertia_fixes(robot)):
        words.append("--smallest-change")
    return shlex.join(words)
