"""Cases that move the arm through time. Errors are in radians or metres.

In single precision, round-off alone soon moves a path away from ours. Each step is then judged by
the torque that it needs.
"""

import math
from collections.abc import Iterator

import numpy as np

from harness.cases.algebraic import sample_poses
from harness.cases.measure import Error, largest_error, relative_error, residuals
from harness.cases.states import fast_motion
from harness.cases.study import Curve, Outcome, Study, reference_for
from harness.engines.engine import Engine
from harness.errors import UnsupportedError
from harness.model.backend import Backend, Controller
from harness.model.frames import Array

STEP = 4e-3  # s, between the defaults of MuJoCo (2 ms) and PyBullet (1/240 s)
LONGEST_HORIZON = 0.5  # s
# An unstable pose multiplies round-off by exp(rate * time). e^7 takes 1e-15 to 1e-12.
MAX_GROWTH = 7.0
_SERVO_FREQUENCY = 20.0  # rad/s, critically damped


def horizon_steps(reference: Backend, q: Array) -> int:
    """Return how many steps the pose q can be held before its instability amplifies round-off."""
    step = 1e-6 * np.eye(len(q))
    stiffness = (reference.gravity_torque(q + step) - reference.gravity_torque(q - step)) / 2e-6
    rest = np.zeros_like(step)
    response = reference.forward_dynamics(q, rest, reference.gravity_torque(q) - stiffness)
    rate = math.sqrt(max(np.linalg.eigvals(response).real.max(), 1e-12))
    return max(2, int(min(LONGEST_HORIZON, MAX_GROWTH / rate) / STEP))


def _constant(tau: Array) -> Controller:
    return lambda *_: tau


def _error_as_torque(
    study: Study, name: str, q: Array, controller: Controller, steps: int
) -> Error:
    """Run the backend from rest at q. Compare the torques given with those its steps need."""
    applied: list[Array] = []

    def recorded(step: int, q: Array, qd: Array) -> Array:
        applied.append(controller(step, q, qd))
        return applied[-1]

    path, speeds = study.backend(name).rollout(q, 0 * q, recorded, STEP, steps)
    rates = np.diff(speeds, axis=0) / STEP
    needed = study.reference(name).inverse_dynamics(path[:-1], speeds[:-1], rates)
    position_error = relative_error(
        np.diff(path, axis=0) / STEP, speeds[1:], 1.0, single_precision=True
    )
    torques = np.array(applied)
    bias = study.reference(name).inverse_dynamics(path, speeds, 0 * q)
    scales = study.torque_scales(name, np.vstack([torques, bias]))
    return max(largest_error(residuals(needed, torques, scales)), position_error)


def _holds(study: Study, reference: Backend) -> list[tuple[Array, int, Controller]]:
    """Return each pose, the number of steps to hold it for, and the controller that holds it."""
    return [
        (q, horizon_steps(reference, q), _constant(reference.gravity_torque(q)))
        for q in sample_poses(study, 1)[-4:]
    ]


def simulated_hold(study: Study, name: str) -> Iterator[Outcome]:
    """Measure how far the backend drifts under the reference's holding torque."""
    reference = study.reference(name)
    errors = []
    horizons = []
    for q, steps, hold in study.shared(("holds", reference), lambda: _holds(study, reference)):
        if study.is_single(name):
            errors.append(_error_as_torque(study, name, q, hold, steps))
        else:
            positions, _ = study.backend(name).rollout(q, 0 * q, hold, STEP, steps)
            errors.append(largest_error(residuals(positions, np.broadcast_to(q, positions.shape))))
        horizons.append(steps * STEP)
    note = f"held for {min(horizons):.3g} to {max(horizons):.3g} s"
    quantity = "drift, as torque" if study.is_single(name) else "drift"
    yield Outcome(quantity, max(errors), study.tolerances_for(name).stepping, note=note)


def native_stepping(study: Study, name: str) -> Iterator[Outcome]:
    """Compare the backend's stepper with ours, in free fall and under computed-torque control."""
    backend = study.backend(name)
    reference = study.reference(name)
    n = study.robot.dof
    if isinstance(backend, Engine) and not backend.STEPS_NATIVELY:
        raise UnsupportedError(f"{backend.TITLE} has no semi-implicit Euler stepper of its own")
    goal = fast_motion(n, STEP * np.arange(int(LONGEST_HORIZON / STEP)))

    def computed_torque(step: int, q: Array, qd: Array) -> Array:
        correction = _SERVO_FREQUENCY * (goal.q[step] - q) + 2 * (goal.qd[step] - qd)
        return reference.inverse_dynamics(q, qd, goal.qdd[step] + _SERVO_FREQUENCY * correction)

    start = goal.q[0]
    runs = {
        "free fall": (_constant(0 * start), max(2, horizon_steps(reference, start) // 2)),
        "tracking": (computed_torque, len(goal.q)),
    }
    for quantity, (controller, steps) in runs.items():
        if study.is_single(name):
            error = _error_as_torque(study, name, start, controller, steps)
            yield Outcome(f"{quantity}, as torque", error, study.tolerances.single)
            continue
        arguments = (start, 0 * start, controller, STEP, steps)
        key = (quantity, reference_for(name))
        ours, _ = study.shared(key, lambda: reference.rollout(*arguments))  # noqa: B023
        theirs, _ = backend.rollout(*arguments)
        scaled = residuals(theirs, ours)
        curve = Curve(STEP * np.arange(steps + 1), theirs, scaled)
        yield Outcome(quantity, largest_error(scaled), study.tolerances.stepping, curve=curve)
