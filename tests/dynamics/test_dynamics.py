from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import QD, QDD, Q, gap, random_tree, states

import harness
from harness.backends import FORMULATIONS
from harness.cases.states import thesis_motion
from harness.model.inertia import Inertia

trees = st.builds(random_tree, st.integers(0, 10**6), st.integers(1, 6), armature=st.booleans())

# Computed with Pinocchio 4.1 from the papers' tables.
EXPECTED = {
    "puma560": [
        4.72459807217,
        -28.0112207039,
        -4.4428049016,
        0.119138598205,
        0.372564264425,
        -0.212325683138,
    ],
    "puma560, no armature": [
        3.01459807217,
        -32.2502207039,
        -3.3677049016,
        -0.000861401794993,
        0.0145642644251,
        -2.56831376531e-05,
    ],
    "irb140": [
        17.0630910612,
        188.102374894,
        74.8400888907,
        1.09108589167,
        1.7378309413,
        -0.103447425449,
    ],
    "irb140, 6 kg": [
        21.7222246841,
        228.522870808,
        99.8243451807,
        2.81179782241,
        4.57452618762,
        -0.103447425449,
    ],
    "intelledex605": [
        -10.0131020828,
        -0.231229977181,
        -2.54274047093,
        4.72521619076,
        0.877533652568,
        -0.00277420746823,
    ],
}


@pytest.mark.parametrize("backend", [*FORMULATIONS, "mujoco"])
@pytest.mark.parametrize("variant", EXPECTED)
def test_known_torques(variant, backend):
    robot = harness.load(variant.split(",")[0]).with_payload(6 * ("kg" in variant))
    robot = robot.without_armature() if "armature" in variant else robot
    tau = harness.backend(backend, robot).inverse_dynamics(Q, QD, QDD)
    assert tau == pytest.approx(EXPECTED[variant], rel=1e-11, abs=1e-14)


def test_torque_midway_through_the_thesis_motion():
    tau = harness.backend("kane", "intelledex605").inverse_dynamics(*thesis_motion(6, np.ones(1)))
    expected = [0.788425, 19.599492, -23.610798, -3.188553, 0.951848, -0.004509]
    assert tau[0] == pytest.approx(expected, abs=5e-7)


@settings(max_examples=40)
@given(trees)
def test_formulations_agree_with_mujoco_on_random_trees(robot):
    q, qd, qdd = states(robot)
    engine = harness.backend("mujoco", robot)
    tau = engine.inverse_dynamics(q, qd, qdd)
    for name in FORMULATIONS:
        ours = harness.backend(name, robot)
        assert gap(ours.inverse_dynamics(q, qd, qdd), tau) < 1e-10
        assert gap(ours.mass_matrix(q), engine.mass_matrix(q)) < 1e-10
        assert gap(ours.forward_dynamics(q, qd, tau), qdd) < 1e-8
        assert np.abs(ours.link_poses(q) - engine.link_poses(q)).max() < 1e-12


@settings(max_examples=10)
@given(trees)
def test_pybullet_agrees_on_random_trees(robot):
    robot = robot.without_armature()
    q, qd, qdd = states(robot)
    ours, theirs = harness.backend("rne", robot), harness.backend("pybullet", robot)
    tau = ours.inverse_dynamics(q, qd, qdd)
    assert gap(theirs.inverse_dynamics(q, qd, qdd), tau) < 1e-10
    assert gap(theirs.mass_matrix(q), ours.mass_matrix(q)) < 1e-10
    assert gap(theirs.forward_dynamics(q, qd, tau), qdd) < 1e-8


@settings(max_examples=25)
@given(trees, st.sampled_from(FORMULATIONS))
def test_mass_matrix_is_symmetric_positive_and_is_what_acceleration_costs(robot, name):
    dynamics, (q, qd, qdd) = harness.backend(name, robot), states(robot)
    mass = dynamics.mass_matrix(q)
    assert gap(mass, mass.swapaxes(1, 2)) < 1e-13
    assert np.linalg.eigvalsh(mass).min() > 0
    cost = dynamics.inverse_dynamics(q, qd, qdd) - dynamics.inverse_dynamics(q, qd, 0 * qdd)
    assert gap(np.einsum("sij,sj->si", mass, qdd), cost) < 1e-10


@settings(max_examples=25)
@given(trees, st.sampled_from(FORMULATIONS))
def test_power_is_the_rate_of_change_of_energy(robot, name):
    dynamics, (q, qd, qdd) = harness.backend(name, robot), states(robot)

    def energy(t):
        position, rate = q + qd * t + qdd * t**2 / 2, qd + qdd * t
        moments = np.array([link.inertia.pseudo[:, 3] for link in robot.links])
        weighted = np.einsum("slij,lj->si", robot.link_poses(position), moments)[:, :3]
        kinetic = np.einsum("si,sij,sj->s", rate, dynamics.mass_matrix(position), rate) / 2
        return kinetic - weighted @ robot.gravity

    h = 2e-4
    rate = (8 * (energy(h) - energy(-h)) - energy(2 * h) + energy(-2 * h)) / (12 * h)
    power = (dynamics.inverse_dynamics(q, qd, qdd) * qd).sum(axis=1)
    assert np.abs(rate - power).max() < 1e-8 * max(1, np.abs(power).max())


