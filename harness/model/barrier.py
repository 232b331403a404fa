"""A small semidefinite program, solved by a log-det barrier (SciPy has no such solver)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from harness.model.frames import Array


@dataclass(frozen=True)
class MatrixInequality:
    """constant + sum of x[variables[k]] * slopes[k] must be positive definite."""

    constant: Array  # (m, m)
    variables: NDArray[np.intp]  # (k,)
    slopes: Array  # (k, m, m)

    def at(self, x: Array) -> Array:
        return self.constant + np.einsum("k,kij->ij", x[self.variables], self.slopes)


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
                    slopes = whiten @ constraint.slopes @ whiten.T
                    flat = slopes.reshape(len(slopes), -1)
                    gradient[constraint.variables] -= np.trace(slopes, axis1=1, axis2=2)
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
