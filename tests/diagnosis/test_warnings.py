"""Numbers that every engine agrees on, and that are probably wrong."""

import math
from dataclasses import replace

import numpy as np
import pytest
import trimesh
from support import ARMS, FAULTS, MODELS, ROOT, diagnose, edited, random_tree, run

import harness
from harness.cases.states import random_states
from harness.causes import examples
from harness.diagnosis.plausibility.warnings import find_warnings
from harness.diagnosis.regressor_backend import RegressorBackend
from harness.formats.meshes import shape_solid
from harness.model.shapes import Shape

WRONG = 'ixx="0.0189" iyy="0.0189" izz="0.0011"'
RIGHT = 'ixx="0.0011" iyy="0.0189" izz="0.0189"'
SOUND = (ROOT / "docs/examples/faulty.urdf").read_text().replace(WRONG, RIGHT)
BOX = '<box size="0.35 0.06 0.06"/>'
ARM = "link upper_arm"


def warned(path):
    return {(warning.cause, warning.subject) for warning in find_warnings(harness.load(path))}


@pytest.mark.parametrize(
    ("name", "cause", "line", "words"),
    [
        ("kgmm2.urdf", "inertia-units", 8, "1e6 times its shape's: probably kg mm^2."),
        ("identity-inertia.urdf", "placeholder-inertia", 8, "131 times its shape's"),
        ("tiny-inertia.xml", "placeholder-inertia", 1, "1,667 times less than its shape's"),
        (
            "wheel.urdf.xacro",
            "swapped-axes",
            3,
            "iyy is 0.0115 and izz is 0.0225; its shape gives 0.0225 and",
        ),
        ("visual-mass.xml", "visual-mass", 1, "adds 0.48 kg to 1 kg"),
        ("degrees-as-radians.toml", "angle-units", 18, "alpha_rad = 180 is probably degrees"),
    ],
)
def test_a_warning_stands_beside_agreement_and_fails_nothing(name, cause, line, words):
    report = diagnose(FAULTS / name)
    (warning,) = report.warnings
    assert (warning.cause, warning.line, warning.blame) == (cause, line, "file")
    assert words in warning.explanation and warning.torque > 0
    assert (report.verdict, report.exit_status) == ("agree", 0)


PLANTED = {
    "kg mm^2": ("inertia-units", ARM, (RIGHT, 'ixx="1100" iyy="18900" izz="18900"')),
    "g cm^2": ("inertia-units", ARM, (RIGHT, 'ixx="11000" iyy="189000" izz="189000"')),
    "grams": ("mass-units", ARM, ('value="1.8"', 'value="1800"')),
    "mm centre": ("length-units", ARM, ('"0.175 0 0"/><mass', '"175 0 0"/><mass')),
    "mm joint": ("length-units", "joint elbow", ('"0.35 0 0"', '"350 0 0"')),
    "degree limits": ("angle-units", "joint lift", ('"-2" upper="2"', '"-115" upper="115"')),
    "degree rpy": ("angle-units", "joint lift", ('"0 0 0.2"/>', '"0 0 0.2" rpy="90 0 0"/>')),
    "placeholder": ("placeholder-inertia", ARM, (RIGHT, 'ixx="1" iyy="1" izz="1"')),
    "swapped": ("swapped-axes", ARM, (RIGHT, WRONG)),
    "origin": ("inertia-about-origin", ARM, (RIGHT, 'ixx="0.0011" iyy="0.074" izz="0.074"')),
    "outside": ("centre-outside", ARM, ('"0.175 0 0"/><mass', '"0.175 0.6 0"/><mass')),
    "one entry": ("decimal-slip", ARM, (RIGHT, 'ixx="0.0011" iyy="0.189" izz="0.0189"')),
    "too small": ("inertia-size", ARM, (RIGHT, 'ixx="1.1e-6" iyy="1.89e-5" izz="1.89e-5"')),
    "weak": ("weak-motor", "joint elbow", ('effort="20"', 'effort="1"')),
}


