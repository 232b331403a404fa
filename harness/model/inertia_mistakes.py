"""What goes wrong with an inertia on its way from a CAD program to a robot's file.

Each slip is a function from the true body to the one that is written, both in the link's frame.
`axes` (3, 3) are those that the file gives the tensor in.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from harness.model.frames import Array
from harness.model.inertia import Inertia

# What a number in each unit must be divided by.
UNITS = {"g m^2": 1e3, "kg cm^2": 1e4, "kg mm^2": 1e6, "g cm^2": 1e7, "g mm^2": 1e9}
ORDERS = {
    (1, 0, 2): "x and y swapped",
    (2, 1, 0): "x and z swapped",
    (0, 2, 1): "y and z swapped",
    (1, 2, 0): "x, y and z in the order y, z, x",
    (2, 0, 1): "x, y and z in the order z, x, y",
}
ENTRIES = {
    f"i{'xyz'[row]}{'xyz'[column]}": (row, column)
    for row, column in itertools.combinations_with_replacement(range(3), 2)
}


class InertiaMistake(NamedTuple):
    words: str  # to follow "the inertia"
    made: Callable[[Inertia, Array], Inertia]


def as_written(body: Inertia, axes: Array) -> Array:
    return np.asarray(axes.T @ body.tensor @ axes)


def rewritten(body: Inertia, axes: Array, tensor: Array) -> Inertia:
    return replace(body, tensor=axes @ tensor @ axes.T)


def scaled(body: Inertia, axes: Array, factor: Array | float) -> Inertia:
    """With its written entries multiplied, all alike or each by its own (3, 3)."""
    return rewritten(body, axes, as_written(body, axes) * factor)


def entry_scaled(body: Inertia, axes: Array, entry: str, factor: float) -> Inertia:
    factors = np.ones((3, 3))
    row, column = ENTRIES[entry]
    factors[row, column] = factors[column, row] = factor
    return scaled(body, axes, factors)


def reordered(body: Inertia, axes: Array, order: tuple[int, ...]) -> Inertia:
    return rewritten(body, axes, as_written(body, axes)[np.ix_(order, order)])


def about_origin(body: Inertia, _axes: Array) -> Inertia:
    return replace(body, tensor=body.about_origin)


def _unturned(body: Inertia, axes: Array) -> Inertia:
    return replace(body, tensor=as_written(body, axes))


def common_mistakes() -> Iterator[InertiaMistake]:
    yield InertiaMistake(
        "has the signs of its products flipped", partial(scaled, factor=2 * np.eye(3) - 1)
    )
    yield InertiaMistake("lacks its products", partial(scaled, factor=np.eye(3)))
    yield InertiaMistake("is taken about the link's origin, not the centre of mass", about_origin)
    yield InertiaMistake("lacks the rotation of its inertial frame", _unturned)
    for unit, factor in UNITS.items():
        yield InertiaMistake(f"is in {unit}", partial(scaled, factor=factor))
    for order, words in ORDERS.items():
        yield InertiaMistake(f"has its axes {words}", partial(reordered, order=order))
