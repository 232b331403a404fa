"""The robot with a fit's causes put into it."""

from dataclasses import replace

from harness.diagnosis.log.causes import JOINT_VALUES, Kind
from harness.diagnosis.log.fitting import Fit
from harness.model.cutting import without_links
from harness.model.drives import MomentArms
from harness.model.robot import Robot

OF_THE_SENSORS = (Kind.OFFSET, Kind.GAIN, Kind.DELAY)  # no robot's file can hold these


def corrected_robot(robot: Robot, fit: Fit) -> Robot:
    """`robot` has the links and joints of the one that was fitted."""
    for kind, attribute in JOINT_VALUES.items():
        changes = fit.values[fit.candidates.of_kind(kind)].tolist()
        for index, change in zip(fit.terms.motion.sensed, changes, strict=True):
            joint = robot.moving_joints[index]
            value = max(0.0, getattr(joint, attribute) + change)
            robot = robot.with_joints(joint.name, **{attribute: value})
    signs = dict(zip(robot.joint_names, fit.terms.signs(fit.reversed).tolist(), strict=True))
    robot = _with_signs(robot, signs)
    absent = set[int]()
    for payload in fit.payloads.values():
        robot = robot.with_inertias(
            payload.tool.inertias(fit.values[payload.places], payload.absent)
        )
        if payload.absent is not None:
            absent |= robot.carried_by(payload.absent)
    return without_links(robot, absent)


def _with_signs(robot: Robot, signs: dict[str, float]) -> Robot:
    """The same mechanism, with the joints whose sign is -1 counted the other way round."""

    def moment_arms(own: MomentArms) -> MomentArms:
        return tuple((joint, arm * signs[joint]) for joint, arm in own)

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
    return replace(
        robot,
        tendons=tuple(
            replace(tendon, moment_arms=moment_arms(tendon.moment_arms)) for tendon in robot.tendons
        ),
        actuators=tuple(
            replace(actuator, moment_arms=moment_arms(actuator.moment_arms))
            for actuator in robot.actuators
        ),
    )
