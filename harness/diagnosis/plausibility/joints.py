"""Joint limits that seem to be in degrees, and motors that cannot hold the robot still."""

from collections.abc import Iterator

import numpy as np

from harness.cases.inertia_regressor import InertiaRegressor
from harness.cases.states import States, random_generator, random_states
from harness.causes import examples
from harness.causes.definition import Kind, define
from harness.model.coupling import build_coupling
from harness.model.robot import Robot
from harness.model.warning import ANGLE_UNITS, ModelWarning, look_like_degrees

WEAK_MOTOR = define(
    "weak-motor",
    Kind.WARNING,
    what="A joint's torque limit is too low to hold the robot still.",
    why="The robot sinks in an engine that enforces the limit, and not in one that ignores it.",
    remedy="Check the limit, the gear and the masses that it carries",
    detection="The gravity torque exceeds the limit in one of 256 poses within the joint limits. "
    "A joint with a coupling, spring or tendon shares its load, and is not tested.",
    example=examples.check(examples.urdf(joint='<limit effort="1" velocity="2"/>')),
)

_POSES = 256
_TWO_TURNS, _MAX_DEGREES = 13.0, 720.0  # a larger limit means that there is none


def limits_in_degrees(robot: Robot) -> Iterator[ModelWarning]:
    """Yield a warning for each revolute joint whose limits look like degrees."""
    for joint in robot.moving_joints:
        if joint.prismatic or not joint.limits:
            continue
        lower, upper = joint.limits
        if _TWO_TURNS < max(-lower, upper) <= _MAX_DEGREES and look_like_degrees(joint.limits):
            turns = (upper - lower) / (2 * np.pi)
            evidence = (
                f"Its limits, {lower:g} to {upper:g} rad, span {turns:.0f} turns: probably degrees."
            )
            yield ModelWarning(
                ANGLE_UNITS,
                "joint",
                (joint.name,),
                evidence,
                "Write angles in radians",
                "limit",
            )


def weak_motors(robot: Robot, seed: int) -> Iterator[ModelWarning]:
    """Yield a warning for each joint that cannot hold the robot still in some sampled pose."""
    coupling = build_coupling(robot)
    on_tendons = {name for tendon in robot.tendons for name, _ in tendon.moment_arms}
    independent = [
        index
        for index, joint in enumerate(robot.moving_joints)
        if joint.max_torque and not joint.stiffness and joint.name not in on_tendons
        if not coupling.gaps[:, index].any()
    ]
    if not independent:
        return
    q = random_states(robot, _POSES, random_generator(seed, 14), within_limits=True).q
    q = q[:, coupling.free] @ coupling.basis.T + coupling.offset
    regressor = InertiaRegressor(robot, States(q, 0 * q, 0 * q))
    holding = regressor.torques(robot)
    gravity_compensated = regressor.of_links(
        np.array([link.gravity_compensated.pseudo for link in robot.links])
    )
    for index in independent:
        joint = robot.moving_joints[index]
        needed = holding[:, index] - (
            0 if joint.gravcomp_via_actuator else gravity_compensated[:, index]
        )
        excess = np.abs(needed - np.clip(needed, *joint.torque_range))
        if excess.any():
            peak = abs(needed[excess.argmax()])
            unit = joint.torque_unit
            yield ModelWarning(
                WEAK_MOTOR,
                "joint",
                (joint.name,),
                f"Its limit is {peak - excess.max():.3g} {unit}, and holding still needs up to "
                f"{peak:.3g}. It sinks in {max(0.01, np.mean(excess > 0)):.0%} of poses.",
                element="limit",
                torque=(float(excess.max()), float(excess.max() / peak)),
            )
