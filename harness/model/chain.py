"""The robot as the formulations see it: one body per moving joint, each about or along its z axis.

Frames are chosen so that most constants are exactly zero, as in a Denavit-Hartenberg table, but
without that table's ill-conditioning on nearly parallel axes.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from harness.model.frames import (
    IDENTITY,
    ROUND_OFF,
    Array,
    Transform,
    Z,
    joint_motion,
    rotation_about,
    rotation_onto,
    snapped,
    without_noise,
)
from harness.model.robot import Robot

BASE = -1


@dataclass(frozen=True, eq=False)
class Body:
    """One rigid body. Its frame in its parent's is `placement`, then Rz(q + offset) or Tz(q)."""

    parent: int  # index into Chain.bodies, or BASE
    prismatic: bool
    placement: Transform
    offset: float  # rad
    armature: float
    mass: float  # kg
    moment: Array  # (3,) kg m: mass times centre of mass
    inertia: Array  # (3, 3) kg m^2, about the frame's origin


@dataclass(frozen=True, eq=False)
class Chain:
    """The moving bodies of a robot, each after its parent."""

    bodies: tuple[Body, ...]
    gravity: tuple[float, ...]
    link_frames: tuple[tuple[int, Transform], ...]  # each link's body, and its pose there

    def link_poses(self, q: Array) -> Array:
        """Return the world poses (samples, links, 4, 4) at joint positions (samples, n)."""
        poses = {BASE: np.tile(np.eye(4), (len(q), 1, 1))}
        for index, body in enumerate(self.bodies):
            motion = joint_motion(Z, body.prismatic, q[:, index] + body.offset)
            poses[index] = poses[body.parent] @ body.placement.matrix @ motion
        return np.stack([poses[body] @ pose.matrix for body, pose in self.link_frames], axis=1)


@lru_cache(maxsize=4)  # robots compare by identity, and each formulation asks for the same
def build_chain(robot: Robot) -> Chain:
    """Return the robot as a chain, with welded links merged and mass in base parameters."""
    anchors = [index + 1 for index, joint in enumerate(robot.joints) if joint.moves]
    body_of = {0: BASE} | {anchor: body for body, anchor in enumerate(anchors)}
    parents, origins = [], []
    for joint in robot.moving_joints:
        anchor, pose = robot.welds[joint.parent]
        parents.append(body_of[anchor])
        origins.append(pose @ joint.origin)

    frames = {BASE: IDENTITY}  # each body's frame in its link's frame
    bodies = []
    for index, joint in enumerate(robot.moving_joints):
        in_parent = frames[parents[index]].inverse() @ origins[index]
        frame = Transform(rotation_onto(joint.axis))
        frame = frame @ Transform(translation=Z * _origin_shift(in_parent @ frame))
        if parents[index + 1 : index + 2] == [index]:
            child = Transform(rotation_onto(robot.moving_joints[index + 1].axis))
            frame = frame @ _rotation_to_common_normal(frame.inverse() @ origins[index + 1] @ child)
        frames[index] = frame
        placement = in_parent @ frame
        offset = 0.0 if joint.prismatic else _joint_offset(placement.rotation)
        scale = max(np.abs(t.translation).max() for t in (in_parent, frame, origins[index]))
        placement = Transform(
            snapped(placement.rotation @ rotation_about(Z, -offset)),
            without_noise(placement.translation, scale),
        )
        inertia = robot.welded_inertias[anchors[index]].moved(frame.inverse())
        mass_terms = _without_round_off(
            inertia.mass, inertia.mass * inertia.com, inertia.about_origin
        )
        bodies.append(
            Body(parents[index], joint.prismatic, placement, offset, joint.armature, *mass_terms)
        )
    link_frames = tuple(
        (body_of[anchor], frames[body_of[anchor]].inverse() @ pose) for anchor, pose in robot.welds
    )
    return Chain(tuple(_regroup_to_base_parameters(bodies)), robot.gravity, link_frames)


def _origin_shift(placement: Transform) -> float:
    """Return how far to move an origin along its axis to zero one coordinate of its offset."""
    axis, offset = placement.rotation[:, 2], placement.translation
    coordinate = 1 if abs(axis[1]) >= 0.5 else int(np.argmax(np.abs(axis)))
    return -offset[coordinate] / axis[coordinate]


def _rotation_to_common_normal(child: Transform) -> Transform:
    """Return the rotation about z that puts x along the common normal to the child's axis."""
    axis, offset = child.rotation[:, 2], child.translation
    x, y = (-axis[1], axis[0]) if math.hypot(*axis[:2]) > ROUND_OFF else offset[:2]
    length = math.copysign(math.hypot(x, y), x)
    if length == 0:
        return IDENTITY
    x, y = x / length, y / length
    return Transform(snapped(np.array([[x, -y, 0.0], [y, x, 0.0], [0.0, 0.0, 1.0]])))


def _joint_offset(rotation: Array) -> float:
    """Return the angle t of a rotation Rx Rz(t), modulo right angles, which cost no arithmetic."""
    if abs(rotation[0, 2]) > 4 * ROUND_OFF:
        return 0.0
    angle = math.remainder(math.atan2(-rotation[0, 1], rotation[0, 0]), math.pi / 2)
    return angle if abs(angle) > ROUND_OFF else 0.0


def _without_round_off(mass: float, moment: Array, inertia: Array) -> tuple[float, Array, Array]:
    return (
        mass,
        without_noise(moment, np.abs(moment).max()),
        without_noise(inertia, np.abs(inertia).max()),
    )


def _regroup_to_base_parameters(bodies: list[Body]) -> list[Body]:
    """Regroup towards the base, to base parameters.

    Mass on a revolute axis moves the same with either link. Handing all of it to the parent leaves
    the child without mass, first moment along z, or Iyy, and changes no torque.
    """
    for index in reversed(range(len(bodies))):
        body = bodies[index]
        if body.prismatic:
            continue
        rod = body.inertia[1, 1]
        kept = without_noise(body.inertia - np.diag([rod, rod, 0.0]), np.abs(body.inertia).max())
        bodies[index] = replace(body, mass=0.0, moment=body.moment * (1, 1, 0), inertia=kept)
        if body.parent == BASE:
            continue
        line = body.placement.matrix[:3, 2:]  # columns: the axis, and a point on it
        spread = line @ np.array([[rod, body.moment[2]], [body.moment[2], body.mass]]) @ line.T
        parent = bodies[body.parent]
        mass, moment, inertia = _without_round_off(
            parent.mass + body.mass,
            parent.moment + line @ (body.moment[2], body.mass),
            parent.inertia + np.trace(spread) * np.eye(3) - spread,
        )
        bodies[body.parent] = replace(parent, mass=mass, moment=moment, inertia=inertia)
    return bodies
