"""A user's program, written against release 0.1: all of docs/python.md, and every option of --help.

It must run unchanged in every later release. Run it in an empty folder, with the examples' folder
as its argument.
"""

import dataclasses
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

import harness
from harness import Backend, HarnessError, Report, Robot

for example in ("arm.urdf", "motion.csv"):
    shutil.copy(Path(sys.argv[1], example), example)
Path("kit").mkdir()
Path("kit/body.xacro").write_text(Path("arm.urdf").read_text())
Path("top.xacro").write_text(
    '<robot name="top" xmlns:xacro="http://www.ros.org/wiki/xacro">'
    '<xacro:include filename="$(find parts)/$(arg file)"/></robot>'
)
FOUND = {"packages": {"parts": "kit"}, "xacro_arguments": {"file": "body.xacro"}}
CAUSES = ["impossible-inertia", "missing-inertial"]

# Robots
assert isinstance(harness.__version__, str)
puma = harness.load("puma560")
assert isinstance(puma, Robot) and harness.load(puma) is puma
assert (puma.name, puma.dof, puma.joint_names[0]) == ("puma560", 6, "joint1")
assert harness.load("top.xacro", **FOUND).joint_names == harness.load(Path("arm.urdf")).joint_names
assert tuple(puma.with_gravity([0, 0, -1.62]).gravity) == (0, 0, -1.62)
for inertia in ([0.1] * 3, [0.1, 0.1, 0.1, 0, 0, 0], 0.1 * np.eye(3)):
    robot = puma.with_payload(mass=2.0, com=(0, 0, 0.1), inertia=inertia, link="link6")
robot = robot.without_armature()

# Backends
q, qd, qdd = np.random.default_rng(0).normal(size=(3, 5, 6))
tau = harness.backend("rne", robot).inverse_dynamics(q, qd, qdd)
names = ["rne", "kane", "explicit", "mujoco", "mujoco-urdf", "pybullet"]
for name in [*names, *sys.argv[2:]]:
    with harness.backend(name=name, robot=robot) as backend:
        assert isinstance(backend, Backend)
        assert np.allclose(backend.inverse_dynamics(q=q, qd=qd, qdd=qdd), tau)
        assert np.allclose(backend.forward_dynamics(q=q, qd=qd, tau=tau), qdd)
        assert backend.mass_matrix(q=q[0]).shape == (6, 6)
        assert backend.gravity_torque(q=q).dtype == np.float64
harness.backend("kane-speeds", "intelledex605").close()
for mistake in (lambda: harness.load("absent.urdf"), lambda: harness.backend("pybullet", puma)):
    try:
        mistake()
    except HarnessError:
        continue
    raise AssertionError("no error")

# Reports
steps = []
validated = harness.validate(
    "arm.urdf", backends=["rne", "mujoco"], seed=1, samples=10, tolerances={"torque": 1e-9},
    motion=None, jobs=1, progress=lambda done, total: steps.append((done, total)),
)  # fmt: skip
assert isinstance(validated, Report) and validated and validated.passed and steps
checked = harness.check(
    "arm.urdf", "top.xacro", backends=["mujoco", "pybullet"], allow=CAUSES[:1], seed=1,
    tolerances={"check": 1e-7}, xacro_in_folders=False, jobs=2, timeout=300,
    progress=lambda done, total: None, **FOUND,
)  # fmt: skip
assert not checked and checked.exit_status == 1
assert [x.verdict for x in checked.robots] == ["explained"] * 2
assert {(x.cause, x.allowed) for x in checked.robots[0].findings} == {
    (CAUSES[0], True),
    (CAUSES[1], False),
}
assert harness.compare(first="irb140", second="irb140", seed=1, tolerances={"check": 1e-9})
harness.write_report(report=checked, out="out", junit="out/j.xml", markdown="out/md")
assert harness.read_report(path="out/report.json") == checked

stored, first = json.loads(checked.to_json()), checked.robots[0]
KEYS = [
    (stored, checked, "command versions seed samples tolerances robots papers passed_over"),
    (stored["robots"][0], first, "name path verdict reason advice comparisons findings setups"),
    (stored["robots"][0], first, "left_out notes assumed sources"),
    (
        stored["robots"][0]["comparisons"][0], first.comparisons[0],
        "case quantity backend reference error tolerance status variant joint reason",
    ),
    (
        stored["robots"][0]["findings"][0], first.findings[0],
        "cause engine subject error_before error_after remedy explanation file line failure allowed",
    ),
    (stored["robots"][0]["setups"][0], first.setups[0], "engine default_error default_failure code notes"),
]  # fmt: skip
for data, part, keys in KEYS:
    assert set(keys.split()) <= data.keys() & {field.name for field in dataclasses.fields(part)}
assert stored["format"] == 1

# Own code
own = harness.backend("kane", robot)
harness.assert_dynamics(
    robot, inverse_dynamics=own.inverse_dynamics, forward_dynamics=own.forward_dynamics,
    mass_matrix=own.mass_matrix, gravity_torque=own.gravity_torque, backends=["mujoco"],
    samples=5, seed=1, tolerance=1e-7,
)  # fmt: skip
try:
    harness.assert_dynamics(robot, gravity_torque=lambda q: -own.gravity_torque(q))
except AssertionError:
    pass
else:
    raise AssertionError("a wrong function passed")

# The command
XACRO = "--package parts=kit --arg file=body.xacro"
HEADER = "t," + ",".join(f"tau{j}" for j in range(1, 7))
Path("tau.csv").write_text(f"{HEADER}\n0,0,0,0,0,0,0\n0.01,0,0,0,0,0,0\n")
REST, LOAD = "0,0,0,0,0,0", "--payload 1 --no-armature"
for line in [
    "--version",
    "validate top.xacro --out v --backends rne,kane --motion motion.csv --samples 10 --seed 1 "
    f"--tolerance torque=1e-9 --junit v.xml --markdown vm --jobs 1 {XACRO}",
    f"check top.xacro --out c --allow {','.join(CAUSES)} --backends pybullet --jobs 1 "
    f"--timeout 300 --xacro --seed 1 --tolerance 1e-7 --junit c.xml {XACRO}",
    f"export top.xacro --out fixed.urdf --smallest-change {XACRO}",
    f"compare top.xacro fixed.urdf --out d --seed 1 --tolerance 1e-7 --junit d.xml {XACRO}",
    f"derive top.xacro --method explicit --significance 0.01 --out model.py {XACRO}",
    f"payload puma560 --mass 1 --com 0,0,0.1 --link link6 --limits 99,199,99,29,29,29 --pose {REST} --seed 1 {XACRO}",
    f"torques top.xacro motion.csv --backend pybullet --out t.csv --plot t.png {LOAD} --tolerance 0.1 {XACRO}",
    f"simulate puma560 tau.csv --q0 {REST} --qd0 {REST} --hold --backend kane --out s.csv --plot s.png {LOAD} {XACRO}",
]:  # fmt: skip
    subprocess.run([sys.executable, "-m", "harness", *line.split()], check=True)
for written in "v/report.html v.xml vm/summary.md c/report.json d.xml model.py t.png s.csv".split():  # noqa: SIM905
    assert Path(written).stat().st_size
