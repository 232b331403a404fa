"""A log's torques against a model's."""

from typing import NamedTuple

import numpy as np

from harness.cases.measure import joint_scales
from harness.cases.states import generator, random_states
from harness.dynamics.rne import NewtonEuler
from harness.formats.logs.motion import Motion
from harness.formats.logs.smoothing import smoothed
from harness.model.frames import Array
from harness.model.robot import Robot

_LEAST_PEAK = 0.1  # of what the joint usually bears


class LoggedErrors(NamedTuple):
    """For each joint that has a logged torque."""

    rms: Array
    most: Array
    shares: Array  # `most`, of the joint's peak


def min_peaks(robot: Robot, motion: Motion) -> Array:
    """For each sensed joint. An upright arm needs no torque, but its sensors still err."""
    usual = NewtonEuler(robot).inverse_dynamics(*random_states(robot, 64, generator(0)))
    return _LEAST_PEAK * joint_scales(usual @ motion.sensing(robot))


def logged_errors(robot: Robot, motion: Motion, tau: Array) -> LoggedErrors:
    """`tau` is the rigid-body torque. Where the motion was smoothed, the difference is too."""
    assert motion.tau is not None
    sensing = motion.sensing(robot)
    peaks = min_peaks(robot, motion)
    most, squares = np.zeros((2, len(motion.sensed)))
    cutoff = motion.cutoff if len(np.unique(motion.t[:100])) > 3 else None
    for rows, inner in motion.overlapping_parts(cutoff):
        losses = robot.joint_losses(motion.logged[1][rows] @ motion.spread)
        difference = motion.tau[rows] - (tau[rows] + losses) @ sensing
        if cutoff:
            difference = smoothed(motion.t[rows], difference, cutoff)[:]
        peaks = np.maximum(peaks, np.abs(tau[rows] @ sensing).max(axis=0))
        most = np.maximum(most, np.abs(difference[inner]).max(axis=0))
        squares += np.square(difference[inner]).sum(axis=0)
    return LoggedErrors(np.sqrt(squares / len(tau)), most, most / peaks)
