"""An answer says no more than was read, and blames no engine for our stand-in."""

import json

import mujoco
import numpy as np
import pytest
from support import (
    ROOT,
    causes,
    diagnose,
    edited,
    needs_drake,
    needs_newton,
    needs_pinocchio,
    needs_usd,
    notes,
    run,
)

import harness
from harness.causes import examples

FLOATING = """<mujoco><default><joint armature="0.03" damping="0.8" frictionloss="0"/></default>
<worldbody><body name="trunk" pos="0 0 1"><joint name="root" type="free"/>
<inertial pos="0.02 0 0.01" mass="7" diaginertia="0.057 0.038 0.049"/>
<body name="thigh" pos="0 0.09 -0.12"><joint name="hip" axis="0 1 0"/>
<inertial pos="0 0 -0.13" mass="1.4" diaginertia="0.005 0.005 0.001"/>
</body></body></worldbody></mujoco>"""
STAGES = ROOT / "tests" / "readers" / "usd"
PLAIN_FREE_JOINT = ('<joint name="root" type="free"/>', '<freejoint name="root"/>')
PLAIN_SDF = examples.sdf(examples.SDF_INERTIAL)
SPRING = "<dynamics><spring_stiffness>4</spring_stiffness><spring_reference>-0.5</spring_reference>"
SPRING_SDF = examples.sdf(examples.SDF_INERTIAL, f"{SPRING}</dynamics>")


def mjcf(folder, name, *changes):
    return edited(folder, *changes, text=FLOATING, name=name)


def test_a_free_joints_damping_and_armature_are_modelled_as_mujoco_has_them(tmp_path):
    path = mjcf(tmp_path, "robot.xml")
    model = mujoco.MjModel.from_xml_path(str(path))
    assert np.all(model.dof_damping[:6] == 0.8) and np.all(model.dof_armature[:6] == 0.03)
    report = diagnose(path, engines=("mujoco",))
    assert (report.verdict, report.left_out) == ("agree", [])
    assert {row.variant for row in report.comparisons} == {"as written"}


@pytest.mark.parametrize("engine", ["pybullet", pytest.param("pinocchio", marks=needs_pinocchio)])
def test_an_engine_without_them_is_told_so(tmp_path, engine):
    report = diagnose(mjcf(tmp_path, "robot.xml"), engines=(engine,))
    assert report.verdict == "explained"
    assert (engine, "free-joint-damping") in causes(report)


def test_compare_names_what_a_free_joint_inherits(tmp_path):
    paths = mjcf(tmp_path, "a.xml"), mjcf(tmp_path, "b.xml", PLAIN_FREE_JOINT)
    (report,) = harness.compare(*paths).robots
    assert {finding.cause for finding in report.findings} == {"damping", "armature"}
    assert all("<freejoint>" in finding.slip and finding.torque > 0 for finding in report.findings)


def test_an_export_lists_a_free_joints_damping_as_lost_only_if_it_is(tmp_path):
    source = mjcf(tmp_path, "robot.xml")
    lost = "Lost: the damping and armature of the free joint of trunk"
    assert lost in run("export", source, "--out", tmp_path / "out.urdf").stdout
    assert lost not in run("export", source, "--out", tmp_path / "out.xml").stdout
    assert np.all(mujoco.MjModel.from_xml_path(str(tmp_path / "out.xml")).dof_damping[:6] == 0.8)


@pytest.mark.parametrize(("second", "are_same"), [("0.2", True), ("0.3", False), ("0", False)])
def test_files_are_the_same_only_if_their_unread_parts_are(tmp_path, second, are_same):
    paths = [
        mjcf(tmp_path, name, ('type="free"', f'type="free" frictionloss="{friction}"'))
        for name, friction in (("a.xml", "0.2"), ("b.xml", second))
    ]
    (report,) = harness.compare(*paths).robots
    assert report.left_out and not report.findings
    assert ("the same dynamics" in report.advice) == are_same
    assert ("may differ in the friction of the free joint" in report.advice) != are_same


def test_the_verdict_says_when_no_engine_loaded_the_file(tmp_path):
    path = edited(tmp_path, text=PLAIN_SDF, name="robot.sdf")
    verdict = run("check", path, "--out", tmp_path / "out").stdout.splitlines()[0]
    assert "our reading alone" in verdict and "--backends drake" in verdict
    (robot,) = json.loads((tmp_path / "out" / "report.json").read_text())["robots"]
    assert robot["second_reader"] == "drake"
    assert harness.compare(path, path).robots[0].second_reader == "drake"
    assert diagnose(edited(tmp_path), engines=("mujoco",)).second_reader is None


