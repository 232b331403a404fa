"""Catch a log in other units than it seems to be, before it gives torques that look plausible."""

import math
from typing import NamedTuple

import numpy as np

from harness.formats.logs.layout import option
from harness.formats.logs.series import Series
from harness.model.frames import Array
from harness.model.robot import Robot

_ROWS = 50_000  # enough to judge by
_DEGREES = 180 / math.pi
_TIME_UNITS = {"ms": 1e3, "us": 1e6, "ns": 1e9}
# What the logged speeds are, as a multiple of the positions' own, and what would explain that.
_SLIPS = {
    _DEGREES: f"The speeds look like deg/s; if so, give {option('q=:rad', 'qd=:deg/s')}",
    30 / math.pi: f"The speeds look like rpm; if so, give {option('q=:rad', 'qd=:rpm')}",
    1 / _DEGREES: f"The positions look like degrees; if so, give {option('q=:deg', 'qd=:rad/s')}",
    -1.0: "The speeds have the opposite sign",
}
_CRAWL = 0.02  # rad/s or m/s: nobody logs an arm that never moves faster
_LONG_STEP = 0.5  # s


class _SpeedRatio(NamedTuple):
    joint: int
    factor: float  # the logged speed over the true one
    mismatch: float  # their difference, relative to the true one
    travel: float  # rad or m


def settle_units(series: Series, robot: Robot) -> None:
    """Corrects what the log itself proves, and refuses what it only makes unlikely."""
    _settle_angles(series, robot)
    ratio = _speed_ratio(series, robot)
    if ratio is None:
        _refuse_a_crawl(series)
        return None
    joint, factor, mismatch, _ = ratio
    for unit, size in _TIME_UNITS.items():
        if not series.knows_time_unit and math.isclose(factor, size, rel_tol=0.2):
            series.t, series.start = series.t / size, series.start / size
            series.knows_time_unit = True
            series.notes.append(f"time is read as {unit}, as only then do the speeds fit")
            return settle_units(series, robot)
    if mismatch > 0.5 and not _is_quasi_static(series):
        likely = (
            words for size, words in _SLIPS.items() if math.isclose(factor, size, rel_tol=0.2)
        )
        usual = f"To derive them from the positions, give {option('qd=none', 'qdd=none')}"
        how = f"are {factor:.3g} times its positions' own" if factor else "are zero while it moves"
        raise series.error(
            None,
            f"the speeds contradict the positions: those of {robot.joint_names[joint]} {how}. "
            + next(likely, usual),
        )
    return None


def _settle_angles(series: Series, robot: Robot) -> None:
    q, joints = series.values["q"], series.joints["q"]
    unmarked = [column for column, joint in enumerate(joints) if joint in series.unmarked]
    peaks = np.maximum(q.max(axis=0), -q.min(axis=0))
    if any(heading.startswith("axisQ") for heading in series.sheet.header) and unmarked:
        # KUKA's recorder writes either unit, and does not say which.
        in_degrees = peaks.max() > math.pi
        if in_degrees:
            q[:, unmarked] /= _DEGREES
        unit = "degrees" if in_degrees else "radians"
        series.notes.append(f"angles reach {peaks.max():.3g}, so they are read as {unit}")
        series.unmarked = []
        return
    for column in unmarked:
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
    turning = [column for column in unmarked if not robot.moving_joints[joints[column]].prismatic]
    if (largest := peaks[turning].max(initial=0)) > 2 * math.tau:
        series.notes.append(
            f"angles reach {largest:.4g}, read as radians; for degrees write 'q1 (deg)'"
        )


def busiest_rows(q: Array, count: int) -> slice:
    """The stretch of so many rows in which the joints travel farthest."""
    starts = range(0, max(1, len(q) - count // 2), count)
    travel = (np.abs(np.diff(q[start : start + count : 20], axis=0)).sum() for start in starts)
    start = starts[int(np.argmax(list(travel)))]
    return slice(start, start + count)


def _speed_ratio(series: Series, robot: Robot) -> _SpeedRatio | None:
    """For the joint where the logged speed differs most from its positions' own.

    None if there are no speeds, or if the rows are no smooth motion to hold them against.
    """
    rows = busiest_rows(series.values["q"], _ROWS)
    found = []
    t = series.t[rows]
    for column, joint in enumerate(series.joints.get("qd", ())):
        if joint not in series.joints["q"]:
            continue
        q = series.values["q"][rows, series.joints["q"].index(joint)]
        q = q if robot.moving_joints[joint].prismatic else _unwrapped(q)
        qd = series.values["qd"][rows, column]
        covered = np.append(0.0, np.cumsum(np.diff(t) * (qd[1:] + qd[:-1]) / 2))
        if lag := _smooth_lag(q):
            steps = np.diff(t[::lag])
            unbroken = steps < 2 * np.median(steps)
            true, logged = (np.diff(one[::lag])[unbroken] for one in (q, covered))
            if true.any():
                mismatch = float(np.linalg.norm(logged - true) / np.linalg.norm(true))
                factor = float(logged @ true / (true @ true))
                found.append(_SpeedRatio(joint, factor, mismatch, float(np.ptp(q))))
    # A joint that only creeps, as under load, says little.
    widest = max((ratio.travel for ratio in found), default=0.0)
    moving = (ratio for ratio in found if ratio.travel > max(1e-3, 0.02 * widest))
    return max(moving, key=lambda ratio: ratio.mismatch, default=None)


def _unwrapped(q: Array) -> Array:
    return np.unwrap(q) if np.ptp(q) <= math.tau else q


def _smooth_lag(q: Array) -> int:
    """The fewest rows over which the motion stands clear of its noise and is still smooth; or 0."""
    for lag in (1, 4, 16, 64, 256):
        if len(own := q[::lag]) < 8:
            break
        if np.linalg.norm(np.diff(own, 2)) < 0.3 * np.linalg.norm(np.diff(own)):
            return lag
    return 0


def _is_quasi_static(series: Series) -> bool:
    """Zero speeds beside zero accelerations are how one asks for the holding torque."""
    asked = all(name in series.values and not series.values[name].any() for name in ("qd", "qdd"))
    if asked:
        series.notes.append(
            "its speeds and accelerations are all zero, so these are holding torques"
        )
    return asked


def _refuse_a_crawl(series: Series) -> None:
    steps = np.diff(series.t)
    if series.knows_time_unit or "qdd" in series.values or len(steps) < 8 or not steps.any():
        return
    step = float(np.median(steps[steps > 0]))
    q = series.values["q"]
    rows = q[busiest_rows(q, _ROWS)]
    fastest = np.abs(np.diff(rows, axis=0)).max() / step
    if step >= _LONG_STEP and 0 < fastest < _CRAWL and np.ptp(rows, axis=0).max() > 1e-3:
        unit = next((unit for unit, size in _TIME_UNITS.items() if step / size < 0.5), "ns")
        raise series.error(
            None,
            f"its time names no unit, and steps by {step:g}. In seconds, no joint would pass "
            f"{fastest:.2g} rad/s. Give {option(f't=:{unit}')}, or {option('t=:s')} if that is so",
        )
