"""Derivatives of sampled signals: exact for clean ones, and smoothed for noisy ones.

The smoother is a quintic spline whose fourth differences are penalised (Eilers and Marx 1996). It
has no phase lag, and passes 1 / (1 + (f / cut-off)^8) of each frequency, like a fourth-order
Butterworth filter run both ways. Unlike that, it takes stamps as they come, and has calm ends.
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
_LONGEST_BRIDGE = 1.0  # cycles; a longer gap parts two recordings
_HARMLESS = 3e-3  # of the accelerations: noise that is not worth smoothing
_FEWEST_ROWS = 12
_MISSED = 4.0  # times what the gentlest smoothing takes away


def merged(t: Array, values: Array) -> tuple[Array, Array]:
    """With the rows of each repeated stamp made one, their mean."""
    firsts = np.flatnonzero(np.diff(t, prepend=-np.inf))
    if len(firsts) == len(t):
        return t, values
    return t[firsts], np.add.reduceat(values, firsts) / np.diff(firsts, append=len(t))[:, None]


def usual_step(t: Array) -> float:
    """The mean time between rows, gaps apart."""
    steps = np.diff(t)
    if not steps.any():
        return math.inf
    return float(steps[steps <= 10 * np.median(steps[steps > 0])].mean())


def gaps(t: Array, cutoff: float) -> Array:
    """The rows that start a new recording."""
    return np.flatnonzero(np.diff(t) > max(_LONGEST_BRIDGE / cutoff, 3 * usual_step(t))) + 1


@dataclass(frozen=True)
class Curve:
    """A derivative of a fitted signal, indexed by rows. It is evaluated there, and not stored."""

    t: Array
    firsts: list[int]  # the row at which each piece takes over
    pieces: list[tuple[float, Any]]  # each one's time zero, and its spline
    order: int = 0

    def derivative(self, order: int) -> "Curve":
        return replace(self, order=order)

    def __len__(self) -> int:
        return len(self.t)

    def __getitem__(self, rows: slice | Array) -> Array:
        rows = np.arange(*rows.indices(len(self.t))) if isinstance(rows, slice) else rows
        owners = np.searchsorted(self.firsts, rows, "right") - 1
        values = np.empty((len(rows), self.pieces[0][1].c.shape[1]))
        for owner in np.unique(owners):
            (zero, spline), own = self.pieces[owner], owners == owner
            values[own] = spline(self.t[rows[own]] - zero, self.order)
        return values


def interpolated(t: Array, values: Array, degree: int = 5) -> Curve:
    """A spline through every row."""
    from scipy.interpolate import make_interp_spline

    firsts = list(range(0, len(t), _ROWS_AT_ONCE))
    pieces = []
    for start in firsts:
        around = slice(max(0, start - _SPLINE_MEMORY), start + _ROWS_AT_ONCE + _SPLINE_MEMORY)
        zero = t[around][0]
        knots, through = merged(t[around] - zero, values[around])
        highest = min(degree, (len(knots) - 2) // 2 * 2 + 1)
        pieces.append((zero, make_interp_spline(knots, through, k=highest, check_finite=False)))
    return Curve(t, firsts, pieces)


def smoothed(t: Array, values: Array, cutoff: float) -> Curve:
    """What lies below the cut-off (Hz)."""
    firsts = []
    pieces = []
    step = usual_step(t)
    for start, around in _stretches(t, cutoff):
        zero = t[around][0]
        firsts.append(start)
        pieces.append((zero, _fitted(t[around] - zero, values[around], cutoff, step)))
    return Curve(t, firsts, pieces)


def _stretches(t: Array, cutoff: float) -> Iterator[tuple[int, slice]]:
    """The first of the rows to smooth at once, and all that bear on those."""
    margin = _SMOOTHER_MEMORY / cutoff
    for first, end in itertools.pairwise([0, *gaps(t, cutoff), len(t)]):
        for start in range(first, end, _ROWS_AT_ONCE):
            stop = min(start + _ROWS_AT_ONCE, end)
            before, after = np.searchsorted(t, [t[start] - margin, t[stop - 1] + margin], "right")
            yield start, slice(max(first, min(start, before)), min(end, after))


def _fitted(t: Array, values: Array, cutoff: float, step: float) -> Any:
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


def noise_of(t: Array, values: Array, order: int = 6) -> Array:
    """Each column's standard deviation, from differences so high that a motion leaves none.

    Where nothing changes, as with an encoder at rest, there is nothing to learn.
    """
    t, values = merged(t, values)
    times = np.lib.stride_tricks.sliding_window_view(t, order + 1)
    times = (times - times[:, :1]) / (times[:, -1:] - times[:, :1])
    apart = times[:, :, None] - times[:, None, :] + np.eye(order + 1)
    weights = 1 / apart.prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    windows = np.lib.stride_tricks.sliding_window_view(values, order + 1, axis=0)
    sizes = np.abs(np.einsum("sk,sjk->js", weights, windows - windows[:, :, :1]))
    changing = (np.ptp(windows, axis=2) > 0).T
    rows = zip(sizes, changing, strict=True)
    return np.array([1.4826 * np.median(own[moved]) if moved.any() else 0.0 for own, moved in rows])


def is_noisy(t: Array, values: Array, order: int) -> bool:
    """Whether noise would spoil that derivative of a spline through the rows."""
    if len(np.unique(t)) < _FEWEST_ROWS:
        return False
    lower, noise = noise_of(t, values, 4), noise_of(t, values, 8)
    # Noise is the same at every order. What is left of a motion shrinks.
    noise *= noise > 0.3 * lower
    derivative = interpolated(t, values).derivative(order)[:]
    spoilt = np.linalg.norm(noise) * (math.pi / usual_step(t)) ** order / 2
    return bool(spoilt > _HARMLESS * np.linalg.norm(np.sqrt(np.mean(derivative**2, axis=0))))


def best_cutoff(t: Array, values: Array, order: int) -> float:
    """Where that derivative changes least with the cut-off: above the motion, below the noise."""
    highest = 0.25 / usual_step(t)
    lowest = min(highest / 2, 0.5 / (usual_step(t) * len(t)))
    cutoffs = highest / 2 ** np.arange(0, min(12, math.log2(highest / lowest)) + 0.01, 0.5)
    previous, allowed = None, math.inf
    changes: list[float] = []
    for cutoff in cutoffs:
        curve = smoothed(t, values, cutoff)
        fit, derivative = curve[:], curve.derivative(order)[:]
        missed = float(np.sqrt(np.mean((fit - values) ** 2)))
        allowed = min(allowed, _MISSED * missed)
        if missed > allowed and changes:
            break  # it has begun to take the motion for noise
        if previous is not None:
            changes.append(np.mean((derivative - previous) ** 2))
        previous = derivative
    return float(f"{math.sqrt(np.prod(cutoffs[np.argmin(changes) :][:2])):.2g}")
