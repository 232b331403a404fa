"""A cause is the true one, with its element and line; and the advice for it works."""

import shlex
import shutil

import pytest
from support import FAULTS, causes, diagnose, edited, needs_drake, run

import harness
from harness.diagnosis.search import smallest_set
from harness.tasks.export import export

L2 = '<link name="l2">'


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("two-materials.urdf", {("repeated-element", "<material> of link arm", 4)}),
        ("meshdir-doubled.urdf", {("mesh-folder", "<compiler>", 3)}),
        ("zero-size-shape.urdf", {("geometry-refused", "<collision> of link tool", 6)}),
        ("fixed-axis-without-xyz.urdf", {("incomplete-element", "<axis> of joint weld", 7)}),
        ("flat-plate-12-digits.urdf", {("inertia-on-bound", "link plate", 6)}),
    ],
)
def test_the_cause_and_its_place_and_a_plain_export_mends_it(tmp_path, name, expected):
    report = diagnose(FAULTS / name, engines=("mujoco",))
    assert {(x.cause, x.subject, x.line) for x in report.findings} == expected
    assert report.advice.startswith("To fix") and "--smallest-change" not in report.advice
    export(FAULTS / name, tmp_path / "a.urdf")
    assert diagnose(tmp_path / "a.urdf").verdict == "agree"


def test_one_corrupt_mesh_among_many_is_named(tmp_path):
    shutil.copy(FAULTS / "meshes/tet.stl", tmp_path)
    (tmp_path / "bad.stl").write_text("solid, and no more")
    names = ["tet"] * 37 + ["bad"] + ["tet"] * 60
    shapes = [
        f'\n<collision><geometry><mesh filename="{x}.stl"/></geometry></collision>' for x in names
    ]
    (finding,) = diagnose(
        edited(tmp_path, (L2, L2 + "".join(shapes))), engines=("mujoco",)
    ).findings
    assert (finding.cause, finding.subject, finding.line) == (
        "geometry-refused",
        "<collision> of link l2",
        49,
    )


def test_a_plate_printed_to_six_digits_is_mended_without_consent_and_the_change_is_told(tmp_path):
    text = (FAULTS / "flat-plate-12-digits.urdf").read_text()
    path = edited(
        tmp_path,
        text=text.replace("3.33333333333e", "3.33333e").replace("6.66666666667e", "6.66667e"),
    )
    assert causes(diagnose(path)) == {(x, "inertia-on-bound") for x in ("mujoco", "pybullet")}
    assert (
        export(path, tmp_path / "a.urdf").changes[0].startswith("within the rounding of its digits")
    )
    far = edited(tmp_path, text=text.replace("6.66666666667e", "6.67e"))
    assert {x.cause for x in diagnose(far).findings} == {"impossible-inertia"}


def test_inertia_without_mass(tmp_path):
    inertial = '<inertial><mass value="0"/><inertia ixx=".1" iyy=".1" izz=".1" ixy="0" ixz="0" iyz="0"/></inertial>'
    weld = '<joint name="w" type="fixed"><parent link="l3"/><child link="t"/></joint></robot>'
    path = edited(tmp_path, ("</robot>", f'<link name="t">{inertial}</link>{weld}'))
    assert "regrouped the mass of l3, t to fix t" in export(path, tmp_path / "a.urdf").changes[0]
    assert harness.compare(path, tmp_path / "a.urdf", tolerances={"check": 1e-12})


def test_the_advice_carries_arguments_and_packages_and_spares_an_existing_file(tmp_path):
    (tmp_path / "my kit").mkdir()
    (tmp_path / "my kit/empty.xacro").write_text("<robot/>")
    (tmp_path / "fixed.urdf").write_text("mine")
    include = '<xacro:include filename="$(find kit)/empty.xacro"/></robot>'
    text = (FAULTS / "advice-drops-arg.urdf.xacro").read_text()
    edited(tmp_path, ("</robot>", include), text=text, name="a.xacro")
    done = run("check", "a.xacro", "--arg", "mass=5", "--package", "kit=my kit", cwd=tmp_path)
    command = shlex.split(done.stdout.splitlines()[-1])
    assert run(*command[1:], cwd=tmp_path).returncode == 0
    assert harness.load(tmp_path / "fixed1.urdf").links[1].inertia.mass == 5
    assert (tmp_path / "fixed.urdf").read_text() == "mine"


def test_the_search_finds_causes_that_hide_one_another_and_blames_the_later_of_two():
    def suffices(kept, _):
        return {3, 70} <= set(kept) and bool({"broad", "narrow"} & set(kept))

    assert smallest_set([["broad"], list(range(100)), ["narrow"]], suffices) in (
        [[3], [70], ["narrow"]],
        [[70], [3], ["narrow"]],
    )
    many = smallest_set([list(range(300))], lambda kept, _: len(kept) == 300)
    assert sorted(x for group in many for x in group) == list(range(300)) and len(many) < 10


def test_validate_says_which_backend_was_not_run():
    (report,) = harness.validate(FAULTS / "point-masses.toml", samples=10).robots
    assert report.verdict == "incomplete"
    assert report.reason.startswith("mujoco, mujoco-urdf were not run: ")
    assert "toml:11: link 'link2'" in report.reason and "rne was not run" not in report.reason


def test_an_ascii_stl_is_a_mesh_format(tmp_path):
    facet = "facet normal 0 0 1\nouter loop\nvertex 0 0 0\nvertex 1 0 0\nvertex 0 1 0\nendloop\nendfacet"
    (tmp_path / "a.stl").write_text(f"solid a\n{facet}\nendsolid a\n")
    shape = f'{L2}<collision><geometry><mesh filename="a.stl"/></geometry></collision>'
    (finding,) = diagnose(edited(tmp_path, (L2, shape)), engines=("mujoco",)).findings
    assert (finding.cause, finding.remedy) == (
        "mesh-format",
        "Convert the ASCII .stl collision meshes to OBJ",
    )


@needs_drake
def test_a_material_defined_twice_and_a_mimic_on_a_fixed_joint(tmp_path):
    visual = '<visual><geometry><sphere radius="1"/></geometry><material name="m"><color rgba="{} 0 0 1"/></material></visual>'
    weld = '<link name="t"/><joint name="w" type="fixed"><parent link="l3"/><child link="t"/><mimic joint="j1"/></joint></robot>'
    path = edited(tmp_path, (L2, L2 + visual.format(0) + visual.format(1)), ("</robot>", weld))
    found = {(x.cause, x.subject) for x in diagnose(path, engines=("drake",)).findings}
    assert found == {
        ("conflicting-material", "<material> m"),
        ("extension-refused", "<mimic> of joint w"),
    }
