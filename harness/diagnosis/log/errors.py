"""How far a log is from the model, as written and as corrected, and how noisy it is."""

from dataclasses import dataclass

import numpy as np

from harness.diagnosis.log.fitting import Fit
from harness.diagnosis.log.regression import corrected, rms
from harness.diagnosis.log.terms import Term
from harness.formats.logs.smoothing import smoothed
from harness.model.frames import Array

_POINTS_SHOWN = 3000


@dataclass(frozen=True)
class Errors:
    """Each is for the sensed joints."""

    before: Array  # RMS on the held-out part, below the band
    after: Array
    noise: Array  # the standard deviation of one block's mean
    t: Array  # of the curves
    curves: Array  # (points, 3, joints): measured, modelled and corrected, below the band


def errors_of(fit: Fit) -> Errors:
    terms, motion = fit.terms, fit.terms.motion
    blocks = terms.rows[fit.usable]
    first, last, held_out = blocks[0, 0], blocks[-1, -1], terms.rows[terms.split, 0]
    squares = np.zeros((2, fit.candidates.joints))
    count = 0
    roughness, curves, times = [], [], []
    every = 1 + len(motion.t) // _POINTS_SHOWN
    short = max(1, blocks.shape[1] // 4)
    for rows, inner in motion.overlapping_parts(terms.band):
        raw = _torques(fit, rows)
        own = np.arange(rows.start, rows.stop)[inner]
        trusted = (own >= first) & (own <= last)
        # Without the shift, whose interpolation would smooth the noise.
        roughness.append(_second_differences((raw[:, 0] - raw[:, 2])[inner][trusted], short))
        low = smoothed(motion.t[rows], raw.reshape(len(raw), -1), terms.band)[:]
        measured, modelled, mended, shifted = np.moveaxis(low.reshape(raw.shape)[inner], 1, 0)
        judged, shown = trusted & (own >= held_out), trusted & (own % every == 0)
        squares += np.square([measured - modelled, shifted - mended])[:, judged].sum(axis=1)
        count += int(judged.sum())
        times.append(motion.t[own[shown]])
        curves.append(np.stack([measured, modelled, mended + measured - shifted], axis=1)[shown])
    # White noise is as strong above the band as in it, where the residual may be no noise at all.
    noise = rms(np.concatenate(roughness)) * np.sqrt(short / blocks.shape[1] / 6)
    before, after = np.sqrt(squares / count)
    noise = np.hypot(noise, fit.least_noise)
    return Errors(before, after, noise, np.concatenate(times), np.concatenate(curves))


def _torques(fit: Fit, rows: slice) -> Array:
    """(rows, 4, joints): measured, modelled, corrected, and measured without the delay."""
    terms = fit.terms
    own = terms.at(rows, fit.reversed)
    modelled = (terms.at(rows, frozenset()) if fit.reversed else own)[..., Term.MODEL]
    measured, shifted = (terms.measured_at(rows, delay) for delay in (0.0, fit.delay))
    return np.stack([measured, modelled, corrected(fit.candidates, own, fit.values), shifted], 1)


def _second_differences(residuals: Array, length: int) -> Array:
    """Of means over so many rows."""
    whole = residuals[: len(residuals) // length * length]
    return np.diff(whole.reshape(-1, length, residuals.shape[1]).mean(axis=1), 2, axis=0)
