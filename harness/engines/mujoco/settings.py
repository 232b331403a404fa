"""The code that loads a file into MuJoCo. It leaves `spec` and `model`."""

from dataclasses import replace

from harness.causes import examples
from harness.causes.definition import Kind, define
from harness.engines import causes, forces
from harness.engines.setting import (
    ModelFile,
    Purpose,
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
    define(
        "mass-from-geometry",
        Kind.SETUP,
        what="A link without <inertial> takes mass from its geometry.",
        why="A frame with a collision shape gets the mass of that much water. URDF gives it none.",
        remedy="Set the compiler's inertiafromgeom to false",
        example=examples.check(
            examples.urdf(robot=examples.tool(examples.BOX)), "--backends mujoco"
        ),
    ),
    "spec.compiler.inertiafromgeom = 0",
    depends_on_geometry=True,
    export_needs=False,
)
FUSED_LINKS = Setting(
    define(
        "fused-static-links",
        Kind.SETUP,
        what="Fusing welded links drops or rounds their inertia.",
        why="A welded link that has inertia but no mass loses that inertia.",
        remedy="Set the compiler's fusestatic to false",
        example=examples.check(
            examples.urdf(robot=examples.tool(examples.inertial(0.1, 0.1, 0.1, mass=0))),
            "--backends mujoco",
        ),
    ),
    "spec.compiler.fusestatic = False",
    export_needs=False,
)
ALTERED_INERTIA = Setting(
    define(
        "compiler-alters-inertia",
        Kind.SETUP,
        what="The file's <mujoco> element tells the compiler to change inertias.",
        why="Only MuJoCo reads that element, so it simulates another robot than the other engines.",
        remedy="Remove balanceinertia, boundmass, boundinertia and settotalmass",
        example=examples.check(examples.urdf(robot='<mujoco><compiler boundmass="2"/></mujoco>')),
    ),
    """
    spec.compiler.balanceinertia, spec.compiler.settotalmass = False, -1
    spec.compiler.boundmass = spec.compiler.boundinertia = 0
    """,
    export_needs=False,
)
GRAVITY = Setting(causes.GRAVITY_DEFAULT, "spec.option.gravity = $gravity")
ARMATURE = Setting(
    causes.ARMATURE_UNSET,
    """
    for name, armature in $armatures.items():
        spec.joint(name).armature = armature
    """,
)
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
ENGINE_ONLY_GRAVITY = define(
    "engine-only-gravity",
    Kind.DEFECT,
    what="The file's <mujoco><option> changes gravity, for MuJoCo alone.",
    why="The same file has different holding torques in MuJoCo and in every other engine.",
    remedy="Remove the option, or set the same gravity in every engine",
    example=examples.check(examples.urdf(robot='<mujoco><option gravity="0 0 -1.62"/></mujoco>')),
)
OWN_GRAVITY = Setting(
    ENGINE_ONLY_GRAVITY,
    """
    # Or keep the file's value, and set it in every other engine too.
    spec.option.gravity = $gravity
    spec.option.disableflags &= ~int(mujoco.mjtDisableBit.mjDSBL_GRAVITY)
    """,
    use=Use.REMEDY,
)
IMPLICIT_DAMPING = define(
    "implicit-damping",
    Kind.SETUP,
    what="Its Euler step treats joint damping implicitly, where other engines' is explicit.",
    why="Trajectories differ from other engines' in proportion to the step. If the damping "
    "is stiff or the file chooses the integrator, this is switched off only to measure.",
    remedy="Set mjDSBL_EULERDAMP, if the step is short enough for explicit damping",
    example=examples.check(examples.DAMPED_URDF),
)
EXPLICIT_DAMPING = Setting(
    IMPLICIT_DAMPING,
    "spec.option.disableflags |= mujoco.mjtDisableBit.mjDSBL_EULERDAMP",
)
# Explicit damping is unstable beyond a step of 2 / rate. Below this rate, steps of 10 ms are safe;
# above it, implicit damping is what keeps a simulation stable, and is off only for measuring.
_MAX_EXPLICIT_DAMPING_RATE = 200.0  # 1/s

