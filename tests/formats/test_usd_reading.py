"""Stages as other people write them: what we read, and who is blamed where Newton differs."""

import math

import numpy as np
import pytest
from support import ROOT, causes, diagnose, edited, needs_newton, needs_usd

import harness
from harness.causes import examples
from harness.diagnosis.plausibility.warnings import find_warnings
from harness.diagnosis.unstated import unstated_masses
from harness.formats.packages import ReadContext
from harness.tasks.export import export

pytestmark = needs_usd

STAGES = ROOT / "tests/readers/usd"
PLAIN = (STAGES / "plain.usda").read_text()
AXIS = 'uniform token physics:axis = "Y"'
ARM = "float physics:mass = 2"
ROOT_BODY = "rel physics:body1 = </robot/base>"
TURNED = 'float xformOp:rotateX = 180\nuniform token[] xformOpOrder = ["xformOp:rotateX"]'
ROBOT = '["PhysicsArticulationRootAPI"])\n{'


def plain(folder, *changes):
    return edited(folder, *changes, text=PLAIN, name="robot.usda")


def adding(line, at=AXIS):
    return at, f"{at}\n{line}"


def hold(path, **options):
    robot = harness.load(path, **options)
    return harness.backend("rne", robot).gravity_torque(np.zeros(robot.dof))[0]


def compared(first, second):
    return harness.compare(first, second, plots=False).robots[0]


@pytest.mark.parametrize(
    ("name", "torque"),
    [
        ("plain.usda", -9.81),
        ("plain.usdz", -9.81),
        ("turned-root.usda", 9.81),
        ("d6-zero-limits.usda", -39.24),
        ("d6-one-limit.usda", -9.81),
        ("kinematic-body1.usda", 9.81),  # its hinge is from the arm to the base
    ],
)
def test_holding_torque(name, torque):
    robot = harness.load(STAGES / name)
    assert hold(STAGES / name) == pytest.approx(torque)
    assert (robot.dof, robot.left_out, list(robot.floating_links)) == (1, (), [])
    assert not list(unstated_masses(robot, 0))


@pytest.mark.parametrize(
    ("name", "mass", "centre", "iyy"),
    [
        ("newton-mass-api", 2, 0.5, 0.02),
        ("collider-inertia", 2, 0.5, 0.2),
        ("material-all-purpose", 7.8, 0.5, 0.013),
        ("unapplied-collider-mass", 1, 0.5, 1 / 600),
        ("cone", 1 + math.pi, (0.2 + 0.5 * math.pi) / (1 + math.pi), None),
        ("centre-without-inertia", 2, 0.2, 1 / 300 + 0.18),
        ("collision-on-xform", 2, 0.5, 1 / 300),
    ],
)
def test_mass_properties(name, mass, centre, iyy):
    arm = harness.load(STAGES / f"{name}.usda").links[-1].inertia
    assert (arm.mass, arm.com[0]) == pytest.approx((mass, centre), rel=1e-6)
    assert iyy is None or arm.tensor[1, 1] == pytest.approx(iyy, rel=1e-6)


def test_a_disabled_body_is_part_of_the_world(tmp_path):
    disabled = f"bool physics:rigidBodyEnabled = false\n{TURNED}"
    path = plain(tmp_path, ("float physics:mass = 1", disabled))
    assert hold(path) == pytest.approx(9.81)


def test_limits_and_a_drive_without_force():
    assert harness.load(STAGES / "d6-one-limit.usda").moving_joints[0].limits[0] == math.radians(10)
    robot = harness.load(STAGES / "max-force-zero.usda")
    assert (robot.moving_joints[0].torque_range, robot.actuators) == ((0, 0), ())


def test_equal_limits_weld_a_joint_at_that_position(tmp_path):
    text = (STAGES / "d6-zero-limits.usda").read_text()
    turned = [(f"rotZ:physics:{end} = 0", f"rotZ:physics:{end} = 60") for end in ("low", "high")]
    path = edited(tmp_path, *turned, text=text, name="robot.usda")
    assert hold(path) == pytest.approx(-9.81 * (1 + 3 * 0.5))


@pytest.mark.parametrize(
    ("name", "cause", "words"),
    [
        ("centre-without-inertia", "unstated-mass", "as in OpenUSD. Newton takes it"),
        ("collision-on-xform", "unstated-mass", "Newton does not"),
        ("inertial-rpy", "two-inertias", "not newton:inertia"),
    ],
)
def test_two_readings_are_the_files_defect(name, cause, words):
    report = diagnose(STAGES / f"{name}.usda", engines=("newton",))
    assert causes(report) == {("any simulator", cause), ("newton", cause)}
    assert words in report.findings[0].explanation and report.findings[0].worst_share < 100
    assert {finding.blame for finding in report.findings} == {"file"}


