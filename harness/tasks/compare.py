"""Whether two descriptions have the same dynamics, and what accounts for a difference."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from harness.arms import NAMES
from harness.backends import RobotSource, load, versions
from harness.cases.inertia_figure import inertia_figures, marked
from harness.cases.precision import in_single_precision
from harness.cases.tolerances import Tolerances
from harness.diagnosis.two_files.alignment import plain_tree
from harness.diagnosis.two_files.causes import DifferenceId
from harness.diagnosis.two_files.differences import Difference, Said
from harness.diagnosis.two_files.explain import explain, finding_of
from harness.diagnosis.two_files.matching import DifferentRobots, Match, matched
from harness.diagnosis.two_files.motion import compared_motion
from harness.diagnosis.two_files.reference import RIGID, ReferenceTorques
from harness.diagnosis.unstated import unstated_masses
from harness.errors import InputError, join_names
from harness.formats.logs.opening import is_log
from harness.formats.logs.options import LogOptions
from harness.model.robot import Robot
from harness.report.sizes import is_negligible, percent
from harness.report.summary import short_names
from harness.results.records import Comparison, Finding, Report, RobotReport, judge

_CLOSE = 0.01  # of a joint's peak; beyond it, nobody would say that two torques agree


def compare(
    first: RobotSource,
    second: RobotSource,
    *,
    seed: int = 0,
    tolerances: Mapping[str, float] | None = None,
    floating: bool = False,
    plots: bool = True,
    columns: str | Mapping[str, str] | None = None,
    topic: str | None = None,
    lock: Mapping[str, float] | None = None,
    smooth: float | None = None,
    write: str | Path | None = None,
) -> Report:
    """Compare two robots by their torques, so that frames and exact regrouping do not count.

    With `floating`, the root of each that is a URDF is free. `plots` runs the short motion that
    the report's page shows. The second may be a log of the real arm, which the keywords from
    `columns` on are for.
    """
    limits = Tolerances().overridden(tolerances)
    options = LogOptions.of(columns, topic, lock, smooth)
    if names_a_log(first):
        raise InputError(f"{first}: a log comes second: compare ROBOT LOG")
    labels = [
        str(source) if not isinstance(source, Robot) else str(source.path or source.name)
        for source in (first, second)
    ]
    if names_a_log(second):
        from harness.tasks.compare_log import compare_log

        if floating:
            raise InputError("--floating: a log says nothing of a base's motion")
        out = None if write is None else Path(write)
        return compare_log(load(first), labels[0], Path(str(second)), options, limits, out)
    if write or options != LogOptions():
        raise InputError("--columns, --topic, --lock, --smooth and --write are only for a log")
    robots = [load(first), load(second)]
    report = RobotReport(
        " and ".join(robot.name for robot in robots), "agree", " and ".join(labels)
    )
    for label, robot in zip(labels, robots, strict=True):
        report.left_out += [f"{item} ({label})" for item in robot.left_out]
        report.notes += [f"{note} ({label})" for note in robot.notes]
    robots = [(_freed(robot) if floating else robot).with_rotors() for robot in robots]
    if floating and not any(robot.floating_links for robot in robots):
        raise InputError("--floating frees a URDF's root link, and neither file has one to free")
    if not all(robot.actuators for robot in robots):
        robots = [_without_actuators(*pair, report) for pair in zip(robots, labels, strict=True)]
    tolerance = limits.check
    if any(robot.single_precision for robot in robots):
        tolerance = limits.single_value
        report.notes.append(in_single_precision("USD", robots[0], tolerance))
    unstated = [finding for robot in robots for finding in unstated_masses(robot, seed)]
    try:
        _compare_into(report, robots, labels, seed, tolerance, plots, unstated)
    except DifferentRobots as mismatch:
        report.verdict, report.reason = "unexplained", f"These are different robots: {mismatch}"
    return Report("compare", versions([]), seed, asdict(limits), [report])


def names_a_log(source: RobotSource) -> bool:
    return not isinstance(source, Robot) and source not in NAMES and is_log(Path(source))


def _freed(robot: Robot) -> Robot:
    """Only a URDF has a root link of its own: MJCF's is the world, and a DH table's has no mass."""
    has_root = robot.links[0].name != "world" and robot.dh is None
    return replace(robot, free_root=True) if has_root and not robot.floating_links else robot


def _without_actuators(robot: Robot, label: str, report: RobotReport) -> Robot:
    """For when one file describes none. A bare motor is what such a file implies anyway."""
    if not all(actuator.is_direct_motor for actuator in robot.actuators):
        report.left_out.append(f"the actuators, which only one file describes ({label})")
    return replace(robot.with_joints(gravcomp_via_actuator=False), actuators=())


def _compare_into(
    report: RobotReport,
    robots: list[Robot],
    labels: list[str],
    seed: int,
    tolerance: float,
    plots: bool,
    unstated: list[Finding],
) -> None:
    bases = [len(robot.floating_links) for robot in robots]
    float_alike = bases[0] == bases[1]
    match = matched(*(robot if float_alike else robot.with_fixed_base() for robot in robots))
    if not match.by_name:
        report.notes.append("the joints' names differ, so they are matched in order from the base")
    order = match.first.joint_names
    model, other = plain_tree(match.first, order), plain_tree(match.second, order)
    report.notes += _other_differences(model, other)
    yardstick = ReferenceTorques(match.first, other, seed)

    def record(robot: Robot, variant: str) -> dict[str, Comparison]:
        rows = {}
        for quantity, error in yardstick.errors(robot):
            judged = judge(error.size, tolerance)
            joint = order[error.joint or 0]
            rows[quantity] = Comparison(
                "compare", quantity, "second", "first", *judged, variant, joint
            )
        report.comparisons += rows.values()
        return rows

    structural = [] if float_alike else [_floating_base(bases, labels)]
    structural += _extra_joints(match, robots, labels)
    for finding in structural:
        quantity = "base" if finding.cause == DifferenceId.FLOATING_BASE else "joints"
        failed = Comparison("compare", quantity, "second", "first", None, tolerance, "fail")
        report.comparisons.append(replace(failed, variant="as written", reason=finding.failure))
    held = [] if float_alike else ["both bases"]
    if any(match.held):
        held.append("the extra joints")
    last = first = record(other, f"with {' and '.join(held)} held" if held else "as written")
    mended = None
    if any(row.status == "fail" for row in first.values()):
        report.findings, mended = explain(match, yardstick, labels, tolerance)
        last = record(mended, "with the first file's values")
    after = max((row.error or 0.0) for row in last.values())
    report.findings += [replace(finding, error_after=after) for finding in structural]
    differ = bool(report.findings)
    report.findings += unstated
    if any(row.status == "fail" for row in last.values()):
        report.verdict = "unexplained"
    elif report.findings:
        report.verdict = "explained"
    report.advice = _in_brief(report, first[RIGID], held)
    if report.verdict == "explained" and not differ:
        report.advice = "The two files have the same dynamics only with the masses that we assumed."
    if plots:
        names = short_names(labels)
        suspects = [finding for finding in report.findings if not is_negligible([finding])]
        for robot, name in zip(robots, names, strict=True):
            report.figures += [marked(figure, suspects) for figure in inertia_figures(robot, name)]
        motion, report.drifts = compared_motion(match.first, other, mended, names)
        report.figures += motion


def _in_brief(report: RobotReport, rigid: Comparison, held: list[str]) -> str:
    if report.verdict == "agree":
        return "The two files have the same dynamics."
    torques = f"With {' and '.join(held)} held, rigid-body" if held else "Rigid-body"
    if rigid.status == "pass":
        how = "agree"
    elif rigid.error is not None and rigid.error < _CLOSE:
        how = f"agree to {percent(rigid.error)} of each joint's peak"
    else:
        how = f"differ by up to {percent(rigid.error or math.inf)}, at {rigid.joint}"
    return f"The two files have different dynamics. {torques} torques {how}."


def _floating_base(bases: list[int], labels: list[str]) -> Finding:
    first, second = (Said(f"{count} floating base(s)") for count in bases)
    finding = finding_of(
        Difference(DifferenceId.FLOATING_BASE, "file", first, second, Robot.with_fixed_base), labels
    )
    failure = f"{bases[1]} floating base(s) against {bases[0]}"
    remedy = f"The second file has {failure}. If a URDF's root is meant to be free, add --floating"
    return replace(finding, remedy=remedy, failure=failure)


def _extra_joints(match: Match, robots: list[Robot], labels: list[str]) -> Iterator[Finding]:
    if not any(match.held):
        return
    sides = []
    for held in match.held:
        own = join_names(f"{joint.name} (held at {position:g})" for joint, position in held.items())
        sides.append(Said.of(next(iter(held)), f"has {own}") if held else Said("has none of them"))
    first, second = sides
    names = [joint.name for held in match.held for joint in held]
    subject = f"joint{'s' if len(names) > 1 else ''} {join_names(names, 12)}"
    finding = finding_of(
        Difference(DifferenceId.EXTRA_JOINTS, subject, first, second, lambda robot: robot), labels
    )
    yield replace(
        finding,
        remedy="Give both files the same joints, or weld these",
        failure=f"{robots[0].dof} moving joints against {robots[1].dof}",
        parts=[f"joint {name}" for name in names],
    )


def _other_differences(model: Robot, other: Robot) -> Iterator[str]:
    """Those that need not show in any torque that is compared."""
    joints = list(zip(model.joints, other.joints, strict=True))
    theirs = {actuator.name: actuator for actuator in other.actuators}
    actuators = [
        (actuator, theirs[actuator.name]) for actuator in model.actuators if actuator.name in theirs
    ]
    yield from _unlike("not compared, but", "limits", joints)
    if actuators:
        yield from _unlike("also", "control_range", actuators)
    else:
        yield from _unlike("not compared, but", "torque_range", joints)


def _unlike(status: str, attribute: str, pairs: Sequence[tuple[Any, Any]]) -> Iterator[str]:
    names = [
        theirs.name
        for ours, theirs in pairs
        if not _alike(getattr(ours, attribute), getattr(theirs, attribute))
    ]
    if names:
        yield f"{status} different: the {attribute.replace('_', ' ')} of {join_names(names)}"


def _alike(first: object, second: object) -> bool:
    """Equal to the four digits that limits are often written with."""
    if isinstance(first, tuple) and isinstance(second, tuple):
        return all(map(_alike, first, second))
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=1e-4)
    return first == second
