"""Check one file: our formulations against each other, then each engine against them."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from harness import engines
from harness.cases.measure import Error
from harness.cases.portrait import portrait
from harness.cases.precision import precision_notes
from harness.diagnosis.acceptance import allowed
from harness.diagnosis.engine.advice import advice_for, check_command
from harness.diagnosis.engine.explain import explain, findings_of
from harness.diagnosis.engine.motion import EngineMotions
from harness.diagnosis.engine.options import CheckOptions
from harness.diagnosis.engine.reference import Reference, References
from harness.diagnosis.engine.runs import EngineRuns, Run
from harness.diagnosis.engine.setup import setup_of, variant_of
from harness.diagnosis.plausibility.warnings import warnings_of
from harness.diagnosis.unstated import unstated_masses
from harness.dynamics.explicit.backend import Explicit
from harness.dynamics.kane import Kane
from harness.dynamics.whole import WholeRobot
from harness.engines.setting import Quantity
from harness.engines.suspect import Suspect
from harness.errors import MissingPackageError, UnsupportedError
from harness.formats.copies import Copier
from harness.formats.reading import read_whole
from harness.results import Comparison, Finding, RobotReport, judge
from harness.workers import in_background

# What keeps a check quick. A general seven-joint chain has 40,000 terms; Kane's work grows with
# the square of the joint count.
_MAX_EXPLICIT_TERMS = 60_000
_MAX_KANE_JOINTS = 64


def check_file(path: Path, options: CheckOptions) -> RobotReport:
    description = read_whole(path, options.search)
    robot, references = description.robot, References(description.robot, options.seed)
    report = RobotReport(robot.name, "agree", str(path), left_out=list(robot.left_out))
    report.comparisons += _in_house(references.after(), options.tolerances.torque)
    report.notes += [*robot.notes, *precision_notes(robot, options.engines, options.tolerances)]
    warnings: Callable[[], list[Finding]] = partial(
        warnings_of, robot, description.document, options.seed
    )
    if options.spare_core and any(shape.mesh for link in robot.links for shape in link.shapes):
        warnings = in_background(warnings)  # reading meshes takes as long as an engine does
    report.assumed = [f"{mark.subject}: {mark.source}" for mark in robot.provenance if mark.assumed]
    report.findings += unstated_masses(robot, options.seed)
    last = list(report.comparisons)  # of each backend, with whatever remedies were found
    confirmed: list[Suspect] = []
    not_run, motions = [], EngineMotions() if options.plots else None
    with Copier.open(description, options.search) as copier:
        for name in options.engines:
            runs = EngineRuns(engines.adapter(name), copier, references)
            try:
                last += _check_engine(name, runs, options, report, confirmed, motions)
            except (MissingPackageError, UnsupportedError) as error:
                not_run.append(_skipped(name, options.tolerances.check, str(error)))
    report.comparisons += not_run
    if failed := [comparison for comparison in last if comparison.status == "fail"]:
        worst = max(failed, key=lambda comparison: comparison.error or np.inf)
        size = f"{worst.quantity} is off by {worst.error or 0:.2g} at {worst.joint}"
        report.verdict = "unexplained"
        report.reason = f"{worst.backend}, for no cause that we know: {worst.reason or size}"
    elif not_run:
        report.verdict = "incomplete"
        report.reason = "; ".join(
            f"{comparison.backend} was not run: {comparison.reason}" for comparison in not_run
        )
    elif report.findings:
        report.verdict = "explained"
    report.findings = allowed(report.findings, options.allow)
    report.warnings = allowed(warnings(), options.allow)
    report.command = check_command(path, options)
    report.advice = advice_for(report, confirmed, description, options.search)
    if motions:
        suspects = [*(one for one in report.findings if one.blame == "file"), *report.warnings]
        report.figures = [*portrait(robot, suspects), *motions.figures()]
        report.drifts = motions.drifts
    return report


def _check_engine(
    name: str,
    runs: EngineRuns,
    options: CheckOptions,
    report: RobotReport,
    confirmed: list[Suspect],
    motions: EngineMotions | None,
) -> list[Comparison]:
    """Adds to the report and to `confirmed`; returns the comparisons that decide the verdict."""
    tolerance = options.tolerances.for_engine(runs.adapter.SINGLE_PRECISION).check
    explanation = explain(runs, tolerance)
    for run in [explanation.first, explanation.remedied][: 2 if explanation.causes else 1]:
        last = _comparisons(name, run, tolerance, variant_of(run, explanation))
        report.comparisons += last
    for found in explanation.causes:
        confirmed += found.suspects
        report.findings += findings_of(name, runs, found, explanation.remedied)
    report.setups.append(setup_of(name, runs, explanation, tolerance))
    if motions:
        motions.add(name, runs, explanation)
    if runs.description.robot.has_losses and not runs.adapter.STEPS_NATIVELY:
        report.left_out.append(f"joint damping and friction, in {name}")
    if runs.description.robot.actuators and not runs.adapter.HAS_SERVO:
        report.notes.append(
            f"{name} has no position servo, so its set-up code computes their torques"
        )
    return last


def _skipped(name: str, tolerance: float, reason: str) -> Comparison:
    return Comparison(
        "check", "all", name, "rne", None, tolerance, "skipped", "as written", "", reason
    )


def _in_house(reference: Reference, tolerance: float) -> Iterator[Comparison]:
    robot = reference.robot
    for name in ("kane", "explicit"):
        try:
            if name == "kane" and robot.dof > _MAX_KANE_JOINTS:
                raise UnsupportedError(f"a check runs Kane on at most {_MAX_KANE_JOINTS} joints")
            other = (
                Kane(robot) if name == "kane" else Explicit(robot, max_terms=_MAX_EXPLICIT_TERMS)
            )
        except UnsupportedError as error:
            yield _skipped(name, tolerance, str(error))
            continue
        measured = (Quantity.INVERSE_DYNAMICS, reference.inverse_dynamics(other))
        yield _comparison(robot.joint_names, name, measured, tolerance, "as written")
        if name == "kane" and (robot.floating_links or robot.has_gravity_compensation):
            measured = (
                Quantity.WHOLE_ROBOT,
                reference.probes.in_formulation(WholeRobot(robot, Kane)),
            )
            yield _comparison(reference.joint_names, name, measured, tolerance, "as written")


def _comparisons(name: str, run: Run, tolerance: float, variant: str) -> list[Comparison]:
    if run.failure:
        return [
            Comparison(
                "check", "all", name, "rne", None, tolerance, "fail", variant, "", run.failure
            )
        ]
    return [
        _comparison(run.reference.joint_names, name, measured, tolerance, variant)
        for measured in run.errors.items()
    ]


def _comparison(
    joints: tuple[str, ...],
    name: str,
    measured: tuple[Quantity, Error],
    tolerance: float,
    variant: str,
) -> Comparison:
    quantity, error = measured
    joint = "" if error.joint is None else joints[error.joint]
    judged = judge(error.size, tolerance)
    reason = "" if np.isfinite(error.size) else f"{quantity.value} gave NaN"
    return Comparison("check", quantity.value, name, "rne", *judged, variant, joint, reason)
