"""A floating base as six joints: three slides along the world's axes, then yaw, pitch and roll.

That makes a floating robot an ordinary tree, which every formulation can compute. The price is
that the pitch must stay clear of a right angle.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from harness.model.frames import Array, frozen, rotation_from_rpy
from harness.model.names import unused_name
from harness.model.parts import Joint, JointKind, Link
from harness.model.robot import Robot

_FREEDOMS = {"x": 0, "y": 1, "z": 2, "yaw": 2, "pitch": 1, "roll": 0}  # each one's axis
_MOST_PITCH = 1.2  # rad


class BaseMotion(NamedTuple):
    """Of a floating link's frame, in the world's axes."""

    rotation: Array  # (3, 3)
    linear: Array  # (3,) the velocity of its origin
    angular: Array  # (3,)


def with_base_joints(robot: Robot) -> Robot:
    """The same robot on a fixed base. Where a base starts from is no part of its dynamics."""
    if not robot.floating_links:
        return robot
    taken = {joint.name for joint in robot.joints}
    links = [Link("world") if robot.free_root else robot.links[0]]
    joints = []
    index_of = {0: 0}
    for index, link in enumerate(robot.links):
        if index in robot.floating_links:
            number = robot.floating_links.index(index) + 1
            label = "base" if number == 1 else f"base {number}"
            parent = 0
            for order, (freedom, axis) in enumerate(_FREEDOMS.items()):
                name = unused_name(f"{label} {freedom}", taken)
                joint = Joint(
                    name, JointKind.PRISMATIC if order < 3 else JointKind.REVOLUTE, parent
                )
                limits = (-_MOST_PITCH, _MOST_PITCH) if freedom == "pitch" else None
                axis_vector = frozen(np.eye(3)[axis])
                joints.append(replace(joint, axis=axis_vector, limits=limits, line=link.line))
                links.append(link if freedom == "roll" else Link(name))
                parent = len(links) - 1
        elif index:
            joint = robot.joints[index - 1]
            joints.append(replace(joint, parent=index_of[joint.parent]))
            links.append(link)
        index_of[index] = len(links) - 1
    return replace(robot, links=tuple(links), joints=tuple(joints), free_root=False)


def _turning_axes(angles: Array) -> Array:
    """Columns: the world directions about which yaw, pitch and roll turn."""
    yaw, pitch, _ = angles
    after_yaw, after_pitch = rotation_from_rpy((0, 0, yaw)), rotation_from_rpy((0, pitch, yaw))
    return np.column_stack([(0, 0, 1), after_yaw[:, 1], after_pitch[:, 0]])


def base_motion(q: Array, qd: Array) -> BaseMotion:
    """From the positions and rates (6,) of its six joints."""
    return BaseMotion(rotation_from_rpy(q[:2:-1]), qd[:3], _turning_axes(q[3:]) @ qd[3:])


def base_accelerations(q: Array, qd: Array, linear: Array, angular: Array) -> Array:
    """Those of the six joints (6,), from the frame's own in the world's axes."""
    axes = _turning_axes(q[3:])
    yaw, pitch, roll = (axes * qd[3:]).T
    carried = np.cross(yaw, pitch) + np.cross(yaw + pitch, roll)  # each axis turns with the last
    return np.concatenate([linear, np.linalg.solve(axes, angular - carried)])
