"""What an engine does at a robot's limits and couplings. It is reported, and fails nothing."""

import numpy as np

from harness.cases.whole_states import WholeStates
from harness.diagnosis.engine.whole_robot import STEP, WholeProbes
from harness.engines.engine import Engine
from harness.model.frames import Array
from harness.model.parts import Joint
from harness.results.records import Opening

_ENFORCED = 1e-4  # of the joint's peak torque: the least force that counts as the engine's answer
_SETTLING_STEPS = 100


def limits_enforced(probes: WholeProbes, engine: Engine) -> dict[str, bool]:
    """For each kind of limit that some uncoupled joint has, whether one step pushes back on it."""
    whole, coupling = probes.whole, probes.whole.coupling
    least = _ENFORCED * probes.judged_by(engine.SINGLE_PRECISION)
    least *= 10 if engine.SINGLE_PRECISION else 1  # clear of its round-off
    coupled = np.flatnonzero(coupling.gaps.any(axis=0))
    joints = {int(j): whole.tree.moving_joints[j] for j in whole.joints if j not in coupled}

    def answers(
        index: int, position: float | None = None, speed: float = 0.0, push: float = 0.0
    ) -> bool:
        q, qd, qdd, controls = (values[:1].copy() for values in probes.states)
        q[0, index] = q[0, index] if position is None else position
        qd[0, index] = speed or abs(qd[0, index])
        idle = whole.controls_for(q, qd, 0 * controls)
        states = WholeStates(q, qd, whole.with_free_base(q, qd, qdd), idle)
        answer = probes.unaccounted(engine, states, push * np.eye(q.shape[1])[index])
        return bool(answer[0, index] < -least[index])

    found = {}
    ranges = {j: joint.limits for j, joint in joints.items() if joint.limits}
    if ranged := {j: ends for j, ends in ranges.items() if ends[1] < 1e3}:
        index = next(iter(ranged))
        lower, upper = ranged[index]
        found["position"] = answers(index, position=upper + 0.01 * min(1.0, upper - lower))
    # For the others, the joint that is farthest from reaching the end of its range in one step.
    if paced := {j: joint.max_speed for j, joint in joints.items() if joint.max_speed}:
        index = min(paced, key=lambda j: paced[j] / _span(joints[j]))
        found["speed"] = answers(index, speed=1.5 * paced[index])
    if driven := {j: joint.max_torque for j, joint in joints.items() if joint.max_torque}:
        inertia = np.diag(whole.mass_matrix(probes.states.q[:1])[0])
        index = max(driven, key=lambda j: inertia[j] * _span(joints[j]) / driven[j])
        most = joints[index].torque_range[1]
        delivered = engine.motor_torque(whole.joints.tolist().index(index), 2 * most)
        found["effort"] = (
            answers(index, push=2 * most) if delivered is None else delivered < 1.01 * most
        )
    return found


def _span(joint: Joint) -> float:
    return min(10.0, joint.limits[1] - joint.limits[0]) if joint.limits else 10.0


def widest_opening(probes: WholeProbes, engine: Engine) -> Opening | None:
    """Hold the robot still, and push each follower from its leader with its own peak torque."""
    whole, coupling = probes.whole, probes.whole.coupling
    if not coupling.followers:
        return None
    q = probes.states.q[:1].copy()
    qd = np.zeros((1, whole.tree.dof))
    controls = whole.controls_for(q, qd, np.zeros((1, len(whole.robot.actuators))))
    falling = whole.with_free_base(q, qd, qd)
    loads = np.abs(whole.rigid.inverse_dynamics(*probes.states[:3])).max(axis=0)[coupling.followers]
    tau = whole.required_torque(q, qd, falling, losses=False) + loads @ coupling.gaps
    widest: Array = np.zeros(len(loads))
    for _ in range(_SETTLING_STEPS):
        applied = (tau - whole.actuator_torque(q, qd, controls))[0, whole.joints]
        stepped = engine.step(probes.engine_state(q[0], qd[0]), applied, controls[0], STEP)
        q[0, whole.joints], qd[0, whole.joints] = stepped.q, stepped.qd
        widest = np.maximum(widest, np.abs(coupling.gaps @ q[0] - coupling.gap_offsets))
    row = int(widest.argmax())
    joint = whole.tree.moving_joints[coupling.followers[row]]
    if not np.isfinite(widest).all():
        return None
    return Opening(
        joint.name, float(widest[row]), joint.position_unit, float(loads[row]), joint.torque_unit
    )
