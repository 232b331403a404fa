"""The code that loads a file into PhysX, through SAPIEN. It leaves `model`, in a `scene`."""

from dataclasses import replace

from harness.engines import forces
from harness.engines.causes import EngineCause
from harness.engines.setting import (
    Kind,
    ModelFile,
    Quantity,
    Setting,
    Stage,
    Use,
    When,
    all_but,
    step,
)
from harness.model.robot import STANDARD_GRAVITY, Robot
from harness.model.servos import Servo, plain_servos

_CONFIG = step(
    """
    import sapien
    config = sapien.physx.PhysxSceneConfig()
    """
)
GRAVITY = Setting(
    EngineCause.GRAVITY_DEFAULT,
    "It assumes 9.81 m/s^2 along -z, whatever the file says.",
    "config.gravity = $gravity",
)
WHOLE_STEPS = Setting(
    "solver-substeps",
    "Its default solver, TGS, splits a step, so that one step is no longer one acceleration.",
    "config.enable_tgs = False",
)
_PARSE = step(
    """
    sapien.physx.set_scene_config(config)  # for every scene that is made after this
    scene = sapien.Scene([sapien.physx.PhysxCpuSystem()])  # no renderer, and no GPU
    loader = scene.create_urdf_loader()
    loader.fix_root_link = $fixed
    builder = loader.load_file_as_articulation_builder(str($variable))
    """
)
STATED_MASS = Setting(
    "zero-mass-replaced",
    "A link whose mass or inertia is zero gets those of its collision shapes, or a default.",
    """
    for link in builder.link_builders:
        inertial = loader.name2link[link.name].inertial
        if not (inertial and inertial.inertia.any()):  # it takes zero for "not given"
            mass, origin = (inertial.mass, inertial.origin) if inertial else (0, numpy.eye(4))
            link.set_mass_and_inertia(max(mass, 1e-12), sapien.Pose(origin), [1e-15] * 3)
    """,
    use=Use.REMEDY,
    depends_on_geometry=True,
)
UNCOUPLED = Setting(EngineCause.MIMIC, "", "builder.mimic_joint_records.clear()", use=Use.REMEDY)
_BUILD = step(
    """
    model = builder.build()
    model.sleep_threshold = 0
    joints = [model.find_joint_by_name(name) for name in $names]  # in the file's order
    """
)
NO_FRICTION = Setting(
    "default-friction",
    "Every joint gets a friction of 0.05 times its load, whatever the file says.",
    """
    for joint in joints:
        joint.friction = 0
    """,
)
NO_LINK_DAMPING = Setting(
    EngineCause.LINK_DAMPING,
    "Every link is damped by 0.05.",
    """
    for link in model.links:
        link.linear_damping = link.angular_damping = 0
    """,
)
NO_SPEED_CLAMP = Setting(
    EngineCause.SPEED_CLAMP,
    "Joint speed is clamped at 100 rad/s, and a link is braked above 50 rad/s or 10 m/s.",
    """
    for joint in joints:
        joint.max_velocity = 1e15
    for link in model.links:
        link.max_linear_velocity = link.max_angular_velocity = 1e15
    """,
    shows_in=Quantity.FAST_STEPPING,
)
UNDAMPED_SLIDES = Setting(
    "slide-damping",
    "",
    """
    for joint in joints:
        if joint.type == "prismatic":
            joint.set_drive_properties(0, 0)
    """,
    use=Use.REMEDY,
)
ITERATIONS = Setting(
    "solver-iterations",
    "Its default of 10 solver iterations leaves stiff drives short of their torque.",
    "model.solver_position_iterations = 255",
)
ARMATURE = Setting(
    EngineCause.ARMATURE_UNSET,
    "URDF cannot hold armature, so it has to be set on the model.",
    """
    for name, armature in $armatures.items():
        model.find_joint_by_name(name).armature = [armature]
    """,
)
ROTORS = forces.for_rotors(ARMATURE)
_SERVOS = step(
    """
    def set_servos(controls):
        for (j, position, speed), (_, _, kp, kv, most, *_) in zip(servo_targets(controls), servos):
            joints[j].set_drive_properties(kp, kv, min(most, 3e38))
            joints[j].set_drive_target(position)
            joints[j].set_drive_velocity_target(speed)
    """
)
CONTACTS = Setting(
    EngineCause.CONTACT_FORCES,
    "Stepping includes contact forces.",
    """
    for link in model.links:
        for shape in link.collision_shapes:
            shape.set_collision_groups([0, 0, 0, 0])
    """,
    Kind.ISOLATION,
    depends_on_geometry=True,
)
_UNLIMITED = """
    for joint in joints:
        joint.limit = [[-1e30, 1e30]] if numpy.isfinite(joint.limit).all() else joint.limit
"""
LIMITS = Setting(
    EngineCause.LIMIT_FORCES,
    "Stepping includes joint-limit forces.",
    _UNLIMITED,
    Kind.ISOLATION,
    stages=all_but(Stage.LIMITS),
)
# It has no inverse dynamics. The mass matrix is measured by stepping, with all else switched off.
_ONLY_INERTIA = Setting(
    "",
    "",
    _UNLIMITED.rstrip()
    + """
        joint.friction = 0
        joint.set_drive_properties(0, 0)
        joint.max_velocity = 1e15
    for link in model.links:
        for shape in link.collision_shapes:
            shape.set_collision_groups([0, 0, 0, 0])
    """,
    Kind.ISOLATION,
    Use.ALWAYS,
    When.INVERSE_DYNAMICS,
    frozenset({Stage.RIGID}),
)

