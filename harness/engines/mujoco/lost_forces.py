"""The code that gives MuJoCo the forces that our URDF export cannot represent."""

from dataclasses import replace

from harness.engines import causes, forces
from harness.engines.setting import Setting, step
from harness.model.drives import UNBOUNDED, Actuator
from harness.model.robot import Robot

SPRINGS = Setting(
    causes.SPRINGS_UNSET,
    """
    for name, (stiffness, rest) in $springs.items():
        spec.joint(name).stiffness[0], spec.joint(name).springref = stiffness, rest
    """,
)
_GRAVITY_COMPENSATION = step(
    """
    for name, share in $shares.items():
        spec.body(name).gravcomp = share
    """
)
_TENDONS = step(
    """
    for name, moment_arms, stiffness, slack, damping, armature in $tendons:
        tendon = spec.add_tendon(name=name, springlength=slack, armature=armature)
        tendon.stiffness[0], tendon.damping[0] = stiffness, damping
        for joint, moment_arm in moment_arms:
            tendon.wrap_joint(joint, moment_arm)
    """
)
ACTUATORS = replace(
    forces.ACTUATORS,
    code="""
    inf = numpy.inf
    for kind, target, gear, gain, bias, control_range, force_range in $actuators:
        actuator = spec.add_actuator(trntype=getattr(mujoco.mjtTrn, kind), target=target)
        actuator.gaintype = mujoco.mjtGain.mjGAIN_AFFINE
        actuator.biastype = mujoco.mjtBias.mjBIAS_AFFINE
        actuator.gear[0], actuator.gainprm[:3], actuator.biasprm[:3] = gear, gain, bias
        actuator.ctrlrange, actuator.forcerange = control_range, force_range
    """,
)
_DRIVE_RANGES = step(
    """
    for name, torques in $ranges.items():
        spec.joint(name).actfrcrange = torques
    """
)


def forces_for(robot: Robot) -> list[Setting]:
    """Return the settings that add the robot's tendons, actuators, springs and compensation."""
    tendons = [
        (item.name, item.moment_arms, item.stiffness, item.slack, item.damping, item.armature)
        for item in robot.tendons
    ]
    actuators = [_actuator_row(actuator, robot) for actuator in robot.actuators]
    joints = robot.moving_joints
    ranges = {joint.name: joint.drive_range for joint in joints if joint.drive_range != UNBOUNDED}
    springs = {joint.name: (joint.stiffness, joint.rest) for joint in joints if joint.stiffness}
    shares = {
        link.name: float(link.gravity_compensated.mass / link.inertia.mass)
        for link in robot.links
        if link.gravity_compensated.mass
    }
    needed = [
        (_TENDONS, "tendons", tendons),
        (ACTUATORS, "actuators", actuators),
        (_DRIVE_RANGES, "ranges", ranges),
        (SPRINGS, "springs", springs),
        (_GRAVITY_COMPENSATION, "shares", shares),
    ]
    return [setting.bound(**{name: values}) for setting, name, values in needed if values]


def _actuator_row(actuator: Actuator, robot: Robot) -> tuple[object, ...]:
    law = (actuator.gain, actuator.bias, actuator.control_range, actuator.force_range)
    if len(actuator.moment_arms) == 1:
        ((joint, moment_arm),) = actuator.moment_arms
        return "mjTRN_JOINT", joint, actuator.gear * moment_arm, *law
    tendon = next(item for item in robot.tendons if item.moment_arms == actuator.moment_arms)
    return "mjTRN_TENDON", tendon.name, actuator.gear, *law
