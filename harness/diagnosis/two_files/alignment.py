"""Describe two robots in the same frames, so that one's parts can be put into the other.

Each body gets a frame with z on its joint. That leaves a turn about z and a slide along it, which
are chosen so that as many of the body's features as possible coincide with its counterpart's.
A whole branch may also be carried anywhere on the base, and turned about gravity.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from harness.model.frames import IDENTITY, Array, Transform, X, Z, rotation_about, rotation_onto
from harness.model.inertia import Inertia
from harness.model.parts import Link
from harness.model.robot import Robot

_FLIP = Transform(np.diag([1.0, -1.0, -1.0]))


class Framing(NamedTuple):
    """The second robot's plain tree, with the same dynamics, in other frames."""

    robot: Robot
    maps: list[Transform]  # from each body's own frame to the new one


def plain_tree(robot: Robot, order: tuple[str, ...]) -> Robot:
    """One link per moving joint, in this order of joints, with all that is welded to it."""
    anchors = anchors_of(robot, order)
    places = {anchor: place for place, anchor in enumerate(anchors)}
    lifts = robot.with_inertias(dict(enumerate(link.gravity_compensated for link in robot.links)))
    links, joints = [Link(robot.links[0].name)], []
    for anchor in anchors[1:]:
        joint = robot.joints[anchor - 1]
        parent, pose = robot.welds[joint.parent]
        joints.append(replace(joint, parent=places[parent], origin=pose @ joint.origin))
        inertia, gravity_compensated = robot.welded_inertias[anchor], lifts.welded_inertias[anchor]
        links.append(
            replace(
                robot.links[anchor],
                inertia=inertia,
                gravity_compensated=gravity_compensated,
                shapes=(),
            )
        )
    return replace(robot, links=tuple(links), joints=tuple(joints))


def anchors_of(robot: Robot, order: tuple[str, ...]) -> list[int]:
    """For each link of the plain tree, its index in the robot."""
    carried = {joint.name: index for index, joint in enumerate(robot.joints, start=1)}
    return [0, *(carried[name] for name in order)]


def framings(model: Robot, other: Robot) -> Iterator[Framing]:
    """Ways to read `other` in the frames of `model`. Both are plain trees of one shape."""
    yield Framing(other, [IDENTITY] * len(other.links))
    yield _aligned(model, other, IDENTITY)
    downs = [
        np.array(robot.gravity) / (math.hypot(*robot.gravity) or 1) for robot in (model, other)
    ]
    if all(down.any() for down in downs) and np.abs(downs[0] - downs[1]).max() > 1e-12:
        # One file may only have another axis for up.
        yield _aligned(model, other, Transform(rotation_onto(downs[0]) @ rotation_onto(downs[1]).T))


def _reframed(tree: Robot, maps: list[Transform]) -> Robot:
    joints = (
        replace(
            joint,
            origin=maps[joint.parent] @ joint.origin @ own.inverse(),
            axis=own.rotation @ joint.axis,
        )
        for joint, own in zip(tree.joints, maps[1:], strict=True)
    )
    links = (
        replace(
            link,
            inertia=link.inertia.moved(own),
            gravity_compensated=link.gravity_compensated.moved(own),
        )
        for link, own in zip(tree.links, maps, strict=True)
    )
    gravity = tuple((maps[0].rotation @ tree.gravity).tolist())
    return replace(tree, links=tuple(links), joints=tuple(joints), gravity=gravity)


def _onto_z(tree: Robot, base: Transform = IDENTITY) -> list[Transform]:
    return [base, *(Transform(rotation_onto(joint.axis).T) for joint in tree.joints)]


def _aligned(model: Robot, other: Robot, base: Transform) -> Framing:
    """A joint that turns the other way comes out with the opposite axis."""
    ours, theirs = _onto_z(model), _onto_z(other, base)
    screws = _best_screws(_reframed(model, ours), _reframed(other, theirs))
    maps = [
        back.inverse() @ screw @ there
        for back, screw, there in zip(ours, screws, theirs, strict=True)
    ]
    robot = _reframed(other, maps)
    joints = []
    up = _turning_axis(model, robot)
    for joint, counterpart in zip(robot.joints, model.joints, strict=True):
        axis = counterpart.axis * np.sign(joint.axis @ counterpart.axis)
        origin = joint.origin if joint.parent else _carried(joint.origin, counterpart.origin, up)
        joints.append(replace(joint, axis=axis, origin=origin))
    return Framing(replace(robot, joints=tuple(joints)), maps)


def _turning_axis(model: Robot, other: Robot) -> Array | None:
    """That about which a branch on the base can turn unnoticed; zero if there is no gravity."""
    ours, theirs = np.array(model.gravity), np.array(other.gravity)
    if np.abs(np.cross(ours, theirs)).max() > 1e-12:
        return None
    down = ours if ours.any() else theirs
    return np.asarray(down / (np.linalg.norm(down) or 1.0))


