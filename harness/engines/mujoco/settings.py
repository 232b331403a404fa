"""The code that loads a file into MuJoCo. It leaves `spec` and `model`."""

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
    isolating,
    step,
)
from harness.formats.description import Format
from harness.model.robot import STANDARD_GRAVITY, Robot

MASS_FROM_GEOMETRY = Setting(
    "mass-from-geometry",
    "A link without <inertial> takes mass from its geometry.",
    "spec.compiler.inertiafromgeom = 0",
    depends_on_geometry=True,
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
    EngineCause.GRAVITY_DEFAULT, "It assumes 9.81 m/s^2 along -z.", "spec.option.gravity = $gravity"
)
ARMATURE = Setting(
    EngineCause.ARMATURE_UNSET,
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
    blame="file",
)
EXPLICIT_DAMPING = Setting(
    "implicit-damping",
    "Its Euler step treats joint damping implicitly, where other engines' is explicit.",
    "spec.option.disableflags |= mujoco.mjtDisableBit.mjDSBL_EULERDAMP",
)
# Explicit damping is unstable beyond a step of 2 / rate. Below this rate, steps of 10 ms are safe;
# above it, implicit damping is what keeps a simulation stable, and is off only for measuring.
_GENTLE_DAMPING = 200.0  # 1/s

ROTORS = forces.for_rotors(ARMATURE)
_FREE_ROOT = step("spec.worldbody.first_body().add_freejoint()")
BASE_VELOCITY = Setting(
    EngineCause.BASE_VELOCITY,
    "A free joint's speeds are linear in the world's axes, then angular in the body's.",
    """
    def base_velocity(rotation, linear, angular):  # its qvel, from velocities in the world's axes
        return numpy.concatenate([linear, rotation.T @ angular])
    """,
)
ACTUATORS = replace(
    forces.ACTUATORS,
    code="""
    inf = numpy.inf
    for joint, gear, gain, bias, force_range in $actuators:
        actuator = spec.add_actuator(trntype=mujoco.mjtTrn.mjTRN_JOINT, target=joint)
        actuator.gaintype = mujoco.mjtGain.mjGAIN_AFFINE
        actuator.biastype = mujoco.mjtBias.mjBIAS_AFFINE
        actuator.gear[0], actuator.gainprm[:3], actuator.biasprm[:3] = gear, gain, bias
        actuator.forcerange = force_range
    """,
)
IMPLICIT_SERVOS = Setting(
    "servo-unstable",
    "At the file's step and integrator, a servo's velocity gain makes it diverge or chatter.",
    "spec.option.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST  # kv dt / M is $ratio",
    use=Use.REMEDY,
    blame="file",
)
SHORTER_STEP = Setting(
    "step-too-long",
    "At the file's step, a servo or spring is too stiff for its integrator, and diverges.",
    "spec.option.timestep = $step",
    use=Use.REMEDY,
    blame="file",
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
    EngineCause.LIMIT_FORCES,
    "mj_inverse and mj_step include joint-limit forces.",
    _disabling("LIMIT"),
    Kind.ISOLATION,
    stages=all_but(Stage.LIMITS),
    shows_in=Quantity.BEYOND_LIMITS,
)
CONTACTS = Setting(
    EngineCause.CONTACT_FORCES,
    "mj_inverse and mj_step include contact forces, also between the base and its child.",
    _disabling("CONTACT"),
    Kind.ISOLATION,
    depends_on_geometry=True,
)
EQUALITIES = Setting(
    EngineCause.EQUALITY_FORCES,
    "Closed loops and other equality constraints add forces.",
    "model.eq_active0[[number for number in range(model.neq) if number not in $couplings]] = False",
    Kind.ISOLATION,
)
EXTRA_FORCES = Setting(
    "extra-forces",
    "Fluids, spatial tendons, nonlinear springs or the like add forces.",
    """
    model.opt.density = model.opt.viscosity = model.opt.enableflags = 0
    model.jnt_stiffnesspoly[:] = model.tendon_stiffnesspoly[:] = model.tendon_frictionloss[:] = 0
    model.dof_dampingpoly[:] = model.actuator_dampingpoly[:] = model.tendon_dampingpoly[:] = 0
    fixed = model.wrap_type[model.tendon_adr] == int(mujoco.mjtWrap.mjWRAP_JOINT)
    spatial = numpy.flatnonzero(~fixed)
    for values in (model.tendon_stiffness, model.tendon_damping, model.tendon_armature):
        values[spatial] = 0
    on_tendons = model.actuator_trntype == int(mujoco.mjtTrn.mjTRN_TENDON)
    on_spatial = on_tendons & numpy.isin(model.actuator_trnid[:, 0], spatial)
    model.actuator_armature[on_spatial] = model.actuator_damping[on_spatial] = 0
    free = model.jnt_type == int(mujoco.mjtJoint.mjJNT_FREE)
    model.jnt_stiffness[free], free = 0, free[model.dof_jntid]
    model.dof_armature[free] = model.dof_damping[free] = model.dof_frictionloss[free] = 0
    model.actuator_group[:], model.opt.disableactuator = 1, 0b10  # all actuators off, but for:
    model.actuator_group[$actuators] = 0
    """,
    Kind.ISOLATION,
)
_TREE_ALONE = isolating(
    f"""
    {_disabling("ACTUATION")}
    {_disabling("SPRING")}
    {_disabling("EQUALITY")}
    model.tendon_damping[:] = model.tendon_armature[:] = model.body_gravcomp[:] = 0
    on_tendons = model.actuator_trntype == int(mujoco.mjtTrn.mjTRN_TENDON)
    model.actuator_armature[on_tendons] = model.actuator_damping[on_tendons] = 0
    """,
    Stage.RIGID,
)
_EXACT_SOLVER = isolating(
    """
    model.opt.solver = mujoco.mjtSolver.mjSOL_NEWTON
    model.opt.tolerance, model.opt.iterations, model.opt.noslip_iterations = 0, 100, 0
    """,
    *all_but(Stage.OWN_STEP),
)
_SLIDING = isolating(_disabling("FRICTIONLOSS"), Stage.OWN_STEP)
EXPLICIT_EULER = Setting(
    "implicit-damping",
    "The integrator treats damping implicitly, or is not Euler, so a step is not one acceleration.",
    f"""
    model.opt.integrator = mujoco.mjtIntegrator.mjINT_EULER
    {_disabling("EULERDAMP")}
    """,
    Kind.ISOLATION,
    stages=all_but(Stage.OWN_STEP),
)
STIFF_FRICTION = Setting(
    "soft-friction",
    "Joint friction is a soft constraint, which lets light joints slip below its value.",
    "model.dof_solimp[:, :2], model.dof_solref[:] = 0.9999, (-1, -1e9)",
    Kind.ISOLATION,
    stages=all_but(Stage.OWN_STEP),
)
NO_DAMPING = Setting(
    EngineCause.DAMPING_IN_INVERSE,
    "mj_inverse includes joint damping; rigid-body inverse dynamics does not.",
    _disabling("DAMPER"),
    Kind.ISOLATION,
    when=When.INVERSE_DYNAMICS,
    stages=frozenset({Stage.RIGID}),
)
NO_FRICTION = Setting(
    "friction-in-inverse",
    "mj_inverse includes joint friction; rigid-body inverse dynamics does not.",
    _disabling("FRICTIONLOSS"),
    Kind.ISOLATION,
    when=When.INVERSE_DYNAMICS,
    stages=frozenset({Stage.RIGID}),
)

