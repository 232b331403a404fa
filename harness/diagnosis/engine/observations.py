"""Observe an engine at a robot's limits and couplings. This is reported, and fails nothing."""

import numpy as np

from harness.cases.whole_states import WholeStates
from harness.diagnosis.engine.step_probes import STEP, StepProbes
from harness.engines.engine import Engine
from harness.model.frames import Array
from harness.model.parts import Joint
from harness.results.records import Opening

_ENFORCED = 1e-4  # of the joint's peak torque: the smallest force that counts as a reaction
_SETTLING_STEPS = 100


def limits_enforced(probes: StepProbes, engine: Engine) -> dict[str, bool]:
    """Return, for each kind of limit that an uncoupled joint has, whether a step enforces it."""
    whole, coupling = probes.whole, probes.whole.coupling
    threshold = _ENFORCED * probes.error_scales(engine.SINGLE_PRECISION)
    threshold *= 10 if engine.SINGLE_PRECISION else 1  # clear of its round-off
    coupled = np.flatnonzero(coupling.gaps.any(axis=0))
    joints = {int(j): whole.tree.moving_joints[j] for j in whole.joints if j not in coupled}

    def pushes_back(
        index: int, position: float | None = None, speed: float = 0.0, push: float = 0.0
    ) -> bool:
        q, qd, qdd, controls = (values[:1].copy() for values in probes.states)
        q[0, index] = q[0, index] if position is None else position
        qd[0, index] = speed or abs(qd[0, index])
        idle = whole.controls_for(q, qd, 0 * controls)
        states = WholeStates(q, qd, whole.with_free_base(q, qd, qdd), idle)
        reaction = probes.unexpected_torques(engine, states, push * np.eye(q.shape[1])[index])
        return bool(reaction[0, index] < -threshold[index])

    enforced = {}
    ranges = {j: joint.limits for j, joint in joints.items() if joint.limits}
    if bounded := {j: limits for j, limits in ranges.items() if limits[1] < 1e3}:
        index = next(iter(bounded))
        lower, upper = bounded[index]
        enforced["position"] = pushes_back(index, position=upper + 0.01 * min(1.0, upper - lower))
    # For the others, the joint that is farthest from reaching the end of its range in one step.
    if max_speeds := {j: joint.max_speed for j, joint in joints.items() if joint.max_speed}:
        index = min(max_speeds, key=lambda j: max_speeds[j] / _span(joints[j]))
        enforced["speed"] = pushes_back(index, speed=1.5 * max_speeds[index])
    if max_torques := {j: joint.max_torque for j, joint in joints.items() if joint.max_torque}:
        inertia = np.diag(whole.mass_matrix(probes.states.q[:1])[0])
        index = max(max_torques, key=lambda j: inertia[j] * _span(joints[j]) / max_torques[j])
        upper_torque = joints[index].torque_range[1]
        delivered = engine.motor_torque(whole.joints.tolist().index(index), 2 * upper_torque)
        enforced["effort"] = (
            pushes_back(index, push=2 * upper_torque)
            if delivered is None
            else delivered < 1.01 * upper_torque
        )
    return enforced


def _span(joint: Joint) -> float:
    return min(10.0, joint.limits[1] - joint.limits[0]) if joint.limits else 10.0


def largest_violation(probes: StepProbes, engine: Engine) -> Opening | None:
    """Return the largest violation of a coupling, when each follower gets its peak torque.

    The rest of the robot is held still.
    """
    whole, coupling = probes.whole, probes.whole.coupling
    if not coupling.followers:
        return None
    q = probes.states.q[:1].copy()
    qd = np.zeros((1, whole.tree.dof))
    controls = whole.controls_for(q, qd, np.zeros((1, len(whole.robot.actuators))))
    falling = whole.with_free_base(q, qd, qd)
    loads = np.abs(whole.rigid.inverse_dynamics(*probes.states[:3])).max(axis=0)[coupling.followers]
    tau = whole.required_torque(q, qd, falling, losses=False) + loads @ coupling.gaps
    violations: Array = np.zeros(len(loads))
    for _ in range(_SETTLING_STEPS):
        applied = (tau - whole.actuator_torque(q, qd, controls))[0, whole.joints]
        stepped = engine.step(probes.engine_state(q[0], qd[0]), applied, controls[0], STEP)
        q[0, whole.joints], qd[0, whole.joints] = stepped.q, stepped.qd
        violations = np.maximum(violations, np.abs(coupling.gaps @ q[0] - coupling.gap_offsets))
    row = int(violations.argmax())
    joint = whole.tree.moving_joints[coupling.followers[row]]
    if not np.isfinite(violations).all():
        return None
    return Opening(
        joint.name,
        float(violations[row]),
        joint.position_unit,
        float(loads[row]),
        joint.torque_unit,
    )
