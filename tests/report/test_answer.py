"""The answer on the terminal, the sizes in it, and the pictures that go with it."""

import math
import shlex
from dataclasses import replace

import numpy as np
import pybullet
import pytest
from pybullet_utils.bullet_client import BulletClient
from support import FAULTS, MODELS, ROOT, diagnose, edited, run

import harness
from harness.cases.short_motion import STEP, ShortMotion
from harness.causes import examples
from harness.diagnosis.engine.reference import Reference
from harness.dynamics.whole import WholeRobot
from harness.report.answer import answer
from harness.results.records import Report

FAULTY = ROOT / "docs/examples/faulty.urdf"


def rows(text):
    return sum(max(1, math.ceil(len(line) / 80)) for line in text.splitlines())


def screen(robot):
    lines = answer(Report("check", {}, 0, {}, [robot]), robot, verbose=False)
    return "\n".join(text for line in lines for text in line.printed(False))


def test_the_order_of_the_answer_and_what_is_left_to_verbose():
    brief, verbose = (run("check", FAULTY, *flags).stdout for flags in ([], ["--verbose"]))
    parts = ["explained, 1 warning", "Defects", "Warnings", "What an engine", "arm-harness export"]
    assert sorted(parts, key=brief.index) == parts and rows(brief) <= 22
    assert "loadURDF" not in brief and "defaults" not in brief
    assert "loadURDF" in verbose and "pybullet with its defaults" in verbose


@pytest.mark.parametrize("count", [1, 3, 6, 12, 40])
def test_any_number_of_causes_fits_with_the_largest_first(count):
    robot = diagnose(FAULTY)

    def many(model, label):
        return [
            replace(model, cause=f"{label}-{n}", torque=n + 1.0, subject="link " + "x" * 150)
            for n in range(count)
        ]

    defect, limit = (
        next(x for x in robot.findings if x.blame == who) for who in ("file", "engine")
    )
    robot.findings = many(defect, "defect") + many(limit, "limit")
    robot.warnings, robot.left_out = many(robot.warnings[0], "doubt"), ["a part"] * 99
    text = screen(robot)
    assert rows(text) <= 22 and text.splitlines()[-1].split()[:2] == ["arm-harness", "export"]
    for label in ("defect", "doubt", "limit"):
        assert text.index(f"{label}-") == text.index(f"{label}-{count - 1}: ")
        assert f"{count} N m" in text[text.index(f"{label}-") :]


def test_negligible_causes_take_one_line(tmp_path):
    path = edited(tmp_path, ('xyz="0 1 0"', 'xyz="0 1.000001 0"'))
    (line,) = (x for x in screen(diagnose(path)).splitlines()[:-2] if ": nonunit-axis" in x)
    assert line.startswith("Negligible, at most ")


def test_a_load_failure_is_told_in_the_engines_words():
    assert "A + B >= C" in screen(diagnose(MODELS / "bad-triangle.urdf"))


def test_the_next_command_runs_and_keeps_the_options():
    done = run("check", MODELS / "joint-friction.urdf", "--backends", "pybullet", "--seed", "3")
    _, *arguments = shlex.split(done.stdout.splitlines()[-1])
    assert arguments[2:] == ["--backends", "pybullet", "--seed", "3", "--verbose"]
    assert "p.getJointInfo(body, j)[7]" in run(*arguments).stdout


def bare_pybullet(path):
    p = BulletClient(pybullet.DIRECT)
    p.setGravity(0, 0, -9.81)
    return p, p.loadURDF(str(path), useFixedBase=True, flags=p.URDF_USE_INERTIA_FROM_FILE)


def test_a_findings_torque_is_what_the_bare_engine_is_off_by():
    path = MODELS / "missing-inertial.urdf"
    (finding,), (p, body) = diagnose(path).findings, bare_pybullet(path)
    reference = Reference(harness.load(path), seed=0)
    states = np.moveaxis(reference.states, 1, 0).tolist()
    gaps = np.abs(
        [p.calculateInverseDynamics(body, *state) for state in states] - reference.torques
    )
    joint = gaps.max(axis=0).argmax()
    assert (finding.blame, finding.joint) == ("file", reference.robot.joint_names[joint])
    assert finding.torque == pytest.approx(gaps.max(), rel=1e-9)
    assert finding.share == pytest.approx(gaps.max() / np.abs(reference.torques[:, joint]).max())


LIGHT = """<mujoco><worldbody><body>{}<geom size=".1"/><body pos=".2 0 0">
<joint axis="0 1 0" armature="0.2"/><geom size=".01"/></body></body></worldbody></mujoco>"""


