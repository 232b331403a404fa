"""What holds a USD robot in the world: its joints to the world, and its kinematic bodies."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from harness.formats.tree import WORLD, Body, Connection
from harness.formats.usd.physics import Physics
from harness.model.frames import IDENTITY, Array
from harness.model.names import unused_name
from harness.model.parts import Joint, JointKind, PrimTrait, Unstated
from harness.model.readings import TWO_ROOT_POSES

_SAME = 1e-4  # rad or m; poses that were saved in single precision differ by less


def place_in_world(
    connection: Connection, bodies: dict[str, Body], gravity: Sequence[float]
) -> Connection:
    """Return a joint to the world with the frame that places its body. Others stay as they are.

    The body's pose and the joint's frame both say where the robot is. Moving a robot in an editor
    changes only the first, so a frame that is not turned gives way to it. If the other reading
    changes the direction of gravity, the link in `bodies` records that.
    """
    if connection.child == WORLD:
        return place_in_world(connection.reversed(), bodies, gravity).reversed()
    if connection.parent != WORLD:
        return connection
    joint, (link, pose) = connection.joint, bodies[connection.child]
    by_joint, by_body = connection.in_parent, pose @ connection.in_child
    is_turned = not _same(by_joint.rotation, np.eye(3))
    is_default = not is_turned and _same(by_joint.translation, np.zeros(3))
    between = by_joint.rotation.T @ by_body.rotation
    is_hinge = joint.kind == JointKind.REVOLUTE
    # The body may simply have been saved at another position of its joint.
    differs_by_joint_motion = joint.moves and (
        _same(between @ joint.axis, joint.axis) if is_hinge else _same(between, np.eye(3))
    )
    follows_joint = is_turned or differs_by_joint_motion
    ours, other = (by_joint, by_body) if follows_joint else (by_body, by_joint)
    is_unambiguous = not is_default if differs_by_joint_motion else is_default and not joint.moves
    turn = other.rotation @ ours.rotation.T
    down = np.array(gravity) / (np.linalg.norm(gravity) or 1.0)
    if not (is_unambiguous or _same(turn @ down, down)):
        assumed = f"the frame of joint {joint.name}" if follows_joint else "the body's pose"
        record = Unstated(assumed, link.inertia, TWO_ROOT_POSES, turn)
        bodies[connection.child] = Body(replace(link, unstated=record), pose)
    return connection._replace(in_parent=ours)


def hold_kinematic_bodies(physics: Physics, connections: Sequence[Connection]) -> list[Connection]:
    """Return the joints with a weld for each kinematic body, which no force can move.

    A joint between two bodies that are held has no motion left, and is dropped.
    """
    kinematic = [prim for prim, body in physics.bodies.items() if body.kinematicBody]
    if not kinematic:
        return list(connections)
    taken = {connection.joint.name for connection in connections}
    held, welds = {WORLD}, list[Connection]()
    _spread(held, welds, connections)
    for prim in kinematic:
        if prim.path not in held:
            name = unused_name(f"{prim.label}_held", taken)
            weld = Joint(name, JointKind.FIXED, 0, prim_traits=frozenset([PrimTrait.KINEMATIC]))
            welds.append(Connection(weld, WORLD, prim.path, prim.pose, IDENTITY))
            held.add(prim.path)
            _spread(held, welds, connections)
    return welds + [other for other in connections if not {other.parent, other.child} <= held]


def _spread(held: set[str], welds: list[Connection], connections: Sequence[Connection]) -> None:
    """Add to `held` each body that is welded to one in it, and add that weld to `welds`."""
    fixed = [connection for connection in connections if not connection.joint.moves]
    while weld := next((w for w in fixed if (w.parent in held) != (w.child in held)), None):
        held |= {weld.parent, weld.child}
        welds.append(weld)


def _same(first: Array, second: Array) -> bool:
    return bool(np.abs(first - second).max() < _SAME)
