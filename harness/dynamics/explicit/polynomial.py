"""Sparse polynomials in the joint variables, with array coefficients.

A monomial takes one of five functions from each joint, and is stored as a base-5 number:

    digit       0   1       2       3               4
    revolute    1   cos q   sin q   sin q cos q     sin^2 q
    prismatic   1   q       q^2

These span the kinetic energy of any tree, and are closed under differentiation.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harness.model.frames import Array

RADIX = 5
Keys = NDArray[Any]

# A coefficient this small, beside the sizes of the terms that made it, is their round-off.
_CANCELLED = 2e-15
# One this small beside the largest is lost in that one's round-off. Right angles that a file
# gives to ten digits produce thousands of such terms.
_NEGLIGIBLE = 1e-17
# For each digit, the digits and factors of its derivative.
_DERIVATIVES = {
    False: {1: [(2, -1.0)], 2: [(1, 1.0)], 3: [(0, 1.0), (4, -2.0)], 4: [(3, 2.0)]},
    True: {1: [(0, 1.0)], 2: [(1, 2.0)]},
}


def digits(keys: Keys, joint: int) -> NDArray[np.intp]:
    """Return this joint's digit in each monomial."""
    return (keys // RADIX**joint % RADIX).astype(np.intp)


@dataclass(frozen=True)
class Polynomial:
    """A sum of monomials. It tracks the sizes of what was added, to recognise round-off."""

    keys: Keys  # (terms,)
    values: Array  # (terms, ...)
    sizes: Array  # like values: the same sums taken over absolute values

    @classmethod
    def constant(cls, value: Array, size: Array, joints: int) -> "Polynomial":
        """Return a constant polynomial in the variables of this many joints."""
        # Python integers take over where base-5 keys would overflow 64 bits.
        return cls(np.zeros(1, np.int64 if joints <= 27 else object), value[None], size[None])

    def __len__(self) -> int:
        return len(self.keys)

    def times(self, factor: float) -> "Polynomial":
        """Return the polynomial times a number."""
        return Polynomial(self.keys, self.values * factor, self.sizes * abs(factor))

    def mapped(self, linear_map: Array, joint: int = 0, digit: int = 0) -> "Polynomial":
        """Apply a matrix to every coefficient vector, and multiply by a new joint's function."""
        return Polynomial(
            self.keys + digit * RADIX**joint,
            self.values @ linear_map.T,
            self.sizes @ np.abs(linear_map.T),
        ).pruned()

    def pruned(self) -> "Polynomial":
        """Return the polynomial without the coefficients that are only round-off."""
        negligible = _NEGLIGIBLE * np.abs(self.values).max(axis=0, initial=0.0)
        significant = np.abs(self.values) > np.maximum(_CANCELLED * self.sizes, negligible)
        kept = significant.any(axis=1) if significant.ndim > 1 else significant
        return Polynomial(
            self.keys[kept], (self.values * significant)[kept], (self.sizes * significant)[kept]
        )

    def derivative(self, joint: int, prismatic: bool) -> "Polynomial":
        """Return the partial derivative with respect to this joint's position."""
        joint_digits = digits(self.keys, joint)
        parts = []
        for digit, results in _DERIVATIVES[prismatic].items():
            if not (chosen := joint_digits == digit).any():
                continue
            for result, factor in results:
                keys = self.keys[chosen] + (result - digit) * RADIX**joint
                parts.append(
                    Polynomial(keys, self.values[chosen], self.sizes[chosen]).times(factor)
                )
        return total(parts)


ZERO = Polynomial(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))


def total(polynomials: Iterable[Polynomial]) -> Polynomial:
    """Return the sum of the polynomials, with like terms combined."""
    given = list(polynomials)
    parts = [part for part in given if len(part)]
    if len(parts) < 2:
        return (parts or given or [ZERO])[0]
    keys = np.concatenate([part.keys for part in parts])
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    starts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
    values = np.add.reduceat(np.concatenate([part.values for part in parts])[order], starts)
    sizes = np.add.reduceat(np.concatenate([part.sizes for part in parts])[order], starts)
    return Polynomial(keys[starts], values, sizes).pruned()