@pytest.mark.parametrize("base", ['<joint axis="1 0 0"/>', "<freejoint/>"])
def test_a_light_joints_lost_armature_is_not_blown_up_by_stepping(tmp_path, base):
    (finding,) = diagnose(edited(tmp_path, text=LIGHT.format(base), name="a.xml")).findings
    assert (finding.cause, finding.blame) == ("no-armature", "engine")
    assert 0.2 < finding.torque <= 0.2 * 5  # accelerations reach 5 rad/s^2


def test_ignored_friction_is_the_files_friction():
    path = MODELS / "joint-friction.urdf"
    (finding,) = diagnose(path).findings
    assert finding.torque == pytest.approx(harness.load(path).joint_values("friction").max())


def test_the_motion_in_the_report_is_the_bare_engines():
    path = MODELS / "missing-inertial.urdf"
    robot, (p, body) = harness.load(path), bare_pybullet(path)
    report, motion = diagnose(path, plots=True), ShortMotion(WholeRobot(robot))
    before, after = report.figures[1].panels[:2]
    states = np.stack([motion._q, motion._qd, motion._qdd], axis=1)
    expected = [p.calculateInverseDynamics(body, *state)[0] for state in states[::10].tolist()]
    assert before.series[-1].y == pytest.approx(expected, rel=1e-5, abs=1e-6)
    assert after.series[-1].y == pytest.approx(after.series[0].y, rel=1e-6, abs=1e-8)

    joints, ours = [0, 1, 2], harness.backend("kane", robot)
    p.setTimeStep(STEP)
    p.changeDynamics(body, -1, linearDamping=0, angularDamping=0)
    p.setJointMotorControlArray(body, joints, p.VELOCITY_CONTROL, forces=[0] * 3)
    p.resetJointStatesMultiDof(body, joints, *states[0, :2, :, None].tolist())
    for planned in states[:-1, 2]:
        q, qd = np.array([state[:2] for state in p.getJointStates(body, joints)]).T
        tau = ours.inverse_dynamics(q, qd, planned).tolist()
        p.setJointMotorControlArray(body, joints, p.TORQUE_CONTROL, forces=tau)
        p.stepSimulation()
    ends = [[state[0] for state in p.getJointStates(body, joints)], states[-1, 0]]
    tools = robot.link_poses(np.array(ends))[:, robot.link_index(), :3, 3]
    drifts = {(one.backend, one.variant): one.millimetres for one in report.drifts}
    assert drifts["pybullet", "as written"] == pytest.approx(1000 * math.dist(*tools), rel=1e-6)
    assert drifts["pybullet", "as written"] > 10 > 1e-6 > drifts["pybullet", "with remedies"]


@pytest.mark.parametrize("name", ["coupled.xml", "float-true.urdf", "gear.xml", "mimic-true.urdf"])
def test_after_the_remedies_every_engine_draws_the_files_curve(name):
    figure = diagnose(FAULTS / name, plots=True).figures[1]
    for panel in figure.panels[figure.columns - 1 : -figure.columns : figure.columns]:
        wanted, *engines = panel.series
        assert [series.label for series in engines] == ["mujoco", "pybullet"]
        for series in engines:
            assert series.y == pytest.approx(wanted.y, rel=1e-5, abs=1e-6)


def test_a_box_is_the_solid_with_that_inertia_and_suspects_are_marked():
    links = {link.name: link for link in diagnose(FAULTY, plots=True).figures[0].links}
    edges = np.linalg.norm(links["forearm"].box[[1, 2, 4]] - links["forearm"].box[0], axis=1)
    assert sorted(edges) == pytest.approx([0.045, 0.045, 0.28], rel=0.05)
    marks = {name: link.mark for name, link in links.items() if link.mark}
    assert marks == {"upper_arm": "swapped-axes", "flange": "missing-inertial"}


def test_a_refusal_quotes_pybullets_reason_and_not_its_warnings(tmp_path):
    (tmp_path / "arm.off").write_text("OFF\n3 1 0\n0 0 0\n1 0 0\n0 1 0\n3 0 1 2\n")
    path = edited(tmp_path, text=examples.urdf(link=examples.mesh("arm.off")))
    (finding,) = diagnose(path, engines=("pybullet",)).findings
    assert "invalid mesh filename extension" in finding.failure
    assert "No inertial data" not in finding.failure


def test_a_negligible_cause_that_fails_says_so(tmp_path):
    path = edited(tmp_path, ('"0 1 0"', '"0 0.866025 0.5"'), text=examples.urdf())
    done = run("check", path)
    assert done.returncode == 1 and "To accept it, add --allow nonunit-axis" in done.stdout
    assert run("check", path, "--allow", "nonunit-axis").returncode == 0
