"""Common mistakes in copying an inertia from a CAD program to a robot file.

Each mistake is a function from the true body to the body in the file, both in the link's frame. The
columns of `axes` (3, 3) are the axes in which the file gives the tensor.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from harness.model.frames import Array
from harness.model.inertia import Inertia

# Divide a value in each unit by this to get kg m^2.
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
    """A mistake's description, and the function that makes it."""

    description: str  # completes a sentence that starts with "the inertia"
    apply: Callable[[Inertia, Array], Inertia]


def as_written(body: Inertia, axes: Array) -> Array:
    """Return the tensor (3, 3) in the file's axes."""
    return np.asarray(axes.T @ body.tensor @ axes)


def scaled(body: Inertia, axes: Array, factor: Array | float) -> Inertia:
    """Return the body with the file's entries multiplied by one factor, or by one each (3, 3)."""
    return replace(body, tensor=axes @ (as_written(body, axes) * factor) @ axes.T)


def entry_scaled(body: Inertia, axes: Array, entry: str, factor: float) -> Inertia:
    """Return the body with one of the file's entries, such as "ixy", multiplied by `factor`."""
    factors = np.ones((3, 3))
    row, column = ENTRIES[entry]
    factors[row, column] = factors[column, row] = factor
    return scaled(body, axes, factors)


def reordered(body: Inertia, axes: Array, order: tuple[int, ...]) -> Inertia:
    """Return the body with the file's axes permuted."""
    return replace(body, tensor=axes @ as_written(body, axes)[np.ix_(order, order)] @ axes.T)


def about_origin(body: Inertia, _axes: Array) -> Inertia:
    """Return the body with its tensor taken about the link's origin."""
    return replace(body, tensor=body.about_origin)


def _without_rotation(body: Inertia, axes: Array) -> Inertia:
    return replace(body, tensor=as_written(body, axes))


def common_mistakes() -> Iterator[InertiaMistake]:
    """Yield every mistake that has no free parameter."""
    yield InertiaMistake(
        "has the signs of its products flipped", partial(scaled, factor=2 * np.eye(3) - 1)
    )
    yield InertiaMistake("lacks its products", partial(scaled, factor=np.eye(3)))
    yield InertiaMistake("is taken about the link's origin, not the centre of mass", about_origin)
    yield InertiaMistake("lacks the rotation of its inertial frame", _without_rotation)
    for unit, factor in UNITS.items():
        yield InertiaMistake(f"is in {unit}", partial(scaled, factor=factor))
    for order, description in ORDERS.items():
        yield InertiaMistake(f"has its axes {description}", partial(reordered, order=order))
