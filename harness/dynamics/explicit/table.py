"""Evaluate many long polynomials at once, as a sparse matrix times a table of monomials."""

from collections.abc import Sequence

import numpy as np

from harness.dynamics.explicit.polynomial import RADIX, Keys, Polynomial, digits
from harness.model.chain import Chain
from harness.model.frames import Array

_ENTRIES_AT_ONCE = 2**19


class PolynomialTable:
    """A callable that evaluates a list of polynomials on a batch of positions."""

    def __init__(self, chain: Chain, polynomials: Sequence[Polynomial]) -> None:
        from scipy.sparse import csr_array

        self._chain = chain
        keys = np.concatenate([np.zeros(0, np.int64), *(part.keys for part in polynomials)])
        values = np.concatenate([np.zeros(0), *(part.values for part in polynomials)])
        monomials, columns = np.unique(keys, return_inverse=True)
        rows = np.repeat(np.arange(len(polynomials)), list(map(len, polynomials)))
        self._matrix = csr_array((values, (rows, columns)), (len(polynomials), len(monomials)))
        # Each monomial is one of a few over the inner joints times one of a few over the outer.
        inner = monomials % RADIX ** (len(chain.bodies) // 2)
        self._halves = [np.unique(half, return_inverse=True) for half in (inner, monomials - inner)]

    def __call__(self, q: Array) -> Array:
        """Return the values (samples, polynomials) at positions (samples, n)."""
        values = np.empty((len(q), self._matrix.shape[0]))
        chunk = max(1, _ENTRIES_AT_ONCE // max(1, self._matrix.shape[1]))
        for start in range(0, len(q), chunk):
            part = q[start : start + chunk]
            inner, outer = (self._monomials(keys, part)[index] for keys, index in self._halves)
            values[start : start + chunk] = (self._matrix @ (inner * outer)).T
        return values

    def _monomials(self, keys: Keys, q: Array) -> Array:
        product = np.ones((len(keys), len(q)))
        for joint, body in enumerate(self._chain.bodies):
            if (chosen := digits(keys, joint)).any():
                x = q[:, joint] + body.offset
                sin = np.sin(x)
                cos = np.cos(x)
                basis = [x, x * x] if body.prismatic else [cos, sin, sin * cos, sin * sin]
                product *= np.array([np.ones(len(q)), *basis])[chosen]
        return product
