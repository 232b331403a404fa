"""Run every case on every backend and variant of one robot."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from harness.backends import FORMULATIONS, backend_class, is_engine
from harness.cases import algebraic, servo, simulated
from harness.cases.logged import compare_logged_torques
from harness.cases.pictures import study_figures
from harness.cases.precision import precision_notes
from harness.cases.round_trip import round_trip
from harness.cases.study import Curve, Options, Outcome, Study, reference_for
from harness.cases.tolerances import Tolerances
from harness.engines.engine import Engine
from harness.errors import EngineError, HarnessError, InputError, UnsupportedError
from harness.model.robot import Robot
from harness.results.figures import Figure
from harness.results.records import Comparison, RobotReport, Verdict, judge

AS_GIVEN = "as given"

Case = Callable[[Study, str], Iterator[Outcome]]

CASES: dict[str, Case] = {
    "kinematics": algebraic.kinematics,
    "gravity-hold": algebraic.gravity_hold,
    "simulated-hold": simulated.simulated_hold,
    "trajectory": algebraic.trajectory,
    "random-states": algebraic.random_state_terms,
    "worst-state": algebraic.worst_state,
    "round-trip": round_trip,
    "native-stepping": simulated.native_stepping,
    "servo": servo.servo_tracking,
    "published": algebraic.published,
    "motion": algebraic.user_motion,
}


def with_test_payload(robot: Robot) -> Robot:
    """Add a rigid body of 7% of the moving mass. It is off every axis, to affect every term."""
    mass, size = 0.07 * robot.moving_mass, 0.05 * robot.reach
    moments = mass * size**2 * np.array([0.9, 1.0, 0.7, 0.1, -0.15, 0.05])
    return robot.with_payload(mass, size * np.array([0.4, -0.3, 1.0]), moments)


def studies_of(robot: Robot, options: Options) -> list[Study]:
    """Return the variants to run: with and without the test payload, and any armature."""
    bodies = [("", robot)]
    if robot.has_armature:
        bodies.append(("no armature", robot.without_armature()))
    return [
        study
        for label, body in bodies
        for study in (
            Study(body, label or AS_GIVEN, options, with_payload=False),
            Study(
                with_test_payload(body),
                f"{label}, payload".lstrip(", "),
                options,
                with_payload=True,
            ),
        )
    ]


def applies(case: str, study: Study, name: str) -> bool:
    """Return whether this case is run for this variant and backend."""
    return {
        "worst-state": name in FORMULATIONS,
        "servo": getattr(backend_class(name), "HAS_SERVO", False),
        "published": not study.with_payload and bool(study.robot.published),
        "motion": study.options.motion is not None,
    }.get(case, True)


def _only_without_armature(name: str, robot: Robot) -> bool:
    """Return whether armature is the only thing that this engine cannot represent."""
    adapter = backend_class(name)
    if not issubclass(adapter, Engine) or not adapter.cannot_represent(robot):
        return False
    return not adapter.cannot_represent(robot.without_armature())


def run_case(case: str, study: Study, name: str) -> list[tuple[Comparison, Curve | None]]:
    """Run one case on one backend. An error becomes a failed or a skipped comparison."""
    results: list[tuple[Comparison, Curve | None]] = []
    try:
        if _only_without_armature(name, study.robot):
            raise UnsupportedError("it has no armature, so it is compared on the variants without")
        for quantity, error, tolerance, reference, curve, note in CASES[case](study, name):
            joint = "" if error.joint is None else study.robot.joint_names[error.joint]
            comparison = Comparison(
                case, quantity, name, reference or reference_for(name),
                *judge(error.size, tolerance), study.variant, joint, note,
            )  # fmt: skip
            results.append((comparison, curve))
    except HarnessError as error:
        # An InputError here means that a backend returned NaN, which the next call refused.
        failed = isinstance(error, EngineError | InputError)
        comparison = Comparison(
            case, "all", name, reference_for(name), None, 0.0,
            "fail" if failed else "skipped", study.variant, reason=str(error),
        )  # fmt: skip
        results.append((comparison, None))
    return results


@dataclass(frozen=True)
class StudyResult:
    """The comparisons and figures of one variant."""

    comparisons: list[Comparison]
    figures: list[Figure]


def run_study(study: Study, backends: Sequence[str]) -> StudyResult:
    """Run every case that applies on every backend, and close the study."""
    comparisons = _logged_torques(study)
    curves: dict[str, dict[str, Curve]] = {}
    for name in backends:
        for case in (case for case in CASES if applies(case, study, name)):
            for comparison, curve in run_case(case, study, name):
                comparisons.append(comparison)
                if curve:
                    curves.setdefault(comparison.quantity, {})[name] = curve
    study.close()
    # The one variant without the payload in which every backend can take part is plotted.
    plotted = not study.with_payload and not study.robot.has_armature
    return StudyResult(comparisons, study_figures(study, curves) if plotted else [])


def summarise(
    robot: Robot,
    backends: Sequence[str],
    results: Sequence[StudyResult],
    tolerances: Tolerances | None = None,
) -> RobotReport:
    """Combine the results of a robot's variants into its report."""
    comparisons = [comparison for result in results for comparison in result.comparisons]
    verdict, reason = _verdict(comparisons, backends)
    report = RobotReport(robot.name, verdict, reason=reason, comparisons=comparisons)
    report.figures = [figure for result in results for figure in result.figures]
    for value in robot.provenance:
        if value.assumed:
            report.assume(value.subject, value.source)
        else:
            report.sources.append(f"{value.subject}: {value.source}")
    for item in (*robot.features_beyond_rigid_tree, *robot.left_out):
        report.leave_out(item.name, item.detail)
    report.notes += robot.notes
    if robot.dh is None and any(map(is_engine, backends)):
        report.notes.append(
            "the engines loaded our export; `arm-harness check` tries the file itself"
        )
    report.notes += precision_notes(robot, backends, tolerances or Tolerances())
    if robot.has_losses:
        name = "joint damping and friction"
        report.leave_out(name, f"{name}, which `arm-harness check` compares")
    return report


