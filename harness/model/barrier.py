"""A log-det barrier solver for small semidefinite programs.

Regrouping must keep matrices positive definite. SciPy's optimisers take no matrix inequality, and a
semidefinite solver such as CVXPY would be a large dependency for one problem of a few dozen
variables.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from harness.model.frames import Array


@dataclass(frozen=True)
class MatrixInequality:
    """Requires constant + sum of x[variables[k]] * coefficients[k] to be positive definite."""

    constant: Array  # (m, m)
    variables: NDArray[np.intp]  # (k,)
    coefficients: Array  # (k, m, m)

    def at(self, x: Array) -> Array:
        """Return the matrix (m, m) at the point x."""
        return self.constant + np.einsum("k,kij->ij", x[self.variables], self.coefficients)


def minimise(
    linear: Array, quadratic: Array, constraints: Sequence[MatrixInequality], start: Array
) -> Array:
    """Minimise linear.x + quadratic.x^2 / 2 from a strictly feasible start."""
    x = start
    for weight in 30.0 ** np.arange(7):
        for _ in range(60):
            gradient = weight * (linear + quadratic * x)
            hessian = np.diag(weight * quadratic)
            try:
                for constraint in constraints:
                    whiten = np.linalg.inv(np.linalg.cholesky(constraint.at(x)))
                    whitened = whiten @ constraint.coefficients @ whiten.T
                    flat = whitened.reshape(len(whitened), -1)
                    gradient[constraint.variables] -= np.trace(whitened, axis1=1, axis2=2)
                    hessian[np.ix_(constraint.variables, constraint.variables)] += flat @ flat.T
                scale = np.sqrt(np.diag(hessian))
                step = -np.linalg.solve(hessian / np.outer(scale, scale), gradient / scale) / scale
            except np.linalg.LinAlgError:
                return x  # as near the boundary as floating point allows
            decrement = np.sqrt(max(-gradient @ step, 0.0))
            x = x + step / (1 + decrement)  # the damped Newton step never leaves the cone
            if decrement < 0.1:
                break
    return x