@pytest.mark.parametrize("shapes", [True, False], ids=["shapes", "no shapes"])
@pytest.mark.parametrize("mistake", PLANTED)
def test_one_mistake_gives_one_warning(tmp_path, mistake, shapes):
    cause, subject, change = PLANTED[mistake]
    text = SOUND if shapes else "\n".join(x for x in SOUND.split("\n") if "<visual>" not in x)
    assert warned(edited(tmp_path, text=text)) == set()
    assert warned(edited(tmp_path, change, text=text)) == {(cause, subject)}


def test_a_file_in_cad_units_throughout(tmp_path):
    changes = [('value="1.8"', 'value="1800"'), (RIGHT, 'ixx="1.1e6" iyy="1.89e7" izz="1.89e7"')]
    mass, inertia = find_warnings(harness.load(edited(tmp_path, *changes, text=SOUND)))
    assert "probably grams" in mass.explanation and "probably g mm^2" in inertia.explanation


def test_the_size_is_that_of_the_correction():
    (warning,) = diagnose(FAULTS / "identity-inertia.urdf").warnings
    assert 0.9 * 5 < warning.torque < 5 and warning.joint == "j1"  # 1 kg m^2 at up to 5 rad/s^2


@pytest.mark.parametrize("suffix", [".stl", ".obj", ".dae"])
def test_a_mesh_counts_as_its_solid(tmp_path, suffix):
    trimesh.creation.box((350, 60, 60)).export(tmp_path / f"arm{suffix}")
    scaled = (BOX, f'<mesh filename="arm{suffix}" scale="0.001 0.001 0.001"/>')
    assert warned(edited(tmp_path, scaled, text=SOUND)) == set()
    path = edited(tmp_path, scaled, (RIGHT, WRONG), text=SOUND)
    assert (
        "ixx is 0.0189 and izz is 0.0011; its shape gives 0.00108 and 0.0189"
        in find_warnings(harness.load(path))[0].explanation
    )
    unscaled = (BOX, f'<mesh filename="arm{suffix}"/>')
    assert warned(edited(tmp_path, unscaled, text=SOUND)) == {("length-units", ARM)}


def test_a_collada_file_has_its_own_unit(tmp_path):
    text = trimesh.creation.box((350, 60, 60)).export(file_type="dae").decode()
    (tmp_path / "a.dae").write_text(
        text.replace("<up_axis", '<unit name="mm" meter="0.001"/><up_axis')
    )
    corners = shape_solid(Shape("mesh", (1, 1, 1), mesh=str(tmp_path / "a.dae"))).corners
    assert np.ptp(corners, axis=0) == pytest.approx([0.35, 0.06, 0.06])


@pytest.mark.parametrize("content", [b"", b"solid\nnonsense", b"\0" * 84, b"\xff" * 200])
def test_a_damaged_mesh_is_no_evidence(tmp_path, content, capfd):
    (tmp_path / "a.stl").write_bytes(content)
    assert warned(edited(tmp_path, (BOX, '<mesh filename="a.stl"/>'), text=SOUND)) == set()
    assert capfd.readouterr() == ("", "")


def test_a_capsule_against_a_fine_mesh_of_one():
    mesh = trimesh.creation.capsule(0.3, 0.05, count=(96, 96))
    solid = Shape("capsule", (0.05, 0.3)).solid(1.0)
    assert np.diag(solid.tensor) == pytest.approx(np.diag(mesh.moment_inertia), rel=5e-3)


MJCF = """<mujoco>{}<worldbody><body><joint axis="0 1 0" range="{}"/><geom size=".05"/>
<body pos=".3 0 0" euler="{}"><joint axis="0 1 0"/><geom size=".05" pos=".1 0 .1"/></body>
</body></worldbody></mujoco>"""


