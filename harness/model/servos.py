"""The actuators that are no more than a PD controller on one joint."""

from collections import Counter
from typing import NamedTuple

from harness.model.robot import Robot


class Servo(NamedTuple):
    """torque = clip(gain * clip(control) + bias - kp q - kv qd), on one joint."""

    control: int
    joint: int
    kp: float
    kv: float
    max_torque: float
    control_range: tuple[float, float]
    gain: float
    bias: float


def plain_servos(robot: Robot) -> list[Servo]:
    """The actuators that a joint's own PD controller, with one torque limit, can stand for."""
    users = Counter(joint for actuator in robot.actuators for joint, _ in actuator.moment_arms)
    servos = []
    for control, actuator in enumerate(robot.actuators):
        (name, lever), arm = actuator.moment_arms[0], actuator.gear * actuator.moment_arms[0][1]
        index = robot.joint_names.index(name)
        joint = robot.moving_joints[index]
        kp, kv = (-term * arm**2 + 0.0 for term in actuator.bias[1:])
        alone = (
            len(actuator.moment_arms) == users[name] == 1
            and lever
            and not joint.gravcomp_via_actuator
        )
        if not alone or any(actuator.gain[1:]) or min(kp, kv) < 0 or not (kp or kv):
            continue
        low, high = sorted(arm * end for end in actuator.force_range)
        low = max(low, joint.drive_range[0])
        high = min(high, joint.drive_range[1])
        if low == -high < 0:
            gain, bias = arm * actuator.gain[0], arm * actuator.bias[0]
            servos.append(Servo(control, index, kp, kv, high, actuator.control_range, gain, bias))
    return servos
