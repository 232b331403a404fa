"""The ways in which mass can move between rigid groups of links without changing any torque.

In terms of pseudo-inertias (see `Inertia.pseudo`), each is a straight line:

- mass on a revolute joint's axis belongs to either side of the joint;
- rotational inertia belongs to either side of a prismatic joint;
- a body that rotates about one fixed direction, or not at all, has parameters with no effect.

A fixed base can give or take any mass, since it does not move. A floating base is never changed.
"""

from dataclasses import dataclass

import numpy as np

from harness.model.frames import ROUND_OFF, Array, Transform, rotation_onto
from harness.model.robot import Robot

# What one unit of a transfer adds to each group, by the index of the group's first link.
Transfer = dict[int, Array]


@dataclass(frozen=True)
class _Spin:
    """How a body can rotate: not at all, about one `axis` of its own frame, or `freely`."""

    axis: Array | None = None
    freely: bool = False


def _symmetric_product(first: Array, second: Array) -> Array:
    return np.outer(first, second) + np.outer(second, first)


def exact_transfers(robot: Robot) -> list[Transfer]:
    """Return all transfers that change no torque. Pass the result of `moving_groups`."""
    transfers: list[Transfer] = []
    spins = {0: _Spin(freely=robot.free_root)}
    floating = set(robot.floating_links)
    for child, joint in enumerate(robot.joints, start=1):
        if joint.floats:
            spins[child] = _Spin(freely=True)
        if joint.floats or not joint.moves:
            continue
        parent, pose = robot.welds[joint.parent]
        placement = pose @ joint.origin
        x, y, z, origin = Transform(rotation_onto(joint.axis)).matrix.T
        span = [x, y, z] if joint.prismatic else [z, origin]
        for index, first in enumerate([] if parent in floating else span):
            for second in span[index:]:
                moved = _symmetric_product(first, second)
                from_parent = (
                    {parent: -placement.matrix @ moved @ placement.matrix.T} if parent else {}
                )
                transfers.append({child: moved} | from_parent)
        spin = spins[parent]
        axis = None if spin.axis is None else placement.rotation.T @ spin.axis
        if joint.prismatic:
            spins[child] = _Spin(axis, spin.freely)
        else:
            crossed = axis is not None and np.abs(np.cross(axis, joint.axis)).max() > ROUND_OFF
            spins[child] = _Spin(joint.axis, spin.freely or bool(crossed))
        transfers += [{child: unused} for unused in _parameters_without_effect(spins[child])]
    return transfers


def _parameters_without_effect(spin: _Spin) -> list[Array]:
    if spin.freely:
        return []
    frame = Transform() if spin.axis is None else Transform(rotation_onto(spin.axis))
    x, y, z, origin = frame.matrix.T
    unused = [_symmetric_product(z, other) for other in (x, y, z, origin)]
    unused += [_symmetric_product(x, y), _symmetric_product(x, x) - _symmetric_product(y, y)]
    if spin.axis is None:
        unused += [
            _symmetric_product(x, x),
            _symmetric_product(x, origin),
            _symmetric_product(y, origin),
        ]
    return unused
