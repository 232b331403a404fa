"""An export to the same format edits the user's file, and exporting an export adds nothing."""

import itertools
import shutil

import numpy as np
import pytest
from support import FAULTS, MODELS, ROOT, edited, needs_drake, needs_usd

import harness
from harness.tasks.export import export

# Not in our writer's style: version 1.6, link frames away from their joints, a rotated inertial
# frame, a massless link, an impossible inertia on a welded link, and a link without <inertial>.
GAZEBO = """<?xml version="1.0"?>
<!-- licence above -->
<sdf version="1.6"><world name="w"><gravity>0 0 -9.81</gravity><model name="arm">
  <pose>0.1 0 0.2 0 0 0.4</pose>
  <link name="base"/>
  <joint name="mount" type="fixed"><parent>world</parent><child>base</child></joint>
  <link name="hub"><pose>0.05 0 0.3 0.2 0 0</pose>
    <inertial><!-- not weighed yet --><mass>0</mass><inertia><ixx>0</ixx><iyy>0</iyy><izz>0</izz></inertia></inertial>
  </link>
  <link name="upper"><pose>0.3 0 0.3 0 0.3 0</pose>
    <inertial><pose>0.02 0.01 0 0.1 0.2 0.3</pose><mass>2</mass><inertia><ixx>0.02</ixx><iyy>0.03</iyy><izz>0.04</izz></inertia></inertial>
    <visual name="skin"><geometry><mesh><uri>tet.obj</uri></mesh></geometry>
      <material><script><uri>scripts</uri><name>Steel</name></script></material></visual>
    <sensor name="imu" type="imu"><update_rate>100</update_rate></sensor>
  </link>
  <link name="tool"><pose>0.6 0 0.3 0 0 1</pose>
    <inertial><mass>0.5</mass><inertia><ixx>0.001</ixx><iyy>0.001</iyy><izz>0.003</izz></inertia></inertial>
  </link>
  <joint name="pan" type="revolute"><pose>-0.05 0 0.1 0 0 0</pose><parent>base</parent><child>hub</child><axis><xyz>0 0 1</xyz></axis></joint>
  <joint name="lift" type="revolute"><pose>-0.25 0 0.02 0.1 0 0</pose><parent>hub</parent><child>upper</child><axis><xyz>0 1 0</xyz></axis></joint>
  <joint name="weld" type="fixed"><parent>upper</parent><child>tool</child></joint>
  <plugin name="control" filename="libcontrol.so"><gain>3</gain></plugin>
</model></world></sdf>
<!-- note below -->
"""


def gazebo_arm(folder, *changes):
    shutil.copy(MODELS / "pkgs/demo_pkg/meshes/tet.obj", folder)
    (folder / "scripts").mkdir()
    return edited(folder, *changes, text=GAZEBO, name="arm.sdf")


def assert_second_pass_changes_nothing(first):
    second = first.with_stem("second")
    assert export(first, second).changes == []
    assert second.read_bytes() == first.read_bytes()


def test_sdf_keeps_all_that_the_user_wrote(tmp_path):
    result = export(gazebo_arm(tmp_path), out := tmp_path / "out/arm.sdf")
    kept = ["licence above", "not weighed yet", "note below", 'version="1.6"', '<world name="w">']
    kept += ["<gain>3</gain>", "<update_rate>100<", "<uri>../tet.obj<", "<uri>../scripts<"]
    assert [text for text in kept if text not in out.read_text()] == []
    assert result.cannot_represent == [] and "we chose them in base" in result.warnings[0]
    assert_second_pass_changes_nothing(out)


@needs_drake
def test_bare_drake_finds_the_sources_dynamics_in_the_edited_sdf(tmp_path):
    from pydrake.multibody.parsing import Parser
    from pydrake.multibody.plant import MultibodyPlant

    source = gazebo_arm(tmp_path)
    (verification,) = export(source, tmp_path / "fixed.sdf").verifications
    plant = MultibodyPlant(0.0)
    Parser(plant).AddModels(str(tmp_path / "fixed.sdf"))
    plant.Finalize()
    context, ours = plant.CreateDefaultContext(), harness.backend("rne", harness.load(source))
    assert verification.error < 1e-10 and plant.GetBodyByName("hub").default_mass() > 0
    for q in np.random.default_rng(0).uniform(-2, 2, (5, 2)):
        plant.SetPositions(context, q)
        assert plant.CalcMassMatrix(context) == pytest.approx(ours.mass_matrix(q), abs=1e-12)
        gravity = -plant.CalcGravityGeneralizedForces(context)
        assert gravity == pytest.approx(ours.gravity_torque(q), abs=1e-12)


