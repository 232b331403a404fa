"""The second description on the first's short motion, as it is and with the first's values."""

from collections.abc import Sequence

import numpy as np

from harness.cases.short_motion import MOST_JOINTS, ShortMotion, Trace
from harness.cases.whole_states import WholeStates
from harness.dynamics.whole import WholeRobot
from harness.model.frames import Array
from harness.model.robot import Robot
from harness.results.figures import Figure
from harness.results.records import Drift


def compared_motion(
    first: Robot, second: Robot, mended: Robot | None, names: Sequence[str]
) -> tuple[list[Figure], list[Drift]]:
    """All three have the same joints, in the same order, on a fixed base."""
    if first.dof > MOST_JOINTS:
        return [], []
    motion = ShortMotion(WholeRobot(first))
    columns = {}
    drifts = []
    for heading, robot in (("as written", second), (f"with the values of {names[0]}", mended)):
        if robot:
            trace = _trace(motion, WholeRobot(robot))
            columns[heading] = {names[1]: trace}
            drifts.append(trace.drift_of(names[1], heading))
    note = "Both are computed by our Newton-Euler, without their actuators."
    return [motion.figure(columns, names[0], note)], drifts


def _trace(motion: ShortMotion, other: WholeRobot) -> Trace:
    basis = motion.whole.coupling.basis

    def response(states: WholeStates) -> Array:
        q, qd, qdd, _ = states
        spare = (
            motion.whole.required_torque(q, qd, qdd) - other.required_torque(q, qd, qdd)
        ) @ basis
        mobility = np.linalg.pinv(basis.T @ other.mass_matrix(q) @ basis, hermitian=True)
        return np.asarray(qdd + np.einsum("sij,sj->si", mobility, spare) @ basis.T)

    return motion.traced(response, lambda states: other.mass_matrix(states.q))
