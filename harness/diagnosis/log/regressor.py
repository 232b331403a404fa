"""The torque that a body fixed to one link takes. It is linear in the body's ten parameters."""

import numpy as np

from harness.model.frames import Array, skew
from harness.model.inertia import Inertia, tensor_from
from harness.model.parts import JointKind
from harness.model.robot import Robot

PARAMETERS = 10  # mass, first moments, then xx yy zz xy xz yz about the link's origin
FIRST_MOMENTS = 4  # how many of those are the mass and the first moments


def parameters_of(body: Inertia) -> Array:
    about_origin = body.about_origin[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]
    return np.array([body.mass, *body.mass * body.com, *about_origin])


def pseudo_inertia(parameters: Array) -> Array:
    """Unlike an `Inertia`, this can be a difference between two bodies."""
    tensor = tensor_from(parameters[4:])
    pseudo = np.zeros((4, 4))
    pseudo[:3, :3] = np.trace(tensor) / 2 * np.eye(3) - tensor
    pseudo[3] = pseudo[:, 3] = [*parameters[1:4], parameters[0]]
    return pseudo


def regressor(robot: Robot, link: int, q: Array, qd: Array, qdd: Array) -> Array:
    """(states, n, 10): each joint's torque for one unit of each parameter.

    With the link's origin accelerating at a, gravity included, and the first moment h:
    force = m a + alpha x h + w x (w x h), and moment = h x a + I alpha + w x I w.
    """
    path = [link]
    while path[0]:
        path.insert(0, robot.joints[path[0] - 1].parent)
    # Vectors are (3, states), in the frame of the link that has been reached.
    spin, spin_rate = np.zeros((2, 3, len(q)))
    acceleration = np.broadcast_to(-np.array(robot.gravity)[:, None], spin.shape)
    screws: dict[int, tuple[Array, Array]] = {}  # how each joint so far turns and moves the origin
    for joint in (robot.joints[child - 1] for child in path[1:]):
        index = robot.joint_names.index(joint.name) if joint.moves else -1
        axis, offset = joint.axis[:, None], joint.origin.translation[:, None]
        if joint.prismatic:
            offset = offset + joint.origin.rotation @ axis * q[:, index]
        acceleration = acceleration + _cross(spin_rate, offset) + _cross(spin, _cross(spin, offset))
        angle = q[:, index] if joint.kind == JointKind.REVOLUTE else np.zeros(1)
        frame = (joint.origin.rotation, joint.axis, np.cos(angle), np.sin(angle))
        spin, spin_rate, acceleration = (
            _into(*frame, vector) for vector in (spin, spin_rate, acceleration)
        )
        screws = {
            j: (_into(*frame, turn), _into(*frame, move + _cross(turn, offset)))
            for j, (turn, move) in screws.items()
        }
        if joint.prismatic:
            acceleration = (
                acceleration + axis * qdd[:, index] + 2 * _cross(spin, axis) * qd[:, index]
            )
            screws[index] = (0 * axis, axis)
        elif joint.moves:
            spin_rate = spin_rate + axis * qdd[:, index] + _cross(spin, axis) * qd[:, index]
            spin = spin + axis * qd[:, index]
            screws[index] = (axis, 0 * axis)
    torques = np.zeros((robot.dof, PARAMETERS, len(q)))
    for j, (turn, move) in screws.items():
        torques[j, 0] = (move * acceleration).sum(axis=0)
        torques[j, 1:4] = _cross(move, spin_rate) + _cross(_cross(move, spin), spin)
        torques[j, 1:4] += _cross(acceleration, turn)
        torques[j, 4:] = _paired(turn, spin_rate) + _paired(_cross(turn, spin), spin)
    return np.moveaxis(torques, 2, 0)


def _cross(a: Array, b: Array) -> Array:
    return np.array(
        [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
    )


def _into(rotation: Array, axis: Array, cosine: Array, sine: Array, vectors: Array) -> Array:
    """From a parent's axes to those of its child, which is turned about `axis`."""
    placed = rotation.T @ vectors
    along = np.outer(axis, axis) @ placed
    return np.asarray(along + cosine * (placed - along) - sine * (skew(axis) @ placed))


def _paired(a: Array, b: Array) -> Array:
    """What multiplies each entry of I in a . I b."""
    mixed = [a[i] * b[j] + a[j] * b[i] for i, j in ((0, 1), (0, 2), (1, 2))]
    return np.array([*(a * b), *mixed])
