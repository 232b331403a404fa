"""Whatever a reader passes over is listed; and files, packages and motors are found as meant."""

import math

import mujoco
import numpy as np
import pytest
from support import BASELINE, FAULTS, MODELS, diagnose, edited, run

import harness
from harness.formats.mjcf.writer import write_mjcf
from harness.formats.xml_document import Document, Node, read_document
from harness.tasks.export import export
from harness.tasks.payload import study_payload


def told(source, out):
    result = export(source, out)
    return " | ".join([*result.cannot_represent, *result.changes])


RICH = BASELINE.replace(
    '<link name="l2">',
    '<link name="l2"><visual><origin xyz="0 0 1"/><geometry><box size="1 1 1"/></geometry><material name="m"><color rgba="1 0 0 1"/></material></visual>',
).replace('<axis xyz="0 0 1"/>', '<axis xyz="0 0 1"/><dynamics damping="0.1"/>')


def test_an_element_or_attribute_that_nobody_foresaw_is_listed_wherever_it_stands(tmp_path):
    document = read_document(edited(tmp_path, text=RICH))
    kinds = {node.tag: node for node in document.root.descendants()}
    for tag, node in kinds.items():
        node.set(f"odd_{tag}", "1")
        node.append(Node(f"strange_{tag}"))
    path = edited(tmp_path, text=Document(document.path, document.root).text())
    words = told(path, tmp_path / "a.xml")
    assert len(kinds) == 17
    assert [
        tag for tag in kinds if f"odd_{tag}" not in words or f"<strange_{tag}>" not in words
    ] == []
    # From URDF to URDF each is either still there or listed.
    words = told(path, tmp_path / "a.urdf") + (tmp_path / "a.urdf").read_text()
    assert [
        tag for tag in kinds if f"odd_{tag}" not in words or f"strange_{tag}" not in words
    ] == []


def test_a_file_that_is_read_whole_has_nothing_listed(tmp_path):
    assert harness.load(MODELS / "baseline.urdf").left_out == ()
    assert export(MODELS / "baseline.urdf", tmp_path / "a.xml").cannot_represent == [
        "the speed limits of j1, j2, j3"
    ]
    assert export(FAULTS / "safety.urdf", tmp_path / "a.urdf").cannot_represent == []


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("locked.urdf", ["may lock joint j3 (line 29)"]),
        (
            "safety.urdf",
            ["<safety_controller> (line 30)", "<calibration>", "<contact>", "<texture>"],
        ),
        ("inline.xml", ["whose mesh is inline, and in no file: finger", "<mesh> m (line 1)"]),
        ("so3.xml", ["<site> w, s", "<orientation>", "gear of <motor>"]),
    ],
)
def test_what_an_export_loses(tmp_path, name, words):
    join_names = told(FAULTS / name, tmp_path / ("a.xml" if name.endswith(".urdf") else "a.urdf"))
    assert [word for word in words if word not in join_names] == []


@pytest.mark.parametrize(
    ("name", "words", "joints"),
    [
        ("drake-spring.urdf", "<force_element> spring", ("j1",)),
        ("flex.xml", "<flexcomp> f", ("j1", "j2")),
    ],
)
def test_what_check_leaves_out(name, words, joints):
    report = diagnose(FAULTS / name)
    assert report.verdict == "agree" and words in report.left_out[0]
    assert harness.load(FAULTS / name).joint_names == joints


def test_a_geoms_own_colour_beats_its_materials():
    assert harness.load(FAULTS / "inline.xml").links[2].shapes[-1].rgba == (0, 0, 1, 1)


@pytest.mark.parametrize("name", ["included-mesh", "attached-mesh"])
def test_meshes_are_those_that_mujoco_finds(tmp_path, name):
    export(FAULTS / name / "main.xml", tmp_path / "a.xml")
    before, after = (
        mujoco.MjModel.from_xml_path(str(x))
        for x in (FAULTS / name / "main.xml", tmp_path / "a.xml")
    )
    assert after.body_mass == pytest.approx(before.body_mass) and before.body_mass[
        1
    ] == pytest.approx(1 / 6)
    for body in np.unique(before.geom_bodyid):
        sizes = [model.geom_rbound[model.geom_bodyid == body][0] for model in (before, after)]
        assert sizes[1] == pytest.approx(sizes[0], rel=0.2)  # the other mesh is twice the size


ANY = (-math.inf, math.inf)
PAIR = (
    (FAULTS / "passive.xml")
    .read_text()
    .replace('<motor joint="j1" gear="50" ctrlrange="-1 1"/>', "MOTORS")
)


@pytest.mark.parametrize(
    ("name", "ranges"),
    [
        ("pid-then-motor.xml", [(-80, 80), (-1, 1)]),
        ("so3.xml", [(-30, 30), ANY]),
        ("oneway.xml", [(0, 5), (-1, 20)]),
        ("passive.xml", [(-50, 50), (0, 0)]),
        ("fluid.xml", [ANY, ANY]),
    ],
)
def test_torque_ranges(name, ranges):
    assert [joint.torque_range for joint in harness.load(FAULTS / name).moving_joints] == ranges


