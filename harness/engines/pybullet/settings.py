"""The code that loads a file into PyBullet, given a connected `p`. It leaves `body`."""

from dataclasses import replace

from harness.engines.setting import Kind, ModelFile, Quantity, Setting, Use, When, step

FILE_CACHE = Setting(
    "file-cache",
    "Meshes are cached by path, so a changed one is not read again.",
    "p.setPhysicsEngineParameter(enableFileCaching=0)",
)
INERTIA_FROM_FILE = Setting(
    "inertia-recomputed",
    "Inertia is recomputed from the collision shapes.",
    "flags |= p.URDF_USE_INERTIA_FROM_FILE",
    concerns_geometry=True,
)
MERGED_LINKS = Setting(
    "merged-fixed-links",
    "URDF_MERGE_FIXED_LINKS, if you set it, misplaces mass.",
    "flags |= p.URDF_MERGE_FIXED_LINKS",
    use=Use.MISTAKE,
)
GRAVITY = Setting("gravity-off", "Gravity defaults to zero.", "p.setGravity($x, $y, $z)")
NO_MOTORS = Setting(
    "velocity-motors",
    "A velocity motor holds every joint.",
    """
    for j in range(p.getNumJoints(body)):
        p.setJointMotorControl2(body, j, p.VELOCITY_CONTROL, force=0)
    """,
)
NO_LINK_DAMPING = Setting(
    "link-damping",
    "Every link is damped by 0.04 when stepping.",
    "p.changeDynamics(body, -1, linearDamping=0, angularDamping=0)",
)
NO_SPEED_CLAMP = Setting(
    "speed-clamp",
    "Joint speed is clamped at 100 rad/s.",
    "p.changeDynamics(body, -1, maxJointVelocity=1e30)",
    shows_in=Quantity.FAST_STEPPING,
)
SMALLER_STEP = Setting(
    "damping-unstable",
    "PyBullet's joint damping is explicit, and unstable at its default step of 1/240 s.",
    "p.setTimeStep($step)  # it is unstable above $longest s",
    use=Use.REMEDY,
)
FRICTION = Setting(
    "friction-ignored",
    "PyBullet ignores the file's joint friction.",
    """
    p.setPhysicsEngineParameter(numSolverIterations=2000, solverResidualThreshold=1e-30)
    for j in range(p.getNumJoints(body)):  # again after any setTimeStep
        p.setJointMotorControl2(body, j, p.VELOCITY_CONTROL, force=p.getJointInfo(body, j)[7])
    """,
    use=Use.REMEDY,
    when=When.EACH_STEP_SIZE,
    builds_on=NO_MOTORS.id,
)
BASE_GRAVITY = Setting(
    "rotated-base-gravity",
    "Inverse dynamics reads gravity in the base's inertial frame, which is rotated here.",
    """
    base_rotation = p.getMatrixFromQuaternion(p.getBasePositionAndOrientation(body)[1])
    p.setGravity(*(numpy.reshape(base_rotation, (3, 3)).T @ $gravity).tolist())
    """,
    Kind.ISOLATION,
    when=When.INVERSE_DYNAMICS,
    export_needs=False,
)
# The first inverse-dynamics call builds and caches a model from the current inertias. It tests
# their symmetry to an absolute bound, which a heavy link fails by round-off. Dividing by a power
# of two is exact.
SCALED_INERTIAS = Setting(
    "heavy-link",
    "PyBullet's inverse dynamics raises on a very heavy link, from round-off asymmetry.",
    """
    links = [p.getDynamicsInfo(body, j) for j in range(p.getNumJoints(body))]
    torque_scale = 2.0 ** int(numpy.log2(max(max(2, link[0], *link[2]) for link in links)) + 1)
    for scale in (torque_scale, 1):  # multiply inverse dynamics and mass matrix by torque_scale
        for j, (mass, _, moments, *_) in enumerate(links):
            moments = [moment / scale for moment in moments]
            p.changeDynamics(body, j, mass=mass / scale, localInertiaDiagonal=moments)
        rest = [0.0] * sum(p.getJointInfo(body, j)[3] >= 0 for j in range(len(links)))
        p.calculateInverseDynamics(body, rest, rest, rest)  # the first call caches the inertias
    """,
    Kind.ISOLATION,
    Use.REMEDY,
    When.INVERSE_DYNAMICS,
)

ALL = (
    *(FILE_CACHE, INERTIA_FROM_FILE, MERGED_LINKS, GRAVITY, NO_MOTORS, NO_LINK_DAMPING),
    *(NO_SPEED_CLAMP, SMALLER_STEP, FRICTION, BASE_GRAVITY, SCALED_INERTIAS),
)


def settings_for(file: ModelFile) -> list[Setting]:
    x, y, z = gravity = file.robot.gravity
    # It looks for meshes in each folder that the path names.
    load = f"body = p.loadURDF(os.path.abspath({file.variable}), useFixedBase=True, flags=flags)"
    return [
        step("import os"),
        FILE_CACHE,
        step("flags = 0"),
        INERTIA_FROM_FILE,
        MERGED_LINKS,
        step(load),
        GRAVITY.bound(x=x, y=y, z=z),
        NO_MOTORS,
        NO_LINK_DAMPING,
        NO_SPEED_CLAMP,
        SMALLER_STEP,
        FRICTION,
        BASE_GRAVITY.bound(gravity=gravity),
        # In a file of ours the last digits are ours, and no fault of the user's robot.
        SCALED_INERTIAS if file.document else replace(SCALED_INERTIAS, id="", use=Use.USUAL),
    ]