ALL = (
    *(MASS_FROM_GEOMETRY, FUSED_LINKS, ALTERED_INERTIA, GRAVITY, ARMATURE, EXPLICIT_DAMPING),
    *(BASE_VELOCITY, ACTUATORS, OWN_GRAVITY, ROTORS, IMPLICIT_SERVOS, SHORTER_STEP),
    *(forces.SPRINGS, WITHOUT_FLEXES, LIMITS, CONTACTS, EQUALITIES, EXTRA_FORCES),
    *(EXPLICIT_EULER, STIFF_FRICTION, NO_DAMPING, NO_FRICTION),
)


def settings_for(file: ModelFile) -> list[Setting]:
    robot, is_urdf = file.robot, file.format is Format.URDF
    settings = [step(f"spec = mujoco.MjSpec.from_file(str({file.variable}))")]
    # MJCF means what its compiler makes of it, and needs no set-up.
    settings += _for_urdf(file) if is_urdf else [IMPLICIT_SERVOS, SHORTER_STEP]
    has_options = bool(file.document and file.document.root.children("mujoco/option"))
    explicit = is_urdf and not has_options and 0 < file.damping_rate < _GENTLE_DAMPING
    if explicit:
        settings.append(EXPLICIT_DAMPING)
    settings.append(step("model = spec.compile()"))
    if robot.floating_links:
        settings.append(BASE_VELOCITY)

    settings += [*_for_flexes(file), LIMITS, CONTACTS]
    if has_options or (file.document and not is_urdf):
        settings += _for_what_is_left_out(file)
    if not robot.is_rigid_tree:
        settings.append(_TREE_ALONE)
    if not explicit:
        settings.append(EXPLICIT_EULER)
    has_friction = any(joint.friction for joint in robot.moving_joints)
    if has_friction or robot.has_couplings:
        settings.append(_EXACT_SOLVER)
    if has_friction:
        settings += [STIFF_FRICTION, _SLIDING, NO_FRICTION]
    if any(joint.damping for joint in robot.moving_joints):
        settings.append(NO_DAMPING)
    return settings


def _for_urdf(file: ModelFile) -> list[Setting]:
    robot, settings = file.robot, [MASS_FROM_GEOMETRY, FUSED_LINKS]
    if file.document and file.document.root.children("mujoco/compiler"):
        settings.append(ALTERED_INERTIA)
    if robot.free_root:
        settings.append(_FREE_ROOT)
    if robot.gravity != STANDARD_GRAVITY:
        settings.append(GRAVITY.bound(gravity=robot.gravity))
    if robot.has_armature and file.document is None:
        geared = (joint for joint in robot.moving_joints if joint.armature)
        settings.append(
            ARMATURE.bound(armatures={tendon.name: float(tendon.armature) for tendon in geared})
        )
    if robot.actuators:  # only servos come this way: our validation's, and a USD stage's
        rows = [
            (
                actuator.moment_arms[0][0],
                actuator.gear,
                actuator.gain,
                actuator.bias,
                actuator.force_range,
            )
            for actuator in robot.actuators
        ]
        settings.append(ACTUATORS.bound(actuators=rows))
    return [*settings, OWN_GRAVITY, ROTORS, forces.SPRINGS]


def _for_what_is_left_out(file: ModelFile) -> list[Setting]:
    robot = file.robot
    settings = [EXTRA_FORCES.bound(actuators=actuator_numbers(robot))]
    couplings = [joint.mimic.number for joint in robot.moving_joints if joint.mimic]
    if file.format is Format.MJCF and None not in couplings:
        settings.append(EQUALITIES.bound(couplings=couplings))
    return settings


def actuator_numbers(robot: Robot) -> list[int]:
    """Where each actuator that we model lies among the model's."""
    actuators = enumerate(robot.actuators)
    return [index if one.number is None else one.number for index, one in actuators]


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
