"""One short motion of a whole robot, to show what a difference in dynamics does."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from harness.cases.measure import joint_scales
from harness.cases.whole_states import WholeStates, free_ranges
from harness.dynamics.whole import WholeRobot
from harness.model.frames import Array
from harness.results.figures import Figure, Panel, Series
from harness.results.records import Drift

STEP, STEPS = 1e-3, 300  # s
MAX_MOTION_JOINTS = 64  # beyond this, it takes longer than it is worth
_STRIDE = 10  # torques are compared at every so many steps
_TRAVEL, _MAX_SHARE_OF_RANGE = 0.5, 0.6  # rad or m; and of a joint's range
_RIPPLE = 0.25  # of each speed, which thus keeps its sign: friction is compared while sliding
_MAX_DEVIATION = 1.0  # rad or m off the motion, where a replay is given up
_JOINTS_SHOWN = 3
_DRIFT_AXIS = (0.0, 1.0)  # mm: the smallest range shown, so that round-off does not look like drift

# The accelerations (samples, n) that result where the torques for these states are applied.
Response = Callable[[WholeStates], Array]


class Trace(NamedTuple):
    """What one implementation does on the motion."""

    torques: Array  # (samples, free joints) that it needs
    wanted: Array  # the same for the robot that it is compared with
    drift: Array  # (steps + 1,) mm; shorter if the replay diverged

    def to_drift(self, name: str, variant: str) -> Drift:
        """Return the largest drift as a record for the report."""
        steps = len(self.drift) - 1
        return Drift(name, variant, float(self.drift.max()), round(STEP * steps, 6), steps < STEPS)


class ShortMotion:
    """A motion of 0.3 s in which every joint moves one way, within its limits."""

    def __init__(self, whole: WholeRobot) -> None:
        self.whole, coupling = whole, whole.coupling
        lower, upper = free_ranges(whole)
        order = np.arange(len(lower))
        travel = np.minimum(_TRAVEL, _MAX_SHARE_OF_RANGE * (upper - lower)) * (-1) ** order
        start = (lower + upper - travel) / 2 + np.minimum(0.4, 0.1 * (upper - lower))
        omega = 2 * math.pi / (STEP * STEPS) * (0.5 + 0.5 * (0.618 * order % 1))
        self.t = STEP * np.arange(STEPS + 1)
        phases = omega * np.append(self.t, self.t[-1] + STEP)[:, None] + 0.9 * order
        speeds = travel / (STEP * STEPS) * (1 + _RIPPLE * np.sin(phases))
        # These are exactly the positions that semi-implicit Euler gives.
        q = start + STEP * (np.cumsum(speeds[:-1], axis=0) - speeds[0])
        self._q = q @ coupling.basis.T + coupling.offset
        self._qd = speeds[:-1] @ coupling.basis.T
        self._qdd = np.diff(speeds, axis=0) / STEP @ coupling.basis.T

    def _states(self, q: Array, qd: Array, qdd: Array) -> WholeStates:
        """Return these states with any base moving freely, and controls that give no force."""
        idle = self.whole.controls_for(q, qd, np.zeros((len(q), len(self.whole.robot.actuators))))
        return WholeStates(q, qd, self.whole.with_free_base(q, qd, qdd), idle)

    def traced(self, response: Response, mass_matrix: Callable[[WholeStates], Array]) -> Trace:
        """Return the torques and the drift of the implementation that has this response.

        Torque is affine in acceleration, so its mass matrix converts an acceleration error to
        torque.
        """
        states = self._states(*(values[::_STRIDE] for values in (self._q, self._qd, self._qdd)))
        wanted = self.whole.required_torque(*states[:3])
        basis = self.whole.coupling.basis
        extra_torque = np.einsum("sij,sj->si", mass_matrix(states), states.qdd - response(states))
        return Trace((wanted + extra_torque) @ basis, wanted @ basis, self._drift(response))

    def _drift(self, response: Response) -> Array:
        """Return the tool's drift in mm, if each step gets the planned torque without feedback."""
        joints, q, qd = self.whole.joints, self._q[:1], self._qd[:1]
        path = [q[0]]
        for planned, wanted in zip(self._qdd, self._q[1:], strict=False):
            qd = qd + STEP * response(self._states(q, qd, planned[None]))
            q = q + STEP * qd
            if not np.abs(q[0] - wanted)[joints].max() < _MAX_DEVIATION:
                break
            path.append(q[0])
        actual, planned = (
            self._tool_positions(positions[:, joints])
            for positions in (np.array(path), self._q[: len(path)])
        )
        return 1000 * np.linalg.norm(actual - planned, axis=1)

    def _tool_positions(self, q: Array) -> Array:
        """Return a welded tool's origin or else the last link's centre of mass, on the base."""
        robot = self.whole.robot
        tool = self.whole.robot.link_index()
        point = robot.links[tool].inertia.com if robot.joints[tool - 1].moves else np.zeros(3)
        return np.asarray(robot.link_poses(q)[:, tool, :3] @ np.append(point, 1.0))

    def figure(
        self, columns: Mapping[str, Mapping[str, Trace]], reference: str, note: str
    ) -> Figure:
        """Plot a column for each heading, with a curve for each name, against `reference`."""
        whole, robot = self.whole, self.whole.robot
        traces = [trace for column in columns.values() for trace in column.values()]
        gaps = np.max(
            [np.abs(trace.torques - trace.wanted).max(axis=0) for trace in traces], axis=0
        )
        wanted, free = traces[0].wanted, whole.coupling.free
        robot_joints = [number for number, joint in enumerate(free) if joint in whole.joints]
        sizes = gaps if gaps.max() > 1e-6 * np.abs(wanted).max() else joint_scales(wanted)
        panels = []
        for number in sorted(
            sorted(robot_joints, key=lambda number: -sizes[number])[:_JOINTS_SHOWN]
        ):
            joint = whole.tree.moving_joints[free[number]]
            for column in columns.values():
                series = self._curves(column, number, reference, wanted)
                panels.append(
                    Panel("time (s)", f"{joint.name[-20:]}\n({joint.torque_unit})", series)
                )
        for column in columns.values():
            series = [
                Series(name, self.t[: len(trace.drift)], trace.drift)
                for name, trace in column.items()
            ]
            panels.append(Panel("time (s)", "tool drift\n(mm)", series, y_includes=_DRIFT_AXIS))
        tool = robot.links[robot.link_index()].name
        caption = (
            f"Every joint moves for {self.t[-1]:g} s. The rows show the torque that each needs for "
            f"that, at the joints that differ most; and how far link {tool} "
            f"drifts when it gets the torques of {reference}, without feedback. {note}"
        )
        title = f"{robot.name}: one short motion"
        return Figure(
            "motion", title, panels, len(columns), headings=list(columns), caption=caption.strip()
        )

    def _curves(
        self, column: Mapping[str, Trace], number: int, reference: str, wanted: Array
    ) -> list[Series]:
        """Return one joint's torque curves for one column."""
        t = self.t[::_STRIDE]
        series = [Series(reference, t, wanted[:, number], is_reference=True)]
        for name, trace in column.items():
            if not np.allclose(trace.wanted, wanted, rtol=1e-6, atol=1e-9):
                label = f"{reference}, as far as {name} supports it"
                series.append(Series(label, t, trace.wanted[:, number], is_reference=True))
            series.append(Series(name, t, trace.torques[:, number]))
        return series
