"""A user's program, written against release 0.2: all that it added to docs/python.md and --help.

It must run unchanged in every later release. Run it in an empty folder. Its arguments are the
examples' folder, and the names of any optional engines; with those, it needs every extra.
"""

import dataclasses
import json
import shutil
import subprocess
import sys
from pathlib import Path

import mujoco
import numpy as np

import harness

examples, *engines = sys.argv[1:]
for example in ("arm.urdf", "faulty.urdf", "motion.csv", "log.csv"):
    shutil.copy(Path(examples, example), example)
Path("kit").mkdir()
Path("kit/body.xacro").write_text(Path("arm.urdf").read_text())
Path("top.xacro").write_text(
    '<robot name="top" xmlns:xacro="http://www.ros.org/wiki/xacro">'
    '<xacro:include filename="$(find parts)/$(arg file)"/></robot>'
)
Path("legs.urdf").write_text(Path("arm.urdf").read_text().replace('"world"', '"trunk"'))
Path("package.xml").write_text("<package/>")
BODY = '<body name="{0}" pos=".3 0 0"><joint name="{0}" axis="0 1 0" range="-90 90"/><geom size=".05" pos=".2 0 0"/>'
Path("coupled.xml").write_text(
    f"<mujoco><worldbody>{BODY.format('a')}{BODY.format('b')}</body></body></worldbody>"
    '<equality><joint joint1="b" joint2="a"/></equality></mujoco>'
)


def has_keys(data, record, keys):
    assert set(keys.split()) <= data.keys() & {field.name for field in dataclasses.fields(record)}


# Backends, and a user's own code
robot = harness.load("irb140")
q, qd, qdd = np.random.default_rng(0).normal(size=(3, 5, 6))
rne = harness.backend("rne", robot)
for name in engines:
    with harness.backend(name, robot) as backend:
        assert np.allclose(
            backend.inverse_dynamics(q, qd, qdd), rne.inverse_dynamics(q, qd, qdd), atol=0.1
        )
harness.assert_dynamics(robot, inverse_dynamics=rne.inverse_dynamics, batched=True, samples=5)

# Copies
copy = harness.working_copy(
    path="top.xacro", as_urdf=True, fixes=["impossible-inertia", "missing-inertial"], first_joints=2,
    packages={"parts": "kit"}, xacro_arguments={"file": "body.xacro"}, floating=False,
)  # fmt: skip
assert mujoco.MjModel.from_xml_path(copy).njnt == 2
for fixes in (["visuals"], ["file-form"], ["missing-inertial: link flange"], "quaternion-origin"):
    assert Path(harness.working_copy("faulty.urdf", fixes=fixes)).is_file()

# Checks
checked = harness.check(
    "faulty.urdf", "coupled.xml", "package.xml", only_robots=True, plots=True, fail_on="file"
)
faulty, coupled = checked.robots
assert (checked.exit_status, checked.fail_on, len(checked.passed_over)) == (1, "file", 1)
assert [warning.cause for warning in faulty.warnings] == ["swapped-axes"]
assert {(x.cause, x.blame, x.fails) for x in faulty.findings} == {
    ("missing-inertial", "file", True),
    ("quaternion-origin", "engine", False),
}
harness.write_report(checked, "known", sarif="known/found.sarif")
assert json.loads(Path("known/found.sarif").read_text())["version"] == "2.1.0"
for baseline in (checked, "known/report.json"):
    again = harness.check("faulty.urdf", baseline=baseline, fail_on="warning", plots=False)
    assert again.passed and all(x.known for x in again.robots[0].findings)
Path("broken.urdf").write_text("<robot>\n<link></robot>")
floating = harness.check(
    "legs.urdf", "broken.urdf", floating=True, plots=False, backends=["mujoco"]
)
assert [x.verdict for x in floating.robots] == ["explained", "unreadable"]
validated = harness.validate(
    "faulty.urdf", backends=["rne", "kane"], samples=5, allow=["swapped-axes"]
)
assert validated.robots[0].warnings[0].allowed

# Comparisons
assert harness.compare("legs.urdf", "legs.urdf", floating=True, plots=False)
differing = harness.compare("puma560", harness.load("puma560").without_armature(), plots=False)
logged = harness.compare(
    "arm.urdf", "log.csv", columns="t=1,q=2-4,tau=5-7", topic=None, lock={}, smooth=5.0,
    write="fitted.urdf", tolerances={"logged": 0.01},
)  # fmt: skip
payload = next(x for x in logged.robots[0].findings if x.cause == "payload")
assert abs(payload.value - 0.4) < 0.02 and payload.unit == "kg" and Path("fitted.urdf").is_file()

