"""Make a finding, and give it a size in the units that people think in."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from harness.cases.measure import Error
from harness.formats.fix import Place, subject_of
from harness.model.robot import Robot
from harness.results.records import Finding


def new_finding(places: Sequence[Place], engine: str, path: Path | None) -> Finding:
    """Return the finding of one cause at these places in the file `path`, not yet measured."""
    first = places[0]
    return Finding(
        cause=first.cause.id,
        engine=engine,
        subject=subject_of(places),
        error_before=None,
        error_after=None,
        remedy=first.cause.remedy,
        explanation=first.cause.what,
        file=str(first.file or path),
        line=first.line,
        blame=first.cause.kind.blame,
        parts=list(dict.fromkeys(place.part for place in places)),
    )


def with_size(
    finding: Finding,
    errors: Collection[Error],
    robot: Robot,
    torques: Collection[Error] | None = None,
) -> Finding:
    """Return the finding with the size of these errors, whose joint indices are this robot's.

    `torques` are the errors that are differences in torque; by default, those that have a gap.
    """
    worst = max(errors, default=Error(0.0))
    if not math.isfinite(worst.size):
        return replace(finding, failure=finding.failure or "it gives NaN")
    joints = robot.moving_joints
    finding = replace(finding, error_before=worst.size, worst_joint=joints[worst.joint or 0].name)
    if torques is None:
        torques = [error for error in errors if error.gap.amount or not error.size]
    if not torques or not math.isfinite((relative := max(torques)).size):
        return finding
    gap = max(error.gap for error in torques)
    return replace(
        finding,
        torque=gap.amount,
        torque_unit=joints[gap.joint].torque_unit,
        joint=joints[gap.joint].name,
        share=gap.share,
        worst_share=relative.size,
        worst_joint=joints[relative.joint or 0].name,
    )
