"""Detect a log whose units are not what they seem, before it gives plausible but wrong torques."""

import math
from typing import NamedTuple

import numpy as np

from harness.formats.logs.layout import option
from harness.formats.logs.series import LogColumns
from harness.model.frames import Array
from harness.model.robot import Robot

_ROWS = 50_000  # enough to judge by
_DEGREES = 180 / math.pi
_TIME_UNITS = {"ms": 1e3, "us": 1e6, "ns": 1e9}
# What the logged speeds are, as a multiple of the positions' derivative, and the likely reason.
_HINTS = {
    _DEGREES: f"The speeds look like deg/s; if so, give {option('q=:rad', 'qd=:deg/s')}",
    30 / math.pi: f"The speeds look like rpm; if so, give {option('q=:rad', 'qd=:rpm')}",
    1 / _DEGREES: f"The positions look like degrees; if so, give {option('q=:deg', 'qd=:rad/s')}",
    -1.0: "The speeds have the opposite sign",
}
_MIN_SPEED = 0.02  # rad/s or m/s: nobody logs an arm that never moves faster
_LONG_STEP = 0.5  # s


class _SpeedRatio(NamedTuple):
    """How one joint's logged speed compares with the derivative of its position."""

    joint: int
    factor: float  # the logged speed over the true one
    mismatch: float  # their difference, relative to the true one
    travel: float  # rad or m


def check_units(series: LogColumns, robot: Robot) -> None:
    """Correct a unit that the log itself proves. Refuse one that is only implausible."""
    _check_position_units(series, robot)
    ratio = _speed_ratio(series, robot)
    if ratio is None:
        _refuse_implausibly_slow(series)
        return
    joint, factor, mismatch, _ = ratio
    for unit, size in _TIME_UNITS.items():
        if not series.knows_time_unit and math.isclose(factor, size, rel_tol=0.2):
            series.t, series.start = series.t / size, series.start / size
            series.knows_time_unit = True
            series.notes.append(f"time is read as {unit}, as only then do the speeds fit")
            check_units(series, robot)
            return
    if mismatch > 0.5 and not _is_quasi_static(series):
        likely = (hint for size, hint in _HINTS.items() if math.isclose(factor, size, rel_tol=0.2))
        usual = f"To derive them from the positions, give {option('qd=none', 'qdd=none')}"
        how = (
            f"are {factor:.3g} times the derivative of its positions"
            if factor
            else "are zero while it moves"
        )
        raise series.error(
            None,
            f"the speeds contradict the positions: those of {robot.joint_names[joint]} {how}. "
            + next(likely, usual),
        )


def _check_position_units(series: LogColumns, robot: Robot) -> None:
    """Refuse positions without a unit that are too large to be radians or metres."""
    q, joints = series.values["q"], series.joints["q"]
    without_unit = [column for column, joint in enumerate(joints) if joint in series.without_unit]
    peaks = np.maximum(q.max(axis=0), -q.min(axis=0))
    if any(heading.startswith("axisQ") for heading in series.table.header) and without_unit:
        # KUKA's recorder writes either unit, and does not say which.
        in_degrees = peaks.max() > math.pi
        if in_degrees:
            q[:, without_unit] /= _DEGREES
        unit = "degrees" if in_degrees else "radians"
        series.notes.append(f"angles reach {peaks.max():.3g}, so they are read as {unit}")
        series.without_unit = []
        return
    for column in without_unit:
        joint, peak = robot.moving_joints[joints[column]], peaks[column]
        reach = max(map(abs, joint.limits)) if joint.limits else math.inf
        if peak > (max(1.0, 10 * reach) if joint.prismatic else max(math.tau, reach + math.pi)):
            usual, likely = ("metres", "mm") if joint.prismatic else ("radians", "deg")
            others = [
                f"{name}=:{likely}{per}"
                for name, per in (("qd", "/s"), ("qdd", "/s2"))
                if name in series.values
            ]
            raise series.error(
                int(np.abs(q[:, column]).argmax()),
                f"{joint.name} reaches {peak:.4g}, which cannot be {usual}: its limit is "
                f"{reach:.4g}. If it is in {'mm' if joint.prismatic else 'degrees'}, give "
                + option(f"q=:{likely}", *others),
            )
    revolute = [
        column for column in without_unit if not robot.moving_joints[joints[column]].prismatic
    ]
    if (largest := peaks[revolute].max(initial=0)) > 2 * math.tau:
        series.notes.append(
            f"angles reach {largest:.4g}, read as radians; for degrees write 'q1 (deg)'"
        )


