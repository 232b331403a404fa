"""The code that loads a file into MuJoCo. It leaves `spec` and `model`."""

from harness.engines.setting import Kind, ModelFile, Quantity, Setting, Use, When, step
from harness.formats.description import Format
from harness.model.robot import STANDARD_GRAVITY

MASS_FROM_GEOMETRY = Setting(
    "mass-from-geometry",
    "A link without <inertial> takes mass from its geometry.",
    "spec.compiler.inertiafromgeom = 0",
    concerns_geometry=True,
    export_needs=False,
)
FUSED_LINKS = Setting(
    "fused-static-links",
    "Fusing welded links drops or rounds their inertia.",
    "spec.compiler.fusestatic = False",
    export_needs=False,
)
ALTERED_INERTIA = Setting(
    "compiler-alters-inertia",
    "The file's <mujoco> element tells the compiler to change inertias.",
    """
    spec.compiler.balanceinertia, spec.compiler.settotalmass = False, -1
    spec.compiler.boundmass = spec.compiler.boundinertia = 0
    """,
    export_needs=False,
)
GRAVITY = Setting(
    "gravity-default", "It assumes 9.81 m/s^2 along -z.", "spec.option.gravity = $gravity"
)
ARMATURE = Setting(
    "armature-unset",
    "URDF cannot hold armature, so it has to be set on the model.",
    """
    for name, armature in $armatures.items():
        spec.joint(name).armature = armature
    """,
)
OWN_GRAVITY = Setting(
    "engine-only-gravity",
    "The file's <mujoco><option> changes gravity, for MuJoCo alone.",
    """
    # Or keep the file's value, and set it in every other engine too.
    spec.option.gravity = $gravity
    spec.option.disableflags &= ~int(mujoco.mjtDisableBit.mjDSBL_GRAVITY)
    """,
    use=Use.REMEDY,
)
EXPLICIT_DAMPING = Setting(
    "implicit-damping",
    "Its Euler step treats joint damping implicitly, where other engines' is explicit.",
    "spec.option.disableflags |= mujoco.mjtDisableBit.mjDSBL_EULERDAMP",
)
# Explicit damping is unstable beyond a step of 2 / rate. Below this rate, steps of 10 ms are safe;
# above it, implicit damping is what keeps a simulation stable, and is off only for measuring.
_GENTLE_DAMPING = 200.0  # 1/s

HELD_BASE = Setting(
    "held-base",
    "The floating base is held fixed.",
    """
    free = [joint for joint in spec.joints if joint.type == mujoco.mjtJoint.mjJNT_FREE]
    for element in [*spec.keys, *spec.sensors, *free]:
        spec.delete(element)
    model = spec.compile()
    """,
    Kind.ISOLATION,
    Use.ALWAYS,
)
WITHOUT_FLEXES = Setting(
    "flexes-removed",
    "Flexible bodies are removed.",
    """
    vertices = [body for body in spec.bodies if body.name.rpartition("_")[0].endswith($flexes)]
    vertices = [body for body in vertices if body.name not in $rigid]
    for element in [*spec.keys, *spec.sensors, *spec.equalities, *spec.flexes, *vertices]:
        spec.delete(element)
    model = spec.compile()
    """,
    Kind.ISOLATION,
    Use.ALWAYS,
)


def _disabling(flag: str) -> str:
    return f"model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_{flag}"


