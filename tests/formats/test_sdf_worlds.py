"""SDFormat worlds: scenery, several robots, and includes."""

import pytest
from support import causes, diagnose, needs_drake

import harness
from harness.causes import examples
from harness.formats.packages import ReadContext
from harness.formats.reading import read_description
from harness.formats.scan import scan
from harness.formats.sdf import SPEC
from harness.formats.sdf.resources import PATH_VARIABLES
from harness.tasks.export import export

FUEL = "https://fuel.gazebosim.org/1.0/Owner/models/My Hand"
GROUND = '<model name="ground"><static>true</static><link name="top"/></model>'
BOX = '<model name="box"><pose>0 0 1 1 0 0</pose><link name="box"/></model>'


@pytest.fixture(autouse=True)
def no_gazebo(monkeypatch, tmp_path):
    for name in (*PATH_VARIABLES, "GZ_FUEL_CACHE_PATH", "IGN_FUEL_CACHE_PATH"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("HOME", str(tmp_path))


def link(name, mass=1):
    inertial = examples.SDF_INERTIAL.replace("<mass>1", f"<mass>{mass}")
    return f'<link name="{name}">{inertial}</link>'


def joint(name, parent, child, kind="revolute", axis=""):
    ends = f"<parent>{parent}</parent><child>{child}</child>"
    return f'<joint name="{name}" type="{kind}">{ends}<axis><xyz>0 1 0</xyz>{axis}</axis></joint>'


def arm(name="arm", mass=1, extra=""):
    return (
        f'<model name="{name}">{link("bar", mass)}{joint("hinge", "world", "bar")}{extra}</model>'
    )


def hand(mass=2):
    parts = link("palm", mass) + link("bar") + joint("hinge", "palm", "bar")
    return f'<model name="hand">{parts}</model>'


def include(uri, extra=""):
    return f"<include><uri>{uri}</uri>{extra}</include>"


def arm_with(uri):
    return arm(
        extra=include(uri, "<name>hand</name>") + joint("wrist", "bar", "hand::palm", "fixed")
    )


def world(*parts):
    return f'<world name="w">{"".join(parts)}</world>'


def write(path, content, version="1.10"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f'<sdf version="{version}">{content}</sdf>')
    return path


def masses(robot):
    return {part.name: part.inertia.mass for part in robot.links[1:]}


WITH_HAND = {"bar": 1, "hand::palm": 2, "hand::bar": 1}
SCENERY = [
    GROUND,
    BOX,
    include(FUEL),
    include("model://sun"),
    '<light name="lamp" type="point"><pose relative_to="box"/></light><actor name="walker"/>',
    '<plugin name="physics" filename="gz-sim-physics-system"/>',
]


def test_scenery_is_passed_over(tmp_path):
    robot = harness.load(write(tmp_path / "a.world", world(*SCENERY, arm())))
    assert (robot.name, masses(robot), robot.left_out) == ("arm", {"bar": 1}, ())
    assert "model://sun" in robot.notes[0]


def test_one_of_several_robots_is_chosen(tmp_path):
    path = write(tmp_path / "a.sdf", world(arm("left"), BOX, arm("right", 3)))
    assert masses(harness.load(path, model="right")) == {"bar": 3}
    with pytest.raises(harness.HarnessError, match=r"2 robots \(left, right\).*--model"):
        harness.load(path)
    with pytest.raises(harness.HarnessError, match=r"'middle'.*left, right"):
        harness.load(path, model="middle")
    with pytest.raises(harness.HarnessError, match="no moving joint"):
        harness.load(path, model="box")


MIMIC = '<mimic joint="hinge"><multiplier>2</multiplier></mimic>'
FINGER = link("tip") + joint("knuckle", "bar", "tip", axis=MIMIC)
WELD = joint("weld", "ground::top", "hand::palm", "fixed")
LAYOUTS = {
    "scenery": world(*SCENERY, arm()),
    "placed on a box": world(BOX, arm(extra='<pose relative_to="box::box"/>')),
    "two robots": world(arm("other", 3), arm()),
    "joined by the world": world(arm(), hand(), joint("wrist", "arm::bar", "hand::palm")),
    "bolted to the ground": world(GROUND, hand(), WELD).replace("hand", "arm"),
    "static base": f'<model name="arm">{GROUND}{hand()}{WELD}</model>',
    "static with joints": arm(extra=hand().replace("<link", "<static>1</static><link", 1)),
    "two floating parts": f'<model name="arm">{hand()}{link("loose", 5)}</model>',
    "included": arm_with("hand.sdf"),
}


@needs_drake
@pytest.mark.parametrize("layout", LAYOUTS)
def test_drake_reads_the_robot_alone(layout, tmp_path):
    write(tmp_path / "hand.sdf", hand(), "1.4")
    path = write(tmp_path / "a.world", LAYOUTS[layout])
    report = diagnose(path, engines=("drake",), context=ReadContext(model="arm"))
    assert report.verdict != "unexplained" and report.setups[0].loaded == "edited copy"
    is_refused = layout in ("joined by the world", "static with joints")
    assert causes(report) == ({("drake", "joint-scope")} if is_refused else set())


@needs_drake
def test_a_coupling_in_a_nested_model(tmp_path):
    write(tmp_path / "hand.sdf", hand().replace("</model>", f"{FINGER}</model>"), "1.11")
    path = write(tmp_path / "a.sdf", arm_with("hand.sdf"))
    assert harness.load(path).moving_joints[-1].mimic.joint == "hand::hinge"
    report = diagnose(path, engines=("drake",))
    assert (report.verdict, causes(report)) == ("explained", {("drake", "mimic")})


@pytest.mark.parametrize("way", [*PATH_VARIABLES, "package", "beside"])
def test_a_model_is_found_by_its_name(way, tmp_path, monkeypatch):
    path = write(tmp_path / "a" / "b" / "c" / "d" / "e" / "arm.sdf", arm_with("model://gripper"))
    folder = (path.parent if way == "beside" else tmp_path / "far") / "gripper"
    write(folder / "old.sdf", hand(9))
    write(folder / "new.sdf", hand())
    entries = '<sdf version="1.10">new.sdf</sdf><sdf version="1.9">old.sdf</sdf>'
    (folder / "model.config").write_text(f"<model>{entries}</model>")
    if way in PATH_VARIABLES:
        monkeypatch.setenv(way, f"{tmp_path / 'none'}:{folder.parent}")
    robot = harness.load(path, packages={"gripper": folder} if way == "package" else None)
    assert masses(robot) == WITH_HAND


def test_fuel_is_read_only_from_its_cache(tmp_path):
    path = write(tmp_path / "arm.sdf", arm_with(FUEL))
    with pytest.raises(harness.HarnessError, match=r"'hand::palm' is in https.*Nothing is down"):
        harness.load(path)
    saved = tmp_path / ".gz" / "fuel" / "fuel.gazebosim.org" / "owner" / "models" / "my hand"
    write(saved / "9" / "model.sdf", hand(9))
    write(saved / "10" / "model.sdf", hand())
    assert masses(harness.load(path)) == WITH_HAND


def test_an_absent_part_that_no_joint_needs_is_left_out(tmp_path):
    robot = harness.load(write(tmp_path / "arm.sdf", arm(extra=include("model://lost"))))
    assert [item.name for item in robot.left_out] == ["<include> model://lost"]


def test_a_urdf_can_be_included(tmp_path):
    (tmp_path / "hand.urdf").write_text(examples.urdf().replace('"base"', '"palm"'))
    robot = harness.load(write(tmp_path / "arm.sdf", arm_with("hand.urdf")))
    assert masses(robot) == {"bar": 1, "hand::palm": 0, "hand::arm": 1}
    assert (robot.joint_names, robot.floating_links) == (("hinge", "hand::shoulder"), ())


def test_xacro_and_includes_combine(tmp_path):
    write(tmp_path / "hand.sdf", hand())
    start = '<sdf version="1.9" xmlns:xacro="http://www.ros.org/wiki/xacro">'
    macro = f'<xacro:macro name="arm">{arm_with("hand.sdf")}</xacro:macro>'
    (tmp_path / "parts.xacro").write_text(f"{start}{macro}</sdf>")
    path = tmp_path / "arm.sdf.xacro"
    path.write_text(f'{start}<xacro:include filename="parts.xacro"/><xacro:arm/></sdf>')
    assert masses(harness.load(path)) == WITH_HAND


def test_a_missing_mesh_is_named(tmp_path):
    shape = '<visual name="v"><geometry><mesh><uri>lost.obj</uri></mesh></geometry></visual></link>'
    source = read_description(
        write(tmp_path / "a.sdf", arm().replace("</link>", shape)), ReadContext()
    )
    (fix,) = (fix for fix in SPEC.fixes(source, ReadContext()) if fix.cause.id == "missing-mesh")
    assert "lost.obj" in fix.cause.what


def test_an_error_names_the_included_file(tmp_path):
    write(tmp_path / "hand.sdf", "\n" + hand("-2"))
    with pytest.raises(harness.HarnessError, match=r"hand.sdf:3: <mass> is negative"):
        harness.load(write(tmp_path / "arm.sdf", arm_with("hand.sdf")))


def test_a_cycle_of_includes_is_refused(tmp_path):
    write(tmp_path / "b.sdf", arm("b", extra=include("a.sdf")))
    with pytest.raises(harness.HarnessError, match=r"b.sdf:\d+: .*cycle: .*a.sdf -> .*b.sdf -> "):
        harness.load(write(tmp_path / "a.sdf", arm(extra=include("b.sdf"))))


@pytest.mark.parametrize(("copies", "files", "message"), [(1, 60, "deeper"), (9, 12, "more elem")])
def test_includes_have_limits(copies, files, message, tmp_path, monkeypatch):
    monkeypatch.setattr("harness.formats.sdf.includes.MAX_ELEMENTS", 5000)
    for number in range(files):
        write(tmp_path / f"{number}.sdf", arm(extra=include(f"{number + 1}.sdf") * copies))
    with pytest.raises(harness.HarnessError, match=message):
        harness.load(tmp_path / "0.sdf")


@needs_drake
def test_an_export_says_what_it_leaves_and_spares_its_sources(tmp_path):
    part = write(tmp_path / "hand.sdf", hand())
    path = write(tmp_path / "a.sdf", world(BOX, arm_with("hand.sdf")))
    assert "the rest of the world: box" in export(path, tmp_path / "out.sdf").cannot_represent
    with pytest.raises(harness.HarnessError):
        export(path, part)


def test_a_folder_has_the_worlds_with_one_robot(tmp_path):
    one = write(tmp_path / "one.world", world(GROUND, arm()))
    write(tmp_path / "a.sdf", world(GROUND, BOX))
    write(tmp_path / "b.sdf", world(arm("left"), arm("right")))
    (tmp_path / "c.world").write_text("floorplan ( name 'cave' )")
    (tmp_path / "d.xacro").write_text(
        f'<sdf xmlns:xacro="http://www.ros.org/wiki/xacro" version="${{v}}">{arm()}</sdf>'
    )
    found, notes = scan(tmp_path, expand_xacro=False)
    reasons = ["no moving joint", "robots (left, right)", "not a robot", "xacro can run code"]
    assert found == [one]
    assert all(reason in note for reason, note in zip(reasons, notes, strict=True))
