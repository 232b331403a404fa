"""The poses that load each joint most, and the largest payload that its torque limit allows."""

import math
from dataclasses import dataclass

import numpy as np

from harness.cases.states import generator, position_ranges
from harness.codegen.runner import Runner
from harness.codegen.trace import trace
from harness.dynamics.rne import newton_euler
from harness.dynamics.vectors import Vector
from harness.model.chain import chain_of
from harness.model.frames import Array
from harness.model.robot import Robot

_SAMPLES, _STARTS, _ROUNDS = 4000, 4, 30
_SETTLED = 1e-12
_ROUGHLY, _FULLY = 1e-7, 1e-15  # relative gains at which to stop: to pick a start, then to finish
_LEAST_SHARE = 1e-4
_NUDGE = 1e-6  # rad or m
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
        chains = (chain_of(robot), chain_of(robot.with_payload(1.0, com, link=link)))
        rest = [0.0] * robot.dof

        def both(q: Vector) -> Vector:
            own, loaded = (newton_euler(chain, q, rest, rest, chain.gravity) for chain in chains)
            return [*own, *(more - less for more, less in zip(loaded, own, strict=True))]

        self._run = Runner(trace(both, ("q",), robot.dof))
        self._ranges = position_ranges(robot, within_limits=True)
        for column, joint in zip(self._ranges.T, robot.moving_joints, strict=True):
            if joint.prismatic and joint.limits:
                column[:] = joint.limits
        lower, upper = self._ranges
        self._poses = generator(seed, 5).uniform(lower, upper, (_SAMPLES, robot.dof))
        self._sampled = self._parts(self._poses)
        self._largest_sampled = np.abs(self._sampled).max(axis=1)
        # Where each climb from a sample ended. With another mass it resumes there.
        self._reached: dict[tuple[int, float, int], Array] = {}

    def _parts(self, q: Array) -> tuple[Array, Array]:
        """g(q) and h(q)."""
        both = self._run(np.atleast_2d(q)).reshape(*q.shape[:-1], 2, -1)
        return both[..., 0, :], both[..., 1, :]

    def torque(self, q: Array, mass: float) -> Array:
        own, per_kilogram = self._parts(q)
        return own + mass * per_kilogram

    def worst_pose(self, joint: int, mass: float) -> Extreme:
        """The pose with the largest holding torque at this joint, and that torque's size."""
        ends = (self.worst_one_way(joint, mass, sign) for sign in (-1, 1))
        return max(ends, key=lambda extreme: extreme.value)

    def worst_one_way(self, joint: int, mass: float, sign: float) -> Extreme:
        """The pose with the largest `sign` times holding torque at this joint, and that value."""
        sampled = sign * (self._sampled[0] + mass * self._sampled[1])
        if np.abs(sampled[:, joint]).max() <= _NO_LOAD * np.abs(sampled).max():
            return Extreme(np.clip(0.0, *self._ranges), 0.0)
        peaks = []
        for sample in np.argsort(-sampled[:, joint])[:_STARTS]:
            start = self._reached.get((joint, sign, sample), self._poses[sample])
            peaks.append(self._climb(start, joint, mass, sign, _ROUGHLY))
            self._reached[joint, sign, sample] = peaks[-1].q
        return self._climb(max(peaks, key=lambda peak: peak.value).q, joint, mass, sign, _FULLY)

    def _climb(self, q: Array, joint: int, mass: float, sign: float, tolerance: float) -> Extreme:
        """To the nearest maximum."""
        from scipy.optimize import minimize

        sizes = self._largest_sampled[0] + mass * self._largest_sampled[1]
        unit = sizes[joint]
        if unit <= _NO_LOAD * sizes.max():
            return Extreme(q, 0.0)
        # Outer joints move little mass. Scaled by that, all are alike to the search.
        scale = np.sqrt(np.clip(sizes / unit, _LEAST_SHARE, 1))

        weights = sign / unit * np.array([1.0, mass])
        nudges = np.outer([_NUDGE, -_NUDGE], np.arange(len(q)) == joint)
        slope = np.empty(len(q))

        def objective(scaled: Array) -> float:
            # Holding torque is the gradient of the potential energy, so dg_j/dq_i = dg_i/dq_j:
            # moving this joint alone gives the whole gradient.
            above, below = weights @ self._run(scaled / scale + nudges).reshape(2, 2, -1)
            slope[:] = (below - above) / (2 * _NUDGE * scale)
            return -(above[joint] + below[joint]) / 2

        found = minimize(
            objective,
            q * scale,
            jac=lambda _: slope.copy(),  # always asked for where the objective just was
            method="L-BFGS-B",
            bounds=(self._ranges * scale).T,
            options={"ftol": tolerance, "gtol": 1e-9},
        )
        peak = np.clip(found.x / scale, *self._ranges)
        return Extreme(peak, float(sign * self.torque(peak, mass)[joint]))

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
        worst = best.q
        for _ in range(_ROUNDS):
            tighter = self._tightened(worst, joint, sign, limit)
            if not tighter.value < best.value * (1 - _SETTLED):
                break
            best = tighter
            worst = self.worst_one_way(joint, best.value, sign).q
        return best

    def _tightened(self, q: Array, joint: int, sign: float, limit: float) -> Extreme:
        """The least payload that reaches the limit in a pose near this one."""
        best = Extreme(q, math.inf)
        for _ in range(_ROUNDS):
            own, per_kilogram = (sign * part[joint] for part in self._parts(q))
            mass = (limit - own) / per_kilogram if per_kilogram > 0 else math.inf
            if not mass < best.value * (1 - _SETTLED):
                break
            best = Extreme(q, float(mass))
            q = self._climb(q, joint, mass, sign, _FULLY).q
        return best
