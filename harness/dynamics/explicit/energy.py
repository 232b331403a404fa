"""Derive the elements of the explicit model from the kinetic and potential energy.

With T_k the pose of body k and J_k its pseudo-inertia,

    kinetic = 1/2 sum of trace(dT_k/dt J_k dT_k/dt^T),    potential = -sum of (g, 0) T_k J_k e_4,

and dT/dq_j = T Q_j for a constant generator Q_j. Both sums are collected from the leaves in, as
polynomials, by the one step X -> T X T^T.
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement, product

import numpy as np

from harness.dynamics.explicit.polynomial import ZERO, Polynomial, total
from harness.errors import UnsupportedError
from harness.model.chain import BASE, Body, Chain
from harness.model.frames import Array

# Terms in the kinetic energy matrix. A general chain has 40,000 at seven joints, and five times
# as many for each further one.
MAX_TERMS = 250_000
MAX_JOINTS = 64


@dataclass(frozen=True)
class Energies:
    """The kinetic energy matrix and the potential energy, as polynomials."""

    kinetic: dict[tuple[int, int], Polynomial]  # a_ij for i <= j; absent elements are zero
    potential: Polynomial

    @property
    def term_count(self) -> int:
        return sum(map(len, self.kinetic.values()))


@dataclass(frozen=True)
class Elements:
    """The coefficients of the equations of motion, by index. Zeros are absent.

    tau_i = sum a_ij qdd_j + sum beta_ijk qd_j qd_k + g_i.
    The paper's Coriolis and centrifugal elements are b_ijk = 2 beta_ijk and c_ij = beta_ijj.
    """

    mass: dict[tuple[int, ...], Polynomial]  # (i, j), i <= j
    christoffel: dict[tuple[int, ...], Polynomial]  # (i, j, k), j <= k
    gravity: dict[tuple[int, ...], Polynomial]  # (i,)


def _generator(body: Body) -> Array:
    """Return Q (4, 4), for which dT/dq = T Q."""
    generator = np.zeros((4, 4))
    if body.prismatic:
        generator[2, 3] = 1.0
    else:
        generator[1, 0], generator[0, 1] = 1.0, -1.0
    return generator


def _congruence(body: Body) -> list[Array]:
    """Return X -> M X M^T across the joint, on flattened X: a 16x16 matrix per basis function."""
    generator = _generator(body)
    if body.prismatic:
        one = np.eye(4)
        mixed = np.kron(one, generator) + np.kron(generator, one)
        return [np.eye(16), mixed, np.kron(generator, generator)]
    one = np.diag([0.0, 0, 1, 1])
    cos = np.diag([1.0, 1, 0, 0])
    sin = generator
    return [
        np.kron(one, one) + np.kron(cos, cos),
        np.kron(one, cos) + np.kron(cos, one),
        np.kron(one, sin) + np.kron(sin, one),
        np.kron(cos, sin) + np.kron(sin, cos),
        np.kron(sin, sin) - np.kron(cos, cos),
    ]


def _pseudo_inertia(body: Body, joints: int) -> Polynomial:
    pseudo = np.zeros((4, 4))
    pseudo[:3, :3] = np.trace(body.inertia) / 2 * np.eye(3) - body.inertia
    pseudo[:3, 3] = pseudo[3, :3] = body.moment
    pseudo[3, 3] = body.mass
    size = np.abs(pseudo) + np.diag([1.0, 1, 1, 0]) * np.abs(body.inertia).max()
    return Polynomial.constant(pseudo.ravel(), size.ravel(), joints).pruned()


def derive_energies(chain: Chain, max_terms: int = MAX_TERMS) -> Energies:
    """Return the chain's energies. Raise UnsupportedError if they would be too long."""
    bodies = chain.bodies
    n = len(chain.bodies)

    def require(fits: bool, what: str) -> None:
        if not fits:
            raise UnsupportedError(
                f"this robot is beyond the explicit model, whose closed form would have {what}; "
                "use the backend 'rne' or 'kane'"
            )

    require(n <= MAX_JOINTS, f"more than {MAX_JOINTS} joints")
    too_many = f"more than {max_terms:,} terms"
    steps = [
        [np.kron(body.placement.matrix, body.placement.matrix) @ part for part in _congruence(body)]
        for body in bodies
    ]

    def to_parent(polynomial: Polynomial, joint: int, keep: Array) -> Polynomial:
        parts = [polynomial.mapped(keep @ step, joint, d) for d, step in enumerate(steps[joint])]
        require(sum(map(len, parts)) <= max_terms, too_many)
        return total(parts)

    # trace(Q X) reads only the antisymmetric part of X's rotation block and its last row, and the
    # step keeps those among themselves. Carrying only them keeps the polynomials short.
    flat = np.arange(16).reshape(4, 4)
    momentum = np.zeros((16, 16))
    momentum[flat, flat] += 0.5
    momentum[flat, flat.T] -= 0.5
    last_column = np.diag(np.tile([0.0, 0, 0, 1], 4))

    composite = [_pseudo_inertia(body, n) for body in bodies]
    kinetic, potential, terms = {}, [], 0
    for j in reversed(range(n)):
        times_generator = np.kron(np.eye(4), _generator(bodies[j]))
        carried = composite[j].mapped(momentum @ times_generator)
        i = j
        while i != BASE:
            kinetic[i, j] = carried.mapped(_trace_with(bodies[i]))
            terms += len(kinetic[i, j])
            require(terms <= max_terms, too_many)
            if bodies[i].parent != BASE:
                carried = to_parent(carried, i, momentum)
            i = bodies[i].parent
        kinetic[j, j] = total([kinetic[j, j], _constant(bodies[j].armature, n)])
        parent = bodies[j].parent
        if parent == BASE:
            height = -np.kron(np.append(chain.gravity, 0.0), [0, 0, 0, 1])
            potential.append(
                to_parent(composite[j].mapped(last_column), j, last_column).mapped(height)
            )
        else:
            composite[parent] = total([composite[parent], to_parent(composite[j], j, np.eye(16))])
    return Energies({key: value for key, value in kinetic.items() if len(value)}, total(potential))


