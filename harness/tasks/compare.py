"""Compare two descriptions of a robot, and explain any difference in their dynamics."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from harness.arms import NAMES
from harness.backends import RobotSource, load, versions
from harness.cases.inertia_figure import inertia_figures, mark_links
from harness.cases.precision import single_precision_note
from harness.cases.tolerances import Tolerances
from harness.diagnosis.second_reader import second_reader
from harness.diagnosis.two_files import causes
from harness.diagnosis.two_files.alignment import merge_welded_links
from harness.diagnosis.two_files.differences import Difference, Statement
from harness.diagnosis.two_files.explain import explain, to_finding
from harness.diagnosis.two_files.free_joints import free_joint_findings
from harness.diagnosis.two_files.matching import DifferentRobots, Match, match_joints
from harness.diagnosis.two_files.motion import motion_figure
from harness.diagnosis.two_files.reference import RIGID, ReferenceTorques
from harness.diagnosis.two_files.unread import (
    depends_on_unread,
    unread_differences,
    with_unread_sides,
)
from harness.diagnosis.unstated import unstated_masses
from harness.engines import DEFAULT_NAMES
from harness.errors import InputError, join_names
from harness.formats.description import Format
from harness.formats.logs.opening import is_log
from harness.formats.logs.options import LogOptions
from harness.formats.reading import format_by_suffix
from harness.model.robot import Robot
from harness.report.sizes import is_negligible, percent
from harness.report.summary import short_names
from harness.results.records import Comparison, Finding, Report, RobotReport, judge

_CLOSE = 0.01  # of a joint's peak: up to this, the summary says how closely the torques agree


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
    packages: Mapping[str, str | Path] | None = None,
    xacro_arguments: Mapping[str, str] | None = None,
    model: str | None = None,
) -> Report:
    """Compare a robot with another description of it, or with a log of the real arm.

    Torques are compared, so the choice of frames and exact regrouping of inertias do not count.

    Args:
        first: A built-in arm's name, a robot file, or a `Robot`.
        second: The same, or a log (CSV, `.npz` or ROS bag) with positions and torques.
        seed: The seed of the random states at which two robots are compared.
        tolerances: Tolerances to change, by name. Two robots are held to `check` (1e-8 of a
            joint's peak), or to `single_value` (1e-5) if one is USD. A log that is too short
            for a fit is held to `logged` (0.05).
        floating: Whether to give each URDF's root link a floating base. Not for a log.
        plots: Whether to make the figures for two robots, which runs one short motion. A log's
            figure is always made.
        columns: For a log: where its quantities are, as `"t=1,q=2-7:deg"` or
            `{"q": "actual_q_*"}`. By default they are recognised from the headings.
        topic: For a ROS bag: the `JointState` topic. By default, the only one.
        lock: For a log: the positions, in rad or m by name, of joints that it lacks. By default
            such a joint follows its coupling, or is at zero or at the limit nearest to zero.
        smooth: For a log: the cut-off of the smoothing, in Hz. By default it is chosen from the
            data, and a log without noise is not smoothed.
        write: For a log: the file to export the corrected robot to. By default none is written.
        packages: The folder of each ROS package that the files refer to, by name. By default
            packages are searched for, as in `load`.
        xacro_arguments: The values of xacro arguments, by name, for both files. By default the
            files' own defaults apply.
        model: The robot to read from each SDFormat or USD file, if it has several.

    Returns:
        A report with one entry in `robots`, whose findings are the differences.

    Raises:
        HarnessError: A file cannot be read or written, or an argument is not valid for it.
    """

    def read(source: RobotSource) -> Robot:
        format_ = None if isinstance(source, Robot) else format_by_suffix(Path(source))
        name = model if format_ and format_.spec.CHOOSES_MODEL else None
        return load(source, packages=packages, xacro_arguments=xacro_arguments, model=name)

    limits = Tolerances().overridden(tolerances)
    options = LogOptions.of(columns, topic, lock, smooth)
    if names_a_log(first):
        raise InputError(f"{first}: a log comes second: compare ROBOT LOG")
    labels = [
        str(source.path or source.name) if isinstance(source, Robot) else str(source)
        for source in (first, second)
    ]
    if names_a_log(second):
        from harness.tasks.compare_log import compare_log

        if floating:
            raise InputError("--floating: a log says nothing of a base's motion")
        out = None if write is None else Path(write)
        return compare_log(read(first), labels[0], Path(str(second)), options, limits, out)
    if write or options != LogOptions():
        raise InputError("--columns, --topic, --lock, --smooth and --write are only for a log")
    robots = [read(first), read(second)]
    report = RobotReport(
        " and ".join(robot.name for robot in robots), "agree", " and ".join(labels)
    )
    for label, robot in zip(labels, robots, strict=True):
        for item in robot.left_out:
            report.leave_out(item.name, f"{item} ({label})")
        report.notes += [f"{note} ({label})" for note in robot.notes]
    unread = unread_differences(robots)
    report.second_reader = next(filter(None, map(_second_reader, robots)), None)
    robots = [(_with_free_root(robot) if floating else robot).with_rotors() for robot in robots]
    if floating and not any(robot.floating_links for robot in robots):
        raise InputError("--floating frees a URDF's root link, and neither file has one to free")
    if not all(robot.actuators for robot in robots):
        if not all(actuator.is_direct_motor for robot in robots for actuator in robot.actuators):
            unread.append("the actuators")
        robots = [_without_actuators(*pair, report) for pair in zip(robots, labels, strict=True)]
    tolerance = limits.check
    if any(robot.single_precision for robot in robots):
        tolerance = limits.single_value
        report.notes.append(single_precision_note("USD", robots[0], tolerance))
    unstated = [finding for robot in robots for finding in unstated_masses(robot, seed)]
    try:
        _compare_into(report, robots, labels, seed, tolerance, plots, unstated, unread)
    except DifferentRobots as mismatch:
        report.verdict, report.reason = "unexplained", f"These are different robots: {mismatch}"
    return Report("compare", versions([]), seed, asdict(limits), [report])


def _second_reader(robot: Robot) -> str | None:
    """Return the optional engine that reads this robot's file, if no default engine does."""
    format_ = robot.path and format_by_suffix(robot.path)
    return second_reader(format_, DEFAULT_NAMES) if format_ else None


def names_a_log(source: RobotSource) -> bool:
    """Return whether this source is the path of a log, judging by its name."""
    return not isinstance(source, Robot) and source not in NAMES and is_log(Path(source))


def _with_free_root(robot: Robot) -> Robot:
    """Free a URDF's root link. MJCF's root is the world, and a DH table's has no mass."""
    has_root = robot.links[0].name != "world" and robot.dh is None
    return replace(robot, free_root=True) if has_root and not robot.floating_links else robot


def _without_actuators(robot: Robot, label: str, report: RobotReport) -> Robot:
    """Remove the actuators, as the other file has none. Report any that is not a plain motor."""
    if not all(actuator.is_direct_motor for actuator in robot.actuators):
        report.leave_out("the actuators", f"the actuators, which only one file describes ({label})")
    return replace(robot.with_joints(gravcomp_via_actuator=False), actuators=())


def _compare_into(
    report: RobotReport,
    robots: list[Robot],
    labels: list[str],
    seed: int,
    tolerance: float,
    plots: bool,
    unstated: list[Finding],
    unread: list[str],
) -> None:
    """Fill in the report's comparisons, findings, verdict and figures."""
    of_free_joints = list(free_joint_findings(robots, labels, seed, tolerance))
    robots = [robot.without_free_joint_damping() for robot in robots]
    bases = [len(robot.floating_links) for robot in robots]
    same_bases = bases[0] == bases[1]
    match = match_joints(*(robot if same_bases else robot.with_fixed_base() for robot in robots))
    if not match.by_name:
        report.notes.append("the joints' names differ, so they are matched in order from the base")
    order = match.first.joint_names
    model, other = merge_welded_links(match.first, order), merge_welded_links(match.second, order)
    report.notes += _limit_notes(model, other)
    reference = ReferenceTorques(match.first, other, seed)

    def record(robot: Robot, variant: str) -> dict[str, Comparison]:
        rows = {}
        for quantity, error in reference.errors(robot):
            judged = judge(error.size, tolerance)
            joint = order[error.joint or 0]
            rows[quantity] = Comparison(
                "compare", quantity, "second", "first", *judged, variant, joint
            )
        report.comparisons += rows.values()
        return rows

    structural = [] if same_bases else [_floating_base_finding(bases, labels)]
    structural += _extra_joint_findings(match, robots, labels)
    for finding in of_free_joints:
        judged = judge(finding.error_before or 0.0, tolerance)
        report.comparisons.append(
            Comparison("compare", "base", "second", "first", *judged, "as written")
        )
    for finding in structural:
        quantity = "base" if finding.cause == causes.FLOATING_BASE.id else "joints"
        failed = Comparison("compare", quantity, "second", "first", None, tolerance, "fail")
        report.comparisons.append(replace(failed, variant="as written", reason=finding.failure))
    held = [] if same_bases else ["both bases"]
    if any(match.held):
        held.append("the extra joints")
    last = first = record(other, f"with {' and '.join(held)} held" if held else "as written")
    corrected = None
    if any(row.status == "fail" for row in first.values()):
        report.findings, corrected = explain(match, reference, labels, tolerance)
        last = record(corrected, "with the first file's values")
    after = max((row.error or 0.0) for row in last.values())
    report.findings += [
        replace(finding, error_after=after) for finding in structural + of_free_joints
    ]
    differ = any(not depends_on_unread(finding, robots) for finding in report.findings)
    report.findings = [with_unread_sides(finding, robots) for finding in report.findings]
    report.findings += unstated
    if any(row.status == "fail" for row in last.values()):
        report.verdict = "unexplained"
    elif report.findings:
        report.verdict = "explained"
    if report.verdict == "unexplained" or differ:
        report.advice = _describe_difference(first[RIGID], held)
    else:
        report.advice = _describe_agreement(unread, has_assumed=bool(unstated))
    if plots:
        names = short_names(labels)
        suspects = [finding for finding in report.findings if not is_negligible([finding])]
        for robot, name in zip(robots, names, strict=True):
            report.figures += [
                mark_links(figure, suspects) for figure in inertia_figures(robot, name)
            ]
        motion, report.drifts = motion_figure(match.first, other, corrected, names)
        report.figures += motion


def _describe_agreement(unread: list[str], has_assumed: bool) -> str:
    """Return the sentences under the verdict, where no difference was found."""
    if not (unread or has_assumed):
        return "The two files have the same dynamics."
    assumed = ", but only with the values that we assumed" if has_assumed else ""
    may_differ = f" The files may differ in {join_names(unread, 3)}." if unread else ""
    return f"What we read agrees{assumed}.{may_differ}"


def _describe_difference(rigid: Comparison, held: list[str]) -> str:
    """Return the sentences under the verdict. `held` names what was locked for the comparison."""
    torques = f"With {' and '.join(held)} held, rigid-body" if held else "Rigid-body"
    if rigid.status == "pass":
        how = "agree"
    elif rigid.error is not None and rigid.error < _CLOSE:
        how = f"agree to {percent(rigid.error)} of each joint's peak"
    else:
        how = f"differ by up to {percent(rigid.error or math.inf)}, at {rigid.joint}"
    return f"The two files have different dynamics. {torques} torques {how}."


def _floating_base_finding(bases: list[int], labels: list[str]) -> Finding:
    first, second = (Statement(f"{count} floating base(s)") for count in bases)
    finding = to_finding(
        Difference(causes.FLOATING_BASE, "file", first, second, Robot.with_fixed_base), labels
    )
    failure = f"{bases[1]} floating base(s) against {bases[0]}"
    remedy = f"The second file has {failure}. {causes.FLOATING_BASE.remedy}"
    hint = "URDF does not say whether its root is free. If it should be, add --floating."
    is_urdf = format_by_suffix(Path(labels[bases.index(min(bases))])) is Format.URDF
    return replace(finding, remedy=remedy, failure=failure, slip=hint if is_urdf else None)


def _extra_joint_findings(
    match: Match, robots: list[Robot], labels: list[str]
) -> Iterator[Finding]:
    if not any(match.held):
        return
    sides = []
    for held in match.held:
        joints = join_names(
            f"{joint.name} (held at {position:g})" for joint, position in held.items()
        )
        sides.append(
            Statement.of(next(iter(held)), f"has {joints}")
            if held
            else Statement("has none of them")
        )
    first, second = sides
    names = [joint.name for held in match.held for joint in held]
    subject = f"joint{'s' if len(names) > 1 else ''} {join_names(names, 12)}"
    finding = to_finding(
        Difference(causes.EXTRA_JOINTS, subject, first, second, lambda robot: robot), labels
    )
    yield replace(
        finding,
        remedy=causes.EXTRA_JOINTS.remedy,
        failure=f"{robots[0].dof} moving joints against {robots[1].dof}",
        parts=[f"joint {name}" for name in names],
    )


def _limit_notes(model: Robot, other: Robot) -> Iterator[str]:
    """Yield notes on limits and ranges that differ, which the compared torques may not show."""
    joints = list(zip(model.joints, other.joints, strict=True))
    theirs = {actuator.name: actuator for actuator in other.actuators}
    actuators = [
        (actuator, theirs[actuator.name]) for actuator in model.actuators if actuator.name in theirs
    ]
    yield from _note_differing("not compared, but", "limits", joints)
    if actuators:
        yield from _note_differing("also", "control_range", actuators)
    else:
        yield from _note_differing("not compared, but", "torque_range", joints)


def _note_differing(status: str, attribute: str, pairs: Sequence[tuple[Any, Any]]) -> Iterator[str]:
    names = [
        theirs.name
        for ours, theirs in pairs
        if not _nearly_equal(getattr(ours, attribute), getattr(theirs, attribute))
    ]
    if names:
        yield f"{status} different: the {attribute.replace('_', ' ')} of {join_names(names)}"


def _nearly_equal(first: object, second: object) -> bool:
    """Return whether the values are equal to four digits, as limits are often written."""
    if isinstance(first, tuple) and isinstance(second, tuple):
        return all(map(_nearly_equal, first, second))
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=1e-4)
    return first == second
