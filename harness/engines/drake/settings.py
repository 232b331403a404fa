"""The code that loads a file into Drake. It leaves the plant as `model`, in an open `builder`."""

from harness.engines.setting import Kind, ModelFile, Setting, Use, step
from harness.formats.description import Format
from harness.model.robot import STANDARD_GRAVITY

# Only a discrete plant enforces a file's limits and couplings.
_TIME_STEP = 0.001  # s

_PLANT = step(
    """
    from pydrake.multibody.parsing import Parser
    from pydrake.multibody.plant import AddMultibodyPlantSceneGraph
    from pydrake.systems.framework import DiagramBuilder
    builder = DiagramBuilder()
    model, scene_graph = AddMultibodyPlantSceneGraph(builder, time_step=$step)
    parser = Parser(model)
    """
)
_NO_DOWNLOAD = step('parser.package_map().Remove("drake_models")  # or Drake would download it')
PACKAGES = Setting(
    "package-map",
    "It finds only the packages that it is told of.",
    """
    for name, folder in $packages.items():
        parser.package_map().Add(name, folder)
    """,
    concerns_geometry=True,
)
_WELD = step("model.WeldFrames(model.world_frame(), model.GetBodyByName($base).body_frame())")
GRAVITY = Setting(
    "gravity-default",
    "It assumes 9.81 m/s^2 along -z, unless an MJCF file gives a vector.",
    "model.mutable_gravity_field().set_gravity_vector($gravity)",
)
# Drake keeps armature on actuators, so a joint without one gets one.
_SET_ARMATURE = """
    joints = [model.get_joint(index) for index in model.GetJointIndices()]
    joints = [joint for joint in joints if joint.num_velocities() == 1]
    motors = [model.get_joint_actuator(index) for index in model.GetJointActuatorIndices()]
    for motor in motors:
        motor.set_default_rotor_inertia(0)
    for joint, armature in zip(joints, $armatures):
        own = [motor for motor in motors if motor.joint().index() == joint.index()]
        motor = own[0] if own else model.AddJointActuator(f"rotor of {joint.name()}", joint)
        motor.set_default_rotor_inertia(armature / motor.default_gear_ratio() ** 2)
"""
ARMATURE = Setting(
    "armature-unset", "URDF cannot hold armature, so it has to be set on the model.", _SET_ARMATURE
)
LOST_ARMATURE = Setting(
    "armature-ignored",
    "The engine's MJCF loader drops some of the armature (reflected motor inertia).",
    _SET_ARMATURE,
    use=Use.REMEDY,
)
_CONTEXT = step(
    """
    diagram = builder.Build()
    root_context = diagram.CreateDefaultContext()
    context = model.GetMyContextFromRoot(root_context)
    """,
    Kind.ISOLATION,
)
ROTORS = Setting(
    "rotor-inertia",
    "Drake adds the armature of drake:rotor_inertia, which no other engine reads.",
    """
    for index in model.GetJointActuatorIndices():
        model.get_joint_actuator(index).SetRotorInertia(context, 0)
    """,
    Kind.ISOLATION,
    Use.REMEDY,
)
HELD_BASE = Setting(
    "held-base",
    "The floating base is held fixed.",
    """
    for index in model.GetFloatingBaseBodies():
        model.get_body(index).Lock(context)
    """,
    Kind.ISOLATION,
    Use.ALWAYS,
)
_POSED_BASE = step(
    """
    from pydrake.math import RigidTransform
    for name, pose in $poses.items():  # Drake drops a floating joint's origin
        model.SetFreeBodyPose(context, model.GetBodyByName(name), RigidTransform(numpy.array(pose)))
    """,
    Kind.ISOLATION,
)
CONTACTS = Setting(
    "contact-forces",
    "Stepping includes contact forces.",
    """
    from pydrake.geometry import CollisionFilterDeclaration, GeometrySet
    shapes = GeometrySet(scene_graph.model_inspector().GetAllGeometryIds())
    filters = scene_graph.collision_filter_manager(scene_graph.GetMyContextFromRoot(root_context))
    filters.Apply(CollisionFilterDeclaration().ExcludeWithin(shapes))
    """,
    Kind.ISOLATION,
    concerns_geometry=True,
)
CONSTRAINTS = Setting(
    "equality-forces",
    "Mimic joints and closed loops add forces.",
    """
    for constraint in model.GetConstraintIds():
        model.SetConstraintActiveStatus(context, constraint, False)
    """,
    Kind.ISOLATION,
)
LIMITS = Setting(
    "limit-forces",
    "Stepping includes joint-limit forces.",
    """
    for joint in map(model.get_joint, model.GetJointIndices()):
        unlimited = numpy.full(joint.num_positions(), numpy.inf)
        joint.set_position_limits(-unlimited, unlimited)
    """,
    Kind.ISOLATION,
)
NO_DAMPING = Setting(
    "damping-in-inverse",
    "Its force elements include joint damping; rigid-body inverse dynamics does not.",
    """
    for joint in map(model.get_joint, model.GetJointIndices()):
        joint.SetDampingVector(context, numpy.zeros(joint.num_velocities()))
    """,
    Kind.ISOLATION,
)

ALL = (
    *(PACKAGES, GRAVITY, ARMATURE, LOST_ARMATURE, ROTORS),
    *(HELD_BASE, CONTACTS, CONSTRAINTS, LIMITS, NO_DAMPING),
)


def settings_for(file: ModelFile, continuous: bool = False) -> list[Setting]:
    robot, is_urdf = file.robot, file.format is Format.URDF
    settings = [_PLANT.bound(step=0.0 if continuous else _TIME_STEP)]
    if file.document and "package://drake_models/" in file.document.text():
        settings.append(_NO_DOWNLOAD)
    if packages := {name: str(folder) for name, folder in file.packages.items() if name != "drake"}:
        settings.append(PACKAGES.bound(packages=packages))
    settings.append(step(f"parser.AddModels(str({file.variable}))"))
    if is_urdf and robot.links[0].name != "world":
        settings.append(_WELD.bound(base=robot.links[0].name))
    if robot.gravity != STANDARD_GRAVITY:
        settings.append(GRAVITY.bound(gravity=robot.gravity))
    if is_urdf and robot.has_armature:
        settings.append(ARMATURE.bound(armatures=robot.joint_values("armature").tolist()))
    if file.format is Format.MJCF:
        settings.append(LOST_ARMATURE)
    settings += [step("model.Finalize()"), _CONTEXT, ROTORS]
    poses = {
        link.name: pose.matrix.tolist()
        for link, joint, (_, pose) in zip(
            robot.links[1:], robot.joints, robot.welds[1:], strict=True
        )
        if joint.floats
    }
    if poses:
        settings += [_POSED_BASE.bound(poses=poses), HELD_BASE] if is_urdf else [HELD_BASE]
    return [*settings, CONTACTS, CONSTRAINTS, LIMITS, NO_DAMPING]
