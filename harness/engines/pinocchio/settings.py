"""The code that loads a file into Pinocchio. It leaves `model`."""

from harness.engines import forces
from harness.engines.causes import EngineCause
from harness.engines.setting import ModelFile, Setting, Use, step
from harness.formats.description import Format
from harness.model.robot import STANDARD_GRAVITY

GRAVITY = Setting(
    EngineCause.GRAVITY_DEFAULT,
    "It assumes 9.81 m/s^2 along -z, whatever the file says.",
    "model.gravity.linear = numpy.array($gravity)",
)
ARMATURE = Setting(
    EngineCause.ARMATURE_UNSET,
    "URDF cannot hold armature, so it has to be set on the model.",
    """
    for name, armature in $armatures.items():
        model.armature[model.joints[model.getJointId(name)].idx_v] = armature
    """,
)
LOST_ARMATURE = Setting(
    EngineCause.ARMATURE_IGNORED,
    "The engine's MJCF loader drops some of the armature (reflected motor inertia).",
    "model.armature[joint_indices()] = $armatures",
    use=Use.REMEDY,
)
JOINT_ORDER = Setting(
    "joint-order",
    "Sibling joints are sorted by name.",
    """
    def joint_indices(names):  # where each joint lies in a vector of speeds or torques
        return [model.joints[model.getJointId(name)].idx_v for name in names]
    """,
)
CONFIGURATION = Setting(
    "continuous-joint",
    "A continuous joint takes two positions.",
    """
    def configuration(q):  # a continuous joint takes (cos, sin) in place of its angle
        parts = []
        for joint in model.joints[1:]:
            own = q[..., joint.idx_v : joint.idx_v + joint.nv]
            parts += [numpy.cos(own), numpy.sin(own)] if joint.nq > joint.nv else [own]
        return numpy.concatenate(parts, axis=-1)
    """,
)
_FILE_ORDER = step(
    """
    def joint_indices(names=()):  # the file's order, after any floating base's six
        joints = [joint for joint in model.joints[1:] if joint.shortname() != "JointModelFreeFlyer"]
        return [index for joint in joints for index in range(joint.idx_v, joint.idx_v + joint.nv)]
    """
)
ROTORS = forces.for_rotors(ARMATURE)
# Its own mimic joints come only from URDF, must follow an earlier joint, and have no `aba`.
COUPLINGS = Setting(
    EngineCause.MIMIC,
    "The engine ignores the coupling between joints.",
    """
    place = joint_indices($names)
    equations = numpy.eye(model.nv)
    for follower, leader, multiplier, _ in (couplings := $couplings):
        equations[place[follower], place[leader]] = -multiplier
    free = numpy.delete(numpy.linalg.inv(equations), [place[row[0]] for row in couplings], axis=1)
    def coupled_aba(model, data, q, qd, tau):  # in place of pinocchio.aba
        spare = tau - pinocchio.nonLinearEffects(model, data, q, qd)
        mass = pinocchio.crba(model, data, q)
        return free @ numpy.linalg.solve(free.T @ mass @ free, free.T @ spare)
    """,
    use=Use.REMEDY,
    builds_on=JOINT_ORDER.id,
)
BASE_VELOCITY = Setting(
    EngineCause.BASE_VELOCITY,
    "A free flyer's speeds are linear, then angular, both in the body's axes.",
    """
    def base_velocity(rotation, linear, angular):  # from velocities in the world's axes
        return numpy.concatenate([rotation.T @ linear, rotation.T @ angular])
    """,
)

ALL = (
    *(GRAVITY, ARMATURE, LOST_ARMATURE, ROTORS, JOINT_ORDER, CONFIGURATION, COUPLINGS),
    *(BASE_VELOCITY, forces.ACTUATORS, forces.SPRINGS),
)


def settings_for(file: ModelFile) -> list[Setting]:
    robot, is_urdf = file.robot, file.format is Format.URDF
    loader = "buildModelFromUrdf" if is_urdf else "buildModelFromMJCF"
    root = ", pinocchio.JointModelFreeFlyer()" if robot.free_root else ""
    settings = [step(f"model = pinocchio.{loader}(str({file.variable}){root})")]
    if robot.gravity != STANDARD_GRAVITY:
        settings.append(GRAVITY.bound(gravity=robot.gravity))
    if is_urdf and robot.has_armature and file.document is None:
        settings.append(ARMATURE.bound(armatures=forces.armatures_by_name(robot)))
    settings += [ROTORS, JOINT_ORDER] if is_urdf else [_FILE_ORDER, LOST_ARMATURE]
    if robot.floating_links:
        settings.append(BASE_VELOCITY)
    elif is_urdf:
        settings.append(CONFIGURATION)
    return [*settings, COUPLINGS, *forces.actuator_setting(robot), forces.SPRINGS]