def _logged_torques(study: Study) -> list[Comparison]:
    """Compare the torques in the user's log, if it has any, with the robot as given."""
    motion = study.options.motion
    if motion is None or motion.tau is None or study.variant != AS_GIVEN:
        return []
    tau = study.backend("rne").inverse_dynamics(*motion.states())
    shares = compare_logged_torques(study.robot, motion, tau).shares
    judged = judge(float(shares.max()), study.tolerances.logged)
    joint = study.robot.joint_names[motion.sensed[int(shares.argmax())]]
    return [Comparison("motion", "logged torque", "log", "rne", *judged, study.variant, joint)]


def _verdict(comparisons: list[Comparison], backends: Sequence[str]) -> tuple[Verdict, str]:
    """Return the verdict and its reason.

    A skip is harmless only if the backend ran in another variant, or is the explicit model.
    """
    if any(comparison.status == "fail" for comparison in comparisons):
        return "unexplained", ""
    needed = [name for name in backends if name != "explicit"] or backends
    not_run: dict[str, list[str]] = {}
    in_part: dict[str, list[str]] = {}
    for name in needed:
        core = [
            comparison
            for comparison in comparisons
            if comparison.backend == name and comparison.case == "random-states"
        ]
        skipped = {
            comparison.variant: comparison.reason
            for comparison in core
            if comparison.status == "skipped"
        }
        if len({comparison.variant for comparison in core} - skipped.keys()) < 2:
            ran = any(comparison.status == "pass" for comparison in core)
            (in_part if ran else not_run).setdefault(list(skipped.values())[-1], []).append(name)
    reasons = [
        f"{', '.join(names)} {'was' if len(names) == 1 else 'were'} {how}: {reason}"
        for how, groups in (("not run", not_run), ("run only in part", in_part))
        for reason, names in groups.items()
    ]
    return ("incomplete", "; ".join(reasons)) if reasons else ("agree", "")
