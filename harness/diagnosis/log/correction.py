"""Apply the fitted causes to the robot."""

from dataclasses import replace

from harness.diagnosis.log.candidates import JOINT_VALUES
from harness.diagnosis.log.causes import DELAY, TORQUE_GAIN, TORQUE_OFFSET
from harness.diagnosis.log.fitting import Fit
from harness.diagnosis.two_files.mechanisms import with_moment_arms
from harness.model.cutting import without_links
from harness.model.robot import Robot

SENSOR_CAUSES = (TORQUE_OFFSET, TORQUE_GAIN, DELAY)  # no robot file can represent these


def corrected_robot(robot: Robot, fit: Fit) -> Robot:
    """Return the robot with the fitted values. It must have the fitted robot's links and joints."""
    for cause, attribute in JOINT_VALUES.items():
        changes = fit.values[fit.candidates.indices_of(cause)].tolist()
        for index, change in zip(fit.terms.motion.sensed, changes, strict=True):
            joint = robot.moving_joints[index]
            value = max(0.0, getattr(joint, attribute) + change)
            robot = robot.with_joints(joint.name, **{attribute: value})
    signs = dict(zip(robot.joint_names, fit.terms.signs(fit.reversed).tolist(), strict=True))
    robot = _with_signs(robot, signs)
    absent = set[int]()
    for payload in fit.payloads.values():
        robot = robot.with_inertias(
            payload.tool.inertias(fit.values[payload.indices], payload.absent)
        )
        if payload.absent is not None:
            absent |= robot.carried_by(payload.absent)
    return without_links(robot, absent)


def _with_signs(robot: Robot, signs: dict[str, float]) -> Robot:
    """Return the same mechanism, with the direction of each joint whose sign is -1 reversed."""

    def mirrored(ends: tuple[float, float]) -> tuple[float, float]:
        return -ends[1], -ends[0]

    for joint in robot.moving_joints:
        sign = signs[joint.name]
        if mimic := joint.mimic:
            ratio = mimic.multiplier * sign * signs[mimic.joint]
            mimic = replace(mimic, multiplier=ratio, offset=mimic.offset * sign)
            robot = robot.with_joints(joint.name, mimic=mimic)
        if sign < 0:
            robot = robot.with_joints(
                joint.name,
                axis=0.0 - joint.axis,
                rest=-joint.rest,
                limits=joint.limits and mirrored(joint.limits),
                torque_range=mirrored(joint.torque_range),
                drive_range=mirrored(joint.drive_range),
            )
    return with_moment_arms(robot, lambda joint, arm: (joint, arm * signs[joint]))