# The keys of report.json
stored = json.loads(checked.to_json())
has_keys(stored, checked, "fail_on")
has_keys(json.loads(again.to_json()), again, "baseline")
has_keys(stored["robots"][0], faulty, "warnings command drifts")
has_keys(
    stored["robots"][0]["drifts"][0], faulty.drifts[0], "backend variant millimetres seconds lost"
)
has_keys(
    stored["robots"][0]["findings"][0], faulty.findings[0],
    "blame parts torque torque_unit joint share worst_share worst_joint value unit known fails",
)  # fmt: skip
has_keys(
    stored["robots"][1]["setups"][0], coupled.setups[0],
    "isolation loaded stand_in variant default_loaded further_isolation limits opening",
)  # fmt: skip
has_keys(
    stored["robots"][1]["setups"][0]["opening"],
    coupled.setups[0].opening,
    "joint gap unit load load_unit",
)
has_keys(
    json.loads(floating.to_json())["robots"][1]["fault"],
    floating.robots[1].fault,
    "file line value",
)
stored = json.loads(differing.to_json())["robots"][0]["findings"][0]
has_keys(stored["sides"][0], differing.robots[0].findings[0].sides[0], "file line value")
stored = json.loads(logged.to_json())["robots"][0]
has_keys(stored, logged.robots[0], "log written")
has_keys(stored["findings"][0], logged.robots[0].findings[0], "uncertainty")
has_keys(
    stored["log"],
    logged.robots[0].log,
    "rms_before rms_after band held_out_from joints before after noise",
)

# Every id of this release, in --allow
IDS = """
actuators-unset angle-units approximate-principal-axes armature-ignored armature-unset base-velocity
centre-outside compiler-alters-inertia conflicting-material contact-forces continuous-joint
damping-ignored damping-in-inverse damping-unstable decimal-slip default-friction defaults-misread
empty-range engine-only-gravity equality-forces extension-refused extra-forces file-cache file-form
flexes-removed floating-welded friction-ignored friction-in-inverse fused-static-links
generated-bodies geometry-refused gravity-default gravity-off heavy-link implicit-damping
impossible-inertia include-ignored incomplete-element inertia-about-origin inertia-altered
inertia-misread inertia-on-bound inertia-recomputed inertia-size inertia-units inertia-without-mass
joint-order joint-reference length-units limit-forces link-damping loader-differs mass-from-geometry
mass-units massless-link merged-fixed-links mesh-folder mesh-format mimic missing-asset
missing-inertial missing-limit missing-mesh no-armature no-free-bodies no-gravity-compensation
no-tendon-armature nonunit-axis orientation-misread package-map package-mesh placeholder-inertia
quaternion-origin repeated-element root-floats root-pose-dropped rotated-base-gravity rotor-inertia
section-order servo-step servo-unlimited servo-unstable several-joints several-roots
singular-inertia slide-damping soft-friction solver-iterations solver-substeps speed-clamp
springs-ignored stage-units step-too-long swapped-axes tendon-across-branches too-many-joints
unnamed-bodies unnamed-robot unstated-mass velocity-motors visual-mass weak-motor zero-mass-replaced
"""
assert harness.check("faulty.urdf", allow=IDS.split(), fail_on="warning", plots=False)

# The command
LOG = "--columns t=1,q=2-4,tau=5-7 --smooth 5"
Path("short.csv").write_text(
    "t,pan,lift\n" + "".join(f"{n / 100},{n / 50},0.1\n" for n in range(50))
)
lines = [
    "check faulty.urdf package.xml --only-robots --fail-on warning --baseline known/report.json --sarif c.sarif --verbose",
    "check legs.urdf --floating --backends mujoco --allow impossible-inertia,massless-link --tolerance single=1e-3 --tolerance single_value=1e-5",
    "validate faulty.urdf --backends rne,kane --samples 5 --allow swapped-axes --out v",
    "compare legs.urdf legs.urdf --floating --sarif d.sarif --verbose",
    f"compare fitted.urdf log.csv {LOG} --write again.urdf",
    "torques arm.urdf short.csv --lock elbow=0.2 --smooth 20 --columns t=1 --out t.csv",
    "export irb140 --out a.sdf",
    "export legs.urdf --floating --smallest-change --out free.xml",
]
if engines:
    from rosbags import rosbag1
    from rosbags.typesys import Stores, get_typestore

    store, kind = get_typestore(Stores.ROS1_NOETIC), "sensor_msgs/msg/JointState"
    with rosbag1.Writer("log.bag") as writer:
        connection = writer.add_connection("/arm", kind, typestore=store)
        for n in range(1, 50):
            time = store.types["builtin_interfaces/msg/Time"](0, n * 10**7)
            header = store.types["std_msgs/msg/Header"](n, time, "")
            empty = np.zeros(0)
            message = store.types[kind](
                header, ["pan", "lift", "elbow"], np.full(3, n / 50), empty, empty
            )
            writer.write(connection, n * 10**7, store.serialize_ros1(message, kind))
    lines += ["torques arm.urdf log.bag --topic /arm --out b.csv", "check a.sdf --backends all"]
    lines += [f"export irb140 --out a{suffix}" for suffix in (".usda", ".usdc", ".usd")]
    lines += ["compare irb140 a.usda"]
for line in lines:
    subprocess.run([sys.executable, "-m", "harness", *line.split()], check=True)
for written in ("c.sarif", "d.sarif", "t.csv", "a.sdf", "free.xml"):
    assert Path(written).stat().st_size