def _trace_with(body: Body) -> Array:
    """Return trace(Q X) as a row that acts on X's antisymmetric part, whose last column is zero."""
    return (2.0 if body.prismatic else 1.0) * _generator(body).T.ravel()


def _constant(value: float, joints: int) -> Polynomial:
    return Polynomial.constant(np.array(value), np.array(abs(value)), joints).pruned()


def derive_elements(chain: Chain, energies: Energies, rates: Array | None = None) -> Elements:
    """Differentiate the energies: Christoffel symbols by the paper's equation 6, and gravity.

    With `rates`, a constant matrix N, the elements are those for coordinates x with q = N x.
    """
    n = len(chain.bodies)
    basis = np.eye(n) if rates is None else rates
    columns = [[(int(i), basis[i, j]) for i in np.flatnonzero(basis[:, j])] for j in range(n)]

    def derivative(polynomial: Polynomial, k: int) -> Polynomial:
        if not len(polynomial):
            return ZERO
        return total(
            polynomial.derivative(joint, chain.bodies[joint].prismatic).times(share)
            for joint, share in columns[k]
        )

    mass: dict[tuple[int, ...], Polynomial] = {
        (i, j): total(
            energies.kinetic.get((min(r, s), max(r, s)), ZERO).times(first * second)
            for (r, first), (s, second) in product(columns[i], columns[j])
        )
        for i, j in combinations_with_replacement(range(n), 2)
    }

    @cache
    def half_derivative(i: int, j: int, k: int) -> Polynomial:
        return derivative(mass[i, j], k).times(0.5) if i <= j else half_derivative(j, i, k)

    christoffel: dict[tuple[int, ...], Polynomial] = {
        (i, j, k): total(
            [half_derivative(i, j, k), half_derivative(i, k, j), half_derivative(j, k, i).times(-1)]
        )
        for j, k in mass
        for i in range(n)
        if len(mass[j, k]) or len(mass[min(i, j), max(i, j)]) or len(mass[min(i, k), max(i, k)])
    }
    gravity: dict[tuple[int, ...], Polynomial] = {
        (i,): derivative(energies.potential, i) for i in range(n)
    }
    tables = (mass, christoffel, gravity)
    return Elements(
        *(
            {key: polynomial for key, polynomial in sorted(table.items()) if len(polynomial)}
            for table in tables
        )
    )
