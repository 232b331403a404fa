"""Limits that seem to be in degrees, and motors that cannot hold the robot."""

from collections.abc import Iterator

import numpy as np

from harness.cases.states import States, generator, random_states
from harness.diagnosis.inertia_regressor import InertiaRegressor
from harness.model.coupling import coupling_of
from harness.model.robot import Robot
from harness.model.warning import ModelWarning, WarningId, look_like_degrees

_POSES = 256
_TWO_TURNS, _MOST_DEGREES = 13.0, 720.0  # larger limits stand for none


def limits_in_degrees(robot: Robot) -> Iterator[ModelWarning]:
    for joint in robot.moving_joints:
        if joint.prismatic or not joint.limits:
            continue
        lower, upper = joint.limits
        if _TWO_TURNS < max(-lower, upper) <= _MOST_DEGREES and look_like_degrees(joint.limits):
            turns = (upper - lower) / (2 * np.pi)
            evidence = f"Its limits, {lower:g} to {upper:g} rad, are {turns:.0f} turns: degrees?"
            yield ModelWarning(
                WarningId.ANGLE_UNITS,
                "joint",
                (joint.name,),
                evidence,
                "Write angles in radians",
                "limit",
            )


def weak_motors(robot: Robot, seed: int) -> Iterator[ModelWarning]:
    """A joint that is coupled, sprung or tied to a tendon shares its load, and is passed over."""
    coupling = coupling_of(robot)
    tied = {name for tendon in robot.tendons for name, _ in tendon.moment_arms}
    alone = [
        index
        for index, joint in enumerate(robot.moving_joints)
        if joint.max_torque and not joint.stiffness and joint.name not in tied
        if not coupling.gaps[:, index].any()
    ]
    if not alone:
        return
    q = random_states(robot, _POSES, generator(seed, 14), within_limits=True).q
    q = q[:, coupling.free] @ coupling.basis.T + coupling.offset
    sweep = InertiaRegressor(robot, States(q, 0 * q, 0 * q))
    holding = sweep.torques(robot)
    gravity_compensated = sweep.of_links(
        np.array([link.gravity_compensated.pseudo for link in robot.links])
    )
    for index in alone:
        joint = robot.moving_joints[index]
        needed = holding[:, index] - (
            0 if joint.gravcomp_via_actuator else gravity_compensated[:, index]
        )
        excess = np.abs(needed - np.clip(needed, *joint.torque_range))
        if excess.any():
            most = abs(needed[excess.argmax()])
            unit = joint.torque_unit
            yield ModelWarning(
                WarningId.WEAK_MOTOR,
                "joint",
                (joint.name,),
                f"Its limit is {most - excess.max():.3g} {unit}, and holding still takes up to "
                f"{most:.3g}; it sinks in {max(0.01, np.mean(excess > 0)):.0%} of poses.",
                "Check the limit, the gear and the masses that it carries",
                "limit",
                torque=(float(excess.max()), float(excess.max() / most)),
            )
