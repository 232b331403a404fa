"""The actuators that are equivalent to a PD controller on one joint."""

from collections import Counter
from typing import NamedTuple

from harness.model.robot import Robot


class Servo(NamedTuple):
    """A PD controller on one joint: torque = clip(gain * clip(control) + bias - kp q - kv qd)."""

    control: int
    joint: int
    kp: float
    kv: float
    max_torque: float
    control_range: tuple[float, float]
    gain: float
    bias: float


def plain_servos(robot: Robot) -> list[Servo]:
    """Return the actuators that a joint's own PD controller, with one torque limit, can replace."""
    actuator_counts = Counter(
        joint for actuator in robot.actuators for joint, _ in actuator.moment_arms
    )
    servos = []
    for control, actuator in enumerate(robot.actuators):
        (name, moment_arm), ratio = (
            actuator.moment_arms[0],
            actuator.gear * actuator.moment_arms[0][1],
        )
        index = robot.joint_names.index(name)
        joint = robot.moving_joints[index]
        kp, kv = (-term * ratio**2 + 0.0 for term in actuator.bias[1:])
        is_only_actuator = (
            len(actuator.moment_arms) == actuator_counts[name] == 1
            and moment_arm
            and not joint.gravcomp_via_actuator
        )
        if not is_only_actuator or any(actuator.gain[1:]) or min(kp, kv) < 0 or not (kp or kv):
            continue
        low, high = sorted(ratio * end for end in actuator.force_range)
        low = max(low, joint.drive_range[0])
        high = min(high, joint.drive_range[1])
        if low == -high < 0:
            gain, bias = ratio * actuator.gain[0], ratio * actuator.bias[0]
            servos.append(Servo(control, index, kp, kv, high, actuator.control_range, gain, bias))
    return servos
