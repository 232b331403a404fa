"""The poses that load each joint most, and the largest payload that its torque limit allows."""

import math
from dataclasses import dataclass

import numpy as np

from harness.cases.states import generator, position_ranges
from harness.dynamics.rne import NewtonEuler
from harness.model.frames import Array
from harness.model.robot import Robot

_SAMPLES, _STARTS = 4000, 4
_NO_LOAD = 1e-9  # of the arm's largest: round-off, on a joint that gravity cannot load


@dataclass(frozen=True)
class Extreme:
    q: Array
    value: float


class Holding:
    """Holding torque is linear in the payload: g(q) + mass * h(q).

    Maxima come from random poses refined by L-BFGS-B: a search within the limits, not a proof.
    """

    def __init__(
        self,
        robot: Robot,
        com: tuple[float, ...] = (0, 0, 0),
        link: str | None = None,
        seed: int = 0,
    ) -> None:
        self._empty = NewtonEuler(robot)
        self._loaded = NewtonEuler(robot.with_payload(1.0, com, link=link))
        self._ranges = position_ranges(robot, within_limits=True)
        for column, joint in zip(self._ranges.T, robot.moving_joints, strict=True):
            if joint.prismatic and joint.limits:
                column[:] = joint.limits
        lower, upper = self._ranges
        self._poses = generator(seed, 5).uniform(lower, upper, (_SAMPLES, robot.dof))
        self._sampled = self._parts(self._poses)

    def _parts(self, q: Array) -> tuple[Array, Array]:
        own = self._empty.gravity_torque(q)
        return own, self._loaded.gravity_torque(q) - own

    def torque(self, q: Array, mass: float) -> Array:
        own, per_kilogram = self._parts(q)
        return own + mass * per_kilogram

    def worst_pose(self, joint: int, mass: float) -> Extreme:
        """The pose with the largest holding torque at this joint, and that torque's size."""
        ends = (self.worst_one_way(joint, mass, sign) for sign in (-1, 1))
        return max(ends, key=lambda extreme: extreme.value)

    def worst_one_way(self, joint: int, mass: float, sign: float) -> Extreme:
        """The pose with the largest `sign` times holding torque at this joint, and that value."""
        from scipy.optimize import minimize

        sampled = sign * (self._sampled[0] + mass * self._sampled[1])
        unit, nudge = np.abs(sampled[:, joint]).max(), 1e-6 * np.eye(self._poses.shape[1])
        if unit <= _NO_LOAD * np.abs(sampled).max():
            return Extreme(np.clip(0.0, *self._ranges), 0.0)

        def objective(q: Array) -> tuple[float, Array]:
            sizes = sign * self.torque(np.vstack([q, q + nudge, q - nudge]), mass)[:, joint] / unit
            above, below = np.split(sizes[1:], 2)
            return -sizes[0], (below - above) / 2e-6

        options = {"ftol": 1e-15, "gtol": 1e-9}
        runs = [
            minimize(
                objective, q, jac=True, method="L-BFGS-B", bounds=self._ranges.T, options=options
            )
            for q in self._poses[np.argsort(-sampled[:, joint])[:_STARTS]]
        ]
        best = min(runs, key=lambda run: run.fun)
        return Extreme(best.x, float(-best.fun * unit))

    def largest_payload(self, joint: int, lower: float, upper: float) -> Extreme:
        """The most that a joint with this torque range always holds, and the pose that sets it.

        Negative if the joint cannot hold even the bare arm, and infinite if it feels no payload.
        """
        ends = (
            self._largest_one_way(joint, -1.0, -lower),
            self._largest_one_way(joint, 1.0, upper),
        )
        return min(ends, key=lambda extreme: extreme.value)

    def _largest_one_way(self, joint: int, sign: float, limit: float) -> Extreme:
        leverage = sign * self._sampled[1][:, joint]
        best = Extreme(self._poses[leverage.argmax()], math.inf)
        if math.isinf(limit):
            return best
        if (bare := self.worst_one_way(joint, 0.0, sign)).value > limit:
            return Extreme(bare.q, -math.inf)
        if leverage.max() <= _NO_LOAD * np.abs(self._sampled[1]).max():
            return best
        # Each pose bounds the payload from above; the worst pose at that payload tightens it.
        q = best.q
        for _ in range(30):
            own, per_kilogram = (sign * part[joint] for part in self._parts(q))
            mass = (limit - own) / per_kilogram if per_kilogram > 0 else math.inf
            if not mass < best.value * (1 - 1e-12):
                break
            best = Extreme(q, float(mass))
            q = self.worst_one_way(joint, mass, sign).q
        return best
