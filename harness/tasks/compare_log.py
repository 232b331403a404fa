"""Whether a robot's file has the dynamics that a log of the real arm shows, and if not, why."""

import math
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from harness.backends import versions
from harness.cases.logged import logged_errors
from harness.cases.pictures import MOST_JOINTS_SHOWN
from harness.cases.tolerances import Tolerances
from harness.diagnosis.log.correction import OF_THE_SENSORS, corrected_robot
from harness.diagnosis.log.errors import Errors, errors_of
from harness.diagnosis.log.findings import Findings
from harness.diagnosis.log.fitting import Fit
from harness.diagnosis.log.regression import rms
from harness.diagnosis.log.terms import Term, Terms
from harness.diagnosis.log.undetermined import undetermined
from harness.dynamics.rne import NewtonEuler
from harness.errors import InputError, join_names
from harness.formats.logs.layout import option
from harness.formats.logs.motion import Motion, read_motion
from harness.formats.logs.options import LogOptions
from harness.model.robot import Robot
from harness.report.sizes import number
from harness.results.figures import Figure, Panel, Series
from harness.results.records import Comparison, LogFit, Report, RobotReport, judge
from harness.system.files import protect_inputs
from harness.tasks.export import export_robot, target_of

_FEWEST_BLOCKS = 16
_NOISES = 2.0  # an RMS error of more than this many times the noise has structure
_IN_NOISES = "RMS error / noise"


def compare_log(
    source: Robot,
    label: str,
    log: Path,
    options: LogOptions,
    limits: Tolerances,
    write: Path | None,
) -> Report:
    if write:
        target_of(write)
        protect_inputs(write, [source.path, log])
    source = source.with_rotors()
    # The log's torques are what the motors gave, whatever law or compensation asked for them.
    robot = replace(source.with_fixed_base().without_gravity_compensation(), actuators=())
    motion = read_motion(log, robot, options)
    if motion.tau is None:
        cause = "has no torques to compare. If it does, name them, as in " + option("tau=effort*")
        raise InputError.at(log, None, "; ".join([cause, *motion.notes]))
    report = RobotReport(f"{robot.name} and {log.name}", "agree", f"{label} and {log}")
    report.left_out += [f"{item} ({label})" for item in robot.left_out]
    if source.floating_links:
        report.left_out.append("the floating base: it is held level")
    report.notes += [*robot.notes, *motion.notes]
    terms = Terms(robot, motion) if len(np.unique(motion.t[:1000])) >= _FEWEST_BLOCKS else None
    corrected = source
    if terms is None or len(terms.rows) < _FEWEST_BLOCKS:
        _without_a_fit(report, robot, motion, limits.logged)
    else:
        fit = Fit(terms)
        _with_a_fit(report, fit, (label, str(log)))
        corrected = corrected_robot(source, fit)
    if write:
        report.written = _write(corrected, write, report)
    return Report("compare", versions([]), 0, asdict(limits), [report])


def _without_a_fit(report: RobotReport, robot: Robot, motion: Motion, tolerance: float) -> None:
    tau = NewtonEuler(robot).inverse_dynamics(*motion.states())
    for joint, share in zip(motion.sensed, logged_errors(robot, motion, tau).shares, strict=True):
        judged = judge(float(share), tolerance)
        name = robot.joint_names[joint]
        row = Comparison("compare", "logged torque", "log", "file", *judged, "as written", name)
        report.comparisons.append(row)
    worst = max(report.comparisons, key=lambda one: (one.status == "fail", one.error or 0.0))
    report.verdict = "agree" if worst.status == "pass" else "unexplained"
    share = math.inf if worst.error is None else worst.error
    report.advice = (
        f"The log is too short to show its noise or any cause. It is off by {share:.1%} of "
        f"the peak at {worst.joint}, against a tolerance of {tolerance:.1%}."
    )


