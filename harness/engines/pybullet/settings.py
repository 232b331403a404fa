"""The code that loads a file into PyBullet, given a connected `p`. It leaves `body`."""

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
    isolating,
    step,
)
from harness.model.robot import Robot
from harness.model.servos import Servo, plain_servos

DEFAULT_STEP = 1 / 240  # s

FILE_CACHE = Setting(
    "file-cache",
    "Meshes are cached by path, so a changed one is not read again.",
    "p.setPhysicsEngineParameter(enableFileCaching=0)",
)
INERTIA_FROM_FILE = Setting(
    "inertia-recomputed",
    "Inertia is recomputed from the collision shapes.",
    "flags |= p.URDF_USE_INERTIA_FROM_FILE",
    depends_on_geometry=True,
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
    EngineCause.LINK_DAMPING,
    "Every link is damped by 0.04 when stepping.",
    "p.changeDynamics(body, -1, linearDamping=0, angularDamping=0)",
)
NO_SPEED_CLAMP = Setting(
    EngineCause.SPEED_CLAMP,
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
    EngineCause.FRICTION_IGNORED,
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
_JOINTS = step(
    """
    numbers = {p.getJointInfo(body, j)[1].decode(): j for j in range(p.getNumJoints(body))}
    joints = [numbers.get(name) for name in $names]  # in the file's order
    """
)
GEARS = Setting(
    EngineCause.MIMIC,
    "The engine ignores the coupling between joints.",
    """
    p.setPhysicsEngineParameter(numSolverIterations=2000, solverResidualThreshold=1e-30)
    for follower, leader, multiplier, offset in $couplings:
        ends = (body, joints[follower], body, joints[leader])
        gear = p.createConstraint(*ends, p.JOINT_GEAR, [1, 0, 0], [0, 0, 0], [0, 0, 0])
        p.changeConstraint(gear, gearRatio=-multiplier, relativePositionTarget=offset)
        p.changeConstraint(gear, erp=0.2, maxForce=1e30)
    """,
    use=Use.REMEDY,
)
_WITHOUT_GEARS = isolating(
    """
    while p.getNumConstraints():
        p.removeConstraint(p.getConstraintUniqueId(0))
    """,
    Stage.RIGID,
)
_FREE_FOLLOWERS = isolating(
    """
    for j in {joints[follower] for follower in $followers} - {None}:
        p.changeDynamics(body, j, jointLowerLimit=-1e30, jointUpperLimit=1e30)
    """,
    Stage.WHOLE,
    Stage.OWN_STEP,
    Stage.LIMITS,
)
# POSITION_CONTROL, which most code uses, is a velocity constraint and follows no such law.
_SERVOS = step(
    """
    ranges = [p.getJointInfo(body, j)[8:10] for j in range(p.getNumJoints(body))]
    def set_servos(controls):
        rows = []
        for (j, position, speed), (_, _, kp, kv, most, *_) in zip(servo_targets(controls), servos):
            lower, upper = ranges[joints[j]]
            if kv and lower < upper:  # it clips a target to the joint's range, so pass on the rest
                inside = min(max(position, lower), upper)
                position, speed = inside, speed + kp / kv * (position - inside)
            rows.append((joints[j], position, speed, kp, kv, min(most, 1e30)))
        driven, positions, speeds, kps, kvs, forces = zip(*rows)
        p.setJointMotorControlArray(
            body, driven, p.PD_CONTROL, targetPositions=positions, targetVelocities=speeds,
            positionGains=kps, velocityGains=kvs, forces=forces,
        )
    """
)
SERVO_STEP = Setting(
    "servo-step",
    "Servos and springs are explicit, and unstable at its default step of 1/240 s.",
    'p.setTimeStep(min($step, p.getPhysicsEngineParameters()["fixedTimeStep"]))',
    shows_in=Quantity.STABILITY,
)
BASE_VELOCITY = Setting(
    EngineCause.BASE_VELOCITY,
    "A base's pose and velocity are those of its inertial frame, not of its link's.",
    """
    def base_velocity(rotation, linear, angular):  # for resetBaseVelocity, from the link frame's
        centre = rotation @ p.getDynamicsInfo(body, -1)[3]
        return numpy.concatenate([linear + numpy.cross(angular, centre), angular])
    """,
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
    stages=frozenset({Stage.RIGID}),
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
    stages=frozenset({Stage.RIGID}),
)

ALL = (
    *(FILE_CACHE, INERTIA_FROM_FILE, MERGED_LINKS, GRAVITY, NO_MOTORS, NO_LINK_DAMPING),
    *(NO_SPEED_CLAMP, SMALLER_STEP, FRICTION, BASE_GRAVITY, SCALED_INERTIAS),
    *(GEARS, forces.ACTUATORS, forces.SPRINGS, SERVO_STEP, BASE_VELOCITY),
)


def _reaches_every_target(robot: Robot, servo: Servo) -> bool:
    limits = robot.moving_joints[servo.joint].limits
    if servo.kv or limits is None:
        return True
    targets = ((servo.gain * end + servo.bias) / servo.kp for end in servo.control_range)
    return all(limits[0] <= target <= limits[1] for target in targets)


def settings_for(file: ModelFile) -> list[Setting]:
    robot = file.robot
    x, y, z = robot.gravity
    # It looks for meshes in each folder that the path names.
    arguments = f"os.path.abspath({file.variable}), useFixedBase={not robot.floats_as_one_body}"
    settings = [step("import os"), FILE_CACHE, step("flags = 0"), INERTIA_FROM_FILE, MERGED_LINKS]
    settings += [step(f"body = p.loadURDF({arguments}, flags=flags)"), GRAVITY.bound(x=x, y=y, z=z)]
    settings += [NO_MOTORS, NO_LINK_DAMPING, NO_SPEED_CLAMP, SMALLER_STEP]
    if robot.has_feedback and (longest := file.stable_step()) < DEFAULT_STEP:
        settings.append(SERVO_STEP.bound(step=longest))
    settings += [FRICTION, *([BASE_VELOCITY] if robot.floats_as_one_body else [])]
    servos = [servo for servo in plain_servos(robot) if _reaches_every_target(robot, servo)]
    if robot.has_couplings or servos:
        settings.append(_JOINTS.bound(names=robot.joint_names))
    settings += [*forces.actuator_setting(robot, servos, _SERVOS.lines), forces.SPRINGS]
    if followers := [follower for follower, *_ in forces.couplings_by_index(robot)]:
        settings += [GEARS, _WITHOUT_GEARS, _FREE_FOLLOWERS.bound(followers=followers)]
    # In a file of ours the last digits are ours, and no fault of the user's robot.
    scaled = SCALED_INERTIAS if file.document else replace(SCALED_INERTIAS, id="", use=Use.USUAL)
    return [*settings, BASE_GRAVITY.bound(gravity=robot.gravity), scaled]
