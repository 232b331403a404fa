import re

import mujoco
import numpy as np
import pytest
from support import ARMS, QD, QDD, ROOT, Q, gap, needs_drake, needs_usd, on_file, states

import harness
from harness.tasks.export import export

NUMBER = re.compile(r"-?\d+\.?\d*(?:e[+-]?\d+)?")


@pytest.mark.parametrize(
    "suffix", [".urdf", ".xml", ".sdf", pytest.param(".usda", marks=needs_usd)]
)
@pytest.mark.parametrize("arm", ARMS)
def test_assets_are_not_stale(arm, suffix, tmp_path):
    """A regrouping's last digits vary with the BLAS; the next test holds the dynamics exactly."""
    export(arm, tmp_path / f"fresh{suffix}")
    fresh, stored = (
        x.read_text() for x in (tmp_path / f"fresh{suffix}", ROOT / "assets" / f"{arm}{suffix}")
    )
    assert NUMBER.sub("#", fresh) == NUMBER.sub("#", stored), "run `make assets`"
    numbers = [np.array(NUMBER.findall(text), dtype=float) for text in (fresh, stored)]
    assert np.allclose(*numbers, rtol=1e-7, atol=1e-9 if suffix != ".usda" else 2e-7), (
        "run `make assets`"
    )


@pytest.mark.parametrize(
    ("suffix", "engine"),
    [
        (".xml", "mujoco"),
        (".urdf", "mujoco-urdf"),
        (".urdf", "pybullet"),
        pytest.param(".sdf", "drake", marks=needs_drake),
    ],
)
@pytest.mark.parametrize("arm", ARMS)
def test_stored_assets_have_the_published_dynamics(arm, suffix, engine, capfd):
    robot = harness.load(arm).without_armature() if suffix == ".urdf" else harness.load(arm)
    with on_file(engine, robot, ROOT / "assets" / f"{arm}{suffix}") as loaded:
        theirs = loaded.inverse_dynamics(*states(robot))
    assert gap(theirs, harness.backend("rne", robot).inverse_dynamics(*states(robot))) < 1e-12
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("suffix", [".urdf", ".xml"])
@pytest.mark.parametrize("arm", ARMS)
def test_mujoco_needs_no_setup_for_them(arm, suffix):
    robot = harness.load(arm)
    if suffix == ".urdf":
        robot = robot.without_armature().with_gravity((0, 0, -9.81))
    model = mujoco.MjModel.from_xml_path(str(ROOT / "assets" / f"{arm}{suffix}"))
    data = mujoco.MjData(model)
    data.qpos, data.qvel, data.qacc = Q, QD, QDD
    mujoco.mj_inverse(model, data)
    assert data.qfrc_inverse == pytest.approx(
        harness.backend("rne", robot).inverse_dynamics(Q, QD, QDD), rel=1e-10
    )
    assert model.ngeom >= 8


def test_the_puma_has_its_torque_limits_and_says_what_urdf_lacks():
    model = mujoco.MjModel.from_xml_path(str(ROOT / "assets/puma560.xml"))
    assert model.actuator_ctrlrange[:, 1].tolist() == [97.6, 186.4, 89.4, 24.2, 20.1, 21.3]
    assert "URDF cannot represent armature" in (ROOT / "assets/puma560.urdf").read_text()
    assert "0 9.81 0" in (ROOT / "assets/intelledex605.urdf").read_text()
