"""PhysX, Newton and DART: their traps, their set-up code, and what single precision still sees."""

import http.server
import json
import os
import subprocess
import sys
import threading

import bare_engines
import numpy as np
import pytest
from support import (
    EVERY_ENGINE,
    FAULTS,
    FURTHER,
    MODELS,
    QD,
    QDD,
    Q,
    causes,
    diagnose,
    edited,
    gap,
    needs_newton,
    needs_physx,
    notes,
    run,
    slow,
)

import harness
from harness.backends import backend_class
from harness.cases.study import Options
from harness.cases.suite import run_case, studies_of
from harness.cases.tolerances import Tolerances
from harness.diagnosis.engine.reference import Reference
from harness.engines.setting import ModelFile, Stage
from harness.formats.description import Format
from harness.model.inertia import Inertia

SINGLE = ("physx", "newton")


def in_each(*names):
    marked = [pytest.param(name, marks=FURTHER[name]) for name in names or FURTHER]
    return pytest.mark.parametrize("engine", marked)


@pytest.mark.parametrize(
    ("engine", "model", "expected"),
    [
        pytest.param(*row, marks=FURTHER[row[0]])
        for row in [
            ("physx", "baseline.urdf", set()),
            ("physx", "joint-damping.urdf", set()),
            ("physx", "geom-mass.urdf", {"zero-mass-replaced"}),
            ("physx", "joint-friction.urdf", {"friction-ignored"}),
            ("physx", "mimic.urdf", {"mimic"}),
            ("physx", "faults/servo-limited.xml", set()),
            ("physx", "faults/float-true.urdf", {"floating-welded"}),
            ("newton", "mimic.urdf", set()),
            ("newton", "armature.xml", set()),
            ("newton", "geom-mass.urdf", {"missing-inertial"}),
            ("newton", "joint-friction.urdf", {"friction-ignored"}),
            ("newton", "faults/servo-limited.xml", {"servo-unlimited"}),
            ("newton", "faults/float-true.urdf", set()),
            ("dart", "joint-friction.urdf", set()),
            ("dart", "joint-order.urdf", set()),
            ("dart", "missing-inertial.urdf", {"missing-inertial"}),
            ("dart", "armature.xml", {"no-armature"}),
            ("dart", "mimic.urdf", {"mimic"}),
            ("dart", "faults/float-true.urdf", set()),
        ]
    ],
)
def test_each_trap_is_a_confirmed_cause(engine, model, expected):
    report = diagnose(MODELS / model, engines=(engine,))
    assert report.verdict == ("explained" if expected else "agree"), report.reason
    assert {cause for _, cause in causes(report)} == expected
    assert all(one.failure or one.error_before > 100 * one.error_after for one in report.findings)


@pytest.mark.parametrize(
    ("engine", "model", "expected"),
    [
        pytest.param(*row, marks=FURTHER[row[0]])
        for row in [
            ("physx", "baseline.urdf", {"default-friction", "link-damping", "speed-clamp"}),
            ("newton", "bad-triangle.urdf", {"inertia-altered"}),
            ("dart", "baseline.urdf", {"root-floats"}),
        ]
    ],
)
def test_the_defaults_that_matter_are_noted(engine, model, expected):
    assert notes(diagnose(MODELS / model, engines=(engine,))).keys() >= expected


@in_each()
def test_damping_with_friction_and_a_slide_are_explained(engine, tmp_path):
    losses = ("<axis", '<dynamics damping="20" friction="0.3"/><axis')
    path = edited(tmp_path, ('"j3" type="revolute"', '"j3" type="prismatic"'))
    path.write_text(path.read_text().replace(*losses))
    expected = {"physx": {"friction-ignored", "slide-damping"}, "newton": {"friction-ignored"}}
    report = diagnose(path, engines=(engine,))
    assert {cause for _, cause in causes(report)} == expected.get(engine, set())
    assert report.verdict != "unexplained"


@in_each()
def test_a_link_that_weighs_by_its_shape_is_found_in_a_file_with_meshes(engine, tmp_path):
    mesh = f'<visual><geometry><mesh filename="{FAULTS / "meshes/t.stl"}"/></geometry></visual>'
    text = (MODELS / "geom-mass.urdf").read_text()
    report = diagnose(edited(tmp_path, ("</link>", f"{mesh}</link>"), text=text), engines=(engine,))
    cause = "zero-mass-replaced" if engine == "physx" else "missing-inertial"
    assert (report.verdict, causes(report)) == ("explained", {(engine, cause)})
    assert report.setups[0].loaded == ("edited copy" if engine == "physx" else "as written")


@in_each()
@pytest.mark.parametrize("model", ["joint-order.urdf", "degrees.xml"])
def test_the_printed_set_up_steps_the_bare_engine_as_the_file_says(engine, model, tmp_path):
    path, robot = MODELS / model, harness.load(MODELS / model)
    (setup,) = diagnose(path, engines=(engine,)).setups
    q, qd, qdd = (values[0] for values in Reference(robot, seed=0).states)
    tau = harness.backend("rne", robot).inverse_dynamics(q, qd, qdd)
    job = {"engine": engine, "path": str(path), "code": setup.code, "names": robot.joint_names}
    job |= {"step": np.array([q, qd, tau]).tolist(), "dt": 0.002}
    command = [sys.executable, bare_engines.__file__, "result.json"]
    subprocess.run(command, input=json.dumps(job), text=True, cwd=tmp_path, check=True)
    found = json.loads((tmp_path / "result.json").read_text())
    assert found == pytest.approx(qdd, abs=0.01 if engine in SINGLE else 1e-9)


