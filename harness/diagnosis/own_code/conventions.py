"""The other joint orders, signs and units that a user's vectors might have."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from harness.diagnosis.own_code.mistaken_model import Convention
from harness.errors import join_names
from harness.model.robot import Robot

_MAX_SIGN_PATTERNS = 128


def conventions(robot: Robot) -> Iterator[tuple[str, Convention]]:
    """Yield each convention to try, with the sentence that describes it."""
    n, names = robot.dof, robot.joint_names
    same = np.arange(n)
    plus = np.ones(n)
    degrees = np.array([1.0 if joint.prismatic else math.pi / 180 for joint in robot.moving_joints])
    yield "it takes angles and their rates in degrees", Convention(same, plus, (degrees,) * 3)
    yield "it takes angles in degrees", Convention(same, plus, (degrees, 1.0, 1.0))
    yield (
        "it converts radians to degrees before using them",
        Convention(same, plus, (1 / degrees, 1.0, 1.0)),
    )
    orders = {tuple(np.argsort(np.argsort(names))): "it has the joints sorted by name"}
    orders[tuple(same[::-1])] = "it has the joints in reverse order"
    for i, j in itertools.combinations(range(min(n, 16)), 2):
        order = same.copy()
        order[[i, j]] = j, i
        orders[tuple(order)] = f"it has the order of {names[i]} and {names[j]} swapped"
    orders.pop(tuple(same), None)
    yield from ((text, Convention(np.array(order), plus)) for order, text in orders.items())
    subsets = (
        subset for count in range(1, n + 1) for subset in itertools.combinations(range(n), count)
    )
    for flipped in dict.fromkeys([*itertools.islice(subsets, _MAX_SIGN_PATTERNS), tuple(range(n))]):
        signs = np.where(np.isin(same, flipped), -1.0, 1.0)
        joints = join_names((names[j] for j in flipped), 8)
        yield f"it has the sign of {joints} reversed", Convention(same, signs)
        if len(flipped) in (1, n):
            text = f"it has the sign of the torque of {joints} reversed"
            yield text, Convention(same, signs, torque_only=True)
