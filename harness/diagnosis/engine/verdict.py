"""Check one file: our formulations against each other, then each engine against them."""

import shlex
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from harness.diagnosis.engine.bench import Bench, Specimen, Trial
from harness.diagnosis.engine.causes import CAUSES
from harness.diagnosis.engine.explain import explain
from harness.diagnosis.engine.options import CheckOptions
from harness.diagnosis.engine.probes import Probes
from harness.dynamics.explicit.backend import Explicit
from harness.dynamics.kane import Kane
from harness.errors import MissingPackageError, UnsupportedError, listed
from harness.formats.description import read_description
from harness.model.robot import Robot
from harness.results import Comparison, RobotReport, judge

# What keeps a check quick. A general seven-joint chain has 40,000 terms; Kane's work grows with
# the square of the joint count.
_MAX_EXPLICIT_TERMS = 60_000
_MAX_KANE_JOINTS = 64


def check_file(path: Path, options: CheckOptions) -> RobotReport:
    specimen = Specimen(read_description(path, options.search), options.search, options.seed)
    robot, tolerance = specimen.robot, options.tolerances.check
    report = RobotReport(robot.name, "agree", str(path), left_out=list(robot.left_out))
    report.comparisons += _in_house(specimen.probes(), options.tolerances.torque)
    report.notes += _remarks(robot)
    report.assumed = [f"{x.subject}: {x.source}" for x in robot.provenance if x.assumed]
    unexplained = [x for x in report.comparisons if x.status == "fail"]
    not_run = []
    for engine in options.engines:
        try:
            result = explain(Bench(specimen, engine), tolerance)
        except (MissingPackageError, UnsupportedError) as error:
            not_run.append(_skipped(engine, tolerance, str(error)))
            continue
        final = list(_comparisons(robot, engine, result.as_written, tolerance, "as written"))
        if result.findings:
            report.comparisons += final
            changed = any(finding.cause == "no-armature" for finding in result.findings)
            variant = "with remedies, no armature" if changed else "with remedies"
            final = list(_comparisons(robot, engine, result.remedied, tolerance, variant))
        report.comparisons += final
        unexplained += [x for x in final if x.status == "fail"]
        report.findings += [replace(x, allowed=x.cause in options.allow) for x in result.findings]
        report.setups.append(result.setup)
    report.comparisons += not_run
    if unexplained:
        first = max(unexplained, key=lambda x: x.error or np.inf)
        size = (
            f"{first.quantity} is off by {first.error:.2g} at {first.joint}" if first.error else ""
        )
        report.verdict = "unexplained"
        report.reason = f"{first.backend}, for no cause that we know: {size or first.reason}"
    elif not_run:
        report.verdict = "incomplete"
        report.reason = "; ".join(f"{x.backend} was not run: {x.reason}" for x in not_run)
    elif report.findings:
        report.verdict = "explained"
    report.advice = _advice(report, path)
    return report


def _advice(report: RobotReport, path: Path) -> str:
    causes = dict.fromkeys(finding.cause for finding in report.findings if not finding.allowed)
    mendable = [cause for cause in causes if CAUSES[cause].exported]
    if mendable:
        inexact = any("smallest change" in finding.remedy for finding in report.findings)
        command = f"arm-harness export {shlex.quote(str(path))} --out fixed.urdf"
        return f"To mend {listed(mendable, 3)}: {command}{' --smallest-change' * inexact}"
    if causes:
        return "Apply the remedies below, or accept a cause with --allow CAUSE."
    return "Set each engine up as below, and they compute this file's dynamics." * (
        report.verdict == "agree"
    )


def _skipped(name: str, tolerance: float, reason: str) -> Comparison:
    return Comparison(
        "check", "all", name, "rne", None, tolerance, "skipped", "as written", "", reason
    )


def _in_house(probes: Probes, tolerance: float) -> Iterator[Comparison]:
    robot = probes.robot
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
        trial = Trial({"inverse dynamics": probes.inverse_dynamics(other)})
        yield from _comparisons(robot, name, trial, tolerance, "as written")


def _comparisons(
    robot: Robot, name: str, trial: Trial, tolerance: float, variant: str
) -> Iterator[Comparison]:
    if trial.failure:
        yield Comparison(
            "check", "all", name, "rne", None, tolerance, "fail", variant, "", trial.failure
        )
    for quantity, error in trial.errors.items():
        joint = "" if error.joint is None else robot.joint_names[error.joint]
        yield Comparison(
            "check", quantity, name, "rne", *judge(error.size, tolerance), variant, joint
        )


def _remarks(robot: Robot) -> list[str]:
    """What every engine would agree on, and is probably not what the author meant."""
    oversized = [
        link.name
        for link, (anchor, _) in zip(robot.links, robot.welds, strict=True)
        if anchor
        and 0 < link.inertia.mass * (2 * robot.reach) ** 2 < link.inertia.tensor.trace() / 2
    ]
    if not oversized:
        return []
    return [f"the inertia of {listed(oversized)} is that of a body larger than the whole robot"]
