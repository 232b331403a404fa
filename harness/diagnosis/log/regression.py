"""Linearised least squares for any set of candidates, on one part of a log."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from harness.diagnosis.log.candidates import Candidate, Candidates
from harness.diagnosis.log.causes import TORQUE_OFFSET
from harness.diagnosis.log.terms import Means, Term
from harness.model.frames import Array

_SINGULAR = 1e-9  # of the largest singular value, with every column of unit length


class Solution(NamedTuple):
    """The best fit of one set of candidates."""

    values: Array  # the parameters of all candidates
    misfit: float  # the sum of squares, in units of the noise


def corrected_torque(candidates: Candidates, means: Array, values: Array) -> Array:
    """Return the torques (blocks, joints) from terms (blocks, joints, terms) and parameters."""
    return np.asarray(np.einsum("bjt,jt->bj", means, candidates.weights(values)))


class Linearised(NamedTuple):
    """A linear least-squares problem for each joint, in the parameters that affect it."""

    effects: Array  # (blocks, joints, parameters): the torque per unit of each parameter
    target: Array  # (blocks, joints): what the effects must add up to
    derivative_error: Array  # (blocks, joints): how the target depends on the differentiation

    def select_blocks(self, blocks: Array) -> "Linearised":
        """Return the problem for the blocks in this mask."""
        return Linearised(*(part[blocks] for part in self))

    def residuals(self, parameters: Array) -> Array:
        """Return the target minus the effects of these parameters (joints, parameters)."""
        return np.asarray(self.target - np.einsum("bjn,jn->bj", self.effects, parameters))


def linearise(candidates: Candidates, means: Means, measured: Array, values: Array) -> Linearised:
    """Linearise the torque at these values. `measured` is already shifted by their delay."""
    gains = candidates.gains(values)
    torque = corrected_torque(candidates, means.values, values)
    gain = gains[:, Term.MODEL]
    by_terms = np.delete(means.values * gains, Term.MODEL, axis=-1)
    by_gain = (torque - values[candidates.indices_of(TORQUE_OFFSET)]) / np.where(gain, gain, 1.0)
    by_delay = -corrected_torque(candidates, means.slopes, values)
    effects = np.dstack([by_terms, by_gain, by_delay])
    target = measured - torque + np.einsum("bjn,jn->bj", effects, candidates.by_joint(values))
    return Linearised(
        effects, target, corrected_torque(candidates, means.derivative_errors, values)
    )


class Regression:
    """Solves one linearised problem for many sets of candidates.

    Each joint's blocks are replaced by their QR factor, which is smaller and gives the same fits.
    """

    def __init__(self, candidates: Candidates, problem: Linearised) -> None:
        self.candidates, self._problem = candidates, problem
        self.blocks = len(problem.target)
        by_joint = np.swapaxes(np.dstack(problem), 0, 1)
        factors = np.array([np.linalg.qr(columns, mode="r") for columns in by_joint])
        effects, self._reduced_target, self._derivative_error = (
            factors[..., :-2],
            factors[..., -2],
            factors[..., -1],
        )
        self._effects = np.zeros((*factors.shape[:2], candidates.size))
        for joint in range(candidates.joints):
            self._effects[joint][:, candidates.indices_for(joint)] = effects[joint]
        self.set_noise(np.ones(candidates.joints))

    def set_noise(self, noise: Array) -> None:
        """Weight the joints by `noise`, each one's standard deviation in one block."""
        self._matrix = (self._effects / noise[:, None, None]).reshape(-1, self.candidates.size)
        self._target, self._shift = (
            (values / noise[:, None]).ravel()
            for values in (self._reduced_target, self._derivative_error)
        )
        self.lengths = np.linalg.norm(self._matrix, axis=0)
        self._unit = self._matrix / np.where(self.lengths, self.lengths, 1.0)
        self._solved: dict[frozenset[Candidate], Solution] = {}

    def _excited(self, indices: list[int]) -> list[int]:
        """Return those of these parameters that have any effect on the torques."""
        return [index for index in indices if self.lengths[index] > _SINGULAR * self.lengths.max()]

    def _active_bounds(self, indices: list[int], target: Array) -> list[int]:
        """Return those of these parameters that the best fit puts on their lower bound."""
        from scipy.optimize import lsq_linear

        indices = self._excited(indices)
        lower = self.candidates.lower_bounds[indices] * self.lengths[indices]
        fit = lsq_linear(self._unit[:, indices], target, (lower, np.inf), method="bvls")
        return [index for index, active in zip(indices, fit.active_mask, strict=True) if active]

    def _fit(self, indices: list[int], target: Array) -> Array:
        """Return the unbounded least-squares values of the parameters at these indices."""
        values = np.zeros(self.candidates.size)
        if indices := self._excited(indices):
            solution = np.linalg.lstsq(self._unit[:, indices], target, rcond=_SINGULAR)[0]
            values[indices] = solution / self.lengths[indices]
        return values

    def solve(self, chosen: Collection[Candidate]) -> Solution:
        """Return the best fit of these candidates, with no parameter below its lower bound."""
        if (key := frozenset(chosen)) not in self._solved:
            free = sorted(index for candidate in key for index in candidate.indices)
            held = np.zeros(self.candidates.size)
            zeroed = [index for candidate in key for index in candidate.zeroed if index not in free]
            held[zeroed] = self.candidates.lower_bounds[zeroed]
            values = held + self._fit(free, self._target - self._matrix @ held)
            if (values < self.candidates.lower_bounds).any():
                bounded = self._active_bounds(free, self._target - self._matrix @ held)
                held[bounded] = self.candidates.lower_bounds[bounded]
                free = [index for index in free if index not in bounded]
                values = held + self._fit(free, self._target - self._matrix @ held)
            self._solved[key] = Solution(values, self.misfit(values))
        return self._solved[key]

    def misfit(self, values: Array) -> float:
        """Return the sum of the squared residuals, in units of the noise."""
        return float(np.sum((self._target - self._matrix @ values) ** 2))

    def residuals(self, values: Array) -> Array:
        """Return the residual torques (blocks, joints) with these parameters."""
        return self._problem.residuals(self.candidates.by_joint(values))

    def estimate_noise(self, chosen: Collection[Candidate], min_noise: Array) -> Array:
        """Return each joint's noise, from the residuals that these candidates leave.

        Errors that are correlated over time count as fewer, larger ones.
        """
        used = sum(len(candidate.indices) for candidate in chosen) / self.candidates.joints
        degrees_of_freedom = max(self.blocks - used, 1.0)
        noise = np.maximum(rms(self.residuals(np.zeros(self.candidates.size))), min_noise)
        for _ in range(3):
            self.set_noise(noise)
            residuals = self.residuals(self.solve(chosen).values)
            size = rms(residuals) * math.sqrt(self.blocks / degrees_of_freedom)
            noise = np.maximum(size * np.sqrt(_correlation_length(residuals)), min_noise)
        # An estimate from few blocks is itself uncertain, so it is increased.
        return np.asarray(noise * (1 + 4 / degrees_of_freedom))

    def covariance(self, chosen: Collection[Candidate]) -> Array:
        """Return the covariance of all parameters, due to the noise and to the differentiation."""
        indices = [index for candidate in chosen for index in candidate.indices]
        covariance = np.zeros((self.candidates.size,) * 2)
        if indices:
            _, sizes, directions = np.linalg.svd(self._unit[:, indices], full_matrices=False)
            spread = directions.T / np.maximum(sizes, _SINGULAR)
            spread /= np.maximum(self.lengths[indices], _SINGULAR * self.lengths.max())[:, None]
            covariance[np.ix_(indices, indices)] = spread @ spread.T
        shift = self._fit(indices, self._shift)
        return covariance + np.outer(shift, shift)

    def scale_uncertainty(self, chosen: Collection[Candidate], values: Array) -> float:
        """Return the standard deviation of a factor on `values`, if fitted along with `chosen`."""
        effect = self._matrix @ values
        imitated = self._fit([index for candidate in chosen for index in candidate.indices], effect)
        return 1 / max(float(np.linalg.norm(effect - self._matrix @ imitated)), 1e-9)

    def similarity(self, first: Candidate, second: Candidate) -> float:
        """Return the share of the first candidate's effect that the second can reproduce."""
        effect = self._unit[:, first.indices[0]]
        residuals = effect - self._matrix @ self._fit(list(second.indices), effect)
        return 1 - float(np.linalg.norm(residuals))


def rms(values: Array) -> Array:
    """Return the root mean square along the first axis."""
    return np.asarray(np.sqrt(np.mean(values**2, axis=0)))


def _correlation_length(residuals: Array) -> Array:
    """Return, for each joint, how many consecutive blocks count as one independent block."""
    power = np.maximum(np.sum(residuals**2, axis=0), 1e-300)
    correlation = np.clip(np.sum(residuals[1:] * residuals[:-1], axis=0) / power, 0.0, 0.95)
    return np.asarray((1 + correlation) / (1 - correlation))