ALL = (
    *(GRAVITY, WHOLE_STEPS, STATED_MASS, UNCOUPLED, NO_FRICTION, NO_LINK_DAMPING, NO_SPEED_CLAMP),
    *(
        UNDAMPED_SLIDES,
        ITERATIONS,
        ARMATURE,
        ROTORS,
        CONTACTS,
        LIMITS,
        forces.ACTUATORS,
        forces.SPRINGS,
    ),
)


def own_servos(robot: Robot) -> list[Servo]:
    """A joint has one drive, which SAPIEN spends on any damping. A slide's is inexact."""
    apt = [not (joint.damping or joint.prismatic) for joint in robot.moving_joints]
    return [servo for servo in plain_servos(robot) if apt[servo.joint]]


def links_filled_in(robot: Robot) -> list[str]:
    """Those whose inertia SAPIEN would make up, where that matters."""
    links = robot.links if robot.floating_links else robot.links[1:]
    return [link.name for link in links if not link.inertia.tensor.any()]


def settings_for(file: ModelFile) -> list[Setting]:
    robot, settings = file.robot, [_CONFIG, WHOLE_STEPS]
    if robot.gravity != STANDARD_GRAVITY:
        settings.append(GRAVITY.bound(gravity=robot.gravity))
    settings.append(_PARSE.spliced(variable=file.variable, fixed=str(not robot.floats_as_one_body)))
    if links_filled_in(robot):
        # In a file of ours the zeros are ours, and no finding about the user's robot.
        settings.append(
            STATED_MASS if file.document else replace(STATED_MASS, id="", use=Use.USUAL)
        )
    settings += [UNCOUPLED, _BUILD.bound(names=robot.joint_names)]
    settings += [NO_FRICTION, NO_LINK_DAMPING, NO_SPEED_CLAMP, UNDAMPED_SLIDES, ITERATIONS, ROTORS]
    if robot.has_armature and file.document is None:
        settings.append(ARMATURE.bound(armatures=forces.armatures_by_name(robot)))
    settings += [*forces.actuator_setting(robot, own_servos(robot), _SERVOS.lines), forces.SPRINGS]
    return [*settings, CONTACTS, LIMITS, _ONLY_INERTIA]
