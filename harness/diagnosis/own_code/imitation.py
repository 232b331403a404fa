"""Our dynamics, with room for the mistakes that a user's code might make."""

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
    torque_only: bool = False  # whether the signs leave the states alone

    def our_states(self, theirs: States) -> States:
        signs = 1.0 if self.torque_only else self.signs
        pairs = zip(theirs, self.units, strict=True)
        return States(*((values * signs * unit)[:, self.order] for values, unit in pairs))

    def their_torques(self, ours: Array) -> Array:
        return np.asarray(ours[:, np.argsort(self.order)] * self.signs)


@dataclass(frozen=True, eq=False)
class Imitation:
    robot: Robot  # without damping or friction, unless a mistake adds them
    convention: Convention | None = None
    # Factors on the velocity term's squared speeds, and on its products of two speeds.
    centrifugal: float = 1.0
    coriolis: float = 1.0

    def torques(self, states: States, formulation: type[Backend]) -> Array:
        q, qd, qdd = self.convention.our_states(states) if self.convention else states
        dynamics = formulation(self.robot)
        tau = dynamics.inverse_dynamics(q, qd, qdd)
        if (self.centrifugal, self.coriolis) != (1.0, 1.0):
            still = dynamics.inverse_dynamics(q, 0 * qd, qdd)
            tau = still + self.coriolis * (tau - still)
        if self.centrifugal != self.coriolis:
            alone = (qd[None] * np.eye(len(qd.T))[:, None]).reshape(-1, len(qd.T))
            repeated = (np.tile(values, (len(qd.T), 1)) for values in (q, qdd))
            each = dynamics.inverse_dynamics(next(repeated), alone, next(repeated))
            squares = (each.reshape(-1, *tau.shape) - still).sum(axis=0)
            tau = tau + (self.centrifugal - self.coriolis) * squares
        tau = tau + self.robot.joint_losses(qd)
        return self.convention.their_torques(tau) if self.convention else tau