@needs_drake
def test_it_does_not_once_one_has(tmp_path):
    report = diagnose(edited(tmp_path, text=PLAIN_SDF, name="robot.sdf"), engines=("drake",))
    assert (report.verdict, report.second_reader) == ("agree", None)


def test_mujoco_is_not_blamed_for_the_spring_that_our_urdf_loses(tmp_path):
    report = diagnose(edited(tmp_path, text=SPRING_SDF, name="robot.sdf"), engines=("mujoco",))
    assert (report.verdict, report.findings) == ("agree", [])
    assert notes(report)["springs-unset"].torque > 1


def test_the_short_answer_names_a_missing_mesh(tmp_path):
    text = examples.urdf(link=examples.mesh("meshes/not_here.stl"))
    assert "not_here.stl" in run("check", edited(tmp_path, text=text)).stdout


def test_a_model_that_the_file_does_not_have_is_refused(tmp_path):
    path = edited(tmp_path, text=examples.urdf())
    done = run("check", path, "--model", "other")
    assert done.returncode == 2 and "pendulum" in done.stdout + done.stderr
    assert harness.load(path, model="pendulum").dof == 1


def test_notes_on_a_floating_robot_have_real_sizes(tmp_path):
    """Without gravity, the base is off by about the robot's weight, and not by round-off."""
    path = edited(tmp_path, text=examples.urdf(base=examples.inertial(0.1, 0.1, 0.1, mass=5)))
    (report,) = harness.check(path, backends=["pybullet"], floating=True).robots
    note = notes(report)["gravity-off"]
    assert note.joint == "base z" and note.torque == pytest.approx(6 * 9.81, rel=1e-3)


@needs_newton
def test_an_engine_that_agrees_only_on_our_export_confirms_no_reading(tmp_path):
    path = edited(tmp_path, text=examples.usd(bodies=("arm", "base")), name="robot.usda")
    assert diagnose(path, engines=("newton",)).second_reader == "newton"


@needs_usd
def test_a_value_that_may_be_in_an_unread_part_is_not_called_different():
    (report,) = harness.compare(STAGES / "friction-coef.xml", STAGES / "friction-coef.usda").robots
    assert "different dynamics" not in report.advice and "may differ" in report.advice
    assert all(finding.sides[1].value.startswith("not known") for finding in report.findings)
    assert report.findings and report.verdict == "explained"


@needs_usd
def test_a_rest_angle_in_the_wrong_unit_is_named():
    (finding,) = harness.compare(STAGES / "spring.xml", STAGES / "spring.usda").robots[0].findings
    assert finding.cause == "spring" and "degrees" in finding.slip


TENDON_PRIMS = """def Xform "tip" (apiSchemas = ["PhysicsRigidBodyAPI", "PhysicsMassAPI"]) {
    float physics:mass = 1
    point3f physics:centerOfMass = (0.1, 0, 0)
    float3 physics:diagonalInertia = (0.01, 0.01, 0.01)
  }
  def PhysicsRevoluteJoint "wrist" (apiSchemas = ["PhysicsDriveAPI:angular"]) {
    rel physics:body0 = </pendulum/arm>
    rel physics:body1 = </pendulum/tip>
    float drive:angular:physics:stiffness = 0.1
  }
  def MjcTendon "cable" {
    uniform token mjc:type = "fixed"
    rel mjc:path = [</pendulum/shoulder>, </pendulum/wrist>]
    uniform double[] mjc:path:coef = [0.5, -0.2]
    uniform double mjc:stiffness = 4
    uniform double mjc:damping = 0.3
    uniform double mjc:armature = 0.2
  }
  def MjcActuator "winch" {
    rel mjc:target = </pendulum/cable>
    uniform double mjc:ctrlRange:min = -9
    uniform double mjc:ctrlRange:max = 3
  }
  def MjcActuator "motor" { rel mjc:target = </pendulum/shoulder>; }
}
"""


@needs_usd
def test_mujoco_gets_the_tendons_and_actuators_of_a_stage(tmp_path):
    ends = (
        "uniform double mjc:actuatorfrcrange:min = -1\nuniform double mjc:actuatorfrcrange:max = 2"
    )
    text = examples.usd(joint=ends).removesuffix("}\n") + TENDON_PRIMS
    path = edited(tmp_path, text=text, name="robot.usda")
    robot = harness.load(path)
    assert (len(robot.tendons), len(robot.actuators), robot.left_out) == (1, 3, ())
    report = diagnose(path, engines=("mujoco",))
    assert (report.verdict, report.findings) == ("agree", [])
    exported = run("export", path, "--out", tmp_path / "robot.xml").stdout
    assert "Verified in MuJoCo" in exported and "cable" in exported