def test_explicit_handles_a_general_chain_of_seven_and_refuses_ten():
    robot = random_tree(1, 7, chain=True)
    q, qd, qdd = states(robot)
    tau, explicit = (
        harness.backend("mujoco", robot).inverse_dynamics(q, qd, qdd),
        harness.backend("explicit", robot),
    )
    assert gap(explicit.inverse_dynamics(q, qd, qdd), tau) < 1e-10
    assert gap(explicit.forward_dynamics(q, qd, tau), qdd) < 1e-8
    with pytest.raises(harness.HarnessError, match="beyond the explicit model.*'rne' or 'kane'"):
        harness.backend("explicit", random_tree(1, 10, chain=True))


@pytest.mark.parametrize("name", FORMULATIONS)
def test_a_wide_tree_of_thirty_joints(name):
    robot = random_tree(3, 30, chain=True)
    limbs = (replace(x, parent=1) if i % 4 == 1 else x for i, x in enumerate(robot.joints))
    robot = replace(robot, joints=tuple(limbs))
    q, qd, qdd = states(robot, 5)
    engine, ours = harness.backend("mujoco", robot), harness.backend(name, robot)
    tau = engine.inverse_dynamics(q, qd, qdd)
    assert gap(ours.inverse_dynamics(q, qd, qdd), tau) < 1e-10
    assert gap(ours.forward_dynamics(q, qd, tau), qdd) < 1e-8


def test_a_chain_of_three_hundred_joints():
    robot = random_tree(2, 300, chain=True)
    q, qd, qdd = states(robot, 2)
    ours, engine = harness.backend("rne", robot), harness.backend("mujoco", robot)
    assert gap(ours.inverse_dynamics(q, qd, qdd), engine.inverse_dynamics(q, qd, qdd)) < 1e-10
    assert gap(ours.mass_matrix(q), engine.mass_matrix(q)) < 1e-10


def test_generalized_speeds_give_the_same_torques_and_refuse_their_singularity():
    speeds = harness.backend("kane-speeds", "intelledex605")
    assert speeds.inverse_dynamics(Q, QD, QDD) == pytest.approx(
        EXPECTED["intelledex605"], rel=1e-11
    )
    for q2 in (0, np.pi):
        with pytest.raises(harness.HarnessError, match="singular.*sin q2 = 0"):
            speeds.gravity_torque([0.3, q2, 1, 1, 1, 1])
    with pytest.raises(harness.HarnessError, match="parallel"):
        harness.backend("kane-speeds", "puma560")


@pytest.mark.parametrize("name", [*FORMULATIONS, "mujoco", "pybullet"])
def test_shapes(name):
    dynamics = harness.backend(name, "intelledex605")
    assert dynamics.mass_matrix(Q.tolist()).shape == (6, 6)
    assert dynamics.gravity_torque(np.zeros((0, 6))).shape == (0, 6)
    batch = dynamics.inverse_dynamics(np.asfortranarray([Q, Q]), QD, QDD)
    assert batch.dtype == np.float64
    assert batch[1] == pytest.approx(EXPECTED["intelledex605"], rel=1e-10)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((Q[:5], QD, QDD), r"q has shape \(5,\).*joint1"),
        ((Q, [QD, QD], [QDD] * 3), "same number of states"),
        ((Q, [QD, [0, 0, np.nan, 0, 0, 0]], QDD), "qd is not finite for joint3 in sample 1"),
        ((Q, QD, ["a"] * 6), "real numbers"),
        ((Q * 1j, QD, QDD), "real numbers"),
    ],
)
def test_bad_states_are_named(arguments, message):
    with pytest.raises(harness.HarnessError, match=message):
        harness.backend("rne", "puma560").inverse_dynamics(*arguments)


def test_pybullet_refuses_armature_and_says_what_to_do():
    with pytest.raises(harness.HarnessError, match="without_armature"):
        harness.backend("pybullet", "puma560")


@pytest.mark.parametrize("name", [*FORMULATIONS, "pybullet"])
def test_forward_dynamics_of_a_massless_tip_names_the_joint(name):
    robot = harness.load("intelledex605").with_inertias({6: Inertia()})
    with pytest.raises(harness.HarnessError, match="'joint6' can move without moving any mass"):
        harness.backend(name, robot).forward_dynamics(Q, QD, QDD)


def test_a_rigid_payload_matches_the_engines():
    robot = harness.load("irb140").with_payload(
        2, (0.1, 0.02, 0.2), (0.02, 0.03, 0.04, 0.001, 0, 0)
    )
    ours, theirs = (
        harness.backend(x, robot).inverse_dynamics(Q, QD, QDD) for x in ("kane", "pybullet")
    )
    assert ours == pytest.approx(theirs, rel=1e-11)
    assert abs(ours[5] - EXPECTED["irb140"][5]) > 0.01
    with pytest.raises(harness.HarnessError, match="possible inertia"):
        robot.with_payload(1, inertia=(1, 1, 3))
