"""Check one file: our formulations against each other, then each engine against them."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from harness.cases.inertia_figure import inertia_figures, marked
from harness.cases.precision import precision_notes
from harness.diagnosis.acceptance import allowed
from harness.diagnosis.engine.advice import advice_for, check_command
from harness.diagnosis.engine.comparisons import in_house
from harness.diagnosis.engine.motion import motion_figures
from harness.diagnosis.engine.one_engine import EngineOutcome, check_engine
from harness.diagnosis.engine.options import CheckOptions
from harness.diagnosis.engine.reference import References
from harness.diagnosis.plausibility.warnings import warnings_of
from harness.diagnosis.unstated import unstated_masses
from harness.formats.copies import Copier
from harness.formats.description import Description
from harness.formats.reading import read_with_rotors
from harness.results.figures import Figure
from harness.results.records import Comparison, Finding, RobotReport
from harness.system.forks import Part, side_by_side


def check_file(path: Path, options: CheckOptions) -> RobotReport:
    description = read_with_rotors(path, options.context)
    robot = description.robot
    references = References(description.robot, options.seed)
    with Copier.open(description, options.context) as copier:
        parts: list[Part] = [
            partial(in_house, references.after(), options.tolerances.torque),
            *(partial(check_engine, name, copier, references, options) for name in options.engines),
            partial(_warnings_and_portrait, description, options),
        ]
        ours, *outcomes, (warnings, portraits) = side_by_side(parts, options.cores)

    report = RobotReport(robot.name, "agree", str(path), left_out=list(robot.left_out))
    report.notes += [*robot.notes, *precision_notes(robot, options.engines, options.tolerances)]
    report.assumed = [f"{mark.subject}: {mark.source}" for mark in robot.provenance if mark.assumed]
    report.comparisons += ours
    report.findings += unstated_masses(robot, options.seed)
    for outcome in outcomes:
        _add(outcome, report)
    _give_verdict(report, ours, outcomes)
    report.findings = allowed(report.findings, options.allow)
    report.warnings = allowed(warnings, options.allow)
    report.command = check_command(path, options)
    beyond_export = {cause for outcome in outcomes for cause in outcome.beyond_export}
    report.advice = advice_for(report, beyond_export, description, options.context)

    if options.plots:
        suspects = [
            *(finding for finding in report.findings if finding.blame == "file"),
            *report.warnings,
        ]
        motions = [outcome.motion for outcome in outcomes if outcome.motion]
        report.figures = [marked(figure, suspects) for figure in portraits]
        report.figures += motion_figures(references.after().probes.whole, motions)
        report.drifts = [drift for motion in motions for drift in motion.drifts]
    return report


def _warnings_and_portrait(
    description: Description, options: CheckOptions
) -> tuple[list[Finding], list[Figure]]:
    """Together, as both read the meshes."""
    warnings = warnings_of(description.robot, description.document, options.seed)
    return warnings, inertia_figures(description.robot) if options.plots else []


def _add(outcome: EngineOutcome, report: RobotReport) -> None:
    report.comparisons += [*outcome.before_remedies, *outcome.deciding]
    report.findings += outcome.findings
    report.left_out += outcome.left_out
    report.notes += outcome.notes
    if outcome.setup:
        report.setups.append(outcome.setup)


def _give_verdict(
    report: RobotReport, ours: Sequence[Comparison], outcomes: Sequence[EngineOutcome]
) -> None:
    theirs = [comparison for outcome in outcomes for comparison in outcome.deciding]
    if failed := [comparison for comparison in (*ours, *theirs) if comparison.status == "fail"]:
        worst = max(failed, key=lambda comparison: comparison.error or np.inf)
        size = f"{worst.quantity} is off by {worst.error or 0:.2g} at {worst.joint}"
        report.verdict = "unexplained"
        report.reason = f"{worst.backend}, for no cause that we know: {worst.reason or size}"
    elif not_run := [comparison for comparison in theirs if comparison.status == "skipped"]:
        report.verdict = "incomplete"
        report.reason = "; ".join(
            f"{comparison.backend} was not run: {comparison.reason}" for comparison in not_run
        )
    elif report.findings:
        report.verdict = "explained"