def test_a_contradiction_reaches_compare():
    report = compared(STAGES / "inertial-rpy.urdf", STAGES / "inertial-rpy.usda")
    assert [(finding.cause, finding.subject) for finding in report.findings] == [
        ("two-inertias", "link boom")
    ]


def test_an_unstated_value_is_named_even_if_our_two_readings_are_equal():
    (finding,) = unstated_masses(harness.load(STAGES / "centred.usda"), 0)
    assert "the centre of its colliders" in finding.explanation and finding.share is None


@pytest.mark.parametrize(
    ("changes", "torque"),
    [
        ([adding("quatf physics:localRot0 = (0, 1, 0, 0)", ROOT_BODY)], 9.81),
        ([adding(TURNED, ROBOT), adding("point3f physics:localPos0 = (0, 0, 1)", ROOT_BODY)], 9.81),
    ],
)
def test_a_root_joint_that_contradicts_its_body(changes, torque, tmp_path):
    path = plain(tmp_path, *changes)
    report = diagnose(path, engines=("newton",))
    assert hold(path) == pytest.approx(torque)
    assert {finding.cause for finding in report.findings} == {"two-root-poses"}
    assert report.verdict == "explained" and report.findings[0].torque > 15


NO_LIMITS_ON_ROOT = ('PhysicsFixedJoint "root_joint"', 'PhysicsJoint "root_joint"')


@needs_newton
@pytest.mark.parametrize(
    "stage",
    [
        *("turned-root", "site", "spring", "d6-zero-limits", "max-force-zero", "physx-armature"),
        [('(prepend apiSchemas = ["PhysicsArticulationRootAPI"])', "")],
        [adding('def Xform "visuals" (references = </visuals/arm>) {}', ARM)],
        [NO_LIMITS_ON_ROOT],
        [NO_LIMITS_ON_ROOT, (ROOT_BODY, "rel physics:body0 = </robot/base>")],
        [adding('def Mesh "shell" (references = @absent.usd@</shape>) {}', ARM)],
    ],
)
def test_newton_agrees_on_the_file_itself(stage, tmp_path):
    path = STAGES / f"{stage}.usda" if isinstance(stage, str) else plain(tmp_path, *stage)
    report = diagnose(path, engines=("newton",))
    assert (report.verdict, causes(report)) == ("agree", set())
    assert report.setups[0].loaded == "as written"
    assert not report.left_out or stage == "physx-armature"


def two_robots(folder):
    (folder / "plain.usda").write_text(PLAIN)
    scene = f"""#usda 1.0
(metersPerUnit = 1; upAxis = "Z")
def Xform "World" {{
  def "floor" (references = @plain.usda@) {{}}
  def "ceiling" (references = @plain.usda@) {{\n{TURNED}\n}}
  def Cube "crate" (apiSchemas = ["PhysicsRigidBodyAPI", "PhysicsCollisionAPI"]) {{}}
}}"""
    return edited(folder, text=scene, name="cell.usda")


def test_one_of_several_robots_is_chosen_by_name(tmp_path):
    path = two_robots(tmp_path)
    with pytest.raises(harness.HarnessError, match="--model from: ceiling, floor"):
        harness.load(path, model="crate")
    both = harness.load(path)
    assert both.dof == 2 and both.notes[0].endswith("--model from: ceiling, floor")
    assert diagnose(path, engines=("newton", "mujoco")).verdict == "agree"
    assert hold(path, model="floor") == pytest.approx(-9.81)
    assert hold(path, model="/World/ceiling") == pytest.approx(9.81)
    report = diagnose(path, engines=("newton", "mujoco"), context=ReadContext(model="ceiling"))
    assert (report.verdict, report.findings, report.name) == ("agree", [], "ceiling")
    export(path, tmp_path / "one.usda", ReadContext(model="ceiling"))
    assert hold(tmp_path / "one.usda") == pytest.approx(9.81)


def test_a_spring_is_read_with_its_angle_in_the_scenes_unit(tmp_path):
    joint = harness.load(STAGES / "spring.usda").moving_joints[0]
    assert (joint.stiffness, joint.rest) == pytest.approx((3, math.radians(0.4)))
    scene = 'def PhysicsScene "scene" { uniform token mjc:compiler:angle = "radian"; }\n'
    path = edited(tmp_path, text=(STAGES / "spring.usda").read_text() + scene, name="robot.usda")
    assert compared(STAGES / "spring.xml", path).verdict == "agree"


def test_friction_as_a_share_of_the_load_is_left_out():
    (item,) = harness.load(STAGES / "friction-coef.usda").left_out
    assert item.bears_on == ("friction",) and "slew: 0.3" in item.values
    report = compared(STAGES / "friction-coef.xml", STAGES / "friction-coef.usda")
    sides = [finding.sides[1].value for finding in report.findings if finding.cause == "friction"]
    assert sides and all("share of the load" in side for side in sides)


