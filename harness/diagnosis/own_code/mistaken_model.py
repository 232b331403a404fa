"""Our dynamics, with options for the mistakes that a user's code might make."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from harness.cases.states import States
from harness.model.backend import Backend
from harness.model.frames import Array
from harness.model.robot import Robot


class Convention(NamedTuple):
    """How the user's vectors map to ours: ours = (signs * units * theirs)[order]."""

    order: Array
    signs: Array
    units: tuple[Array | float, ...] = (1.0, 1.0, 1.0)  # of q, qd and qdd
    torque_only: bool = False  # whether the signs apply only to the torques

    def our_states(self, theirs: States) -> States:
        """Convert the user's states to our convention."""
        signs = 1.0 if self.torque_only else self.signs
        pairs = zip(theirs, self.units, strict=True)
        return States(*((values * signs * unit)[:, self.order] for values, unit in pairs))

    def their_torques(self, ours: Array) -> Array:
        """Convert our torques (samples, n) to the user's convention."""
        return np.asarray(ours[:, np.argsort(self.order)] * self.signs)


@dataclass(frozen=True, eq=False)
class MistakenModel:
    """A robot, and the mistakes in how its torques are computed."""

    robot: Robot  # without damping or friction, unless a mistake adds them
    convention: Convention | None = None
    # Factors on the velocity term's squared speeds, and on its products of two speeds.
    centrifugal: float = 1.0
    coriolis: float = 1.0

    def torques(self, states: States, formulation: type[Backend]) -> Array:
        """Return the torques (samples, n) that code with these mistakes would give."""
        q, qd, qdd = self.convention.our_states(states) if self.convention else states
        dynamics = formulation(self.robot)
        tau = dynamics.inverse_dynamics(q, qd, qdd)
        if (self.centrifugal, self.coriolis) != (1.0, 1.0):
            without_velocity = dynamics.inverse_dynamics(q, 0 * qd, qdd)
            tau = without_velocity + self.coriolis * (tau - without_velocity)
        if self.centrifugal != self.coriolis:
            single_speeds = (qd[None] * np.eye(len(qd.T))[:, None]).reshape(-1, len(qd.T))
            repeated = (np.tile(values, (len(qd.T), 1)) for values in (q, qdd))
            single_torques = dynamics.inverse_dynamics(
                next(repeated), single_speeds, next(repeated)
            )
            squares = (single_torques.reshape(-1, *tau.shape) - without_velocity).sum(axis=0)
            tau = tau + (self.centrifugal - self.coriolis) * squares
        tau = tau + self.robot.joint_losses(qd)
        return self.convention.their_torques(tau) if self.convention else tau
