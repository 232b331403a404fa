"""Which joints of two robots are the same joint."""

import os
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from harness.diagnosis.two_files.alignment import framings, plain_tree
from harness.diagnosis.two_files.mechanisms import named_like, with_joint_names
from harness.errors import join_names
from harness.model.cutting import with_joints_held
from harness.model.floating import with_base_joints
from harness.model.parts import Joint
from harness.model.robot import Robot

_SAME_PLACE = 0.02  # rad, and share of the reach


class DifferentRobots(Exception):
    """They have too little in common to compare."""


class Match(NamedTuple):
    """Both on fixed bases, with the second's names for their joints and what acts on them."""

    first: Robot
    second: Robot
    by_name: bool
    held: list[dict[Joint, float]]  # each one's own joints, and where they were welded


def matched(first: Robot, second: Robot) -> Match:
    robots, counts = [first, second], f"{first.dof} moving joints against {second.dof}"
    odd = join_names(sorted(set(first.joint_names) ^ set(second.joint_names)))
    pairs = _by_name(first, second)
    if in_order := not pairs:
        pairs = dict(zip(first.joint_names, second.joint_names, strict=False))
    held = [
        {joint: _rest(joint) for joint in robot.moving_joints if joint.name not in shared}
        for robot, shared in zip(robots, (set(pairs), set(pairs.values())), strict=True)
    ]
    first, second = (
        with_base_joints(with_joints_held(robot, {joint.name: at for joint, at in own.items()}))
        for robot, own in zip(robots, held, strict=True)
    )
    first = with_joint_names(first, {name: pairs.get(name, name) for name in first.joint_names})
    first = replace(
        first,
        actuators=named_like(first.actuators, second.actuators),
        tendons=named_like(first.tendons, second.tendons),
    )
    model, other = (plain_tree(robot, first.joint_names) for robot in (first, second))
    joints = zip(model.joints, other.joints, strict=True)
    unlike = join_names(b.name for a, b in joints if (a.parent, a.kind) != (b.parent, b.kind))
    if in_order and any(held) and (unlike or not _have_one_skeleton(model, other)):
        raise DifferentRobots(f"{counts} ({odd})")
    if unlike:
        raise DifferentRobots(f"{unlike} differ in their type, or in the joint that carries them")
    return Match(first, second, not in_order, held)


def _by_name(first: Robot, second: Robot) -> dict[str, str]:
    """If the names are all the same; or, where one robot has more joints, if most are."""
    if set(first.joint_names) == set(second.joint_names):
        return {name: name for name in first.joint_names}
    if first.dof == second.dof:
        return {}
    best: dict[str, str] = {}
    for ours in _spellings(first):
        for theirs in _spellings(second):
            pairs = {name: theirs[key] for key, name in ours.items() if key in theirs}
            best = max(best, pairs, key=len)
    return best if 2 * len(best) > min(first.dof, second.dof) else {}


def _spellings(robot: Robot) -> list[dict[str, str]]:
    """The names, and the same without a prefix such as "panda_" that they all have."""
    names = robot.joint_names
    length = len(os.path.commonprefix(names).rpartition("_")[0])  # noqa: RUF071 (not paths)
    return [{name[start:]: name for name in names} for start in (0, length + bool(length))]


def _rest(joint: Joint) -> float:
    return float(np.clip(0.0, *joint.limits)) if joint.limits else 0.0


def _have_one_skeleton(model: Robot, other: Robot) -> bool:
    """Without names to go by, only this tells a part of a robot from another robot."""
    units = np.array([1.0, 1.0, 1.0, model.reach])
    return any(
        all(
            np.abs((ours.origin.matrix - theirs.origin.matrix) / units).max() < _SAME_PLACE
            for ours, theirs in zip(model.joints, framing.robot.joints, strict=True)
        )
        for framing in framings(model, other)
    )
