"""Find the pose that loads each joint most, and the largest payload within its torque limit."""

import math
from dataclasses import dataclass

import numpy as np

from harness.cases.states import position_ranges, random_generator
from harness.codegen.runner import Runner
from harness.codegen.trace import trace
from harness.dynamics.rne import newton_euler
from harness.dynamics.vectors import Vector
from harness.model.chain import build_chain
from harness.model.frames import Array
from harness.model.robot import Robot

_SAMPLES, _STARTS, _ROUNDS = 4000, 4, 30
_CONVERGED = 1e-12
_COARSE, _FINE = 1e-7, 1e-15  # relative tolerances: to choose a start, then to finish
_MIN_SHARE = 1e-4
_STEP = 1e-6  # rad or m
_NO_LOAD = 1e-9  # a torque below this share of the arm's largest is round-off


@dataclass(frozen=True)
class Extreme:
    """A pose (n,), and the torque or the payload that is extreme there."""

    q: Array
    value: float


class Holding:
    """A robot's holding torque, which is linear in the payload: g(q) + mass * h(q).

    Maxima come from random poses refined by L-BFGS-B: a search within the limits, not a proof.
    """

    def __init__(
        self,
        robot: Robot,
        com: tuple[float, ...] = (0, 0, 0),
        link: str | None = None,
        seed: int = 0,
    ) -> None:
        chains = (build_chain(robot), build_chain(robot.with_payload(1.0, com, link=link)))
        rest = [0.0] * robot.dof

        def both(q: Vector) -> Vector:
            unloaded, loaded = (
                newton_euler(chain, q, rest, rest, chain.gravity) for chain in chains
            )
            return [*unloaded, *(more - less for more, less in zip(loaded, unloaded, strict=True))]

        self._run = Runner(trace(both, ("q",), robot.dof))
        self._ranges = position_ranges(robot, within_limits=True)
        for column, joint in zip(self._ranges.T, robot.moving_joints, strict=True):
            if joint.prismatic and joint.limits:
                column[:] = joint.limits
        lower, upper = self._ranges
        self._poses = random_generator(seed, 5).uniform(lower, upper, (_SAMPLES, robot.dof))
        self._sampled = self._torque_terms(self._poses)
        self._largest_sampled = np.abs(self._sampled).max(axis=1)
        # Where the search from each sample ended. With another mass it resumes there.
        self._maxima: dict[tuple[int, float, int], Array] = {}

    def _torque_terms(self, q: Array) -> tuple[Array, Array]:
        """Return g(q) and h(q)."""
        both = self._run(np.atleast_2d(q)).reshape(*q.shape[:-1], 2, -1)
        return both[..., 0, :], both[..., 1, :]

    def torque(self, q: Array, mass: float) -> Array:
        """Return the holding torques at one pose or many, with a payload of `mass` kg."""
        unloaded, per_kilogram = self._torque_terms(q)
        return unloaded + mass * per_kilogram

    def worst_pose(self, joint: int, mass: float) -> Extreme:
        """Return the pose with the largest absolute holding torque at this joint."""
        ends = (self.worst_pose_in_direction(joint, mass, sign) for sign in (-1, 1))
        return max(ends, key=lambda extreme: extreme.value)

    def worst_pose_in_direction(self, joint: int, mass: float, sign: float) -> Extreme:
        """Return the pose that maximises `sign` times the holding torque at this joint."""
        sampled = sign * (self._sampled[0] + mass * self._sampled[1])
        if np.abs(sampled[:, joint]).max() <= _NO_LOAD * np.abs(sampled).max():
            return Extreme(np.clip(0.0, *self._ranges), 0.0)
        peaks = []
        for sample in np.argsort(-sampled[:, joint])[:_STARTS]:
            start = self._maxima.get((joint, sign, sample), self._poses[sample])
            peaks.append(self._maximise(start, joint, mass, sign, _COARSE))
            self._maxima[joint, sign, sample] = peaks[-1].q
        return self._maximise(max(peaks, key=lambda peak: peak.value).q, joint, mass, sign, _FINE)

    def _maximise(
        self, q: Array, joint: int, mass: float, sign: float, tolerance: float
    ) -> Extreme:
        """Return the local maximum of `sign` times the joint's torque, starting from `q`."""
        from scipy.optimize import minimize

        sizes = self._largest_sampled[0] + mass * self._largest_sampled[1]
        unit = sizes[joint]
        if unit <= _NO_LOAD * sizes.max():
            return Extreme(q, 0.0)
        # Outer joints move little mass. Scaling by that makes the problem well conditioned.
        scale = np.sqrt(np.clip(sizes / unit, _MIN_SHARE, 1))

        weights = sign / unit * np.array([1.0, mass])
        steps = np.outer([_STEP, -_STEP], np.arange(len(q)) == joint)

        def objective(scaled: Array) -> tuple[float, Array]:
            # Holding torque is the gradient of the potential energy, so dg_j/dq_i = dg_i/dq_j:
            # moving this joint alone gives the whole gradient.
            above, below = weights @ self._run(scaled / scale + steps).reshape(2, 2, -1)
            return -(above[joint] + below[joint]) / 2, (below - above) / (2 * _STEP * scale)

        result = minimize(
            objective,
            q * scale,
            jac=True,
            method="L-BFGS-B",
            bounds=(self._ranges * scale).T,
            options={"ftol": tolerance, "gtol": 1e-9},
        )
        peak = np.clip(result.x / scale, *self._ranges)
        return Extreme(peak, float(sign * self.torque(peak, mass)[joint]))

    def largest_payload(self, joint: int, lower: float, upper: float) -> Extreme:
        """Return the largest payload that a joint holds in every pose, and the limiting pose.

        `lower` and `upper` are its torque limits. The payload is negative if the joint cannot hold
        even the bare arm, and infinite if a payload does not load it.
        """
        ends = (
            self._largest_in_direction(joint, -1.0, -lower),
            self._largest_in_direction(joint, 1.0, upper),
        )
        return min(ends, key=lambda extreme: extreme.value)

    def _largest_in_direction(self, joint: int, sign: float, limit: float) -> Extreme:
        leverage = sign * self._sampled[1][:, joint]
        best = Extreme(self._poses[leverage.argmax()], math.inf)
        if math.isinf(limit):
            return best
        if (bare := self.worst_pose_in_direction(joint, 0.0, sign)).value > limit:
            return Extreme(bare.q, -math.inf)
        if leverage.max() <= _NO_LOAD * np.abs(self._sampled[1]).max():
            return best
        # Each pose bounds the payload from above; the worst pose at that payload tightens it.
        worst = best.q
        for _ in range(_ROUNDS):
            tighter = self._local_payload_limit(worst, joint, sign, limit)
            if not tighter.value < best.value * (1 - _CONVERGED):
                break
            best = tighter
            worst = self.worst_pose_in_direction(joint, best.value, sign).q
        return best

    def _local_payload_limit(self, q: Array, joint: int, sign: float, limit: float) -> Extreme:
        """Return the smallest payload that reaches the limit in a pose near this one."""
        best = Extreme(q, math.inf)
        for _ in range(_ROUNDS):
            unloaded, per_kilogram = (sign * part[joint] for part in self._torque_terms(q))
            mass = (limit - unloaded) / per_kilogram if per_kilogram > 0 else math.inf
            if not mass < best.value * (1 - _CONVERGED):
                break
            best = Extreme(q, float(mass))
            q = self._maximise(q, joint, mass, sign, _FINE).q
        return best
