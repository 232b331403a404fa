"""`--package` and `--arg` of compare and validate, from the command and from Python."""

import numpy as np
import pytest
from in_process import invoke
from support import BASELINE, MODELS, edited
from synthetic_logs import make

import harness

XACRO = """<robot name="arm" xmlns:xacro="http://www.ros.org/wiki/xacro">
<xacro:arg name="mass" default="3"/><xacro:include filename="$(find parts)/links.xacro"/></robot>"""
PLAIN = MODELS / "baseline.urdf"


@pytest.fixture
def arm(tmp_path):
    """A xacro file that is the baseline arm only with its package and an argument."""
    folder = tmp_path / "elsewhere"
    folder.mkdir()
    edited(folder, ('"1.5"', '"$(arg mass)"'), text=BASELINE, name="links.xacro")
    path = edited(tmp_path, text=XACRO, name="arm.xacro")
    keywords = {"packages": {"parts": folder}, "xacro_arguments": {"mass": "1.5"}}
    return path, keywords, ("--package", f"parts={folder}", "--arg", "mass=1.5")


@pytest.mark.parametrize("with_log", [False, True])
def test_compare(arm, with_log, tmp_path):
    path, keywords, options = arm
    other = make(tmp_path / "log.npz", robot=harness.load(PLAIN), seconds=6) if with_log else PLAIN
    assert harness.compare(path, other, plots=False, **keywords).robots[0].verdict == "agree"
    assert harness.compare(path, other, plots=False, packages=keywords["packages"]).exit_status == 1
    assert invoke("compare", path, other, *options).returncode == 0
    if not with_log:
        assert harness.compare(other, path, plots=False, **keywords).exit_status == 0
    with pytest.raises(harness.HarnessError, match="parts"):
        harness.compare(path, other)


def test_validate(arm, tmp_path, monkeypatch):
    path, keywords, options = arm
    log = tmp_path / "log.npz"
    q = np.linspace(0, 1, 6).reshape(2, 3)
    tau = harness.backend("kane", PLAIN).gravity_torque(q)
    np.savez(log, t=[0.0, 1.0], q=q, qd=0 * q, qdd=0 * q, tau=tau)
    monkeypatch.setattr("harness.cases.suite.CASES", {})  # only the log's torques are needed
    monkeypatch.setattr("harness.cases.suite._verdict", lambda *_: ("agree", ""))

    def logged_error(report):
        (comparison,) = report.robots[0].comparisons
        return comparison.error

    assert logged_error(harness.validate(path, motion=log, **keywords)) < 1e-12
    assert logged_error(harness.validate(path, motion=log, packages=keywords["packages"])) > 0.1
    invoke("validate", path, "--motion", log, "--jobs", 1, "--out", tmp_path / "out", *options)
    assert logged_error(harness.read_report(tmp_path / "out/report.json")) < 1e-12
    with pytest.raises(harness.HarnessError, match="parts"):
        harness.validate(path)
