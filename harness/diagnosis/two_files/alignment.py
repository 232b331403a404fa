"""Describe two robots in the same frames, so that one's parts can be put into the other.

Each body gets a frame with z on its joint. That leaves a turn about z and a slide along it, which
are chosen so that as many of the body's features as possible coincide with its counterpart's.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from harness.model.frames import IDENTITY, Array, Transform, X, Z, rotation_about, rotation_onto
from harness.model.inertia import Inertia
from harness.model.parts import Link
from harness.model.robot import Robot

_FLIP = Transform(np.diag([1.0, -1.0, -1.0]))


def plain_tree(robot: Robot, order: tuple[str, ...]) -> Robot:
    """One link per moving joint, in this order of joints, with every axis along z."""
    anchors = {x.name: index for index, x in enumerate(robot.joints, start=1) if x.moves}
    places = {0: 0} | {anchors[name]: place for place, name in enumerate(order, start=1)}
    frames = {0: IDENTITY} | {
        i: Transform(rotation_onto(robot.joints[i - 1].axis)) for i in anchors.values()
    }
    lifts = robot.with_inertias(dict(enumerate(link.lifted for link in robot.links)))
    links, joints = [Link(robot.links[0].name)], []
    for anchor in map(anchors.__getitem__, order):
        joint = robot.joints[anchor - 1]
        parent, pose = robot.welds[joint.parent]
        origin = frames[parent].inverse() @ pose @ joint.origin @ frames[anchor]
        joints.append(replace(joint, parent=places[parent], origin=origin, axis=Z))
        inertia = robot.welded_inertias[anchor].moved(frames[anchor].inverse())
        lifted = lifts.welded_inertias[anchor].moved(frames[anchor].inverse())
        links.append(replace(robot.links[anchor], inertia=inertia, lifted=lifted, shapes=()))
    return replace(robot, links=tuple(links), joints=tuple(joints))


def aligned(model: Robot, other: Robot) -> Robot:
    """`other`, with the same dynamics, in the frames of `model`. Both are plain trees of one shape.

    A joint that turns the other way comes out with its axis along -z.
    """
    maps = [IDENTITY]  # from each of the other's frames to the model's
    links, joints = [other.links[0]], []
    for index, (ours, theirs) in enumerate(zip(model.joints, other.joints, strict=True), start=1):
        inherited = ours.origin.inverse() @ maps[ours.parent] @ theirs.origin
        options = list(_candidates(model, other, index, inherited))
        scores = [_mismatch(model, other, index, inherited, option) for option in options]
        best = options[int(np.argmin(scores))]
        maps.append(best)
        origin = maps[ours.parent] @ theirs.origin @ best.inverse()
        joints.append(replace(theirs, origin=origin, axis=best.rotation[:, 2]))
        link = other.links[index]
        links.append(
            replace(link, inertia=link.inertia.moved(best), lifted=link.lifted.moved(best))
        )
    return replace(other, links=tuple(links), joints=tuple(joints))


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
        marks += [(axis, point), (-axis, point)] if across > 1e-6 else []
        marks += [(point, point), (point, com)]
    return marks


def _candidates(
    model: Robot, other: Robot, index: int, inherited: Transform
) -> Iterator[Transform]:
    for flip in (IDENTITY, _FLIP) if inherited.rotation[2, 2] >= 0 else (_FLIP, IDENTITY):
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
    model: Robot, other: Robot, index: int, inherited: Transform, option: Transform
) -> float:
    """About the number of features that differ; rounding in a file counts for little."""
    reach = model.reach

    def line_gap(ours: Transform, theirs: Transform) -> float:
        relative = ours.inverse() @ theirs
        return math.hypot(*relative.rotation[:2, 2]) + math.hypot(*relative.translation[:2]) / reach

    def spread(inertia: Inertia) -> Array:
        return inertia.tensor / (np.abs(inertia.tensor).max() or 1.0)

    ours, theirs = model.links[index].inertia, other.links[index].inertia.moved(option)
    placement = inherited @ option.inverse()
    gaps = [
        np.abs(placement.rotation - np.eye(3)).max() + np.abs(placement.translation).max() / reach,
        np.abs(ours.com - theirs.com).max() / reach,
        np.abs(spread(ours) - spread(theirs)).max() / 10,
    ]
    for child, counterpart in zip(_children(model, index), _children(other, index), strict=True):
        gaps += [line_gap(child, option @ counterpart)] * 2
    return float(sum(gap / (gap + 1e-4) for gap in gaps))
