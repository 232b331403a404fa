"""Derivatives of sampled signals: exact for clean ones, and smoothed for noisy ones.

The smoother is a quintic spline whose fourth differences are penalised (Eilers and Marx 1996). It
has no phase lag, and passes 1 / (1 + (f / cut-off)^8) of each frequency, like a fourth-order
Butterworth filter run both ways. Unlike that, it accepts uneven stamps, and has no end transients.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from harness.model.frames import Array

_DEGREE, _PENALISED = 5, 4
_KNOTS_PER_CYCLE = 8
_ROWS_AT_ONCE = 50_000
_SPLINE_MEMORY = 80  # rows, after which an interpolating spline has forgotten one to 1e-22
_SMOOTHER_MEMORY = 8.0  # cycles of the cut-off, likewise to 1e-8
_MAX_GAP = 1.0  # cycles; a longer gap separates two recordings
_NEGLIGIBLE_NOISE = 3e-3  # of the accelerations: noise that is not worth smoothing
_MIN_ROWS = 12
_MAX_RESIDUAL = 4.0  # times the residual of the lightest smoothing


def merge_repeated_times(t: Array, values: Array) -> tuple[Array, Array]:
    """Return the times and values, with the rows of each repeated stamp replaced by their mean."""
    firsts = np.flatnonzero(np.diff(t, prepend=-np.inf))
    if len(firsts) == len(t):
        return t, values
    return t[firsts], np.add.reduceat(values, firsts) / np.diff(firsts, append=len(t))[:, None]


def usual_step(t: Array) -> float:
    """Return the mean time between rows, ignoring gaps."""
    steps = np.diff(t)
    if not steps.any():
        return math.inf
    return float(steps[steps <= 10 * np.median(steps[steps > 0])].mean())


def gaps(t: Array, cutoff: float) -> Array:
    """Return the rows that start a new recording after a gap."""
    return np.flatnonzero(np.diff(t) > max(_MAX_GAP / cutoff, 3 * usual_step(t))) + 1


@dataclass(frozen=True)
class Curve:
    """A derivative of a fitted signal, indexed by rows. It is evaluated there, and not stored."""

    t: Array
    firsts: list[int]  # the row at which each piece takes over
    pieces: list[tuple[float, Any]]  # each one's time zero, and its spline
    order: int = 0

    def derivative(self, order: int) -> "Curve":
        """Return this derivative of the fitted signal."""
        return replace(self, order=order)

    def __len__(self) -> int:
        return len(self.t)

    def __getitem__(self, rows: slice | Array) -> Array:
        rows = np.arange(*rows.indices(len(self.t))) if isinstance(rows, slice) else rows
        pieces = np.searchsorted(self.firsts, rows, "right") - 1
        values = np.empty((len(rows), self.pieces[0][1].c.shape[1]))
        for piece in np.unique(pieces):
            (zero, spline), selected = self.pieces[piece], pieces == piece
            values[selected] = spline(self.t[rows[selected]] - zero, self.order)
        return values


def interpolated(t: Array, values: Array, degree: int = 5) -> Curve:
    """Return a spline through every row of `values` (rows, joints)."""
    from scipy.interpolate import make_interp_spline

    firsts = list(range(0, len(t), _ROWS_AT_ONCE))
    pieces = []
    for start in firsts:
        around = slice(max(0, start - _SPLINE_MEMORY), start + _ROWS_AT_ONCE + _SPLINE_MEMORY)
        zero = t[around][0]
        knots, through = merge_repeated_times(t[around] - zero, values[around])
        highest = min(degree, (len(knots) - 2) // 2 * 2 + 1)
        pieces.append((zero, make_interp_spline(knots, through, k=highest, check_finite=False)))
    return Curve(t, firsts, pieces)


def smoothed(t: Array, values: Array, cutoff: float) -> Curve:
    """Return a spline of `values` (rows, joints) without the frequencies above `cutoff` Hz."""
    firsts = []
    pieces = []
    step = usual_step(t)
    for start, around in _segments(t, cutoff):
        zero = t[around][0]
        firsts.append(start)
        pieces.append((zero, _penalised_spline(t[around] - zero, values[around], cutoff, step)))
    return Curve(t, firsts, pieces)


def _segments(t: Array, cutoff: float) -> Iterator[tuple[int, slice]]:
    """Yield the first row of each segment to smooth, and all the rows that affect it."""
    margin = _SMOOTHER_MEMORY / cutoff
    for first, end in itertools.pairwise([0, *gaps(t, cutoff), len(t)]):
        for start in range(first, end, _ROWS_AT_ONCE):
            stop = min(start + _ROWS_AT_ONCE, end)
            before, after = np.searchsorted(t, [t[start] - margin, t[stop - 1] + margin], "right")
            yield start, slice(max(first, min(start, before)), min(end, after))


def _penalised_spline(t: Array, values: Array, cutoff: float, step: float) -> Any:
    """Fit a P-spline. SciPy's smoothing spline is only cubic, and takes no repeated times."""
    from scipy import sparse
    from scipy.interpolate import BSpline
    from scipy.linalg import solveh_banded

    spacing = 1 / (_KNOTS_PER_CYCLE * cutoff)
    count = math.floor(t[-1] / spacing) + 1
    knots = spacing * np.arange(-_DEGREE, count + _DEGREE + 1) - (count * spacing - t[-1]) / 2
    design = BSpline.design_matrix(t, knots, _DEGREE, extrapolate=True)
    size, rows_per_knot = design.shape[1], spacing / step

    def roughness(order: int) -> Any:
        weights = np.diff(np.eye(order + 1), order)[:, 0]
        differences = sparse.diags(weights, range(order + 1), (size - order, size))
        return differences.T @ differences

    weight = rows_per_knot / (2 * math.sin(math.pi / _KNOTS_PER_CYCLE)) ** (2 * _PENALISED)
    normal = design.T @ design + weight * roughness(_PENALISED)
    if t[-1] * cutoff < 0.1 or len(np.unique(t)) <= _PENALISED:  # too short for a cubic
        normal += 1e-6 * rows_per_knot * (roughness(2) + 1e-3 * roughness(1))
    bands = [np.pad(normal.diagonal(k), (k, 0)) for k in range(_DEGREE, -1, -1)]
    middle = values.mean(axis=0)
    solution = solveh_banded(np.array(bands), design.T @ (values - middle), check_finite=False)
    return BSpline(knots, solution + middle, _DEGREE)


