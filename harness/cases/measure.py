"""Measure errors per joint, each scaled by that joint's peak."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from harness.model.frames import Array

# No joint's scale is below this share of the arm's, so that a zero is never divided by.
FLOOR = 1e-3
# In single precision, the round-off of the heaviest joint's torque reaches every other joint.
SINGLE_FLOOR = 0.05


class AbsoluteError(NamedTuple):
    """The largest unscaled difference. It may be at another joint than the largest scaled one."""

    amount: float = 0.0
    joint: int = 0
    share: float = 0.0  # of that joint's peak


class Error(NamedTuple):
    """The largest scaled difference, and the joint and sample at which it occurs."""

    size: float  # infinite for NaN
    joint: int | None = None
    sample: int = 0
    gap: AbsoluteError = AbsoluteError()


def joint_scales(reference: Array, arm_scale: float = 0.0) -> Array:
    """Return each joint's peak (n,) over values (samples, n) or matrix rows (samples, n, n)."""
    peaks = np.abs(reference).max(axis=(0, *range(2, reference.ndim)))
    return np.maximum(peaks, max(FLOOR * max(arm_scale, peaks.max()), 1e-300))


def residuals(values: Array, reference: Array, scales: Array | float = 1.0) -> Array:
    """Return the scaled absolute differences (samples, n); for a matrix, each row's largest."""
    with np.errstate(all="ignore"):
        difference = np.abs(values - reference).reshape(*reference.shape[:2], -1).max(axis=2)
        return np.nan_to_num(difference / scales, nan=math.inf, posinf=math.inf)


def largest_error(scaled: Array, scales: Array | None = None) -> Error:
    """Return the largest scaled difference. With the `scales` (n,) that were used, also the gap."""
    sample, joint = np.unravel_index(np.argmax(scaled), scaled.shape)
    error = Error(float(scaled[sample, joint]), int(joint), int(sample))
    if scales is None:
        return error
    shares = scaled.max(axis=0)
    with np.errstate(over="ignore"):
        amounts = shares * scales
    largest = int(amounts.argmax())
    return error._replace(
        gap=AbsoluteError(float(amounts[largest]), largest, float(shares[largest]))
    )


def judging_scales(scales: Array, single_precision: bool, arm_scale: float = 0.0) -> Array:
    """Return the scales that errors are judged by. In single precision they have a higher floor."""
    if not single_precision:
        return scales
    return np.maximum(scales, SINGLE_FLOOR * max(arm_scale, scales.max()))


def scaled_error(
    values: Array, reference: Array, scales: Array, judged_by: Array | None = None
) -> Error:
    """Return the error relative to `judged_by`, or else `scales`. Its gap always uses `scales`."""
    error = largest_error(residuals(values, reference, scales), scales)
    if judged_by is None:
        return error
    return largest_error(residuals(values, reference, judged_by))._replace(gap=error.gap)


def relative_error(
    values: Array, reference: Array, arm_scale: float = 0.0, single_precision: bool = False
) -> Error:
    """Return the error relative to each joint's peak in `reference`.

    `arm_scale` is the arm's typical largest torque, which sets the floor of the peaks.
    """
    scales = joint_scales(reference, arm_scale)
    judged_by = judging_scales(scales, True, arm_scale) if single_precision else None
    return scaled_error(values, reference, scales, judged_by)


def with_joint_indices(error: Error, joints: Sequence[int]) -> Error:
    """Convert the joint indices of an error that was measured on only these joints."""
    gap = error.gap._replace(joint=joints[error.gap.joint])
    return error._replace(joint=joints[error.joint or 0], gap=gap)
