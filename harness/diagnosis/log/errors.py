"""Measure a log's noise, and its error against the model as written and as corrected."""

from dataclasses import dataclass

import numpy as np

from harness.diagnosis.log.fitting import Fit
from harness.diagnosis.log.regression import corrected_torque, rms
from harness.diagnosis.log.terms import Term
from harness.formats.logs.smoothing import smoothed
from harness.model.frames import Array

_POINTS_SHOWN = 3000


@dataclass(frozen=True)
class LogErrors:
    """The errors and the noise of each sensed joint, in N m or N, and the curves to plot."""

    before: Array  # RMS on the held-out part, below the band
    after: Array  # the same, once corrected
    noise: Array  # the standard deviation of one block's mean
    t: Array  # of the curves
    curves: Array  # (points, 3, joints): measured, modelled and corrected, below the band


def measure_errors(fit: Fit) -> LogErrors:
    """Return the fit's errors. A long log is processed in parts, to limit memory."""
    terms, motion = fit.terms, fit.terms.motion
    blocks = terms.rows[fit.usable]
    first, last, held_out = blocks[0, 0], blocks[-1, -1], terms.rows[terms.split, 0]
    squares = np.zeros((2, fit.candidates.joints))
    count = 0
    roughness, curves, times = [], [], []
    stride = 1 + len(motion.t) // _POINTS_SHOWN
    short_block = max(1, blocks.shape[1] // 4)
    for rows, inner in motion.overlapping_parts(terms.band):
        raw = _torques(fit, rows)
        row_numbers = np.arange(rows.start, rows.stop)[inner]
        trusted = (row_numbers >= first) & (row_numbers <= last)
        # The noise is measured without the delay, whose interpolation would smooth it.
        roughness.append(_second_differences((raw[:, 0] - raw[:, 2])[inner][trusted], short_block))
        filtered = smoothed(motion.t[rows], raw.reshape(len(raw), -1), terms.band)[:]
        measured, modelled, fitted, shifted = np.moveaxis(filtered.reshape(raw.shape)[inner], 1, 0)
        judged, shown = trusted & (row_numbers >= held_out), trusted & (row_numbers % stride == 0)
        squares += np.square([measured - modelled, shifted - fitted])[:, judged].sum(axis=1)
        count += int(judged.sum())
        times.append(motion.t[row_numbers[shown]])
        curves.append(np.stack([measured, modelled, fitted + measured - shifted], axis=1)[shown])
    # Noise is measured above the band, since the residual within it may be a model error.
    # White noise is equally strong in both.
    noise = rms(np.concatenate(roughness)) * np.sqrt(short_block / blocks.shape[1] / 6)
    before, after = np.sqrt(squares / count)
    noise = np.hypot(noise, fit.min_noise)
    return LogErrors(before, after, noise, np.concatenate(times), np.concatenate(curves))


def _torques(fit: Fit, rows: slice) -> Array:
    """Return (rows, 4, joints): measured, modelled, corrected, and measured without the delay."""
    terms = fit.terms
    term_values = terms.at(rows, fit.reversed)
    modelled = (terms.at(rows, frozenset()) if fit.reversed else term_values)[..., Term.MODEL]
    measured, shifted = (terms.measured_at(rows, delay) for delay in (0.0, fit.delay))
    return np.stack(
        [measured, modelled, corrected_torque(fit.candidates, term_values, fit.values), shifted], 1
    )


def _second_differences(residuals: Array, length: int) -> Array:
    """Return the second differences of the residuals' means over blocks of `length` rows."""
    whole = residuals[: len(residuals) // length * length]
    return np.diff(whole.reshape(-1, length, residuals.shape[1]).mean(axis=1), 2, axis=0)