def test_what_changes_no_torque_is_not_listed(tmp_path):
    harmless = """float physics:JointEquivalentInertia = 0.5
        float drive:angular:physics:stiffness = 5
        float physxJoint:maxJointVelocity = 100
        float newton:velocityLimit = 90
        float physxJoint:jointFriction = 0
        float physxDrivePerformanceEnvelope:angular:maxActuatorVelocity = 360"""
    robot = harness.load(plain(tmp_path, adding(harmless)))
    assert (robot.left_out, robot.actuators) == ((), ())


def test_a_body_without_gravity_has_its_weight_compensated(tmp_path):
    robot = harness.load(plain(tmp_path, adding("bool physxRigidBody:disableGravity = true", ARM)))
    weight = robot.links[-1].gravity_compensated
    assert (weight.mass, weight.com[0], robot.left_out) == (2, 0.5, ())


def test_mujocos_actuators_and_tendons_are_those_that_mujoco_compiles(tmp_path):
    prims = """def MjcTendon "cable" {
        uniform token mjc:type = "fixed"
        rel mjc:path = [</robot/shoulder>]
        uniform double[] mjc:path:coef = [0.5]
        uniform double mjc:stiffness = 4
    }
    def MjcActuator "servo" {
        rel mjc:target = </robot/shoulder>
        uniform double[] mjc:gear = [2]
        uniform double[] mjc:gainPrm = [50]
        uniform double[] mjc:biasPrm = [0, -50, 0.7]
        uniform token mjc:biasType = "affine"
        uniform double mjc:forceRange:min = -8
        uniform double mjc:forceRange:max = 8
    }
    def MjcActuator "winch" {
        rel mjc:target = </robot/cable>
        uniform double mjc:ctrlRange:min = -3
        uniform double mjc:ctrlRange:max = 3
    }"""
    mjcf = """<mujoco><worldbody><body name="arm"><joint name="shoulder" axis="0 1 0" armature="0.1"/>
    <inertial pos="0.5 0 0" mass="2" diaginertia="0.01 0.02 0.02"/></body></worldbody>
    <tendon><fixed name="cable" stiffness="4"><joint joint="shoulder" coef="0.5"/></fixed></tendon>
    <actuator><position name="servo" joint="shoulder" gear="2" kp="50" dampratio="0.7" forcerange="-8 8"/>
    <motor name="winch" tendon="cable" ctrlrange="-3 3"/></actuator></mujoco>"""
    path = plain(tmp_path, adding(prims, ROBOT), adding("uniform double mjc:armature = 0.1"))
    report = compared(edited(tmp_path, text=mjcf, name="robot.xml"), path)
    assert (report.verdict, report.findings, report.left_out) == ("agree", [], [])
    assert len(harness.load(path).actuators) == 2


def test_false_warnings_are_gone():
    def warnings(name):
        return find_warnings(harness.load(STAGES / name))

    assert warnings("site.usda") == []
    assert [warning.cause for warning in warnings("heavy.usda")] == ["mass-units"]
    (typo,) = warnings("typo.sdf")
    assert typo.explanation == "iyy = 15.2 is probably 0.152."


def test_a_computed_inertia_is_no_evidence_against_a_mass(tmp_path):
    fixed = 'def PhysicsFixedJoint "root" { rel physics:body1 = </R/ballast>; }'
    text = (STAGES / "heavy.usda").read_text()
    path = edited(tmp_path, adding(fixed, ROBOT), text=text, name="robot.usda")
    assert find_warnings(harness.load(path)) == []


def test_an_export_says_that_omniverse_rejects_a_mimic_without_limits(tmp_path):
    result = export(STAGES / "mimic-continuous.urdf", tmp_path / "robot.usda")
    assert any("Omniverse" in line and "without limits" in line for line in result.cannot_represent)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ((PLAIN, "version https://git-lfs.github.com/spec/v1\n"), "is a Git LFS pointer"),
        (adding("bool physics:kinematicEnabled = true", ARM), "bodies that are kinematic"),
        (adding("double3 physics:localPos0 = (1, 0, 0)"), ":28: .* double3, .* must be point3f"),
        (adding("point3f physics:localPos0 = (nan, 0, 0)"), "localPos0 that is not finite"),
        (('axis = "Y"', 'axis = "W"'), "physics:axis that is not one of X, Y, Z"),
    ],
)
def test_a_refusal_names_the_cause(change, message, tmp_path):
    with pytest.raises(harness.HarnessError, match=message):
        harness.load(plain(tmp_path, change))


