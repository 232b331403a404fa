"""Read the rigid bodies and joints of a USD stage."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from harness.errors import InputError, UnsupportedError, join_names
from harness.formats.description import Description, Format
from harness.formats.tree import WORLD, Body, Connection, build_tree
from harness.formats.usd.bodies import SHAPE_TYPES, read_link
from harness.formats.usd.joints import JointReader, free_axes, is_joint
from harness.formats.usd.stage import Prim, Stage
from harness.model.frames import IDENTITY
from harness.model.names import unused_name
from harness.model.parts import Joint, JointKind
from harness.model.robot import STANDARD_GRAVITY
from harness.model.sources import LeftOut

_EXTENSIONS = ("Physx", "Newton", "Mjc")  # of types of prim, such as an actuator or a tendon


def read_usd(path: Path) -> Description:
    """Read a USD stage, with the layers that it refers to."""
    stage = Stage(path)
    prims = list(stage.prims.values())
    rigid = [prim for prim in prims if _is_rigid(prim)]
    if not rigid:
        cause = ". ".join(["has no rigid body (PhysicsRigidBodyAPI)", *stage.faults[:2]])
        raise InputError.at(path, None, cause)
    left_out = [
        LeftOut("layers that could not be loaded", f"what could not be loaded: {fault}")
        for fault in stage.faults
    ]
    joints = list(_tree_joints(prims, left_out))
    names = _names(joints)
    bodies = _bodies(prims, rigid, left_out)
    readers = [JointReader(prim, names, _body_of) for prim in joints]
    connections = [reader.connection() for reader in readers]
    _refuse_compound_joints(joints, connections)
    servos = [
        reader.servo(connection.joint)
        for reader, connection in zip(readers, connections, strict=True)
    ]
    attached = {connection.child for connection in connections}
    taken = set(names.values())
    for prim in rigid:
        if prim.value("physics:kinematicEnabled") and prim.path not in attached:
            weld = Joint(unused_name(f"{prim.label}_held", taken), JointKind.FIXED, 0)
            connections.append(Connection(weld, WORLD, prim.path, prim.pose, IDENTITY))
    robot = build_tree(stage.name, path, bodies, connections)
    left_out += [*robot.left_out, *(line for reader in readers for line in reader.left_out)]
    left_out += _unread(prims, [*rigid, *joints])
    robot = replace(
        robot,
        gravity=_gravity(stage),
        actuators=tuple(servo for servo in servos if servo and servo.name in robot.joint_names),
        left_out=tuple(left_out),
        single_precision=True,
    )
    not_kept = ("the stage's materials, lights and all else but its bodies, shapes and joints",)
    units = (stage.metres, stage.kilograms)
    return Description(robot, Format.USD, None, not_kept, units, tuple(sorted(stage.layers)))


def _is_rigid(prim: Prim) -> bool:
    enabled = prim.value("physics:rigidBodyEnabled", True)
    return "PhysicsRigidBodyAPI" in prim.schemas and bool(enabled)


def _body_of(prim: Prim) -> Prim | None:
    return next(filter(_is_rigid, prim.ancestors()), None)


def _names(prims: list[Prim]) -> dict[str, str]:
    """Return each prim's name by its path. Prims that share a name are named by their paths."""
    counts = Counter(prim.label for prim in prims)
    return {prim.path: prim.label if counts[prim.label] == 1 else prim.path[1:] for prim in prims}


def _tree_joints(prims: list[Prim], left_out: list[LeftOut]) -> Iterator[Prim]:
    for prim in filter(is_joint, prims):
        if not prim.value("physics:jointEnabled", True):
            continue
        if prim.value("physics:excludeFromArticulation"):
            what = f"joint {prim.label}"
            left_out.append(LeftOut(what, f"{what}, which is excluded from the articulation"))
        elif len(free_axes(prim)) < 6:  # a joint that constrains nothing lets its body float
            yield prim


def _refuse_compound_joints(joints: list[Prim], connections: list[Connection]) -> None:
    """Refuse two joints between the same bodies, which simulators either merge or lock."""
    first: dict[frozenset[str], Prim] = {}
    for prim, connection in zip(joints, connections, strict=True):
        if (
            other := first.setdefault(frozenset((connection.parent, connection.child)), prim)
        ) is not prim:
            cause = f"joins the same two bodies as {other.path}; only one joint may"
            raise prim.error(cause, UnsupportedError)


def _bodies(prims: list[Prim], rigid: list[Prim], left_out: list[LeftOut]) -> dict[str, Body]:
    parts: dict[Prim | None, list[Prim]] = {}
    for prim in prims:
        if prim.type in SHAPE_TYPES:
            parts.setdefault(_body_of(prim), []).append(prim)
    names = _names(rigid)
    return {
        prim.path: Body(read_link(prim, names[prim.path], parts.get(prim, []), left_out), prim.pose)
        for prim in rigid
    }


def _gravity(stage: Stage) -> tuple[float, ...]:
    direction = -stage.up
    size = math.hypot(*STANDARD_GRAVITY)
    scenes = (prim for prim in stage.prims.values() if prim.type == "PhysicsScene")
    if scene := next(scenes, None):
        given = scene.numbers("physics:gravityDirection", (0, 0, 0))
        direction = given / np.linalg.norm(given) if given.any() else direction
        if 0 <= (magnitude := scene.number("physics:gravityMagnitude", -1.0, False)) < math.inf:
            size = float(f"{magnitude * stage.metres:.7g}")  # drop single-precision round-off
        if not all(scene.value(key, True) for key in ("newton:gravityEnabled", "mjc:flag:gravity")):
            size = 0.0
    return tuple((size * direction + 0.0).tolist())


def _unread(prims: list[Prim], parts: list[Prim]) -> Iterator[LeftOut]:
    owners: dict[str, list[str]] = {}
    for prim in parts:
        for name in sorted(prim.unread()):
            owners.setdefault(f"the {name} of", []).append(prim.label)
    for prim in prims:
        if prim.type.startswith(_EXTENSIONS) and prim.type != "MjcKeyframe":
            owners.setdefault(f"the {prim.type}", []).append(prim.label)
    return (LeftOut(f"{what} {join_names(labels, 2)}") for what, labels in owners.items())