def estimate_noise(t: Array, values: Array, order: int = 6) -> Array:
    """Return each column's standard deviation, from differences of an order that removes motion.

    Windows in which nothing changes, as with an encoder at rest, are ignored.
    """
    t, values = merge_repeated_times(t, values)
    times = np.lib.stride_tricks.sliding_window_view(t, order + 1)
    times = (times - times[:, :1]) / (times[:, -1:] - times[:, :1])
    apart = times[:, :, None] - times[:, None, :] + np.eye(order + 1)
    weights = 1 / apart.prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    windows = np.lib.stride_tricks.sliding_window_view(values, order + 1, axis=0)
    sizes = np.abs(np.einsum("sk,sjk->js", weights, windows - windows[:, :, :1]))
    changing = (np.ptp(windows, axis=2) > 0).T
    rows = zip(sizes, changing, strict=True)
    return np.array(
        [1.4826 * np.median(size[moved]) if moved.any() else 0.0 for size, moved in rows]
    )


def is_noisy(t: Array, values: Array, order: int) -> bool:
    """Return whether noise would spoil the derivative of this order of an interpolating spline."""
    if len(np.unique(t)) < _MIN_ROWS:
        return False
    lower, noise = estimate_noise(t, values, 4), estimate_noise(t, values, 8)
    # Noise is the same at every order. What is left of a motion shrinks.
    noise *= noise > 0.3 * lower
    derivative = interpolated(t, values).derivative(order)[:]
    derivative_noise = np.linalg.norm(noise) * (math.pi / usual_step(t)) ** order / 2
    return bool(
        derivative_noise
        > _NEGLIGIBLE_NOISE * np.linalg.norm(np.sqrt(np.mean(derivative**2, axis=0)))
    )


def best_cutoff(t: Array, values: Array, order: int) -> float:
    """Return the cut-off (Hz) to which the derivative of this order is least sensitive.

    That is above the motion's frequencies, and below most of the noise.
    """
    highest = 0.25 / usual_step(t)
    lowest = min(highest / 2, 0.5 / (usual_step(t) * len(t)))
    cutoffs = highest / 2 ** np.arange(0, min(12, math.log2(highest / lowest)) + 0.01, 0.5)
    previous, allowed = None, math.inf
    changes: list[float] = []
    for cutoff in cutoffs:
        curve = smoothed(t, values, cutoff)
        fit, derivative = curve[:], curve.derivative(order)[:]
        residual = float(np.sqrt(np.mean((fit - values) ** 2)))
        allowed = min(allowed, _MAX_RESIDUAL * residual)
        if residual > allowed and changes:
            break  # the smoothing has begun to remove the motion
        if previous is not None:
            changes.append(np.mean((derivative - previous) ** 2))
        previous = derivative
    return float(f"{math.sqrt(np.prod(cutoffs[np.argmin(changes) :][:2])):.2g}")
