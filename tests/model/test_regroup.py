from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ARMS, gap, random_tree, states

import harness
from harness.model.inertia import Inertia
from harness.model.inertia_defects import find_defects
from harness.model.regroup import find_inertia_fixes, regrouped
from harness.model.transfers import exact_transfers


def torques(robot):
    return harness.backend("kane", robot).inverse_dynamics(*states(robot))


def shifted(robot, amounts):
    pseudo = {anchor: body.pseudo for anchor, body in robot.welded_inertias.items()}
    for transfer, amount in zip(exact_transfers(robot), amounts, strict=False):
        for anchor, part in transfer.items():
            pseudo[anchor] = pseudo[anchor] + amount * part
    emptied = dict.fromkeys(range(len(robot.links)), Inertia())
    return robot.with_inertias(emptied | {k: Inertia.from_pseudo(x) for k, x in pseudo.items()})


@pytest.mark.parametrize("arm", ARMS)
def test_the_arms_regroup_exactly_and_without_token_masses(arm):
    robot = harness.load(arm)
    mended = regrouped(robot)
    assert bool(find_defects(robot)) == (arm != "intelledex605")
    assert not find_defects(mended)
    assert gap(torques(mended), torques(robot)) < 1e-12
    assert min(link.inertia.mass for link in mended.links[1:-1]) > 0.01


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(1, 6))
def test_every_transfer_leaves_the_torques_alone(seed, joints):
    robot = random_tree(seed, joints)
    amounts = np.random.default_rng(seed).uniform(-0.01, 0.01, 200)
    assert gap(torques(shifted(robot, amounts)), torques(robot)) < 1e-11


@pytest.mark.parametrize("seed", range(12))
def test_a_robot_spoilt_by_a_transfer_is_mended_exactly(seed):
    robot = random_tree(seed, 5, chain=True)
    amounts = np.zeros(30)
    amounts[9 + 3 * (seed % 4)] = 0.05 * (-1) ** seed  # a rod along one joint's axis
    spoilt = shifted(robot, amounts)
    assert find_defects(spoilt)
    mended = regrouped(spoilt)
    assert not find_defects(mended)
    assert gap(torques(mended), torques(robot)) < 1e-11


def test_what_cannot_be_regrouped_gets_the_size_of_the_smallest_change():
    robot = harness.load("intelledex605")
    tip = replace(robot.links[6].inertia, tensor=np.diag([0.001, 0.005, 0.001]))
    (mend,) = find_inertia_fixes(robot.with_inertias({6: tip}))
    assert not mend.exact
    assert np.diag(mend.inertias[6].tensor) == pytest.approx([0.002, 0.004, 0.002])
    assert "0.00173 kg m^2" in mend.change
    with pytest.raises(harness.HarnessError, match="link 'F'.*--smallest-change"):
        harness.backend("mujoco", robot.with_inertias({6: tip}))
