"""SDFormat files that are easy to misread, each with its right value."""

import numpy as np
import pytest
from support import ROOT, causes, diagnose, edited, needs_drake

import harness
from harness.dynamics.rne import NewtonEuler
from harness.formats.mesh_files import read_surface
from harness.tasks.export import export

FILES = ROOT / "tests" / "readers" / "sdf"


def variant(name, folder, *changes):
    return edited(folder, *changes, text=(FILES / name).read_text(), name=name)


def hold(path):
    robot = harness.load(path)
    rest = np.zeros((1, robot.dof))
    return NewtonEuler(robot).inverse_dynamics(rest, rest, rest)[0].tolist()


@pytest.mark.parametrize(
    ("name", "torque"),
    [
        ("plain.sdf", -9.81),
        ("world-frame.sdf", 9.81),
        ("gravity-in-physics.sdf", -1.62),
        ("locked.sdf", -9.81 * (2 * 0.2 + 0.5 * 0.45)),
        ("parent-frame-in-1-7.sdf", 0),  # the axis turns with its link, and so is upright
        ("obj_relative.sdf", -9.81 * 0.2 * 4 / 3),
        ("obj_tabs.sdf", -9.81 * 0.225 / 6),
        ("ground.sdf", -9.8 * 0.4),
        ("plugin-include.sdf", -9.81),
    ],
)
def test_the_holding_torque(name, torque):
    assert hold(FILES / name) == pytest.approx([torque])


@needs_drake
@pytest.mark.parametrize(
    "name", ["world-frame.sdf", "locked.sdf", "effort-zero.sdf", "ground.sdf", "plugin-include.sdf"]
)
def test_drake_agrees_and_verifies_an_export(name, tmp_path):
    report = diagnose(FILES / name, engines=("drake",))
    assert report.verdict == "agree" and report.setups[0].loaded != "our export"
    (verification,) = export(FILES / name, tmp_path / "out.sdf").verifications
    assert verification.line.startswith("Verified in Drake")


def test_an_effort_of_zero_is_no_motor_and_so_no_rotor(tmp_path):
    (joint,) = harness.load(FILES / "effort-zero.sdf").moving_joints
    assert (joint.torque_range, joint.armature) == ((0, 0), 0)
    path = variant("effort-zero.sdf", tmp_path, ("<effort>0", "<effort>-1"))
    (joint,) = harness.load(path).moving_joints
    assert (joint.torque_range[1], joint.armature) == (np.inf, pytest.approx(0.1))


TWO_GRAVITIES = "<gravity>0 0 -3</gravity><physics"
LOCKED_DOWNWARD = ("<lower>0</lower><upper>0<", f"<lower>{np.pi / 2}</lower><upper>{np.pi / 2}<")


def test_a_joint_is_locked_at_its_limit(tmp_path):
    path = variant("locked.sdf", tmp_path, LOCKED_DOWNWARD)
    assert hold(path) == pytest.approx([-9.81 * (2 * 0.2 + 0.5 * 0.4)])
    assert "read as a weld: camera_mount" in harness.load(path).notes[0]


@pytest.mark.parametrize(
    ("name", "change", "cause", "line", "torque"),
    [
        ("parent-frame-in-1-7.sdf", ("", ""), "undefined-element", 7, 0),
        ("gravity-in-physics.sdf", ('"1.5"', '"1.6"'), "undefined-element", 3, -9.8),
        ("gravity-in-physics.sdf", ("<physics", TWO_GRAVITIES), "undefined-element", 3, -3),
        ("world-frame.sdf", ("relative_to", "frame"), "undefined-element", 4, -9.81),
        ("plain.sdf", ("<pose>", '<pose relative_to="base">'), "undefined-element", 5, -9.81),
        ("effort-zero.sdf", ("<lower>-1", "<lower>2"), "empty-range", 7, -9.81),
    ],
)
def test_a_contradiction_is_a_defect_with_any_engine(name, change, cause, line, torque, tmp_path):
    path = variant(name, tmp_path, change)
    report = diagnose(path, engines=("mujoco",))
    assert [(one.cause, one.blame, one.line) for one in report.findings] == [(cause, "file", line)]
    assert "export" not in report.advice
    assert hold(path) == pytest.approx([torque])


@pytest.mark.parametrize("version", ["1.4", "1.5", "1.6"])
def test_old_versions_obey_the_model_frame(version, tmp_path):
    path = variant("parent-frame-in-1-7.sdf", tmp_path, ("1.7", version))
    assert hold(path) == pytest.approx([-9.81])


BAD_INERTIA = ("<izz>0.02</izz>", "<izz>0.5</izz>")


@needs_drake
@pytest.mark.parametrize(
    ("name", "changes", "expected"),
    [
        ("locked.sdf", [LOCKED_DOWNWARD], set()),
        ("parent-frame-in-1-7.sdf", [], {"undefined-element"}),
        ("plain.sdf", [BAD_INERTIA, ("0 1 0", "0 1 1")], {"impossible-inertia"}),
        ("plain.sdf", [("<axis>", "<physics><typo/></physics><axis>")], {"extension-refused"}),
    ],
)
def test_drake_runs_the_file_and_not_our_export(name, changes, expected, tmp_path):
    report = diagnose(variant(name, tmp_path, *changes), engines=("drake",))
    assert {cause for _, cause in causes(report)} == expected
    assert report.verdict != "unexplained" and report.setups[0].loaded != "our export"


@pytest.mark.parametrize(
    ("solid", "mass", "height", "moments"),
    [
        ("<ellipsoid><radii>1 2 3</radii></ellipsoid>", 8 * np.pi, 0, [2.6, 2, 1]),
        ("<cone><radius>1</radius><length>4</length></cone>", 4 / 3 * np.pi, -1, [0.75, 0.75, 0.3]),
    ],
)
def test_the_inertia_of_a_solid_that_our_model_lacks(solid, mass, height, moments, tmp_path):
    mesh = "<mesh><uri>obj_tabs.obj</uri><scale>0.1 0.1 0.1</scale></mesh>"
    inertia = harness.load(variant("obj_tabs.sdf", tmp_path, (mesh, solid))).links[-1].inertia
    assert [inertia.mass, *inertia.com] == pytest.approx([1000 * mass, 0.2, 0, height])
    assert inertia.tensor / inertia.mass == pytest.approx(np.diag(moments))


def test_obj_as_people_write_it(tmp_path):
    path = tmp_path / "quad.obj"
    path.write_text(
        "v 9 9 9\n  v 0 0 0 1 # corner\nv\t1 0 0 .5 .5 .5\nv 1 \\\n1 0\nv 0 1 0\nvn 0 0 1\n"
        "f -4//1 3//1 -2//1 5//1\nv 7 7 7\n"
    )
    points, faces = read_surface(path)
    assert points[faces][:, :, :2].tolist() == [[[0, 0], [1, 0], [1, 1]], [[0, 0], [1, 1], [0, 1]]]
    path.write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 -4\n")
    assert read_surface(path) is None


def test_a_urdf_may_leave_the_world_undeclared(tmp_path):
    report = diagnose(FILES / "world.urdf")
    assert report.verdict == "explained"
    assert {("mujoco", "undeclared-world"), ("pybullet", "undeclared-world")} <= causes(report)
    export(FILES / "world.urdf", tmp_path / "out.urdf")
    assert diagnose(tmp_path / "out.urdf").verdict == "agree"