LIMITS = Setting(
    "limit-forces",
    "mj_inverse and mj_step include joint-limit forces.",
    _disabling("LIMIT"),
    Kind.ISOLATION,
    shows_in=Quantity.BEYOND_LIMITS,
)
CONTACTS = Setting(
    "contact-forces",
    "mj_inverse and mj_step include contact forces, also between the base and its child.",
    _disabling("CONTACT"),
    Kind.ISOLATION,
    concerns_geometry=True,
)
EQUALITIES = Setting(
    "equality-forces", "Equality constraints add forces.", _disabling("EQUALITY"), Kind.ISOLATION
)
MIMIC = Setting(
    "mimic",
    "MuJoCo enforces <mimic> as a constraint, while PyBullet ignores it.",
    f"{_disabling('EQUALITY')}  # only to compare: then drive both joints",
    Kind.ISOLATION,
    Use.REMEDY,
)
EXTRA_FORCES = Setting(
    "extra-forces",
    "Actuators, springs, tendons, fluids or gravity compensation add forces.",
    f"""
    {_disabling("ACTUATION")}
    {_disabling("SPRING")}
    model.dof_dampingpoly[:] = model.actuator_dampingpoly[:] = model.tendon_dampingpoly[:] = 0
    model.tendon_damping[:] = model.tendon_frictionloss[:] = model.tendon_armature[:] = 0
    on_tendons = model.actuator_trntype == int(mujoco.mjtTrn.mjTRN_TENDON)
    model.actuator_armature[on_tendons] = model.actuator_damping[on_tendons] = 0
    model.body_gravcomp[:] = 0
    model.opt.density = model.opt.viscosity = model.opt.enableflags = 0
    """,
    Kind.ISOLATION,
)
EXPLICIT_EULER = Setting(
    "implicit-damping",
    "The integrator treats damping implicitly, or is not Euler, so a step is not one acceleration.",
    f"""
    model.opt.integrator = mujoco.mjtIntegrator.mjINT_EULER
    {_disabling("EULERDAMP")}
    """,
    Kind.ISOLATION,
)
STIFF_FRICTION = Setting(
    "soft-friction",
    "Joint friction is a soft constraint, which lets light joints slip below its value.",
    """
    model.dof_solimp[:, :2], model.dof_solref[:] = 0.9999, (-1, -1e9)
    model.opt.solver = mujoco.mjtSolver.mjSOL_NEWTON
    model.opt.tolerance, model.opt.iterations, model.opt.noslip_iterations = 0, 100, 0
    """,
    Kind.ISOLATION,
)
NO_DAMPING = Setting(
    "damping-in-inverse",
    "mj_inverse includes joint damping; rigid-body inverse dynamics does not.",
    _disabling("DAMPER"),
    Kind.ISOLATION,
    when=When.INVERSE_DYNAMICS,
)
NO_FRICTION = Setting(
    "friction-in-inverse",
    "mj_inverse includes joint friction; rigid-body inverse dynamics does not.",
    _disabling("FRICTIONLOSS"),
    Kind.ISOLATION,
    when=When.INVERSE_DYNAMICS,
)

ALL = (
    *(MASS_FROM_GEOMETRY, FUSED_LINKS, ALTERED_INERTIA, GRAVITY, ARMATURE, OWN_GRAVITY),
    EXPLICIT_DAMPING,
    *(HELD_BASE, WITHOUT_FLEXES, LIMITS, CONTACTS, EQUALITIES, MIMIC, EXTRA_FORCES),
    *(EXPLICIT_EULER, STIFF_FRICTION, NO_DAMPING, NO_FRICTION),
)


def settings_for(file: ModelFile) -> list[Setting]:
    robot, is_urdf = file.robot, file.format is Format.URDF
    settings = [step(f"spec = mujoco.MjSpec.from_file(str({file.variable}))")]
    if is_urdf:  # MJCF means what its compiler makes of it, and needs no set-up
        settings += _for_urdf(file)
    has_options = file.document and file.document.root.children("mujoco/option")
    explicit = is_urdf and not has_options and 0 < file.damping_rate < _GENTLE_DAMPING
    if explicit:
        settings.append(EXPLICIT_DAMPING)
    settings.append(step("model = spec.compile()"))
    if any(joint.floats for joint in robot.joints):
        settings.append(HELD_BASE)
    settings += _for_flexes(file)
    has_mimic = is_urdf and any(joint.mimic for joint in robot.moving_joints)
    settings += [LIMITS, CONTACTS, MIMIC if has_mimic else EQUALITIES, EXTRA_FORCES]
    if not explicit:
        settings.append(EXPLICIT_EULER)
    if any(joint.friction for joint in robot.moving_joints):
        settings += [STIFF_FRICTION, NO_FRICTION]
    if any(joint.damping for joint in robot.moving_joints):
        settings.append(NO_DAMPING)
    return settings


def _for_urdf(file: ModelFile) -> list[Setting]:
    robot, settings = file.robot, [MASS_FROM_GEOMETRY, FUSED_LINKS]
    if file.document and file.document.root.children("mujoco/compiler"):
        settings.append(ALTERED_INERTIA)
    if robot.gravity != STANDARD_GRAVITY:
        settings.append(GRAVITY.bound(gravity=robot.gravity))
    if armatures := {
        joint.name: float(joint.armature) for joint in robot.moving_joints if joint.armature
    }:
        settings.append(ARMATURE.bound(armatures=armatures))
    return [*settings, OWN_GRAVITY]


def _for_flexes(file: ModelFile) -> list[Setting]:
    if file.format is not Format.MJCF or file.document is None:
        return []
    root = file.document.root
    if not root.children(".//flexcomp") and not root.children(".//flex"):
        return []
    # A <flexcomp> makes a body for each vertex, named after it.
    flexes = tuple(node.get("name", "") for node in root.children(".//flexcomp"))
    rigid = [
        link.name for link in file.robot.links if link.name.rpartition("_")[0].endswith(flexes)
    ]
    return [WITHOUT_FLEXES.bound(flexes=flexes, rigid=rigid)]
