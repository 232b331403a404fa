"""Whether two descriptions have the same dynamics, and what accounts for a difference."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace

from harness.backends import RobotSource, load, versions
from harness.cases.measure import Error, relative_error
from harness.cases.states import generator, random_states, torque_scale
from harness.cases.tolerances import Tolerances
from harness.diagnosis.two_files.alignment import aligned, plain_tree
from harness.diagnosis.two_files.differences import (
    CAUSES,
    Difference,
    differences,
    needed,
    transplanted,
)
from harness.dynamics.rne import NewtonEuler
from harness.errors import listed
from harness.model.robot import Robot
from harness.results import Comparison, Finding, Report, RobotReport, finite_or_none, judge

_STATES = 200


class _Yardstick:
    """The first robot's torques, with damping and friction, for others to be measured against."""

    def __init__(self, robot: Robot, seed: int) -> None:
        self._dynamics = NewtonEuler(robot)
        self._states = random_states(robot, _STATES, generator(seed, 10))
        self._scale = torque_scale(self._dynamics)
        self._torques = self._dynamics.inverse_dynamics(*self._states) + robot.joint_losses(
            self._states.qd
        )

    def total(self, other: Robot) -> Error:
        torques = NewtonEuler(other).inverse_dynamics(*self._states) + other.joint_losses(
            self._states.qd
        )
        return relative_error(torques, self._torques, self._scale)

    def by_quantity(self, other: Robot) -> Iterator[tuple[str, Error]]:
        q, pair = self._states.q, (NewtonEuler(other), self._dynamics)
        theirs, ours = (dynamics.gravity_torque(q) for dynamics in pair)
        yield "gravity torque", relative_error(theirs, ours, self._scale)
        theirs, ours = (dynamics.mass_matrix(q) for dynamics in pair)
        yield "mass matrix", relative_error(theirs, ours)
        yield "torque, with damping and friction", self.total(other)


def compare(
    first: RobotSource,
    second: RobotSource,
    *,
    seed: int = 0,
    tolerances: Mapping[str, float] | None = None,
) -> Report:
    """Compare two robots by their torques, so that frames and exact regrouping do not count."""
    limits, ours, theirs = Tolerances().overridden(tolerances), load(first), load(second)
    labels = [
        str(source) if not isinstance(source, Robot) else str(source.path or source.name)
        for source in (first, second)
    ]
    report = RobotReport(f"{ours.name} and {theirs.name}", "agree", " and ".join(labels))
    for label, robot in zip(labels, (ours, theirs), strict=True):
        report.left_out += [f"{item} ({label})" for item in robot.left_out]
        report.notes += [f"{note} ({label})" for note in robot.notes]
    if mismatch := _compare_into(report, ours, theirs, seed, limits.check):
        report.verdict, report.reason = "unexplained", f"These are different robots: {mismatch}"
    return Report("compare", versions([]), seed, asdict(limits), [report])


def _compare_into(
    report: RobotReport, ours: Robot, theirs: Robot, seed: int, tolerance: float
) -> str:
    """Fills the report; returns why the two cannot be matched, if they cannot."""
    if ours.dof != theirs.dof:
        odd = listed(sorted(set(ours.joint_names) ^ set(theirs.joint_names)))
        return f"{ours.dof} moving joints against {theirs.dof} ({odd})"
    by_name = set(ours.joint_names) == set(theirs.joint_names)
    if not by_name:
        report.notes.append("the joints' names differ, so they are matched in order from the base")
    model = plain_tree(ours, ours.joint_names)
    other = plain_tree(theirs, ours.joint_names if by_name else theirs.joint_names)
    pairs = list(zip(model.joints, other.joints, strict=True))
    if odd := listed(b.name for a, b in pairs if (a.parent, a.kind) != (b.parent, b.kind)):
        return f"{odd} differ in their type, or in the joint that carries them"
    for name in ("limits", "torque_range", "mimic"):
        if odd := listed(
            b.name for a, b in pairs if not _alike(getattr(a, name), getattr(b, name))
        ):
            report.notes.append(
                f"not compared, but different: the {name.replace('_', ' ')} of {odd}"
            )
    yardstick = _Yardstick(ours, seed)

    def record(robot: Robot, variant: str) -> bool:
        rows = [
            Comparison(
                "compare",
                quantity,
                "second",
                "first",
                *judge(error.size, tolerance),
                variant,
                ours.joint_names[error.joint or 0],
            )
            for quantity, error in yardstick.by_quantity(robot)
        ]
        report.comparisons += rows
        return all(row.status == "pass" for row in rows)

    if record(other, "as written"):
        report.advice = "The two files have the same dynamics."
        return ""
    other = aligned(model, other)
    model = replace(model, joints=tuple(replace(a, name=b.name) for a, b in pairs))

    def suffices(parts: list[Difference]) -> bool:
        errors = yardstick.by_quantity(transplanted(other, parts))
        return all(error.size <= tolerance for _, error in errors)

    def error_with(parts: list[Difference]) -> float | None:
        errors = yardstick.by_quantity(transplanted(other, parts))
        return finite_or_none(max(error.size for _, error in errors))

    parts = needed(list(differences(model, other)), suffices)
    after = error_with(parts)
    report.findings = [
        Finding(
            part.cause,
            "second file",
            part.subject,
            error_with([x for x in parts if x is not part]),
            after,
            f"Take the first file's value; {part.subject} has {part.detail}",
            CAUSES[part.cause],
            str(theirs.path or ""),
            part.line,
        )
        for part in parts
    ]
    report.verdict = (
        "explained"
        if record(transplanted(other, parts), "with the first file's values")
        else "unexplained"
    )
    report.advice = "The two files have different dynamics."
    return ""


def _alike(first: object, second: object) -> bool:
    """Equal to the four digits that limits are often written with."""
    if isinstance(first, tuple) and isinstance(second, tuple):
        return all(map(_alike, first, second))
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=1e-4)
    return first == second