def test_a_stage_without_units_is_a_defect_and_not_newtons_fault(tmp_path):
    path = edited(tmp_path, ("metersPerUnit = 1; ", ""), text=examples.usd(), name="robot.usda")
    report = diagnose(path, engines=("newton",))
    assert {(finding.cause, finding.blame) for finding in report.findings} == {
        ("unstated-units", "file")
    }
    assert "export" not in report.advice
    assert any("metersPerUnit" in note for note in compared(STAGES / "plain.usda", path).notes)
    assert any("metersPerUnit" in line for line in export(path, tmp_path / "out.urdf").warnings)


def test_a_refusal_names_the_layer_that_is_missing(tmp_path):
    changes = ("(metersPerUnit", "(subLayers = [@base.usd@]; metersPerUnit"), ("m/arm>", "m/hand>")
    path = edited(tmp_path, *changes, text=examples.usd(), name="robot.usda")
    with pytest.raises(harness.HarnessError, match=r"base\.usd"):
        harness.load(path)


def test_a_missing_instance_in_a_complete_body_is_not_left_out(tmp_path):
    for instanceable, is_left_out in (("true", False), ("false", True)):
        (tmp_path / "looks.usda").write_text(
            '#usda 1.0\ndef "shell" (references = @absent.usd@</shape>) {}'
        )
        shell = f'def Xform "shell" (instanceable = {instanceable}; references = @looks.usda@</shell>) {{}}'
        text = examples.usd(arm=f"{shell}\ncustom int newton:solver:njmax = 8")
        robot = harness.load(edited(tmp_path, text=text, name=f"{instanceable}.usda"))
        assert bool(robot.left_out) == is_left_out


def pendulum(folder, name="robot.usda", *changes, **lines):
    return edited(folder, *changes, text=examples.usd(**lines), name=name)


@pytest.mark.parametrize(
    "lines",
    [
        {"joint": "float newton:armature.timeSamples = {0: 0.5}"},
        {"joint": "float physxJoint:jointFriction.timeSamples = {0: 0.5}"},
        {"joint": "float physics:lowerLimit.timeSamples = {0: -5}"},
        {"arm": 'def Xform "gripper" (references = </Toool>) {}'},
    ],
)
def test_what_cannot_be_read_is_never_the_same(tmp_path, lines):
    report = compared(pendulum(tmp_path), pendulum(tmp_path, "other.usda", **lines))
    assert report.left_out and "the same dynamics" not in report.advice


def test_the_drives_of_a_joint_that_locks_nothing_are_left_out(tmp_path):
    changes = [
        ('FixedJoint "root"', 'Joint "root" (apiSchemas = ["PhysicsDriveAPI:transZ"])'),
        (' (apiSchemas = ["PhysicsArticulationRootAPI"])', ""),
    ]
    path = pendulum(
        tmp_path, "robot.usda", *changes, root="float drive:transZ:physics:stiffness = 9"
    )
    assert [item.name for item in harness.load(path).left_out] == ["the drives of joint root"]


@pytest.mark.parametrize("body_damping", [0.1, 0.2])
def test_an_unread_value_of_a_body_hides_no_difference_in_a_joint(tmp_path, body_damping):
    paths = [
        pendulum(
            tmp_path,
            f"{of_joint}.usda",
            arm=f"float physxRigidBody:angularDamping = {of_body}",
            joint=f"float newton:damping = {of_joint}",
        )
        for of_body, of_joint in ((0.1, 1), (body_damping, 2))
    ]
    report = compared(*paths)
    assert "different dynamics" in report.advice and report.findings[0].value > 0


def test_a_bad_up_axis_is_refused(tmp_path):
    with pytest.raises(harness.HarnessError, match="upAxis"):
        harness.load(pendulum(tmp_path, "robot.usda", ('upAxis = "Z"', 'upAxis = "z"')))


def test_a_degenerate_face_does_not_discard_a_collider(tmp_path):
    mesh = """def Mesh "hull" (apiSchemas = ["PhysicsCollisionAPI"]) {
      point3f[] points = [(0, 0, 0), (0.3, 0, 0), (0, 0.2, 0), (0, 0, 0.1)]
      int[] faceVertexCounts = [3, 2, 3, 3, 3]
      int[] faceVertexIndices = [0, 2, 1, 0, 1, 0, 1, 3, 0, 3, 2, 1, 2, 3]
      color3f[] primvars:displayColor = [(1, 0, 0)]
      float primvars:displayOpacity = 0.5
    }"""
    unstated = ("float physics:mass = 1", "")
    robot = harness.load(pendulum(tmp_path, "robot.usda", unstated, arm=mesh))
    assert robot.links[-1].inertia.mass == pytest.approx(1000 * 0.3 * 0.2 * 0.1 / 6, rel=1e-5)
    with pytest.raises(harness.HarnessError, match="faces that do not match"):
        harness.load(pendulum(tmp_path, "bad.usda", unstated, ("2, 3]\n", "2, 9]\n"), arm=mesh))
