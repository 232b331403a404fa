"""Whether two descriptions have the same dynamics, and what accounts for a difference."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from harness.backends import RobotSource, load, versions
from harness.cases.tolerances import Tolerances
from harness.diagnosis.two_files.alignment import aligned, plain_tree
from harness.diagnosis.two_files.differences import (
    CAUSES,
    Difference,
    differences,
    needed,
    transplanted,
)
from harness.diagnosis.two_files.mechanisms import (
    mechanism_differences,
    named_like,
    with_joint_names,
)
from harness.diagnosis.two_files.yardstick import Yardstick
from harness.errors import InputError, listed
from harness.model.floating import unfolded
from harness.model.robot import Robot
from harness.results import Comparison, Finding, Report, RobotReport, finite_or_none, judge


def compare(
    first: RobotSource,
    second: RobotSource,
    *,
    seed: int = 0,
    tolerances: Mapping[str, float] | None = None,
    floating: bool = False,
    plots: bool = True,
) -> Report:
    """Compare two robots by their torques, so that frames and exact regrouping do not count.

    With `floating`, the root of each that is a URDF is free.
    """
    limits, robots = Tolerances().overridden(tolerances), [load(first), load(second)]
    labels = [
        str(source) if not isinstance(source, Robot) else str(source.path or source.name)
        for source in (first, second)
    ]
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
    if mismatch := _compare_into(report, *robots, seed=seed, tolerance=limits.check):
        report.verdict, report.reason = "unexplained", f"These are different robots: {mismatch}"
    return Report("compare", versions([]), seed, asdict(limits), [report])


def _freed(robot: Robot) -> Robot:
    """Only a URDF has a root link of its own: MJCF's is the world, and a DH table's has no mass."""
    has_root = robot.links[0].name != "world" and robot.dh is None
    return replace(robot, free_root=True) if has_root and not robot.floating_links else robot


def _without_actuators(robot: Robot, label: str, report: RobotReport) -> Robot:
    """For when one file describes none. A bare motor is what such a file implies anyway."""
    if not all(actuator.is_bare_motor for actuator in robot.actuators):
        report.left_out.append(f"the actuators, which only one file describes ({label})")
    return replace(robot.with_joints(lifted_by_motor=False), actuators=())


def _compare_into(
    report: RobotReport, ours: Robot, theirs: Robot, *, seed: int, tolerance: float
) -> str:
    """Fills the report; returns why the two cannot be matched, if they cannot."""
    if ours.dof != theirs.dof:
        odd = listed(sorted(set(ours.joint_names) ^ set(theirs.joint_names)))
        return f"{ours.dof} moving joints against {theirs.dof} ({odd})"
    bases = f"{len(theirs.floating_links)} floating base(s) against {len(ours.floating_links)}"
    float_alike = len(ours.floating_links) == len(theirs.floating_links)
    ours, theirs = (
        unfolded(robot if float_alike else robot.held_fixed()) for robot in (ours, theirs)
    )
    by_name = set(ours.joint_names) == set(theirs.joint_names)
    if not by_name:
        report.notes.append("the joints' names differ, so they are matched in order from the base")
        ours = with_joint_names(ours, dict(zip(ours.joint_names, theirs.joint_names, strict=True)))
    actuators, tendons = (
        named_like(ours.actuators, theirs.actuators),
        named_like(ours.tendons, theirs.tendons),
    )
    ours = replace(ours, actuators=actuators, tendons=tendons)
    model, other = (plain_tree(robot, ours.joint_names) for robot in (ours, theirs))
    pairs = zip(model.joints, other.joints, strict=True)
    if odd := listed(b.name for a, b in pairs if (a.parent, a.kind) != (b.parent, b.kind)):
        return f"{odd} differ in their type, or in the joint that carries them"
    report.notes += _other_differences(model, other)
    yardstick = Yardstick(ours, other, seed)

    def record(robot: Robot, variant: str) -> bool:
        rows = []
        for quantity, error in yardstick.errors(robot):
            judged, joint = judge(error.size, tolerance), ours.joint_names[error.joint or 0]
            rows.append(Comparison("compare", quantity, "second", "first", *judged, variant, joint))
        report.comparisons += rows
        return all(row.status == "pass" for row in rows)

    if not float_alike:
        failed = Comparison("compare", "base", "second", "first", None, tolerance, "fail")
        report.comparisons.append(replace(failed, variant="as written", reason=bases))
    parts: list[Difference] = []
    if not record(other, "as written" if float_alike else "with both bases held"):
        other = aligned(model, other)
        parts = _explain(report, yardstick, model, other, tolerance)
        agrees = record(transplanted(other, parts), "with the first file's values")
        report.verdict = "explained" if agrees else "unexplained"
    if not float_alike:
        after = finite_or_none(
            max(error.size for _, error in yardstick.errors(transplanted(other, parts)))
        )
        remedy = (
            f"The second file has {bases}. If a URDF's root is meant to be free, add --floating"
        )
        finding = Finding("floating-base", "second file", "file", None, after, remedy)
        report.findings.append(replace(finding, explanation=CAUSES[finding.cause], failure=bases))
        report.verdict = "explained" if report.verdict == "agree" else report.verdict
    same = "the same" if report.verdict == "agree" else "different"
    report.advice = f"The two files have {same} dynamics."
    return ""


def _explain(
    report: RobotReport, yardstick: Yardstick, model: Robot, other: Robot, tolerance: float
) -> list[Difference]:
    """Adds a finding for each part that `other` must take from `model`, and returns those parts."""

    def suffices(parts: list[Difference]) -> bool:
        errors = yardstick.errors(transplanted(other, parts))
        return all(error.size <= tolerance for _, error in errors)

    def error_with(parts: list[Difference]) -> float | None:
        errors = yardstick.errors(transplanted(other, parts))
        return finite_or_none(max(error.size for _, error in errors))

    parts = needed([*differences(model, other), *mechanism_differences(model, other)], suffices)
    after = error_with(parts)
    report.findings += [
        Finding(
            part.cause,
            "second file",
            part.subject,
            error_with([kept for kept in parts if kept is not part]),
            after,
            f"Take the first file's value; {part.subject} has {part.detail}",
            CAUSES[part.cause],
            str(part.file or other.path or ""),
            part.line,
        )
        for part in parts
    ]
    return parts


def _other_differences(model: Robot, other: Robot) -> Iterator[str]:
    """Those that need not show in any torque that is compared."""
    joints = list(zip(model.joints, other.joints, strict=True))
    theirs = {actuator.name: actuator for actuator in other.actuators}
    actuators = [(one, theirs[one.name]) for one in model.actuators if one.name in theirs]
    compared: list[tuple[str, str, Sequence[tuple[Any, Any]]]] = [
        ("not compared, but", "limits", joints)
    ]
    compared.append(
        ("also", "control_range", actuators)
        if actuators
        else ("not compared, but", "torque_range", joints)
    )
    for status, name, pairs in compared:
        if odd := listed(
            b.name for a, b in pairs if not _alike(getattr(a, name), getattr(b, name))
        ):
            yield f"{status} different: the {name.replace('_', ' ')} of {odd}"


def _alike(first: object, second: object) -> bool:
    """Equal to the four digits that limits are often written with."""
    if isinstance(first, tuple) and isinstance(second, tuple):
        return all(map(_alike, first, second))
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=1e-4)
    return first == second
