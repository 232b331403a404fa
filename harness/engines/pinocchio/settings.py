"""The code that loads a file into Pinocchio. It leaves `model`."""

from harness.engines.setting import Kind, ModelFile, Setting, Use, step
from harness.formats.description import Format
from harness.model.robot import STANDARD_GRAVITY

GRAVITY = Setting(
    "gravity-default",
    "It assumes 9.81 m/s^2 along -z, whatever the file says.",
    "model.gravity.linear = numpy.array($gravity)",
)
ARMATURE = Setting(
    "armature-unset",
    "URDF cannot hold armature, so it has to be set on the model.",
    """
    for name, armature in $armatures.items():
        model.armature[model.joints[model.getJointId(name)].idx_v] = armature
    """,
)
LOST_ARMATURE = Setting(
    "armature-ignored",
    "The engine's MJCF loader drops some of the armature (reflected motor inertia).",
    "model.armature[-$count:] = $armatures",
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
HELD_BASE = Setting(
    "held-base",
    "The floating base is held fixed.",
    """
    free = [joint.id for joint in model.joints[1:] if joint.shortname() == "JointModelFreeFlyer"]
    poses = model.referenceConfigurations
    start = poses["qpos0"] if "qpos0" in poses else pinocchio.neutral(model)
    model = pinocchio.buildReducedModel(model, free, start)
    """,
    Kind.ISOLATION,
    Use.ALWAYS,
)

ALL = (GRAVITY, ARMATURE, LOST_ARMATURE, JOINT_ORDER, CONFIGURATION, HELD_BASE)


def settings_for(file: ModelFile) -> list[Setting]:
    robot, is_urdf = file.robot, file.format is Format.URDF
    loader = "buildModelFromUrdf" if is_urdf else "buildModelFromMJCF"
    settings = [step(f"model = pinocchio.{loader}(str({file.variable}))")]
    if robot.gravity != STANDARD_GRAVITY:
        settings.append(GRAVITY.bound(gravity=robot.gravity))
    if is_urdf:
        if armatures := {
            joint.name: float(joint.armature) for joint in robot.moving_joints if joint.armature
        }:
            settings.append(ARMATURE.bound(armatures=armatures))
        settings += [JOINT_ORDER, CONFIGURATION]
    else:
        settings.append(LOST_ARMATURE)
    if any(joint.floats for joint in robot.joints):
        settings.append(HELD_BASE)
    return settings
