"""How large a cause is, in the units that people think in."""

import math
from collections.abc import Collection
from dataclasses import replace

from harness.cases.measure import Error
from harness.model.robot import Robot
from harness.results.records import Finding


def sized(
    finding: Finding,
    errors: Collection[Error],
    robot: Robot,
    torques: Collection[Error] | None = None,
) -> Finding:
    """The finding with the size of these errors, which count in this robot's joints.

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