@pytest.mark.parametrize(
    ("compiler", "limits", "euler", "words"),
    [
        ("", "-90 90", "90 0 0", None),
        ("", "-1.57 1.57", "90 0 0", "is probably radians"),
        ("", "-90 90", "1.5708 0 0", "is probably radians"),
        ('<compiler angle="radian"/>', "-1.5 1.5", "1.5708 0 0", None),
        ('<compiler angle="radian"/>', "-1.5 1.5", "90 0 0", "is probably degrees"),
        ('<compiler angle="radian"/>', "-90 90", "0 0 0", "turns: probably degrees"),
    ],
)
def test_angles_in_mjcf(tmp_path, compiler, limits, euler, words):
    path = edited(tmp_path, text=MJCF.format(compiler, limits, euler), name="a.xml")
    found = [warning.explanation for warning in find_warnings(harness.load(path))]
    assert [words in text for text in found] == ([True] if words else [])


@pytest.mark.parametrize(
    "source",
    [*ARMS, MODELS / "baseline.urdf", ROOT / "assets/irb140.urdf", ROOT / "assets/puma560.xml"],
)
def test_sound_robots_have_none(source):
    assert warned(source) == set()


def test_a_weak_motor_is_sized_by_the_holding_torque(tmp_path):
    path = edited(tmp_path, ('effort="20"', 'effort="1"'), text=SOUND)
    (warning,) = find_warnings(harness.load(path))
    assert warning.torque == pytest.approx(1.1 * 9.81 * 0.14 - 1, rel=1e-2)


def test_validate_warns_and_can_allow(tmp_path):
    flags = ["--backends", "rne,kane", "--samples", "5", "--out", tmp_path]
    done = run("validate", FAULTS / "degrees-as-radians.toml", *flags, "--allow", "angle-units")
    assert done.returncode == 0 and "agree, 1 warning" in done.stdout
    assert "angle-units (allowed), about" in done.stdout
    assert "alpha_rad = 180" in (tmp_path / "report.html").read_text()


def test_export_says_what_a_regrouping_would_hide(tmp_path):
    done = run("export", FAULTS / "decimal-slip.urdf", "--out", tmp_path / "a.urdf")
    assert done.returncode == 0 and "izz = 1.5 is probably 0.0015" in done.stderr
    moment = harness.load(tmp_path / "a.urdf").links[1].inertia.tensor[1, 1]
    assert f"iyy of a goes from 0.0022 to {moment:.3g} kg m^2" in done.stdout
    assert "export" not in run("check", FAULTS / "decimal-slip.urdf").stdout.splitlines()[-1]
    honest = run("export", ROOT / "docs/examples/arm.urdf", "--out", tmp_path / "b.urdf")
    assert "Largest changes: " in honest.stdout and not honest.stderr


@pytest.mark.parametrize("seed", range(4))
def test_a_sweep_is_the_robots_dynamics(seed):
    robot = random_tree(seed, 7, armature=True)
    states, ours = random_states(robot, 5, np.random.default_rng(seed)), RegressorBackend(robot)
    theirs = harness.backend("kane", robot)
    assert np.allclose(ours.inverse_dynamics(*states), theirs.inverse_dynamics(*states), 0, 1e-11)
    assert np.allclose(ours.mass_matrix(states.q), theirs.mass_matrix(states.q), 0, 1e-12)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(20))
def test_no_numbers_are_too_odd_to_judge(seed):
    rng, robot = np.random.default_rng(seed), random_tree(seed, 4)
    links = []
    for link in robot.links:
        odd = 10.0 ** rng.integers(-12, 10, 4) * rng.choice([0, 1, 1, 1], 4)
        tensor = link.inertia.tensor * odd[0] * rng.choice([1, 1, -1, 0], 3)
        body = replace(link.inertia, mass=odd[1], com=link.inertia.com * odd[2], tensor=tensor)
        shapes = (Shape("box", tuple(10.0 ** rng.integers(-9, 4, 3))),) if odd[3] else ()
        links.append(replace(link, inertia=body, shapes=shapes))
    for warning in find_warnings(replace(robot, links=tuple(links))):
        assert math.isfinite(warning.torque or 0.0) and "nan" not in warning.explanation


