"""Other people's files: those in the folder that ARM_HARNESS_ROBOTS names, and PyBullet's own."""

import os
from pathlib import Path

import pybullet_data
import pytest
from support import needs_public_robots, slow

import harness
from harness.formats.scan import scan

FOLDER = os.environ.get("ARM_HARNESS_ROBOTS")
BUNDLED = [
    "kuka_iiwa/*.urdf",
    "franka_panda/*.urdf",
    "xarm/*robot*.urdf",
    "xarm/*gripper.urdf",
    "TwoJoint*.urdf",
    "pendulum5.urdf",
    "cartpole.urdf",
    "pr2_gripper.urdf",
]
TRUE_REFUSALS = ("has no inertial data", "comes from missing meshes")

pytestmark = needs_public_robots


def files():
    bundled = [
        x for pattern in BUNDLED for x in sorted(Path(pybullet_data.getDataPath()).glob(pattern))
    ]
    return scan(Path(FOLDER), expand_xacro=True)[0] + bundled if FOLDER else []


@pytest.mark.parametrize("path", files(), ids=lambda path: f"{path.parent.name}/{path.name}")
@slow
def test_it_agrees_is_explained_or_is_refused_for_its_true_cause(path):
    (report,) = harness.check(path, xacro_arguments={"ur_type": "ur5e"}).robots
    refused = report.verdict == "unreadable" and any(x in report.reason for x in TRUE_REFUSALS)
    assert report.verdict in ("agree", "explained") or refused, report.reason