ROTORS = forces.as_remedy(ARMATURE, causes.ROTOR_INERTIA)
_FREE_ROOT = step("spec.worldbody.first_body().add_freejoint()")
BASE_VELOCITY = Setting(
    causes.BASE_VELOCITY.in_engine(
        "MuJoCo",
        "A free joint's speeds are linear in the world's axes, then angular in the body's.",
    ),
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
_BY_ONE_STEP = (
    "One step at the file's own settings is linearised. It grows a small motion that should "
    "shrink, and with the remedy it does not."
)
SERVO_UNSTABLE = define(
    "servo-unstable",
    Kind.DEFECT,
    what="At the file's step and integrator, a servo's velocity gain makes it diverge or chatter.",
    why="Under Euler a velocity gain is explicit, and unstable when kv dt / inertia exceeds 2.",
    remedy="Use the implicitfast integrator",
    detection=_BY_ONE_STEP,
    example=examples.check(examples.servo_mjcf('kp="100" kv="100"')),
)
IMPLICIT_SERVOS = Setting(
    SERVO_UNSTABLE,
    "spec.option.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST  # kv dt / M is $ratio",
    use=Use.REMEDY,
)
STEP_TOO_LONG = define(
    "step-too-long",
    Kind.DEFECT,
    what="At the file's step, a servo or spring is too stiff for its integrator, and diverges.",
    why="The simulation blows up, and MuJoCo resets it with only a warning.",
    remedy="Shorten the time step, or lower the stiffness",
    detection=_BY_ONE_STEP,
    example=examples.check(examples.servo_mjcf('kp="1e6"')),
)
SHORTER_STEP = Setting(
    STEP_TOO_LONG,
    "spec.option.timestep = $step",
    use=Use.REMEDY,
)

_ROPE = '<flexcomp name="rope" type="grid" dim="1" count="3 1 1" spacing="0.1 0.1 0.1"/>'
WITHOUT_FLEXES = Setting(
    define(
        "flexes-removed",
        Kind.UNREPORTED,
        what="Flexible bodies are removed.",
        why="We do not model them, so the verdict is partial.",
        remedy="Remove them to compute rigid-body torques; keep them in a simulation",
        example=examples.check(examples.mjcf(world=_ROPE), "--backends mujoco"),
    ),
    """
    vertices = [body for body in spec.bodies if body.name.rpartition("_")[0].endswith($flexes)]
    vertices = [body for body in vertices if body.name not in $rigid]
    for element in [*spec.keys, *spec.sensors, *spec.equalities, *spec.flexes, *vertices]:
        spec.delete(element)
    model = spec.compile()
    """,
    Purpose.ISOLATION,
    Use.ALWAYS,
)


def _disabling(flag: str) -> str:
    return f"model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_{flag}"


LIMITS = Setting(
    causes.LIMIT_FORCES.in_engine("MuJoCo", "mj_inverse and mj_step include joint-limit forces."),
    _disabling("LIMIT"),
    Purpose.ISOLATION,
    stages=all_but(Stage.LIMITS),
    shows_in=Quantity.BEYOND_LIMITS,
)
CONTACTS = Setting(
    causes.CONTACT_FORCES.in_engine(
        "MuJoCo",
        "mj_inverse and mj_step include contact forces, also between the base and its child.",
    ),
    _disabling("CONTACT"),
    Purpose.ISOLATION,
    depends_on_geometry=True,
)
EQUALITIES = Setting(
    causes.EQUALITY_FORCES,
    "model.eq_active0[[number for number in range(model.neq) if number not in $couplings]] = False",
    Purpose.ISOLATION,
)
EXTRA_FORCES = Setting(
    define(
        "extra-forces",
        Kind.ISOLATION,
        what="Fluids, spatial tendons, nonlinear springs or the like add forces.",
        why="We do not model them, so the verdict is partial.",
        remedy="Switch them off to compute rigid-body torques; keep them in a simulation",
        example=examples.check(examples.mjcf(before='<option viscosity="0.1"/>')),
    ),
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
    model.dof_frictionloss[free] = 0
    model.actuator_group[:], model.opt.disableactuator = 1, 0b10  # all actuators off, but for:
    model.actuator_group[$actuators] = 0
    """,
    Purpose.ISOLATION,
)
_RIGID_TREE_ONLY = isolating(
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
_WITHOUT_FRICTION = isolating(_disabling("FRICTIONLOSS"), Stage.OWN_STEP)
EXPLICIT_EULER = Setting(
    IMPLICIT_DAMPING.reworded(
        "Its integrator is not explicit Euler, so a step is not one acceleration."
    ),
    f"""
    model.opt.integrator = mujoco.mjtIntegrator.mjINT_EULER
    {_disabling("EULERDAMP")}
    """,
    Purpose.ISOLATION,
    stages=all_but(Stage.OWN_STEP),
)
STIFF_FRICTION = Setting(
    define(
        "soft-friction",
        Kind.ISOLATION,
        what="Joint friction is a soft constraint, which lets light joints slip below its value.",
        why="A joint that friction should hold creeps. Made stiff, it equals Coulomb friction.",
        remedy="Make the constraint stiff, with solimpfriction and solreffriction",
        example=examples.check(
            examples.urdf(joint='<dynamics friction="500"/>'), "--backends mujoco"
        ),
    ),
    "model.dof_solimp[:, :2], model.dof_solref[:] = 0.9999, (-1, -1e9)",
    Purpose.ISOLATION,
    stages=all_but(Stage.OWN_STEP),
)
NO_DAMPING = Setting(
    causes.DAMPING_IN_INVERSE,
    _disabling("DAMPER"),
    Purpose.ISOLATION,
    when=When.INVERSE_DYNAMICS,
    stages=frozenset({Stage.RIGID}),
)
NO_FRICTION = Setting(
    define(
        "friction-in-inverse",
        Kind.ISOLATION,
        what="mj_inverse includes joint friction; rigid-body inverse dynamics does not.",
        why="Two libraries then give different torques for one state, and both are right.",
        remedy="Switch it off to compute rigid-body torques; keep it in a simulation",
        example=examples.check(
            examples.urdf(joint='<dynamics friction="0.5"/>'), "--backends mujoco"
        ),
    ),
    _disabling("FRICTIONLOSS"),
    Purpose.ISOLATION,
    when=When.INVERSE_DYNAMICS,
    stages=frozenset({Stage.RIGID}),
)


def settings_for(file: ModelFile) -> list[Setting]:
    """Return every setting that applies to this file, in order."""
    robot, is_urdf = file.robot, file.format is Format.URDF
    settings = [step(f"spec = mujoco.MjSpec.from_file(str({file.variable}))")]
    # MJCF means what its compiler makes of it, and needs no set-up.
    settings += _for_urdf(file) if is_urdf else [IMPLICIT_SERVOS, SHORTER_STEP]
    has_options = bool(file.document and file.document.root.children("mujoco/option"))
    explicit = is_urdf and not has_options and 0 < file.damping_rate < _MAX_EXPLICIT_DAMPING_RATE
    if explicit:
        settings.append(EXPLICIT_DAMPING)
    settings.append(step("model = spec.compile()"))
    if robot.floating_links:
        settings.append(BASE_VELOCITY)

    settings += [*_for_flexes(file), LIMITS, CONTACTS]
    if has_options or (file.document and not is_urdf):
        settings += _for_what_is_left_out(file)
    if not robot.is_rigid_tree:
        settings.append(_RIGID_TREE_ONLY)
    if not explicit:
        settings.append(EXPLICIT_EULER)
    has_friction = any(joint.friction for joint in robot.moving_joints)
    if has_friction or robot.has_couplings:
        settings.append(_EXACT_SOLVER)
    if has_friction:
        settings += [STIFF_FRICTION, _WITHOUT_FRICTION, NO_FRICTION]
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
        settings.append(ARMATURE.bound(armatures=forces.armatures_by_name(robot)))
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
    springs = {
        joint.name: (joint.stiffness, joint.rest)
        for joint in robot.moving_joints
        if joint.stiffness
    }
    if springs:
        settings.append(SPRINGS.bound(springs=springs))
    compensated = (link for link in robot.links if link.gravity_compensated.mass)
    shares = {
        link.name: float(link.gravity_compensated.mass / link.inertia.mass) for link in compensated
    }
    if shares:
        settings.append(_GRAVITY_COMPENSATION.bound(shares=shares))
    return [*settings, OWN_GRAVITY, ROTORS]


def _for_what_is_left_out(file: ModelFile) -> list[Setting]:
    robot = file.robot
    settings = [EXTRA_FORCES.bound(actuators=actuator_numbers(robot))]
    couplings = [joint.mimic.number for joint in robot.moving_joints if joint.mimic]
    if file.format is Format.MJCF and None not in couplings:
        settings.append(EQUALITIES.bound(couplings=couplings))
    return settings


def actuator_numbers(robot: Robot) -> list[int]:
    """Return MuJoCo's number for each actuator that we model."""
    actuators = enumerate(robot.actuators)
    return [index if actuator.number is None else actuator.number for index, actuator in actuators]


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
