"""Find the joints whose direction a log reverses. No linear fit shows that, so each is tried."""

import itertools

import numpy as np

from harness.diagnosis.log.candidates import Candidates
from harness.diagnosis.log.causes import TORQUE_GAIN
from harness.diagnosis.log.regression import Regression, linearise, rms
from harness.diagnosis.log.terms import Means, Terms
from harness.model.frames import Array

_BLOCKS = 300
_MIN_GAIN = -0.5  # a lower one would imitate a reversal
_MAX_JOINTS_FOR_PAIRS = 8


def find_reversed_joints(terms: Terms, min_peaks: Array) -> frozenset[int]:
    """Return indices among the sensed joints. A reversal must help on both parts of the log."""
    fit = _QuickFit(terms, min_peaks)
    joints = range(len(terms.motion.sensed))
    best: frozenset[int] = frozenset()
    best_score = fit.score(best)
    sizes = (1, 2) if len(joints) <= _MAX_JOINTS_FOR_PAIRS else (1,)
    while True:
        for size in sizes:  # one of two reversed joints may be no better alone
            options = (best ^ set(change) for change in itertools.combinations(joints, size))
            scores = {option: fit.score(option) for option in options}
            if better := [
                option
                for option in scores
                if (best_score - scores[option]).min() > fit.min_improvement
            ]:
                best = min(
                    better,
                    key=lambda option: scores[option].sum() + fit.min_improvement * len(option),
                )
                best_score = scores[best]
                break
        else:
            return best


class _QuickFit:
    """A fit of all other causes together, on the middle rows of some blocks."""

    def __init__(self, terms: Terms, min_peaks: Array) -> None:
        self._terms = terms
        self._candidates = Candidates(terms)
        self._candidates.lower_bounds[self._candidates.indices_of(TORQUE_GAIN)] = _MIN_GAIN
        blocks = slice(None, None, 1 + len(terms.rows) // _BLOCKS)
        t = terms.motion.t
        middles = terms.rows[blocks, terms.rows.shape[1] // 2]
        before = np.maximum(middles - 1, 0)
        after = np.minimum(middles + 1, len(t) - 1)
        self._rows = np.concatenate([middles, before, after])
        self._spans = np.maximum(t[after] - t[before], 1e-12)[:, None, None]
        self._measured = terms.measured(0.0)[blocks]
        self._first = (np.arange(len(terms.rows)) < terms.split)[blocks]
        self._min_error = 1e-3 * np.maximum(rms(self._measured), min_peaks)
        self.min_improvement = max(0.2, 40 / self._first.sum())

    def score(self, reversed_: frozenset[int]) -> Array:
        """Return the sum of the logarithms of the joints' errors, for each part of the log."""
        candidates, measured = self._candidates, self._measured
        middle, early, late = np.split(self._terms.at(self._rows, reversed_), 3)
        means = Means(middle, (late - early) / self._spans, 0 * middle)
        problem = linearise(candidates, means, measured, np.zeros(candidates.size))
        parts = [
            Regression(candidates, problem.select_blocks(rows))
            for rows in (self._first, ~self._first)
        ]
        parts[0].set_noise(parts[0].estimate_noise(candidates.all, self._min_error))
        values = parts[0].solve(candidates.all).values
        errors = (np.maximum(rms(part.residuals(values)), self._min_error) for part in parts)
        return np.array([np.log(error).sum() for error in errors])