def _with_a_fit(report: RobotReport, fit: Fit, labels: tuple[str, str]) -> None:
    terms = fit.terms
    errors = errors_of(fit)
    names = [joint.name for joint in terms.joints]
    findings = Findings(fit, errors.noise, *labels)
    report.findings = findings.all()
    as_written = terms.means(frozenset()) if fit.reversed else fit.means
    variants = {"as written": terms.measured(0.0) - as_written.values[..., Term.MODEL]}
    if report.findings:
        variants["corrected"] = findings.residuals
    fewest_blocks = min(terms.split, len(terms.rows) - terms.split)
    tolerance = round(_NOISES * (1 + 1 / math.sqrt(fewest_blocks)), 2)
    for variant, residuals in variants.items():
        last = []
        for ratio, name in zip(findings.in_noise(residuals), names, strict=True):
            judged = judge(float(ratio), tolerance)
            last.append(Comparison("compare", _IN_NOISES, "log", "file", *judged, variant, name))
        report.comparisons += last
    held_out = float(terms.motion.t[terms.rows[terms.split, 0]] - terms.motion.t[0])
    before, after = (float(rms(one)) for one in (errors.before, errors.after))
    by_joint = (one.tolist() for one in (errors.before, errors.after, errors.noise))
    report.log = LogFit(before, after, terms.band, held_out, names, *by_joint)
    beyond_noise = [comparison for comparison in last if comparison.status == "fail"]
    report.advice = _in_brief(report, report.log, beyond_noise)
    if beyond_noise:
        report.verdict = "unexplained"
    elif report.findings:
        report.verdict = "explained"
    report.notes[:0] = undetermined(fit)
    if terms.stride > 1:
        report.notes.append(f"the log is long, so causes are fitted on one block in {terms.stride}")
    report.figures = [_figure(report, terms, errors)]


def _in_brief(report: RobotReport, fit: LogFit, beyond_noise: list[Comparison]) -> str:
    size = f"Held-out error below {fit.band:g} Hz: {number(fit.rms_before)} N m RMS"
    size += f" as written, {number(fit.rms_after)} corrected." if report.findings else "."
    if not beyond_noise:
        return f"{size} That is within the noise."
    worst = max(beyond_noise, key=lambda one: one.error or math.inf)
    times = number(worst.error or math.inf)
    return f"{size} No cause fits the rest, up to {times} times the noise at {worst.joint}."


def _figure(report: RobotReport, terms: Terms, errors: Errors) -> Figure:
    assert report.log is not None
    panels, t = [], errors.t - terms.motion.t[0]
    labels = ["measured", "modelled"]
    if report.findings:
        labels.append("corrected")
    for index in sorted(np.argsort(-errors.before)[:MOST_JOINTS_SHOWN]):
        joint, curves = terms.joints[index], errors.curves[..., index]
        own = [Series(label, t, curve) for label, curve in zip(labels, curves.T, strict=False)]
        misses = [Series(one.label, t, one.y - curves[:, 0]) for one in own]
        panels += [
            Panel("time (s)", f"{joint.name} ({joint.torque_unit})", own),
            Panel("time (s)", "less the measured", misses),
        ]
    caption = (
        f"All below {report.log.band:g} Hz. Causes were fitted before "
        f"{report.log.held_out_from:.3g} s, and confirmed after."
    )
    return Figure("log", f"{report.name}: torques", panels, caption=caption)


def _write(robot: Robot, out: Path, report: RobotReport) -> list[str]:
    result = export_robot(robot, out)
    lines = [f"Wrote {out}", *(verification.line for verification in result.verifications)]
    sensors = dict.fromkeys(
        finding.cause for finding in report.findings if finding.cause in OF_THE_SENSORS
    )
    lost = list(result.cannot_hold)
    if sensors:
        lost.insert(0, f"{join_names(sensors)}, which belong to the log")
    lines += [f"Changed: {change}" for change in result.changes]
    return lines + [f"Not held: {item}" for item in lost] + result.warnings
