"""A robot from loose bodies and the joints between them, as USD and SDFormat give it."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from harness.errors import InputError
from harness.model.coupling import closes_a_circle
from harness.model.frames import IDENTITY, Transform, frozen
from harness.model.names import unused_name
from harness.model.parts import Joint, JointKind, Link
from harness.model.robot import MAX_JOINTS, Robot

WORLD = ""  # among the keys of bodies


class Body(NamedTuple):
    link: Link
    pose: Transform  # in the world; it matters only if no joint holds the body


class Connection(NamedTuple):
    joint: Joint  # with its axis in the joint's own frame, and no parent or origin yet
    parent: str
    child: str
    in_parent: Transform  # the joint's frame, in each body's
    in_child: Transform

    def reversed(self) -> "Connection":
        """The same joint, whose position still means the same, seen from its other end."""
        joint = replace(self.joint, axis=-self.joint.axis)
        return Connection(joint, self.child, self.parent, self.in_child, self.in_parent)


def assembled_robot(
    name: str, path: Path, bodies: Mapping[str, Body], connections: Sequence[Connection]
) -> Robot:
    """`links[0]` is the world. A body that no joint holds floats; a loop's last joint is left out.

    A moving link keeps its axes, and its origin is put on its joint.
    """
    if sum(connection.joint.moves for connection in connections) > MAX_JOINTS:
        raise InputError.at(path, None, f"has more moving joints than the limit of {MAX_JOINTS}")
    carriers = _carriers(bodies, connections)
    children: dict[str, list[Connection]] = {key: [] for key in (WORLD, *bodies)}
    for connection in carriers.values():
        children[connection.parent].append(connection)
    taken = {"world"}  # which engines take for the root, wherever it lies
    links = [Link("world")]
    joints = []
    index_of = {WORLD: 0}
    shifts = {WORLD: IDENTITY}
    pending = children[WORLD][::-1]
    while pending:
        joint, parent, child, in_parent, in_child = pending.pop()
        shifts[child] = Transform(translation=in_child.translation) if joint.moves else IDENTITY
        origin = shifts[parent].inverse() @ in_parent @ in_child.inverse() @ shifts[child]
        axis = frozen(in_child.rotation @ joint.axis)
        joints.append(replace(joint, parent=index_of[parent], origin=origin, axis=axis))
        index_of[child] = len(links)
        link = _moved(bodies[child].link, shifts[child].inverse())
        links.append(replace(link, name=unused_name(link.name, taken)))
        pending += children[child][::-1]
    kept = {joint.name for joint in joints}
    left_out = [
        f"joint {connection.joint.name}, which closes a loop"
        for connection in connections
        if connection.joint.name not in kept
    ]
    joints = with_sound_mimics(joints, left_out)
    return Robot(name, tuple(links), tuple(joints), path=path, left_out=tuple(left_out))


def _moved(link: Link, frame: Transform) -> Link:
    unstated = link.unstated and link.unstated._replace(
        otherwise=link.unstated.otherwise.moved(frame)
    )
    shapes = tuple(shape.moved(frame) for shape in link.shapes)
    return replace(link, inertia=link.inertia.moved(frame), shapes=shapes, unstated=unstated)


def _carriers(
    bodies: Mapping[str, Body], connections: Sequence[Connection]
) -> dict[str, Connection]:
    """The joint that carries each body. One is turned round only if nothing else reaches there."""
    onward: dict[str, list[Connection]] = {key: [] for key in (WORLD, *bodies)}
    backward: dict[str, list[Connection]] = {key: [] for key in onward}
    for connection in connections:
        onward[connection.parent].append(connection)
        backward[connection.child].append(connection.reversed())
    carriers: dict[str, Connection] = {}
    natural, turned = deque(onward[WORLD]), deque(backward[WORLD])
    loose = _floating(bodies, connections, carriers)
    while len(carriers) < len(bodies):
        connection = (natural or turned).popleft() if natural or turned else next(loose)
        if connection.child != WORLD and connection.child not in carriers:
            carriers[connection.child] = connection
            natural += onward[connection.child]
            turned += backward[connection.child]
    return carriers


def _floating(
    bodies: Mapping[str, Body], connections: Sequence[Connection], held: Mapping[str, object]
) -> Iterator[Connection]:
    """A free joint for each body in turn that is not yet held; first those that are no child."""
    children = {connection.child for connection in connections}
    names = {connection.joint.name for connection in connections}
    for key in sorted(bodies, key=children.__contains__):
        if key not in held:
            link, pose = bodies[key]
            name = unused_name(f"{link.name}_free", names)
            joint = Joint(name, JointKind.FIXED, 0, floats=True, line=link.line, file=link.file)
            yield Connection(joint, WORLD, key, pose, IDENTITY)


def with_sound_mimics(joints: list[Joint], left_out: list[str]) -> list[Joint]:
    """Without the couplings that cannot hold, which are added to `left_out`."""
    moving = {joint.name for joint in joints if joint.moves}
    leaders: dict[str, str] = {}
    for index, joint in enumerate(joints):
        if joint.mimic is None:
            continue
        leader = joint.mimic.joint
        if leader in moving and not closes_a_circle(leaders, joint.name, leader):
            leaders[joint.name] = leader
            continue
        fault = "closes a circle" if leader in moving else "names a fixed joint"
        where = f" (line {joint.mimic.line})" if joint.mimic.line else ""
        left_out.append(f"the <mimic> of {joint.name}{where}, which {fault}")
        joints[index] = replace(joint, mimic=None)
    return joints