@needs_drake
def test_an_sdf_that_drake_refuses_anyway_is_still_edited(tmp_path):
    source = gazebo_arm(tmp_path, ("<mass>", "<contact><stiffness>1</stiffness></contact><mass>"))
    (verification,) = export(source, out := tmp_path / "fixed.sdf").verifications
    assert verification.line.startswith("NOT verified, because Drake cannot load it")
    assert "<contact>" in out.read_text()
    assert_second_pass_changes_nothing(out)


@needs_drake
def test_a_standard_mimic_is_repeated_in_drakes_form(tmp_path):
    mimic = '<xyz>0 1 0</xyz><mimic joint="pan"><multiplier>2</multiplier><offset>0</offset><reference>0</reference></mimic>'
    changes = [("1.6", "1.11"), ("<xyz>0 1 0</xyz>", mimic)]
    (verification,) = export(
        gazebo_arm(tmp_path, *changes), out := tmp_path / "a.sdf"
    ).verifications
    assert (
        verification.error < 1e-8 and '<drake:mimic joint="pan" multiplier="2"' in out.read_text()
    )
    assert_second_pass_changes_nothing(out)


@pytest.mark.parametrize(
    "source",
    [
        *(ROOT / "assets" / f"irb140{suffix}" for suffix in (".urdf", ".xml", ".sdf")),
        *(MODELS / f"{name}.urdf" for name in ("massless-link", "rotated-base", "package-mesh")),
        FAULTS / "flat-plate-12-digits.urdf",
        FAULTS / "meshdir.urdf",
        MODELS / "degrees.xml",
    ],
    ids=lambda path: path.name,
)
def test_a_second_pass_of_an_edit_changes_nothing(tmp_path, source):
    export(source, first := tmp_path / f"first{source.suffix}")
    assert_second_pass_changes_nothing(first)


def contents(path):
    robot = harness.load(path)
    return [(link.name, len(link.shapes)) for link in robot.links]


@pytest.mark.parametrize("name", ["baseline.urdf", "faults/float-true.urdf", "degrees.xml"])
@pytest.mark.parametrize(
    ("there", "back"),
    [
        *itertools.combinations([".urdf", ".xml", ".sdf"], 2),
        *(pytest.param(x, ".usda", marks=needs_usd) for x in (".urdf", ".xml", ".sdf", ".usda")),
    ],
)
def test_converting_back_and_forth_adds_nothing(tmp_path, monkeypatch, name, there, back):
    monkeypatch.setattr("harness.tasks.export.verify", lambda *_: [])  # the slow part
    paths = [MODELS / name]
    for number, suffix in enumerate([there, back] * 3):
        export(paths[-1], tmp_path / f"{number}{suffix}")
        paths.append(tmp_path / f"{number}{suffix}")
    assert contents(paths[-1]) == contents(paths[2]) and contents(paths[-2]) == contents(paths[3])
    if name.endswith(".urdf"):
        assert "world_" not in dict(contents(paths[-1]))
    ours, theirs = (harness.backend("rne", harness.load(x)) for x in (paths[0], paths[-1]))
    q = np.full(ours.robot.dof, 0.3)
    assert theirs.mass_matrix(q) == pytest.approx(ours.mass_matrix(q), abs=1e-5)


@needs_drake
@pytest.mark.parametrize("name", ["degrees.xml", "faults/float-true.urdf"])
def test_the_world_is_not_a_link_in_sdf(tmp_path, name):
    (verification,) = export(MODELS / name, tmp_path / "a.sdf").verifications
    assert verification.error < 1e-8 and "world_" not in (tmp_path / "a.sdf").read_text()


@needs_usd
def test_usd_says_that_it_is_not_edited(tmp_path):
    result = export(ROOT / "assets/irb140.usda", tmp_path / "a.usda")
    assert result.changes[0].startswith("written from scratch: a USD file is not edited")
    assert result.verifications[0].error < 1e-4
    assert contents(tmp_path / "a.usda") == contents(ROOT / "assets/irb140.usda")
