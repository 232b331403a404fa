"""Replay a torque history open loop, and say when the result cannot be trusted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from harness.cases.states import random_generator
from harness.errors import EngineError, InputError, join_names
from harness.formats.logs.options import LogOptions
from harness.formats.logs.series import LogColumns, read_series
from harness.model.backend import Backend
from harness.model.frames import Array
from harness.model.robot import Robot
from harness.results.figures import Figure, Panel
from harness.tasks.torques import downsample

# A second replay is perturbed as if rounded to six digits. If that moves it by a milliradian,
# errors grow a thousandfold.
_PERTURBATION = 1e-6
_MAX_DRIFT = 1e-3  # rad or m
_RUNAWAY = 1e4  # rad/s or m/s


@dataclass(frozen=True)
class Replay:
    """The replayed motion: times (rows,), and positions and velocities (rows, n)."""

    t: Array
    q: Array
    qd: Array
    figure: Figure
    notes: list[str]
    warning: str  # empty if the replay is not sensitive


def simulate(
    dynamics: Backend,
    path: Path,
    q0: Sequence[float] | None = None,
    qd0: Sequence[float] | None = None,
    hold: bool = False,
) -> Replay:
    """Integrate the torques in the log at `path`, from `q0` and `qd0` or else its first row.

    Torques follow a spline through the rows or, with `hold`, stay constant from each row on.
    """
    robot = dynamics.robot
    if dynamics.SINGLE_PRECISION:
        raise InputError("a replay needs double precision; choose another backend")
    series = _torque_history(path, robot)
    data = {name: values for name, values in series.values.items() if values.shape[1] == robot.dof}
    t, tau, notes, start = series.t - series.t[0], data["tau"], series.notes, []
    for name, given in (("q", q0), ("qd", qd0)):
        if given is None:
            origin = (
                "the file's first row" if name in data else f"zero; give --{name}0 to change it"
            )
            notes.append(f"the starting {name} is {origin}")
        start.append(data.get(name, 0 * tau)[0] if given is None else np.array(given))
    if robot.has_losses or any(joint.limits for joint in robot.moving_joints):
        notes.append("the replay is rigid-body, without the joints' damping, friction and limits")
    state = np.concatenate(start)
    states = _integrate(dynamics, t, tau, state, 0 if hold else 3)
    signs = random_generator(0, 9).choice([-1.0, 1.0], len(state))
    # A different spline too: where the two differ, the rows are too coarse to define the torque.
    perturbed = tau * (1 + _PERTURBATION * signs[: robot.dof])
    twin = _integrate(dynamics, t, perturbed, state + _PERTURBATION * signs, 0 if hold else 5)
    q, qd = np.split(states, 2, axis=1)
    t = series.start + series.t
    gap = np.abs(twin[:, : robot.dof] - q).max(axis=1)
    warning = ""
    if (gap > _MAX_DRIFT).any():
        row = np.argmax(gap > _MAX_DRIFT)
        warning = (
            f"the replay is too sensitive to trust after t = {t[row]:.4g} s: a change of one part "
            f"in a million, and another way of interpolating the rows, moves it by up to "
            f"{gap.max():.2g} rad. A correct model can fail such a replay; compare torques instead"
        )
    panels = [
        Panel("time (s)", f"{joint.name} ({joint.position_unit})",
              [downsample("replay", t, q[:, j]), downsample("perturbed replay", t, twin[:, j])])
        for j, joint in enumerate(robot.moving_joints[:20])
    ]  # fmt: skip
    return Replay(
        t, q, qd, Figure("replay", f"{robot.name}: open-loop replay", panels), notes, warning
    )


def _torque_history(path: Path, robot: Robot) -> LogColumns:
    """Read a log that has a torque for every joint, at increasing times."""
    series = read_series(path, robot, "tau", LogOptions())
    names = enumerate(robot.joint_names)
    if absent := [f"tau{j + 1} ({name})" for j, name in names if j not in series.joints["tau"]]:
        raise InputError.at(
            path, series.table.header_line, f"there is no column for {join_names(absent)}"
        )
    if len(series.t) < 2:
        raise series.error(None, "needs two rows or more")
    if not (steps := np.diff(series.t)).all():
        raise series.error(
            int(steps.argmin()) + 1, "time repeats, so the torque there is not defined"
        )
    return series


def _integrate(dynamics: Backend, t: Array, tau: Array, state: Array, degree: int) -> Array:
    """Return the states (rows, 2n) at the rows' times. `degree` is the torque spline's; 0 holds."""
    from scipy.integrate import solve_ivp
    from scipy.interpolate import make_interp_spline

    n = tau.shape[1]

    def run(rows: slice, torque: Callable[[float], Array], first: Array, max_step: float) -> Array:
        def rates(time: float, x: Array) -> Array:
            if not np.abs(x[n:]).max() < _RUNAWAY:
                return np.full(2 * n, np.nan)  # makes the integrator shorten its step, then stop
            return np.concatenate([x[n:], dynamics.forward_dynamics(x[:n], x[n:], torque(time))])

        times = t[rows]
        span = (times[0], times[-1])
        with np.errstate(all="ignore"):
            path = solve_ivp(
                rates, span, first, "DOP853", times, rtol=1e-10, atol=1e-10, max_step=max_step
            )
        if not path.success:
            reached = path.t[-1] if len(path.t) else times[0]
            raise EngineError(
                f"the replay ran away, past {_RUNAWAY:g} rad/s, {reached:.4g} s after its start"
            )
        return np.asarray(path.y.T)

    if not np.abs(state[n:]).max() < _RUNAWAY:
        raise InputError(f"the starting speeds must be below {_RUNAWAY:g}")
    if degree:
        spline = make_interp_spline(t, tau, k=min(degree, len(t) - 1))
        return run(slice(None), spline, state, _max_step(t, tau))
    states = np.tile(state, (len(t), 1))
    changes = np.flatnonzero(np.diff(tau[:-1], axis=0).any(axis=1)) + 1
    for first, last in zip([0, *changes], [*changes, len(t) - 1], strict=True):
        rows = slice(first, last + 1)
        states[rows] = run(rows, lambda _, row=first: tau[row], states[first], np.inf)  # type: ignore[misc]
    return states


def _max_step(t: Array, tau: Array) -> float:
    """Return a step size that cannot skip a pulse: about as many rows as are smooth."""
    stride = 1
    while len(t) > 8 * stride:
        kept = tau[::stride]
        bend = np.abs(kept[:-2] - 2 * kept[1:-1] + kept[2:]).max(axis=0)
        if (bend > 0.01 * np.abs(tau).max(axis=0)).any():
            break
        stride *= 2
    return 2 * stride * float(np.median(np.diff(t)))
