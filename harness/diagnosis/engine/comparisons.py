"""Turn a check's measurements into the rows of a report."""

import numpy as np

from harness.cases.measure import Error
from harness.diagnosis.engine.reference import Reference
from harness.diagnosis.engine.runs import Run
from harness.dynamics.explicit.backend import Explicit
from harness.dynamics.kane import Kane
from harness.dynamics.whole import WholeRobot
from harness.engines.setting import Quantity
from harness.errors import UnsupportedError
from harness.results.records import Comparison, judge

# These keep a check quick. A general seven-joint chain has 40,000 terms; Kane's work grows with
# the square of the joint count.
_MAX_EXPLICIT_TERMS = 60_000
_MAX_KANE_JOINTS = 64


def skipped(name: str, tolerance: float, reason: str) -> Comparison:
    """Return the row for a backend that was not run."""
    return Comparison(
        "check", "all", name, "rne", None, tolerance, "skipped", "as written", "", reason
    )


def compare_formulations(reference: Reference, tolerance: float) -> list[Comparison]:
    """Compare Kane's equations and the explicit model with Newton-Euler."""
    robot = reference.robot
    rows = []
    for name in ("kane", "explicit"):
        try:
            if name == "kane" and robot.dof > _MAX_KANE_JOINTS:
                raise UnsupportedError(f"a check runs Kane on at most {_MAX_KANE_JOINTS} joints")
            other = (
                Kane(robot) if name == "kane" else Explicit(robot, max_terms=_MAX_EXPLICIT_TERMS)
            )
        except UnsupportedError as error:
            rows.append(skipped(name, tolerance, str(error)))
            continue
        measured = (Quantity.INVERSE_DYNAMICS, reference.inverse_dynamics(other))
        rows.append(_comparison(robot.joint_names, name, measured, tolerance, "as written"))
        if name == "kane" and (robot.floating_links or robot.has_gravity_compensation):
            measured = (
                Quantity.WHOLE_ROBOT,
                reference.probes.formulation_error(WholeRobot(robot, Kane)),
            )
            rows.append(_comparison(reference.joint_names, name, measured, tolerance, "as written"))
    return rows


def run_comparisons(name: str, run: Run, tolerance: float, variant: str) -> list[Comparison]:
    """Return a row for each quantity that the run measured, or one row for its failure."""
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
