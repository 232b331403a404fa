"""Measurements of a loaded engine against the whole robot: coupled, driven, sprung and afloat.

Each is a single step from a known state. The torque that the engine's step would need, by our
dynamics, is compared with what was applied; so no error grows with time.
"""

from functools import cached_property

import numpy as np

from harness.cases.measure import Error, Gap, floored, joint_scales, renumbered, scaled_error
from harness.cases.short_motion import STEP
from harness.cases.states import single_scale
from harness.cases.whole_states import WholeStates, whole_states
from harness.dynamics.whole import WholeRobot
from harness.engines.engine import Engine, State
from harness.engines.suspect import Stiffest
from harness.model.floating import base_accelerations, base_motion
from harness.model.frames import Array
from harness.model.robot import Robot

_STATES, _FEW = 16, 4
# An engine that answers a push on a coupling with less than this share of it has no coupling.
_NO_ANSWER, _NO_SINGLE_ANSWER = 1e-6, 0.1
# A mode that one step multiplies by nearly 1 is slow, like a pendulum's toppling, and no fault of
# the step. A step's own instability turns a mode's sign, or grows it by more than this.
_FAST_GROWTH = 1.1
_PUSH = 1e-3  # of a joint's peak torque
# In free fall a mass shows only through inertia, which at this pace stands clear of round-off.
_BRISKER = 20
_NUDGE, _CREEP = 1e-7, 1e-3  # rad or m, and per second


