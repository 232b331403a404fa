"""Recover the thesis motion from its torques, through a backend's forward dynamics."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from harness.cases.measure import Error, largest_error, residuals
from harness.cases.states import THESIS_DURATION, thesis_motion
from harness.cases.study import Curve, Outcome, Study
from harness.errors import UnsupportedError
from harness.model.backend import Backend
from harness.model.frames import Array

RECOVERED = "recovered angles"
_REPLAY_NOISE = 2e-7  # rad: what integration error may grow to, leaving room under the tolerance
_MAX_DEVIATION = 0.1  # rad: a replay this far off has failed, and might never end


def replay(source: Backend, backend: Backend, windows: int) -> Curve:
    """Integrate the thesis motion's torques, restarting on the motion at each window's start.

    The torque is evaluated at every stage of a high-order method. Sampling it, or Euler's method,
    would end radians off with a correct model.
    """
    from scipy.integrate import solve_ivp

    n = source.robot.dof

    def rates(t: float, state: Array) -> Array:
        tau = source.inverse_dynamics(*thesis_motion(n, t))
        return np.concatenate([state[n:], backend.forward_dynamics(state[:n], state[n:], tau)])

    def diverged(t: float, state: Array) -> float:
        return float(_MAX_DEVIATION - np.abs(state[:n] - thesis_motion(n, t).q).max())

    diverged.terminal = True  # type: ignore[attr-defined]
    times, positions = [], []
    for span in itertools.pairwise(np.linspace(0, THESIS_DURATION, windows + 1)):
        start = np.concatenate(thesis_motion(n, span[0])[:2])
        finished = np.isfinite(rates(span[0], start)).all()  # NaN at the start would hang SciPy
        if finished:
            path = solve_ivp(rates, span, start, "DOP853", events=diverged, rtol=1e-12, atol=1e-12)
            times += path.t.tolist()
            positions += path.y[:n].T.tolist()
            finished = path.status == 0
        if not finished:
            times, positions = [*times, span[1]], [*positions, [math.nan] * n]
            break
    t, q = np.array(times), np.array(positions)
    return Curve(t, q, residuals(q, thesis_motion(n, t).q))


def retrace(source: Backend, backend: Backend, t: Array) -> Curve:
    """Replay the motion with the steps `t` of an earlier replay. A repeated time starts a window.

    With the steps known, all torques are computed in one batch, which SciPy's solver cannot do.
    """
    from scipy.integrate import DOP853

    n = source.robot.dof
    sizes = np.diff(t)
    motion = thesis_motion(n, t)
    stage_times = t[:-1, None] + sizes[:, None] * DOP853.C
    torques = source.inverse_dynamics(*thesis_motion(n, stage_times.ravel()))
    states = np.hstack([motion.q, motion.qd])
    for step, stage_torques in enumerate(torques.reshape(*stage_times.shape, n)):
        if not (size := sizes[step]):
            continue
        rates = np.zeros((DOP853.n_stages, 2 * n))
        for stage, tau in enumerate(stage_torques):
            state = states[step] + size * (DOP853.A[stage] @ rates)
            rates[stage, :n] = state[n:]
            rates[stage, n:] = backend.forward_dynamics(state[:n], state[n:], tau)
        states[step + 1] = states[step] + size * (DOP853.B @ rates)
        if not np.abs(states[step + 1, :n] - motion.q[step + 1]).max() < _MAX_DEVIATION:
            states[step + 1 :] = math.nan
            break
    return Curve(t, states[:, :n], residuals(states[:, :n], motion.q))


def round_trip(study: Study, name: str) -> Iterator[Outcome]:
    """Compare the thesis motion with the one that the backend recovers from its torques."""
    if study.is_single(name):
        raise UnsupportedError("an open-loop replay would only measure single precision's growth")
    tolerance = study.tolerances.round_trip

    def reference_replay() -> tuple[int, Curve]:
        """Replay with Newton-Euler, in as few windows as keep it accurate.

        All use those windows.
        """
        for windows in (1, 2, 4, 8, 16, 32, 64):
            curve = replay(study.backend("kane"), study.backend("rne"), windows)
            if curve.residuals.max() < _REPLAY_NOISE:
                break
        return windows, curve

    windows, curve = study.shared("replay", reference_replay)
    if name != "rne" and np.isfinite(curve.values).all():
        curve = retrace(study.reference(name), study.backend(name), curve.t)
    elif name != "rne":
        curve = replay(study.reference(name), study.backend(name), windows)
    error = largest_error(curve.residuals)
    note = f"in {windows} windows, as the whole replay is unstable" if windows > 1 else ""
    if not math.isfinite(error.size):
        error = Error(math.inf)
        note = f"the replay left the motion by over {_MAX_DEVIATION} rad"
    yield Outcome(RECOVERED, error, tolerance, curve=curve, note=note)
