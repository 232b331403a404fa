"""Which joints a log counts the other way round. No linear fit can show that, so each is tried."""

import itertools

import numpy as np

from harness.diagnosis.log.causes import Candidates, Kind
from harness.diagnosis.log.regression import Regression, linearised, rms
from harness.diagnosis.log.terms import Means, Terms
from harness.model.frames import Array

_BLOCKS = 300
_LEAST_GAIN = -0.5  # a lower one would imitate a reversal
_MOST_JOINTS_FOR_PAIRS = 8


def reversed_joints(terms: Terms, least_peaks: Array) -> frozenset[int]:
    """Among the sensed joints. A reversal must help on both parts of the log."""
    fit = _QuickFit(terms, least_peaks)
    joints = range(len(terms.motion.sensed))
    found: frozenset[int] = frozenset()
    now = fit.badness(found)
    sizes = (1, 2) if len(joints) <= _MOST_JOINTS_FOR_PAIRS else (1,)
    while True:
        for size in sizes:  # one of two reversed joints may be no better alone
            options = (found ^ set(change) for change in itertools.combinations(joints, size))
            scores = {option: fit.badness(option) for option in options}
            if better := [one for one in scores if (now - scores[one]).min() > fit.needed]:
                found = min(better, key=lambda one: scores[one].sum() + fit.needed * len(one))
                now = scores[found]
                break
        else:
            return found


class _QuickFit:
    """On the middles of some blocks, with every other cause allowed."""

    def __init__(self, terms: Terms, least_peaks: Array) -> None:
        self._terms = terms
        self._candidates = Candidates(terms)
        self._candidates.least[self._candidates.of_kind(Kind.GAIN)] = _LEAST_GAIN
        blocks = slice(None, None, 1 + len(terms.rows) // _BLOCKS)
        t = terms.motion.t
        middles = terms.rows[blocks, terms.rows.shape[1] // 2]
        before = np.maximum(middles - 1, 0)
        after = np.minimum(middles + 1, len(t) - 1)
        self._rows = np.concatenate([middles, before, after])
        self._spans = np.maximum(t[after] - t[before], 1e-12)[:, None, None]
        self._measured = terms.measured(0.0)[blocks]
        self._first = (np.arange(len(terms.rows)) < terms.split)[blocks]
        self._least = 1e-3 * np.maximum(rms(self._measured), least_peaks)
        self.needed = max(0.2, 40 / self._first.sum())

    def badness(self, reversed_: frozenset[int]) -> Array:
        """For each part, the sum of the logarithms of the joints' errors."""
        candidates, measured = self._candidates, self._measured
        own, early, late = np.split(self._terms.at(self._rows, reversed_), 3)
        means = Means(own, (late - early) / self._spans, 0 * own)
        problem = linearised(candidates, means, measured, np.zeros(candidates.size))
        parts = [
            Regression(candidates, problem.of_blocks(rows)) for rows in (self._first, ~self._first)
        ]
        parts[0].weigh(parts[0].noise_left_by(candidates.all, self._least))
        values = parts[0].solve(candidates.all).values
        errors = (np.maximum(rms(part.residuals(values)), self._least) for part in parts)
        return np.array([np.log(own).sum() for own in errors])