def busiest_rows(q: Array, count: int) -> slice:
    """Return the `count` consecutive rows in which the joints travel farthest."""
    starts = range(0, max(1, len(q) - count // 2), count)
    travel = (np.abs(np.diff(q[start : start + count : 20], axis=0)).sum() for start in starts)
    start = starts[int(np.argmax(list(travel)))]
    return slice(start, start + count)


def _speed_ratio(series: LogColumns, robot: Robot) -> _SpeedRatio | None:
    """Return the ratio for the joint whose logged speed differs most from its positions' rate.

    Return None if there are no speeds, or if the positions are not a smooth motion.
    """
    rows = busiest_rows(series.values["q"], _ROWS)
    ratios = []
    t = series.t[rows]
    for column, joint in enumerate(series.joints.get("qd", ())):
        if joint not in series.joints["q"]:
            continue
        q = series.values["q"][rows, series.joints["q"].index(joint)]
        q = q if robot.moving_joints[joint].prismatic else _unwrapped(q)
        qd = series.values["qd"][rows, column]
        integrated = np.append(0.0, np.cumsum(np.diff(t) * (qd[1:] + qd[:-1]) / 2))
        if lag := _smooth_lag(q):
            steps = np.diff(t[::lag])
            unbroken = steps < 2 * np.median(steps)
            true, logged = (np.diff(positions[::lag])[unbroken] for positions in (q, integrated))
            if true.any():
                mismatch = float(np.linalg.norm(logged - true) / np.linalg.norm(true))
                factor = float(logged @ true / (true @ true))
                ratios.append(_SpeedRatio(joint, factor, mismatch, float(np.ptp(q))))
    # A joint that only creeps, as under load, says little.
    max_travel = max((ratio.travel for ratio in ratios), default=0.0)
    moving = (ratio for ratio in ratios if ratio.travel > max(1e-3, 0.02 * max_travel))
    return max(moving, key=lambda ratio: ratio.mismatch, default=None)


def _unwrapped(q: Array) -> Array:
    return np.unwrap(q) if np.ptp(q) <= math.tau else q


def _smooth_lag(q: Array) -> int:
    """Return the smallest stride at which the motion is smooth and above its noise, or 0."""
    for lag in (1, 4, 16, 64, 256):
        if len(sampled := q[::lag]) < 8:
            break
        if np.linalg.norm(np.diff(sampled, 2)) < 0.3 * np.linalg.norm(np.diff(sampled)):
            return lag
    return 0


def _is_quasi_static(series: LogColumns) -> bool:
    """Return whether all speeds and accelerations are zero, which asks for holding torques."""
    is_static = all(
        name in series.values and not series.values[name].any() for name in ("qd", "qdd")
    )
    if is_static:
        series.notes.append(
            "its speeds and accelerations are all zero, so these are holding torques"
        )
    return is_static


def _refuse_implausibly_slow(series: LogColumns) -> None:
    """Refuse a time without a unit, if in seconds the arm would hardly move."""
    steps = np.diff(series.t)
    if series.knows_time_unit or "qdd" in series.values or len(steps) < 8 or not steps.any():
        return
    step = float(np.median(steps[steps > 0]))
    q = series.values["q"]
    rows = q[busiest_rows(q, _ROWS)]
    fastest = np.abs(np.diff(rows, axis=0)).max() / step
    if step >= _LONG_STEP and 0 < fastest < _MIN_SPEED and np.ptp(rows, axis=0).max() > 1e-3:
        unit = next((unit for unit, size in _TIME_UNITS.items() if step / size < 0.5), "ns")
        raise series.error(
            None,
            f"its time names no unit, and steps by {step:g}. In seconds, no joint would pass "
            f"{fastest:.2g} rad/s. Give {option(f't=:{unit}')}, or {option('t=:s')} if that is so",
        )