@pytest.mark.parametrize(
    ("motors", "option"),
    [
        ('<motor joint="j1" gear="-3" ctrlrange="-1 4"/>', ""),
        (
            '<motor joint="j1" ctrlrange="0 5" forcerange="-9 2"/><motor joint="j1" ctrlrange="-3 0"/>',
            "",
        ),
        ('<general joint="j1" gainprm="-2" ctrlrange="1 2"/>', ""),
        (
            '<motor joint="j1" ctrlrange="-1 1" forcerange="-7 8"/>',
            '<option><flag clampctrl="disable"/></option>',
        ),
        ('<motor joint="j1" ctrlrange="-1 1" group="2"/>', '<option actuatorgroupdisable="2"/>'),
        ('<damper joint="j1" kv="3" ctrlrange="0 1"/>', ""),
        ('<position joint="j1" kp="50" forcerange="-2 6" gear="2"/>', ""),
    ],
)
def test_a_torque_range_is_what_mujoco_applies_at_the_ends_of_its_controls(
    tmp_path, motors, option
):
    path = edited(
        tmp_path,
        ("MOTORS", motors),
        ("<worldbody>", f"{option}<worldbody>"),
        text=PAIR,
        name="a.xml",
    )
    model = mujoco.MjModel.from_xml_path(str(path))
    data, applied = mujoco.MjData(model), []
    for control in (-1e6, 1e6):
        data.ctrl[:] = control
        mujoco.mj_forward(model, data)
        applied.append(data.qfrc_actuator[0])
    assert harness.load(path).moving_joints[0].torque_range == pytest.approx(sorted(applied))


def test_a_joint_that_a_coupling_drives_is_not_taken_for_one_without_a_motor(tmp_path):
    coupling = ("</mujoco>", '<equality><joint joint1="j2" joint2="j1"/></equality></mujoco>')
    path = edited(tmp_path, coupling, text=(FAULTS / "passive.xml").read_text(), name="a.xml")
    assert "no limit is known: j2" in " ".join(study_payload(harness.load(path)).conclusions)


@pytest.mark.parametrize("name", ["pid-then-motor.xml", "oneway.xml", "passive.xml"])
def test_a_motor_that_cannot_hold_the_bare_arm_carries_no_payload(name):
    study = study_payload(harness.load(FAULTS / name))
    assert study.largest == 0 and "j2 cannot hold the bare arm" in study.conclusions[0]


@pytest.mark.parametrize(
    ("span", "largest"), [("-30 0", (30 - 2 * 9.81 * 0.25) / (9.81 * 0.5)), ("0 30", 0)]
)
def test_a_one_way_motor_holds_a_load_that_pulls_the_other_way(tmp_path, span, largest):
    text = f"""<mujoco><worldbody><body><joint name="j" axis="0 1 0" range="-45 45"/>
        <inertial pos=".25 0 0" mass="2" diaginertia="1 1 1"/></body></worldbody>
        <actuator><motor joint="j" ctrlrange="{span}"/></actuator></mujoco>"""
    robot = harness.load(edited(tmp_path, text=text, name="a.xml"))
    assert study_payload(robot, com=(0.5, 0, 0)).largest == pytest.approx(largest)


def test_an_export_keeps_both_ends_and_adds_no_motor():
    for name, ranges in {"oneway.xml": [(0, 5), (-1, 20)], "passive.xml": [(-50, 50)]}.items():
        model = mujoco.MjModel.from_xml_string(write_mjcf(harness.load(FAULTS / name)).text)
        data, reached = mujoco.MjData(model), []
        for control in (-1e6, 1e6):
            data.ctrl = control
            mujoco.mj_forward(model, data)
            reached.append(data.qfrc_actuator[: model.nu].copy())
        assert pytest.approx(np.array(ranges)) == np.sort(reached, axis=0).T


def test_urdf_cannot_say_that_a_joint_has_no_motor(tmp_path):
    assert "that j2 has no motor" in told(FAULTS / "passive.xml", tmp_path / "a.urdf")


def test_a_real_package_beats_a_stray_folder_and_the_choice_is_shown(tmp_path):
    real, stray = tmp_path / "opt/a/b/c/share/kit", tmp_path / "home/w/x/y/z/kit"
    for folder, mass in ((real, 4), (stray, 9)):
        folder.mkdir(parents=True)
        edited(folder, ('"1.5"', f'"{mass}"'), name="body.xacro")
    (real / "package.xml").write_text("<package><name>kit</name></package>")
    top = edited(
        stray.parent,
        text='<robot name="r"><xacro:include filename="$(find kit)/body.xacro"/></robot>',
        name="top.xacro",
    )
    for prefix, mass, words in (
        (str(real.parents[1]), 4, f"package kit is {real}, from AMENT_PREFIX_PATH"),
        ("", 9, f"package kit is {stray}, by its name alone"),
    ):
        environment = {"AMENT_PREFIX_PATH": prefix}
        assert words in run("export", top, "--out", tmp_path / "a.urdf", env=environment).stdout
        assert harness.load(tmp_path / "a.urdf").links[2].inertia.mass == mass
    assert words in run("check", top).stdout


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("empty-arg.urdf.xacro", "xacro:5: .*the argument dof is empty"),
        ("bad-parameter.urdf.xacro", 'xacro:4: .*"gripper"; the macro load_arm has no such'),
    ],
)
def test_a_xacro_error_names_its_line_and_its_cause(name, message):
    with pytest.raises(harness.HarnessError, match=message):
        harness.load(FAULTS / name)


def test_a_xacro_error_inside_an_included_macro_is_traced_to_the_argument(tmp_path):
    macro = '<robot>\n<xacro:macro name="arm" params="size">\n<link name="l${int(size)}"/>\n</xacro:macro></robot>'
    edited(tmp_path, text=macro, name="macro.xacro")
    top = """<robot name="r"><xacro:arg name="n" default=""/><xacro:arg name="other" default=""/>
        <xacro:property name="p" value="$(arg n)"/><xacro:include filename="macro.xacro"/>
        <xacro:arm size="${p}"/></robot>"""
    with pytest.raises(harness.HarnessError, match="macro.xacro:3: .*the argument n is empty"):
        harness.load(edited(tmp_path, text=top, name="top.xacro"))
