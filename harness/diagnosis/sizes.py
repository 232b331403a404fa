"""How large a cause is, in the units that people think in."""

import math
from collections.abc import Collection
from dataclasses import replace

from harness.cases.measure import Error
from harness.model.robot import Robot
from harness.results import Finding


def sized(finding: Finding, errors: Collection[Error], robot: Robot) -> Finding:
    """The finding with the size of these errors, which count in this robot's joints."""
    worst = max(errors, default=Error(0.0))
    if not math.isfinite(worst.size):
        return replace(finding, failure=finding.failure or "it gives NaN")
    joints = robot.moving_joints
    finding = replace(finding, error_before=worst.size, error_joint=joints[worst.joint or 0].name)
    gap = max((error.gap for error in errors), default=worst.gap)
    if gap.share < 1e-7 * worst.size:  # what is wrong is no torque, such as a step's growth
        return finding
    joint = joints[gap.joint]
    return replace(
        finding, torque=gap.amount, torque_unit=joint.torque_unit, joint=joint.name, share=gap.share
    )