class WholeProbes:
    def __init__(self, robot: Robot, seed: int) -> None:
        self.whole = WholeRobot(robot)
        self._seed = seed

    @cached_property
    def states(self) -> WholeStates:
        return whole_states(self.whole, _STATES, self._seed)

    @cached_property
    def scales(self) -> Array:
        """Each joint's peak torque (n,); for a base, that of holding it to its motion."""
        q, qd, qdd, controls = self.states
        held = qdd.copy()
        held[:, self.whole.bases.ravel()] = 1.0
        needed = self.whole.required_torque(q, qd, held)
        return joint_scales(np.vstack([needed, self.whole.actuator_torque(q, qd, controls)]))

    def judged_by(self, single_precision: bool) -> Array:
        if not single_precision:
            return self.scales
        # A servo's torque is what is left of its two terms, and is rounded with them.
        damping_terms = 0.02 * np.abs(self.whole.feedback[1]).sum(axis=1)
        arm = single_scale(self.whole.robot, 0.0)
        return np.maximum(floored(self.scales, True, arm), damping_terms)

    def engine_state(self, q: Array, qd: Array) -> State:
        bases = tuple(base_motion(q[six], qd[six]) for six in self.whole.bases)
        return State(q[self.whole.joints], qd[self.whole.joints], bases)

    def unaccounted(self, engine: Engine, states: WholeStates, push: Array | float = 0.0) -> Array:
        """The torques (samples, n) that acted in the engine's steps, beyond those that we know of.

        Each step is given the torque for the planned acceleration, and `push` on top of it.
        """
        if engine.SINGLE_PRECISION:  # a stiff servo would multiply the rounding of these
            q, controls = (values.astype(np.float32).astype(float) for values in states[::3])
            states = states._replace(q=q, controls=controls)
        applied = self._applied(engine, states, push)
        taken = states._replace(qdd=self.accelerations(engine, states, applied))
        return self._spare(engine, taken) - applied

    def accelerations(self, engine: Engine, states: WholeStates, tau: Array | None = None) -> Array:
        """Those of the engine's steps, by default under the torque for the planned ones."""
        tau = self._applied(engine, states) if tau is None else tau
        rows = zip(states.q, states.qd, tau, states.controls, strict=True)
        return np.array([self._accelerations(engine, *row) for row in rows])

    def mass_matrix_of(self, engine: Engine, states: WholeStates) -> Array:
        """(samples, n, n), as its joints feel it with any base free, found by pushing each."""
        joints = self.whole.joints
        applied = self._applied(engine, states)
        usual = self.accelerations(engine, states, applied)
        share = 1.0 if engine.SINGLE_PRECISION else _PUSH
        pushes = share * self.scales[joints, None] * np.eye(len(self.scales))[joints]
        mobility = np.stack(
            [
                (self.accelerations(engine, states, applied + push) - usual) / push.sum()
                for push in pushes
            ],
            axis=2,
        )
        mass = np.zeros((len(usual), *2 * usual.shape[1:]))
        mass[:, joints[:, None], joints] = np.linalg.pinv(
            np.nan_to_num(mobility[:, joints]), rcond=1e-9
        )
        return mass

    def torque_lacking(self, engine: Engine) -> Error:
        """What the engine would need on top of the file's torques, for the same accelerations."""
        q, qd, qdd, controls = (values[:_FEW] for values in self.states)
        states = WholeStates(q, qd, qdd, self.whole.controls_for(q, qd, 0 * controls))
        missed = qdd - self.accelerations(engine, states)
        lacking = np.einsum("sij,sj->si", self.mass_matrix_of(engine, states), missed)
        return self._size(lacking, engine.SINGLE_PRECISION)

    def _applied(self, engine: Engine, states: WholeStates, push: Array | float = 0.0) -> Array:
        applied = self._spare(engine, states) + push
        applied[:, self.whole.bases.ravel()] = 0.0
        return applied

    def _spare(self, engine: Engine, states: WholeStates) -> Array:
        needed = self.whole.required_torque(*states[:3], engine.STEPS_NATIVELY)
        needed += self.implicit_damping(engine, *states[:3], STEP)
        return needed - self._actuator_torque(engine, states)

    def implicit_damping(self, engine: Engine, q: Array, qd: Array, qdd: Array, dt: float) -> Array:
        """What joint damping takes on top, in an engine that damps the speed at a step's end."""
        tree = self.whole.tree

        def from_friction() -> Array:
            friction = tree.joint_values("friction") * np.sign(qd)
            mobility = np.linalg.pinv(self.whole.mass_matrix(q), rcond=1e-15, hermitian=True)
            return np.asarray(-np.einsum("...ij,...j->...i", mobility, friction))

        return tree.joint_values("damping") * dt * engine.damped_acceleration(qdd, from_friction)

    def _accelerations(
        self, engine: Engine, q: Array, qd: Array, tau: Array, controls: Array
    ) -> Array:
        joints = self.whole.joints
        qdd = np.zeros(len(q))
        stepped = engine.step(self.engine_state(q, qd), tau[joints], controls, STEP)
        qdd[joints] = (stepped.qd - qd[joints]) / STEP
        if not stepped.base_accelerations and np.isfinite(qdd).all():
            return np.asarray(self.whole.with_free_base(q[None], qd[None], qdd[None])[0])
        for six, measured in zip(self.whole.bases, stepped.base_accelerations, strict=False):
            qdd[six] = base_accelerations(q[six], qd[six], *measured)
        return qdd

    def _actuator_torque(self, engine: Engine, states: WholeStates) -> Array:
        q, qd, qdd, controls = states
        forces = self.whole.actuator_forces(q, qd, controls)
        if engine.IMPLICIT_SERVO:
            own = [servo.control for servo in engine.own_servos(self.whole.robot)]
            after = qd + STEP * qdd
            forces[:, own] = self.whole.actuator_forces(q + STEP * after, after, controls)[:, own]
        return self.whole.joint_torques(q, forces)

    def _size(self, torques: Array, single_precision: bool = False) -> Error:
        judged_by = self.judged_by(single_precision)
        return scaled_error(torques, np.zeros(torques.shape), self.scales, judged_by)

    def whole_robot(self, engine: Engine) -> Error:
        """With the actuators idle, as far as their ranges let them be."""
        q, qd, qdd, controls = (values[:_FEW] for values in self.states)
        idle = self.whole.controls_for(q, qd, 0 * controls)
        if engine.SINGLE_PRECISION and len(self.whole.bases):
            qdd = self.whole.with_free_base(q, qd, _BRISKER * qdd)
        unaccounted = self.unaccounted(engine, WholeStates(q, qd, qdd, idle))
        return self._size(unaccounted, engine.SINGLE_PRECISION)

    def actuator_torque(self, engine: Engine) -> Error:
        return self._size(self.unaccounted(engine, self.states), engine.SINGLE_PRECISION)

    def coupling(self, engine: Engine) -> Error:
        """Push each coupling open. However soft, its force must do no work on the free joints.

        An engine that does not push back at all is wrong by the whole of the follower's torque.
        """
        coupling = self.whole.coupling
        states = WholeStates(*(values[:_FEW] for values in self.states))
        # Gentle enough that no joint stops within the step, which would change its friction.
        opening = np.abs(states.qd[:, coupling.followers]) + 1e-3
        inverse = np.linalg.pinv(self.whole.mass_matrix(states.q), hermitian=True)
        mobility = np.linalg.pinv(coupling.gaps @ inverse @ coupling.gaps.T, hermitian=True)
        pushes = np.einsum("sij,sj->si", mobility, opening)
        answer = self.unaccounted(engine, states, pushes @ coupling.gaps)
        if not np.isfinite(answer).all():
            return self._size(answer)
        forces = np.linalg.lstsq(coupling.gaps.T, answer.T)[0].T
        least = _NO_SINGLE_ANSWER if engine.SINGLE_PRECISION else _NO_ANSWER
        ignored = np.abs(forces).max(axis=0) < least * np.abs(pushes).max(axis=0)
        if ignored.any():
            loose = (joint for joint, free in zip(coupling.followers, ignored, strict=True) if free)
            joint = max(loose, key=self.scales.__getitem__)
            return Error(1.0, joint, gap=Gap(float(self.scales[joint]), joint, 1.0))
        work = answer @ coupling.basis
        scales = (self.scales, self.judged_by(engine.SINGLE_PRECISION))
        error = scaled_error(work, 0 * work, *(scale @ np.abs(coupling.basis) for scale in scales))
        return renumbered(error, coupling.free)

    @cached_property
    def stiffest(self) -> Stiffest:
        stiffness, damping = self.whole.feedback
        own = np.diag(self.whole.tree.joint_values("damping"))
        rates = [self._fastest(matrix) for matrix in (own, own + damping, stiffness)]
        names = self.whole.tree.joint_names
        return Stiffest(
            rates[0][0], rates[1][0], rates[2][0] ** 0.5, names[rates[1][1]], names[rates[2][1]]
        )

    def _fastest(self, gains: Array) -> tuple[float, int]:
        """The largest eigenvalue of M^-1 gains over some poses, and the joint it moves most."""
        if not gains.any():
            return 0.0, int(self.whole.joints[0])
        inverse = np.linalg.pinv(
            self.whole.mass_matrix(self.states.q[:_FEW]), rcond=1e-15, hermitian=True
        )
        rates, modes = np.linalg.eig(inverse @ gains)
        pose, mode = np.unravel_index(rates.real.argmax(), rates.shape)
        moved = np.abs(modes[pose, :, mode]) * (np.diag(gains) != 0)
        return max(0.0, float(rates.real[pose, mode])), int(moved.argmax())

    @property
    def is_passive(self) -> bool:
        """Whether its gains can only take energy out, so that any growth is the integrator's."""
        return all(
            np.linalg.eigvalsh(gains)[0] >= -1e-12 * np.abs(gains).max()
            for gains in self.whole.feedback
        )

    def stability(self, engine: Engine) -> Error:
        """How much the engine's own step grows a small motion that should only shrink."""
        return max(self._growth(engine, q) for q in self.states.q[:_FEW])

    def _growth(self, engine: Engine, pose: Array) -> Error:
        whole, joints = self.whole, self.whole.joints
        creep = _CREEP * whole.coupling.basis.sum(axis=1)  # so that friction slides
        creep[whole.bases.ravel()] = 0.0
        start = (pose[None], creep[None])
        controls = whole.controls_for(*start, np.zeros((1, len(whole.robot.actuators))))
        steady = whole.with_free_base(*start, np.zeros((1, len(pose))))
        tau = whole.required_torque(*start, steady) - whole.actuator_torque(*start, controls)
        nudges = _NUDGE * np.eye(len(pose))[joints]

        def stepped(q: Array, qd: Array) -> Array:
            after = engine.step(self.engine_state(q, qd), tau[0, joints], controls[0], None)
            return np.concatenate([after.q, after.qd])

        ends = [stepped(pose, creep), *(stepped(pose + nudge, creep) for nudge in nudges)]
        ends += [stepped(pose, creep + nudge) for nudge in nudges]
        jacobian = (np.array(ends[1:]) - ends[0]).T / _NUDGE
        if not np.isfinite(jacobian).all():
            return Error(np.inf)
        factors, modes = np.linalg.eig(jacobian)
        sizes = np.abs(factors) * ((factors.real < 0) | (np.abs(factors) > _FAST_GROWTH))
        moved = np.abs(modes[len(joints) :, sizes.argmax()])
        return Error(max(0.0, float(sizes.max()) - 1), int(joints[moved.argmax()]))

    def in_formulation(self, other: WholeRobot) -> Error:
        q, qd, qdd, _ = self.states
        return self._size(
            other.required_torque(q, qd, qdd) - self.whole.required_torque(q, qd, qdd)
        )
