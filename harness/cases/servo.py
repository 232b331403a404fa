"""Each engine tracks the thesis motion under its own position servo, which saturates on the way."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from harness.cases.measure import largest_error, residuals
from harness.cases.simulated import STEP
from harness.cases.states import THESIS_DURATION, thesis_motion
from harness.cases.study import Curve, Outcome, Study
from harness.engines.engine import Engine, State
from harness.errors import UnsupportedError
from harness.model.backend import Backend
from harness.model.drives import Actuator
from harness.model.frames import Array

TORQUE, ANGLES = "servo effort", "servo tracking"
_FREQUENCY = 20.0  # rad/s, critically damped, for a joint that moves alone
_SHARE_OF_PEAK = 0.9  # each torque limit, as a share of an unlimited servo's peak torque
# The range of errors in a step's momentum that are above round-off, and near a solver's 1e-6.
_EARLY_STOP = (1e-12, 1e-4)


class _Run(NamedTuple):
    """A simulated motion, and the torques that drove it."""

    q: Array  # (steps + 1, n)
    qd: Array
    torques: Array  # (steps, n)


class _Servos:
    """Position servos, torque = clip(kp (target - q) - kv qd), with our semi-implicit Euler."""

    def __init__(self, dynamics: Backend, targets: Array, saturate: bool) -> None:
        self._dynamics, self.targets = dynamics, targets
        rest = np.zeros(targets.shape[1])
        dynamics.forward_dynamics(targets[0], rest, rest)  # refuses a joint that moves no mass
        inverse_mass = np.linalg.pinv(dynamics.mass_matrix(targets[::50]), hermitian=True)
        inertia = 1 / np.diagonal(inverse_mass, axis1=1, axis2=2).max(axis=0)
        # n joints together can move n times as fast as one, which an explicit step must allow.
        frequency = min(_FREQUENCY, 0.5 / (len(inertia) * STEP))
        self._weights = np.sqrt(inertia)
        self.kp, self.kv = inertia * frequency**2, 2 * inertia * frequency
        self.limits = np.full(len(inertia), np.inf)
        if saturate:
            peaks = np.abs(self.run(self.explicit).torques).max(axis=0)
            self.limits = np.maximum(_SHARE_OF_PEAK * peaks, 1e-9 * peaks.max())

    def explicit(self, target: Array, q: Array, qd: Array) -> Array:
        """Return the torque that the law gives at the start of the step."""
        return np.asarray(np.clip(self.kp * (target - q) - self.kv * qd, -self.limits, self.limits))

    def implicit(self, target: Array, q: Array, qd: Array) -> Array:
        """Return the torque at which the law holds at the end of the step."""
        torques = np.vstack([np.zeros(len(q)), np.eye(len(q))])
        free, *driven = qd + STEP * self._dynamics.forward_dynamics(q, qd, torques)
        # The law gives `command - slope @ torque`. Solve that for the unsaturated joints.
        command = self.kp * (target - q - STEP * free) - self.kv * free
        slope = (STEP * self.kp + self.kv)[:, None] * (np.array(driven) - free).T
        torque = np.zeros(len(q))
        saturated = None
        for _ in range(4 * len(q)):
            unclipped = command - slope @ torque
            signs = np.sign(unclipped) * (np.abs(unclipped) > self.limits)
            if saturated is not None and np.array_equal(signs, saturated):
                break
            saturated, unsaturated = signs, signs == 0
            matrix = np.eye(len(q)) + unsaturated[:, None] * slope
            torque = np.linalg.solve(
                matrix, np.where(unsaturated, command, np.copysign(self.limits, signs))
            )
        return torque

    def run(self, law: Callable[[Array, Array, Array], Array]) -> _Run:
        """Track the targets from rest, with this law."""
        torques: list[Array] = []

        def drive(step: int, q: Array, qd: Array) -> Array:
            torques.append(law(self.targets[step], q, qd))
            return torques[-1]

        start = self.targets[0]
        q, qd = self._dynamics.rollout(start, 0 * start, drive, STEP, len(self.targets))
        return _Run(q, qd, np.array(torques))

    def saturation(self, torques: Array) -> Array:
        """Return 1 or -1 where a torque is at its limit, and 0 elsewhere."""
        return np.asarray(np.sign(torques) * (np.abs(torques) >= (1 - 1e-12) * self.limits))

    def stopped_early(self, qd: Array, exact: Array) -> bool:
        """Return whether the error in `qd` is that of a solver which stopped at its tolerance."""
        error, size = (np.linalg.norm(self._weights * speeds) for speeds in (qd - exact, exact))
        return bool(_EARLY_STOP[0] * size < error < _EARLY_STOP[1] * size)

    def actuators(self, joints: Sequence[str]) -> list[Actuator]:
        """Return the same servos as actuators for an engine."""
        rows = zip(joints, self.kp.tolist(), self.kv.tolist(), self.limits.tolist(), strict=True)
        return [Actuator.position_servo(*row) for row in rows]


def servo_tracking(study: Study, name: str) -> Iterator[Outcome]:
    """Compare the engine's servo with our integration of the same law, in angle and torque."""
    backend = study.backend(name)
    reference = study.reference(name)
    robot = study.robot
    assert isinstance(backend, Engine)
    t = STEP * np.arange(round(THESIS_DURATION / STEP) + 1)
    targets, saturates = thesis_motion(robot.dof, t[:-1]).q, backend.SERVO_SATURATES
    servos: _Servos = study.shared(
        ("servos", saturates), lambda: _Servos(reference, targets, saturates)
    )
    law = servos.implicit if backend.IMPLICIT_SERVO else servos.explicit
    ours: _Run = study.shared(
        ("servo run", saturates, backend.IMPLICIT_SERVO), lambda: servos.run(law)
    )
    saturated = servos.saturation(ours.torques)
    # An iterative solver starts from the old speeds. If the law saturates differently there, one
    # Newton step is not exact, and it may stop at a tolerance that cannot be set.
    initial_torques = servos.explicit(
        servos.targets, ours.q[:-1] + STEP * ours.qd[:-1], ours.qd[:-1]
    )
    changes_saturation = (servos.saturation(initial_torques) != saturated).any(
        axis=1
    ) & backend.IMPLICIT_SERVO

    q = ours.q.copy()
    qd = ours.qd.copy()
    reached = np.empty_like(ours.torques)
    judged = np.ones(len(reached), bool)
    with backend.with_servos(servos.actuators(robot.joint_names), STEP) as driven:
        for step, target in enumerate(servos.targets):
            after = driven.step(State(q[step], qd[step]), 0 * target, target, STEP)
            reached[step] = after.qd
            if backend.SINGLE_PRECISION:
                continue  # every step starts from our state, so that its round-off cannot grow
            if changes_saturation[step] and servos.stopped_early(after.qd, ours.qd[step + 1]):
                judged[step] = False  # and the engine goes on from our state
            else:
                q[step + 1], qd[step + 1] = after.q, after.qd
    # The torque that the engine applied is the one that its steps needed.
    applied = reference.inverse_dynamics(q[:-1], qd[:-1], (reached - qd[:-1]) / STEP)
    errors = residuals(applied, ours.torques, study.torque_scales(name, ours.torques))

    note = f"saturated in {saturated.any(axis=1).sum()} of {len(saturated)} steps"
    if not backend.SERVO_SATURATES:
        note = "without a torque limit, which its servo lacks"
    if backend.SINGLE_PRECISION:
        yield Outcome(TORQUE, largest_error(errors), study.tolerances.single, note=note)
        return
    drift = Curve(t, q, residuals(q, ours.q))
    yield Outcome(
        ANGLES, largest_error(drift.residuals), study.tolerances.stepping, curve=drift, note=note
    )
    curve = Curve(t[:-1][judged], applied[judged], errors[judged])
    yield Outcome(
        TORQUE,
        largest_error(curve.residuals),
        study.tolerances.acceleration,
        curve=curve,
        note=note,
    )
    if not judged.all():
        raise UnsupportedError(
            f"{np.sum(~judged)} of {len(judged)} servo steps, where its solver stopped early at a "
            f"torque limit; they are off by up to {errors[~judged].max():.0e}"
        )
