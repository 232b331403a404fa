"""Least squares for any set of causes, on one part of a log, about given values of them all."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from harness.diagnosis.log.causes import Candidates, Cause, Kind
from harness.diagnosis.log.terms import Means, Term
from harness.model.frames import Array

_SINGULAR = 1e-9  # of the largest singular value, with every column of unit length


class Solution(NamedTuple):
    values: Array  # of every candidate
    misfit: float  # the sum of squares, in units of the noise


def corrected(candidates: Candidates, means: Array, values: Array) -> Array:
    """(blocks, joints), from terms (blocks, joints, terms)."""
    return np.asarray(np.einsum("bjt,jt->bj", means, candidates.weights(values)))


class Linearised(NamedTuple):
    """A linear problem for each joint, in the numbers that bear on it."""

    effects: Array  # (blocks, joints, numbers): of one unit of each
    wanted: Array  # (blocks, joints): what they must add up to
    doubt: Array  # (blocks, joints): how that changes with the way of differentiating

    def of_blocks(self, blocks: Array) -> "Linearised":
        return Linearised(*(part[blocks] for part in self))

    def less(self, numbers: Array) -> Array:
        """What is still wanted, with these numbers (joints, numbers)."""
        return np.asarray(self.wanted - np.einsum("bjn,jn->bj", self.effects, numbers))


def linearised(candidates: Candidates, means: Means, measured: Array, values: Array) -> Linearised:
    """About these values. `measured` is already shifted by their delay."""
    gains = candidates.gains(values)
    torque = corrected(candidates, means.values, values)
    gain = gains[:, Term.MODEL]
    by_terms = np.delete(means.values * gains, Term.MODEL, axis=-1)
    by_gain = (torque - values[candidates.of_kind(Kind.OFFSET)]) / np.where(gain, gain, 1.0)
    by_delay = -corrected(candidates, means.slopes, values)
    effects = np.dstack([by_terms, by_gain, by_delay])
    wanted = measured - torque + np.einsum("bjn,jn->bj", effects, candidates.by_joint(values))
    return Linearised(effects, wanted, corrected(candidates, means.doubts, values))


class Regression:
    """Each joint's blocks are replaced by their triangular factor, which gives the same fits."""

    def __init__(self, candidates: Candidates, problem: Linearised) -> None:
        self.candidates, self._problem = candidates, problem
        self.blocks = len(problem.wanted)
        by_joint = np.swapaxes(np.dstack(problem), 0, 1)
        factors = np.array([np.linalg.qr(columns, mode="r") for columns in by_joint])
        effects, self._wanted, self._doubt = factors[..., :-2], factors[..., -2], factors[..., -1]
        self._effects = np.zeros((*factors.shape[:2], candidates.size))
        for joint in range(candidates.joints):
            self._effects[joint][:, candidates.places_for(joint)] = effects[joint]
        self.weigh(np.ones(candidates.joints))

    def weigh(self, noise: Array) -> None:
        """`noise` is each joint's standard deviation in one block."""
        self._matrix = (self._effects / noise[:, None, None]).reshape(-1, self.candidates.size)
        self._target, self._shift = (
            (one / noise[:, None]).ravel() for one in (self._wanted, self._doubt)
        )
        self.lengths = np.linalg.norm(self._matrix, axis=0)
        self._unit = self._matrix / np.where(self.lengths, self.lengths, 1.0)
        self._solved: dict[frozenset[Cause], Solution] = {}

    def _fit(self, places: list[int], target: Array) -> Array:
        values = np.zeros(self.candidates.size)
        places = [place for place in places if self.lengths[place] > _SINGULAR * self.lengths.max()]
        if places:
            solution = np.linalg.lstsq(self._unit[:, places], target, rcond=_SINGULAR)[0]
            values[places] = solution / self.lengths[places]
        return values

    def solve(self, causes: Collection[Cause]) -> Solution:
        """A value that falls below its least is held there."""
        if (key := frozenset(causes)) not in self._solved:
            free = sorted(place for cause in key for place in cause.places)
            held = np.zeros(self.candidates.size)
            zeroed = [place for cause in key for place in cause.zeroed if place not in free]
            held[zeroed] = self.candidates.least[zeroed]
            while True:
                values = held + self._fit(free, self._target - self._matrix @ held)
                shortfall = np.maximum(self.candidates.least - values, 0.0) * self.lengths
                if not shortfall.any():
                    break
                worst = int(shortfall.argmax())
                held[worst] = self.candidates.least[worst]
                free.remove(worst)
            self._solved[key] = Solution(values, self.misfit(values))
        return self._solved[key]

    def misfit(self, values: Array) -> float:
        return float(np.sum((self._target - self._matrix @ values) ** 2))

    def residuals(self, values: Array) -> Array:
        """(blocks, joints)."""
        return self._problem.less(self.candidates.by_joint(values))

    def noise_left_by(self, causes: Collection[Cause], least: Array) -> Array:
        """Each joint's, for `weigh`. Errors that persist count as fewer, larger ones."""
        used = sum(len(cause.places) for cause in causes) / self.candidates.joints
        spare = max(self.blocks - used, 1.0)
        noise = np.maximum(rms(self.residuals(np.zeros(self.candidates.size))), least)
        for _ in range(3):
            self.weigh(noise)
            left = self.residuals(self.solve(causes).values)
            size = rms(left) * math.sqrt(self.blocks / spare)
            noise = np.maximum(size * np.sqrt(_persistence(left)), least)
        # A deviation from few blocks is itself uncertain, which widens what follows from it.
        return np.asarray(noise * (1 + 4 / spare))

    def covariance(self, causes: Collection[Cause]) -> Array:
        """Of all numbers: from the noise, and from how they move with the differentiation."""
        places = [place for cause in causes for place in cause.places]
        covariance = np.zeros((self.candidates.size,) * 2)
        if places:
            _, sizes, directions = np.linalg.svd(self._unit[:, places], full_matrices=False)
            spread = directions.T / np.maximum(sizes, _SINGULAR)
            spread /= np.maximum(self.lengths[places], _SINGULAR * self.lengths.max())[:, None]
            covariance[np.ix_(places, places)] = spread @ spread.T
        shift = self._fit(places, self._shift)
        return covariance + np.outer(shift, shift)

    def doubt_of_scale(self, causes: Collection[Cause], values: Array) -> float:
        """The standard deviation of a factor on these values, fitted along with those causes."""
        effect = self._matrix @ values
        imitated = self._fit([place for cause in causes for place in cause.places], effect)
        return 1 / max(float(np.linalg.norm(effect - self._matrix @ imitated)), 1e-9)

    def likeness(self, first: Cause, second: Cause) -> float:
        """The share of the first's effect that the second can imitate."""
        own = self._unit[:, first.places[0]]
        left = own - self._matrix @ self._fit(list(second.places), own)
        return 1 - float(np.linalg.norm(left))


def rms(values: Array) -> Array:
    return np.asarray(np.sqrt(np.mean(values**2, axis=0)))


def _persistence(residuals: Array) -> Array:
    """For each joint, how many blocks in a row are worth one independent one."""
    power = np.maximum(np.sum(residuals**2, axis=0), 1e-300)
    likeness = np.clip(np.sum(residuals[1:] * residuals[:-1], axis=0) / power, 0.0, 0.95)
    return np.asarray((1 + likeness) / (1 - likeness))
