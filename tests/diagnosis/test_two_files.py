from dataclasses import replace

import numpy as np
import pytest
from support import MODELS, ROOT, edited, random_tree, run

import harness
from harness.model.frames import IDENTITY, Transform, frozen, rotation_from_rpy
from harness.model.inertia import Inertia
from harness.model.regroup import regrouped


def reframed(robot, seed):
    """The same robot with every link's frame turned at random, and slid along its joint."""
    rng, frames = np.random.default_rng(seed), [IDENTITY]
    links, joints = [robot.links[0]], []
    for joint, link in zip(robot.joints, robot.links[1:], strict=True):
        frame = Transform(
            rotation_from_rpy(rng.uniform(-3, 3, 3)), joint.axis * rng.uniform(-0.2, 0.2)
        )
        origin = frames[joint.parent].inverse() @ joint.origin @ frame
        joints.append(replace(joint, origin=origin, axis=frozen(frame.rotation.T @ joint.axis)))
        links.append(replace(link, inertia=link.inertia.moved(frame.inverse())))
        frames.append(frame)
    return replace(robot, links=tuple(links), joints=tuple(joints))


def blamed(first, second):
    (report,) = harness.compare(first, second).robots
    assert report.verdict == ("explained" if report.findings else "agree")
    return {(finding.cause, finding.subject) for finding in report.findings}


@pytest.mark.parametrize("seed", range(4))
def test_frames_do_not_count(seed):
    robot = random_tree(seed, 6)
    assert blamed(robot, reframed(robot, seed)) == set()


def test_regrouping_does_not_count():
    assert blamed("irb140", ROOT / "assets/irb140.urdf") == set()
    assert blamed("puma560", ROOT / "assets/puma560.xml") == set()
    assert blamed("puma560", ROOT / "assets/puma560.urdf") == {
        ("armature", f"joint joint{j}") for j in range(1, 7)
    }


@pytest.mark.parametrize("seed", range(4))
def test_the_changed_link_and_joints_are_found_through_other_frames(seed):
    robot = random_tree(seed, 6, chain=True)
    body, joint = robot.links[3].inertia, robot.joints[4]
    changed = robot.with_inertias({3: Inertia(body.mass * 1.001, body.com, body.tensor)})
    changed = changed.with_joints(
        "j4", origin=Transform(translation=np.array([0.01, 0, 0])) @ joint.origin
    )
    changed = changed.with_joints("j1", axis=-robot.joints[1].axis)
    expected = {
        ("link-inertia", "link l3"),
        ("joint-placement", "joint j4"),
        ("joint-direction", "joint j1"),
    }
    assert blamed(robot, reframed(changed, seed)) == expected


def test_a_change_beside_a_regrouping():
    puma = harness.load("puma560")
    assert blamed(puma, regrouped(puma).with_payload(0.1, (0, 0, 0.1))) == {
        ("link-inertia", "link link6")
    }


def test_a_shifted_zero_and_friction(tmp_path):
    shifted = edited(tmp_path, ('xyz="0 0 0.2" rpy="0 0 0"', 'xyz="0 0 0.2" rpy="0 1 0"'))
    assert blamed(MODELS / "baseline.urdf", shifted) == {("joint-placement", "joint j2")}
    assert {x for x, _ in blamed(MODELS / "baseline.urdf", MODELS / "joint-friction.urdf")} == {
        "friction"
    }


def test_command(tmp_path):
    same = run("compare", MODELS / "baseline.urdf", MODELS / "degrees.xml")
    assert same.returncode == 0 and "same dynamics" in same.stdout
    other = run("compare", MODELS / "baseline.urdf", "puma560", "--junit", tmp_path / "j.xml")
    assert other.returncode == 1 and "3 moving joints against 6" in other.stdout
    assert "<failure" in (tmp_path / "j.xml").read_text()
