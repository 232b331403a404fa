"""Each engine tracks the thesis motion under its own position servo, which saturates on the way."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from harness.cases.measure import residuals, worst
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
_SHARE_OF_PEAK = 0.9  # each torque limit, of the most that an unlimited servo asks for
# A miss in the step's momentum that is beyond round-off, and near a solver's tolerance of 1e-6.
_EARLY_STOP = (1e-12, 1e-4)


class _Run(NamedTuple):
    q: Array  # (steps + 1, n)
    qd: Array
    torques: Array  # (steps, n)


class _Servos:
    """torque = clip(kp (target - q) - kv qd), integrated by us with semi-implicit Euler."""

    def __init__(self, dynamics: Backend, targets: Array, saturate: bool) -> None:
        self._dynamics, self.targets = dynamics, targets
        rest = np.zeros(targets.shape[1])
        dynamics.forward_dynamics(targets[0], rest, rest)  # refuses a joint that moves no mass
        mobility = np.linalg.pinv(dynamics.mass_matrix(targets[::50]), hermitian=True)
        inertia = 1 / np.diagonal(mobility, axis1=1, axis2=2).max(axis=0)
        # n joints together can move n times as fast as one, which an explicit step must allow.
        frequency = min(_FREQUENCY, 0.5 / (len(inertia) * STEP))
        self._weights = np.sqrt(inertia)
        self.kp, self.kv = inertia * frequency**2, 2 * inertia * frequency
        self.limits = np.full(len(inertia), np.inf)
        if saturate:
            peaks = np.abs(self.run(self.explicit).torques).max(axis=0)
            self.limits = np.maximum(_SHARE_OF_PEAK * peaks, 1e-9 * peaks.max())

    def explicit(self, target: Array, q: Array, qd: Array) -> Array:
        return np.asarray(np.clip(self.kp * (target - q) - self.kv * qd, -self.limits, self.limits))

    def implicit(self, target: Array, q: Array, qd: Array) -> Array:
        """The torque at which the same law holds at the end of the step."""
        torques = np.vstack([np.zeros(len(q)), np.eye(len(q))])
        free, *driven = qd + STEP * self._dynamics.forward_dynamics(q, qd, torques)
        # The law asks for `asked - slope @ torque`. Solve that on the joints that do not saturate.
        asked = self.kp * (target - q - STEP * free) - self.kv * free
        slope = (STEP * self.kp + self.kv)[:, None] * (np.array(driven) - free).T
        torque = np.zeros(len(q))
        saturated = None
        for _ in range(4 * len(q)):
            wanted = asked - slope @ torque
            signs = np.sign(wanted) * (np.abs(wanted) > self.limits)
            if saturated is not None and np.array_equal(signs, saturated):
                break
            saturated, open_ = signs, signs == 0
            matrix = np.eye(len(q)) + open_[:, None] * slope
            torque = np.linalg.solve(
                matrix, np.where(open_, asked, np.copysign(self.limits, signs))
            )
        return torque

    def run(self, law: Callable[[Array, Array, Array], Array]) -> _Run:
        torques: list[Array] = []

        def drive(step: int, q: Array, qd: Array) -> Array:
            torques.append(law(self.targets[step], q, qd))
            return torques[-1]

        start = self.targets[0]
        q, qd = self._dynamics.rollout(start, 0 * start, drive, STEP, len(self.targets))
        return _Run(q, qd, np.array(torques))

    def saturation(self, torques: Array) -> Array:
        """1 or -1 at a limit, otherwise 0."""
        return np.asarray(np.sign(torques) * (np.abs(torques) >= (1 - 1e-12) * self.limits))

    def stopped_early(self, qd: Array, exact: Array) -> bool:
        miss, whole = (np.linalg.norm(self._weights * speeds) for speeds in (qd - exact, exact))
        return bool(_EARLY_STOP[0] * whole < miss < _EARLY_STOP[1] * whole)

    def actuators(self, joints: Sequence[str]) -> list[Actuator]:
        rows = zip(joints, self.kp.tolist(), self.kv.tolist(), self.limits.tolist(), strict=True)
        return [Actuator.position_servo(*row) for row in rows]


def servo_tracking(study: Study, name: str) -> Iterator[Outcome]:
    backend = study.backend(name)
    reference = study.reference(name)
    robot = study.robot
    assert isinstance(backend, Engine)
    t = STEP * np.arange(round(THESIS_DURATION / STEP) + 1)
    targets, kind = thesis_motion(robot.dof, t[:-1]).q, backend.SERVO_SATURATES
    servos: _Servos = study.shared(("servos", kind), lambda: _Servos(reference, targets, kind))
    law = servos.implicit if backend.IMPLICIT_SERVO else servos.explicit
    ours: _Run = study.shared(("servo run", kind, backend.IMPLICIT_SERVO), lambda: servos.run(law))
    saturated = servos.saturation(ours.torques)
    # An iterative solver starts from the old speeds. If the law saturates otherwise there, one
    # Newton step is not exact, and it may stop at a tolerance that cannot be set.
    guessed = servos.explicit(servos.targets, ours.q[:-1] + STEP * ours.qd[:-1], ours.qd[:-1])
    kinks = (servos.saturation(guessed) != saturated).any(axis=1) & backend.IMPLICIT_SERVO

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
            if kinks[step] and servos.stopped_early(after.qd, ours.qd[step + 1]):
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
        yield Outcome(TORQUE, worst(errors), study.tolerances.single, note=note)
        return
    drift = Curve(t, q, residuals(q, ours.q))
    yield Outcome(ANGLES, worst(drift.residuals), study.tolerances.stepping, curve=drift, note=note)
    curve = Curve(t[:-1][judged], applied[judged], errors[judged])
    yield Outcome(
        TORQUE, worst(curve.residuals), study.tolerances.acceleration, curve=curve, note=note
    )
    if not judged.all():
        raise UnsupportedError(
            f"{np.sum(~judged)} of {len(judged)} servo steps, where its solver stopped early at a "
            f"torque limit; they are off by up to {errors[~judged].max():.0e}"
        )