def warnings_of_a_box(tmp_path, mass, moments, size, other_shape=""):
    """The warnings of an SDFormat box that carries a light link."""
    tensor = "".join(f"<i{a}{a}>{m}</i{a}{a}>" for a, m in zip("xyz", moments, strict=True))
    box = f'<collision name="box"><geometry><box><size>{size}</size></box></geometry></collision>'
    inertial = f"<inertial><mass>{mass}</mass><inertia>{tensor}</inertia></inertial>"
    light = """<link name="tip"><pose>0.3 0 0 0 0 0</pose><inertial><mass>1</mass>
    <inertia><ixx>0.002</ixx><iyy>0.003</iyy><izz>0.004</izz></inertia></inertial></link>
    <joint name="wrist" type="continuous">
    <parent>arm</parent><child>tip</child><axis><xyz>1 0 0</xyz></axis></joint></model>"""
    text = examples.sdf(inertial + box + other_shape).replace("</model>", light)
    robot = harness.load(edited(tmp_path, text=text, name="robot.sdf"))
    return [warning.cause for warning in find_warnings(robot) if warning.subject == "link arm"]


def test_ballast_whose_inertia_suits_its_mass_is_not_in_grams(tmp_path):
    assert warnings_of_a_box(tmp_path, 120, (2.501, 2.501, 5), "0.5 0.5 0.01") == []
    assert "mass-units" in warnings_of_a_box(tmp_path, 2500, (0.052, 0.052, 0.104), "0.5 0.5 0.01")


def test_a_nearly_round_inertia_is_a_placeholder_and_not_another_unit(tmp_path):
    moments = (0.002, 0.00202, 0.00203)
    assert warnings_of_a_box(tmp_path, 0.05, moments, "0.02 0.01 0.01") == ["placeholder-inertia"]


def test_a_unit_is_not_blamed_if_one_moment_fits(tmp_path):
    causes = warnings_of_a_box(tmp_path, 0.1, (6e-5, 0.1, 0.1), "0.03 0.03 0.08")
    assert causes and "inertia-units" not in causes


def test_a_link_with_an_unread_shape_is_not_judged_by_its_other_shapes(tmp_path):
    mesh = "<mesh><uri>body.dae</uri><submesh><name>frame</name></submesh></mesh>"
    visual = f'<visual name="body"><geometry>{mesh}</geometry></visual>'
    values = (tmp_path, 10, (0.1, 0.12, 0.15), "0.1 0.1 0.1")
    assert warnings_of_a_box(*values) and not warnings_of_a_box(*values, visual)


def test_a_default_inertia_is_not_called_a_placeholder(tmp_path):
    text = examples.sdf("<inertial><mass>2</mass></inertial>")
    assert not find_warnings(harness.load(edited(tmp_path, text=text, name="robot.sdf")))


def test_a_readable_shape_clears_a_link_whose_mesh_is_missing(tmp_path):
    visual = '<visual name="v"><geometry><mesh><uri>absent.stl</uri></mesh></geometry></visual>'
    assert not warnings_of_a_box(tmp_path, 0.1, (0.001, 0.33, 0.331), "6.3 0.3 0.01", visual)
    assert warnings_of_a_box(tmp_path, 0.1, (0.001, 0.33, 0.331), "0.3 0.03 0.01", visual)


def test_a_warning_on_an_inertia_is_not_sized_by_the_links_centre(tmp_path):
    text = examples.urdf(inertial=examples.inertial(1e-7, 1e-7, 1e-7), link=examples.BOX)
    robot = harness.load(edited(tmp_path, ('"0.2 0 0"', '"0.5 0 0"'), text=text))
    sizes = {warning.cause: warning.torque for warning in find_warnings(robot)}
    assert sizes["placeholder-inertia"] < 0.1 * sizes["centre-outside"]
