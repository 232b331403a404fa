"""The model's torque along a log, and each cause's torque per unit, as means over short blocks.

A block's mean keeps all of a slow motion, and leaves white noise white. So blocks can be counted
as independent measurements, which the rows of a smoothed signal could not.
"""

import math
from collections.abc import Iterator
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from harness.diagnosis.log.regressor import PARAMETERS, regressor
from harness.dynamics.whole import WholeRobot
from harness.formats.logs.motion import Motion
from harness.formats.logs.smoothing import gaps, usual_step
from harness.model.frames import Array
from harness.model.robot import Robot

_MIN_BAND = 5.0  # Hz
_MIN_BLOCKS = 60
_MAX_ENTRIES = 1_000_000  # in an array of blocks
_ROWS_AT_ONCE = 10_000
_MAX_BLOCK_ROWS = 1000


class Term(IntEnum):
    """The indices along the last axis of an array of terms."""

    MODEL = 0
    FRICTION = 1
    DAMPING = 2
    ARMATURE = 3
    OFFSET = 4
    PAYLOAD = 5  # the first of ten for each payload


class Means(NamedTuple):
    """The terms' means over each block."""

    values: Array  # (blocks, sensed joints, terms)
    slopes: Array  # their time derivatives
    derivative_errors: Array  # how they change if the log is differentiated by another method