def one_percent_heavier(robot, index):
    body = robot.links[index].inertia
    return robot.with_inertias({index: Inertia(1.01 * body.mass, body.com, body.tensor)})


@in_each(*SINGLE)
@pytest.mark.parametrize("arm", ["puma560", "irb140", "intelledex605"])
def test_single_precision_catches_one_percent_in_every_links_mass(engine, arm):
    robot = harness.load(arm)
    for index in (i for i in range(2, 7) if robot.links[i].inertia.mass):

        def build(name, own, index=index):
            return harness.backend(name, one_percent_heavier(own, index) if name == engine else own)

        study = studies_of(robot, Options(samples=50, build=build))[0]
        for case in ("gravity-hold", "simulated-hold", "random-states", "native-stepping"):
            statuses = {one.status for one, _ in run_case(case, study, engine)}
            assert "fail" in statuses, (index, case)


@in_each()
@pytest.mark.parametrize("index", [0, 1, 2, 3])
def test_one_percent_in_a_floating_robot_is_caught(engine, index, tmp_path):
    """Its base too, although two of them are only seen through the joints."""
    adapter, path = backend_class(engine), MODELS / "baseline.urdf"
    robot = harness.load(path)
    robot = type(robot)(robot.name, robot.links, robot.joints, free_root=True)
    script = adapter.usual_script(path, ModelFile(robot, Format.URDF), Stage.WHOLE)
    tolerance = Tolerances().for_engine(adapter.SINGLE_PRECISION).check
    with adapter(robot, script) as loaded:
        assert Reference(robot, 0).probes.whole_robot(loaded).size < tolerance
        faulty = Reference(one_percent_heavier(robot, index), 0)
        assert faulty.probes.whole_robot(loaded).size > 3 * tolerance


def test_no_double_precision_tolerance_depends_on_the_single_ones():
    assert Tolerances().for_engine(False) == Tolerances()
    assert Tolerances().for_engine(True).check == 1e-4


@in_each()
def test_backend_and_torques(engine, tmp_path):
    ours = harness.backend("rne", "irb140").inverse_dynamics(Q, QD, QDD)
    theirs = harness.backend(engine, "irb140").inverse_dynamics(Q, QD, QDD)
    assert theirs == pytest.approx(ours, abs=1e-3 if engine in SINGLE else 1e-11)
    header = ",".join(["t", *(f"{x}{j}" for x in ("q", "qd", "qdd") for j in range(1, 7))])
    np.savetxt(tmp_path / "m.csv", [[0, *Q, *QD, *QDD]], delimiter=",", header=header, comments="")
    done = run("torques", "irb140", tmp_path / "m.csv", "--backend", engine)
    assert gap(np.loadtxt(done.stdout.splitlines()[1:], delimiter=",")[None, 1:], [ours]) < 1e-3
    assert ("single precision" in done.stderr) == (engine in SINGLE)


@slow
def test_all_means_every_installed_engine():
    report = harness.check(MODELS / "baseline.urdf", backends=["all"], plots=False).robots[0]
    assert tuple(setup.engine for setup in report.setups) == EVERY_ENGINE
    assert report.verdict == "agree"


@needs_physx
def test_a_scene_made_later_has_its_own_gravity():
    import sapien

    harness.backend("physx", "intelledex605")
    assert sapien.physx.get_scene_config().gravity.tolist() == pytest.approx([0, 0, -9.81])


@needs_newton
def test_newton_fetches_no_url(tmp_path):
    asked = []

    class Recorder(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

    with http.server.HTTPServer(("127.0.0.1", 0), Recorder) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/part.stl"
        visual = f'<visual><geometry><mesh filename="{url}"/></geometry></visual></link>'
        report = diagnose(edited(tmp_path, ("</link>", visual)), engines=("newton",))
        server.shutdown()
    assert (asked, report.verdict, report.setups[0].loaded) == ([], "agree", "edited copy")


@needs_newton
def test_a_first_compile_is_announced_once(tmp_path):
    arguments = ("check", MODELS / "baseline.urdf", "--backends", "newton")
    fresh = {"WARP_CACHE_PATH": os.fspath(tmp_path)}
    first, second = (run(*arguments, env=fresh) for _ in range(2))
    assert (first.returncode, second.returncode, second.stderr) == (0, 0, "")
    assert "Compiling Newton's kernels" in first.stderr


@needs_newton
def test_a_finding_whose_remedy_changes_the_robot_has_its_real_size():
    """Newton's servo ignores the file's limit, so it is off by far more than round-off."""
    (finding,) = diagnose(MODELS / "faults/servo-limited.xml", engines=("newton",)).findings
    assert finding.cause == "servo-unlimited" and finding.torque > 1
