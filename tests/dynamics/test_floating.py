"""A robot adrift: both formulations conserve its momentum, measured from its poses alone."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation
from support import random_inertia, random_tree

from harness.dynamics.kane import Kane
from harness.dynamics.rne import NewtonEuler
from harness.dynamics.whole import WholeRobot


def momentum(whole, q, qd, h=1e-5):
    before, now, after = whole.rigid.link_poses(np.array([q - h * qd, q, q + h * qd]))
    linear, angular = np.zeros(3), np.zeros(3)
    for link, first, pose, last in zip(whole.tree.links, before, now, after, strict=True):
        body, turn = link.inertia, pose[:3, :3]
        centre = np.append(body.com, 1)
        speed = ((last - first) @ centre)[:3] / (2 * h)
        spin = Rotation.from_matrix(last[:3, :3] @ first[:3, :3].T).as_rotvec() / (2 * h)
        linear += body.mass * speed
        angular += turn @ body.tensor @ turn.T @ spin
        angular += body.mass * np.cross((pose @ centre)[:3], speed)
    return np.append(linear, angular)


@pytest.mark.parametrize("formulation", [NewtonEuler, Kane])
def test_joint_torques_leave_the_momentum_alone(formulation):
    rng = np.random.default_rng(1)
    robot = random_tree(3, 3).with_inertias({0: random_inertia(rng)}).with_gravity((0, 0, 0))
    whole = WholeRobot(replace(robot, free_root=True), formulation)
    torque = np.append(np.zeros(6), rng.uniform(-0.2, 0.2, 3))

    def rates(_, state):
        q, qd = np.split(state, 2)
        return np.append(qd, whole.rigid.forward_dynamics(q, qd, torque))

    start = rng.uniform(-0.5, 0.5, 18)
    end = solve_ivp(rates, (0, 0.4), start, method="DOP853", rtol=1e-11, atol=1e-12).y[:, -1]
    before, after = (momentum(whole, *np.split(state, 2)) for state in (start, end))
    assert np.abs(end - start)[9:15].max() > 0.05  # the base did recoil
    assert after == pytest.approx(before, abs=1e-8) and np.abs(before).min() > 0.01