class Terms:
    """Divides a log into blocks, and evaluates the terms of the torque on them."""

    def __init__(self, robot: Robot, motion: Motion) -> None:
        self.robot = robot
        self.motion = motion
        self._sensing = motion.sensing(robot)
        self.joints = [robot.moving_joints[joint] for joint in motion.sensed]
        self._whole = WholeRobot(robot.with_joints(friction=0.0))
        self.tools = _payload_links(robot, motion.sensed)
        self.count = Term.PAYLOAD + PARAMETERS * len(self.tools)
        self.band = _band(motion)
        step = self.step = usual_step(motion.t)
        self._cycle = round(1 / (motion.cutoff * step)) if motion.cutoff else 0  # rows
        rows = min(round(0.5 / (self.band * step)), len(motion.t) // _MIN_BLOCKS)
        self.rows = np.array(list(self._blocks(int(np.clip(rows, 1, _MAX_BLOCK_ROWS)))))
        self.stride = math.ceil(len(self.rows) * len(motion.sensed) * self.count / _MAX_ENTRIES)
        self.rows = self.rows[:: self.stride or 1]  # (blocks, rows in each)
        self._rest_speed = _rest_speed(motion, step)

    def _blocks(self, length: int) -> Iterator[Array]:
        """Yield each block's rows.

        None spans a gap, or is at an end, where derivatives are poor.
        """
        t, motion = self.motion.t, self.motion
        starts = [0, *gaps(t, motion.cutoff or self.band)]
        for start, end in zip(starts, [*starts[1:], len(t)], strict=True):
            margin = (
                max(2, min(round(0.7 * self._cycle), (end - start) // 6)) if motion.derived else 0
            )
            for first in range(start + margin, end - margin - length + 1, length):
                yield np.arange(first, first + length, dtype=np.int32)

    @cached_property
    def split(self) -> int:
        """The first block that is held out. Each part has half of the motion."""
        travel = np.abs(self.motion.logged[1][self.rows[:, self.rows.shape[1] // 2]]).sum(axis=1)
        shares = np.cumsum(travel + 0.02 * travel.max() + 1e-300)
        half = int(np.searchsorted(shares, shares[-1] / 2))
        return int(np.clip(half, len(shares) // 10, len(shares) - len(shares) // 10))

    def signs(self, reversed_: frozenset[int]) -> Array:
        """Return (n,): -1 for each reversed joint and the joints that follow it, otherwise 1."""
        signs = np.ones(self.robot.dof)
        for joint in (self.motion.sensed[index] for index in reversed_):
            for row in self.motion.spread[self.motion.spread[:, joint] != 0]:
                signs[row != 0] = -1
        return signs

    def _states(
        self, motion: Motion, rows: slice | Array, signs: Array
    ) -> tuple[Array, Array, Array]:
        q, qd, qdd = motion.states(rows)
        return (q - motion.rest) * signs + motion.rest, qd * signs, qdd * signs

    def _direction(self, qd: Array) -> Array:
        """Return the sign of each speed, or 0 where the joint is at rest."""
        return np.asarray(np.sign(qd) * (np.abs(qd) > self._rest_speed))

    def _model(self, q: Array, qd: Array, qdd: Array) -> Array:
        friction = self.robot.joint_values("friction") * self._direction(qd)
        return self._whole.required_torque(q, qd, qdd) + friction

    def at(
        self, rows: slice | Array, reversed_: frozenset[int], motion: Motion | None = None
    ) -> Array:
        """Return the terms (rows, sensed joints, terms) at these rows, with the log's signs."""
        signs = self.signs(reversed_)
        sensed = list(self.motion.sensed)
        q, qd, qdd = states = self._states(motion or self.motion, rows, signs)
        sensing = self._sensing * signs[sensed]
        terms = np.ones((len(q), len(sensed), self.count))
        terms[..., Term.MODEL] = self._model(*states) @ sensing
        for term, values in (
            (Term.FRICTION, self._direction(qd)),
            (Term.DAMPING, qd),
            (Term.ARMATURE, qdd),
        ):
            terms[..., term] = (values * signs)[:, sensed]
        for number, link in enumerate(self.tools):
            payload = np.swapaxes(regressor(self.robot, link, *states), 1, 2) @ sensing
            terms[..., self._payload_terms(number)] = np.swapaxes(payload, 1, 2)
        return terms

    def _payload_terms(self, number: int) -> slice:
        start = Term.PAYLOAD + PARAMETERS * number
        return slice(start, start + PARAMETERS)

    def _groups(self) -> Iterator[Array]:
        """Yield the blocks in groups that are small enough to evaluate at once."""
        count = max(1, _ROWS_AT_ONCE // self.rows.shape[1])
        return (self.rows[start : start + count] for start in range(0, len(self.rows), count))

    def means(self, reversed_: frozenset[int]) -> Means:
        """Return the block means, with these sensed joints reversed."""
        values, slopes, derivative_errors, t = [], [], [], self.motion.t
        for rows in self._groups():
            terms = self.at(rows.ravel(), reversed_).reshape(*rows.shape, -1, self.count)
            values.append(terms.mean(axis=1))
            before = np.maximum(rows[:, 0] - 1, 0)
            after = np.minimum(rows[:, -1] + 1, len(t) - 1)
            change = self.at(after, reversed_) - self.at(before, reversed_)
            slopes.append(change / np.maximum(t[after] - t[before], 1e-12)[:, None, None])
            other = (
                self._means_by_other_method(rows, reversed_) if self.motion.derived else values[-1]
            )
            derivative_errors.append(other - values[-1])
        return Means(*map(np.concatenate, (values, slopes, derivative_errors)))

    def _means_by_other_method(self, rows: Array, reversed_: frozenset[int]) -> Array:
        margin = max(3 * self._cycle, 40)
        start = max(0, int(rows[0, 0]) - margin)
        motion = self.motion.with_other_derivatives(slice(start, int(rows[-1, -1]) + margin + 1))
        terms = self.at(rows.ravel() - start, reversed_, motion)
        return np.asarray(terms.reshape(*rows.shape, -1, self.count).mean(axis=1))

    def measured_at(self, rows: slice | Array, delay: float) -> Array:
        """Return the logged torques for these rows' states, if they lag by `delay` seconds."""
        t, tau = self.motion.t, self.motion.tau
        assert tau is not None
        if not delay:
            return tau[rows]
        when = t[rows] + delay
        later = np.clip(np.searchsorted(t, when), 1, len(t) - 1)
        share = (when - t[later - 1]) / np.maximum(t[later] - t[later - 1], 1e-12)
        return np.asarray(
            tau[later - 1] + np.clip(share, 0, 1)[:, None] * (tau[later] - tau[later - 1])
        )

    def measured(self, delay: float) -> Array:
        """Return the logged torques' block means (blocks, sensed joints), without this delay."""
        means = (
            self.measured_at(rows.ravel(), delay).reshape(*rows.shape, -1).mean(axis=1)
            for rows in self._groups()
        )
        return np.concatenate(list(means))

    def reaches(self, delay: float) -> Array:
        """Return whether each block's torques are still within the log after this shift."""
        first, last = (self.motion.t[self.rows[:, end]] + delay for end in (0, -1))
        return np.asarray((first >= self.motion.t[0]) & (last <= self.motion.t[-1]))


def _payload_links(robot: Robot, sensed: tuple[int, ...]) -> list[int]:
    """Return the links that could carry a payload: the end of each branch of sensed joints."""
    carried = [index for index, joint in enumerate(robot.joints, start=1) if joint.moves]
    later = np.triu(robot.in_one_branch, 1)[:, list(sensed)].sum(axis=1)
    tool = robot.link_index()
    ends = [carried[joint] for joint in sensed if not later[joint]]
    return [tool if robot.welds[tool][0] == end else end for end in ends]


def _rest_speed(motion: Motion, step: float) -> float:
    """Return the speed below which the sign of a differentiated speed is only noise."""
    noise = 0.0
    if motion.derived == 1:
        noise = motion.noise
    elif motion.derived == 2 and motion.cutoff:
        noise = motion.noise * math.sqrt(2 * motion.cutoff * step) * 4 * motion.cutoff
    return 1e-9 + 3 * noise


def _band(motion: Motion) -> float:
    """Return the frequency, in Hz, below which torques are compared. The motion is all below it."""
    _, qd, qdd = (values[:: 1 + len(values) // 10_000] for values in motion.logged)
    estimate = (
        0.0 if motion.cutoff or not qd.any() else np.linalg.norm(qdd) / np.linalg.norm(qd) / 1.5
    )
    band = max(_MIN_BAND, motion.cutoff or float(estimate))
    return float(f"{min(band, 0.4 / usual_step(motion.t)):.2g}")