def _carried(origin: Transform, target: Transform, up: Array | None) -> Transform:
    """The pose on the base that is nearest to the target and gives the same dynamics."""
    if up is None:
        return Transform(origin.rotation, target.translation)
    if not up.any():
        return target
    relative = origin.rotation @ target.rotation.T
    sine = up @ (relative - relative.T)[[1, 2, 0], [2, 0, 1]]
    turn = math.atan2(sine, np.trace(relative) - up @ relative @ up)
    return Transform(rotation_about(up, turn) @ origin.rotation, target.translation)


def _best_screws(model: Robot, other: Robot) -> list[Transform]:
    """From each of the other's frames to the model's, where both have every axis along z."""
    screws = [IDENTITY]
    up = _turning_axis(model, other)
    reach = model.reach
    for index, (ours, theirs) in enumerate(zip(model.joints, other.joints, strict=True), start=1):
        origin = screws[ours.parent] @ theirs.origin
        starts = [origin] if ours.parent else _turned_towards(origin, ours.origin, up)
        scored = []
        for start in starts:
            for option in _candidates(model, other, index, ours.origin.inverse() @ start):
                placed = origin @ option.inverse()
                placed = placed if ours.parent else _carried(placed, ours.origin, up)
                misplacement = ours.origin.inverse() @ placed
                score = _mismatch(model, other, index, misplacement, option, reach)
                scored.append((round(score, 6), option))
        screws.append(min(scored, key=lambda pair: pair[0])[1])
    return screws


def _turned_towards(origin: Transform, target: Transform, up: Array | None) -> list[Transform]:
    """As it is; and turned about gravity so that its z leans with the target's, or against it."""
    if up is None or not up.any():
        return [origin]
    own, wanted = (
        pose.rotation[:, 2] - up * (up @ pose.rotation[:, 2]) for pose in (origin, target)
    )
    turn = math.atan2(up @ np.cross(own, wanted), own @ wanted)
    turns = (Transform(rotation_about(up, angle)) for angle in (turn, turn + math.pi))
    return [origin, *(one @ origin for one in turns)]


def _screw(turn: float, slide: float) -> Transform:
    return Transform(rotation_about(Z, turn), slide * Z)


def _children(robot: Robot, index: int) -> list[Transform]:
    return [joint.origin for joint in robot.joints if joint.parent == index]


def _landmarks(robot: Robot, index: int) -> list[tuple[Array, Array]]:
    """(direction, point) pairs fixed in a body, whatever frames its file uses."""
    com = robot.links[index].inertia.com
    marks = [(com, com)]
    for child in _children(robot, index):
        axis, point = child.rotation[:, 2], child.translation
        across = axis[:2] @ axis[:2]
        if across > 1e-6:  # the point of the child's axis that is nearest to ours
            point = point - axis * (point[:2] @ axis[:2]) / across
        if across > 1e-6:
            marks += [(axis, point), (-axis, point)]
        marks += [(point, point), (point, com)]
    return marks


def _candidates(
    model: Robot, other: Robot, index: int, inherited: Transform
) -> Iterator[Transform]:
    flips = (IDENTITY, _FLIP) if inherited.rotation[2, 2] >= 0 else (_FLIP, IDENTITY)
    for flip in flips:
        x = (inherited @ flip).rotation @ X
        yield _screw(math.atan2(x[1], x[0]), inherited.translation[2]) @ flip
        yield flip
        pairs = zip(_landmarks(model, index), _landmarks(other, index), strict=False)
        for (direction, point), theirs in pairs:
            their_direction, their_point = (flip.apply(vector) for vector in theirs)
            turn = math.atan2(direction[1], direction[0]) - math.atan2(
                their_direction[1], their_direction[0]
            )
            yield _screw(turn, point[2] - their_point[2]) @ flip


def _mismatch(
    model: Robot, other: Robot, index: int, placement: Transform, option: Transform, reach: float
) -> float:
    """About the number of features that differ; rounding in a file counts for little."""

    def line_gap(ours: Transform, theirs: Transform) -> float:
        relative = ours.inverse() @ theirs
        return math.hypot(*relative.rotation[:2, 2]) + math.hypot(*relative.translation[:2]) / reach

    def spread(inertia: Inertia) -> Array:
        return inertia.tensor / (np.abs(inertia.tensor).max() or 1.0)

    ours = model.links[index].inertia
    theirs = other.links[index].inertia.moved(option)
    gaps = [
        np.abs(placement.rotation - np.eye(3)).max() + np.abs(placement.translation).max() / reach,
        np.abs(ours.com - theirs.com).max() / reach,
        np.abs(spread(ours) - spread(theirs)).max() / 10,
    ]
    for child, counterpart in zip(_children(model, index), _children(other, index), strict=True):
        gaps += [line_gap(child, option @ counterpart)] * 2
    counts = (gap / (gap + 1e-4) + gap / (gap + 0.03) for gap in gaps)  # any gap, and a large one
    return float(sum(counts) / 2 + (0.5 if option.rotation[2, 2] < 0 else 0.0))
