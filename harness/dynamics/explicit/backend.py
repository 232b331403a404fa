"""The explicit model as a backend: A qdd + B [qd qd] + C [qd^2] + g."""

from functools import cached_property

import numpy as np

from harness.codegen.program import Program
from harness.codegen.trace import Scalar
from harness.dynamics.explicit.energy import MAX_TERMS, Elements, derive_elements, derive_energies
from harness.dynamics.explicit.factoring import factored
from harness.dynamics.explicit.nesting import Evaluator
from harness.dynamics.explicit.table import PolynomialTable
from harness.dynamics.explicit.terms import Equations, Terms, absolute_angles, write_out
from harness.dynamics.formulation import Formulation
from harness.dynamics.vectors import Matrix, Vector, apply
from harness.errors import InputError, UnsupportedError
from harness.model.frames import Array
from harness.model.robot import Robot

# A longer kinetic energy matrix takes seconds to trace, so it is evaluated as a table instead.
_MAX_TRACED_TERMS = 1000
# One of medium length is traced after all, once enough states have been evaluated.
_MAX_TERMS_TRACED_LATER, _STATES_BEFORE_TRACING = 6000, 50_000
_STATES_AT_ONCE = 1024


class Explicit(Formulation):
    """The closed-form model. With a `significance` above zero it is abbreviated, and not exact."""

    def __init__(self, robot: Robot, significance: float = 0.0, max_terms: int = MAX_TERMS) -> None:
        if not 0 <= significance < 1:
            raise InputError(f"significance must be at least 0 and below 1; got {significance}")
        super().__init__(robot)
        self.significance = significance
        try:
            self._energies = derive_energies(self.chain, max_terms)
        except UnsupportedError as error:
            raise UnsupportedError(f"{robot.name}: {error}") from None
        self._traced = significance > 0 or self._energies.term_count <= _MAX_TRACED_TERMS
        self._states_by_table = 0

    def abbreviated(self, significance: float) -> "Explicit":
        """Return this exact model abbreviated, without writing out its equations again."""
        model = Explicit(self.robot, significance)
        model.equations = self.equations.abbreviated(significance)
        return model

    @cached_property
    def elements(self) -> Elements:
        """The elements of A, B, C and g, as polynomials."""
        return derive_elements(self.chain, self._energies)

    @cached_property
    def equations(self) -> Equations:
        """The equations in joint coordinates, as they are printed."""
        exact = write_out(self.chain, self.elements)
        return exact.abbreviated(self.significance) if self.significance else exact

    @cached_property
    def _working_form(self) -> tuple[Equations, Array]:
        """The equations that are evaluated, and the matrix from q to their coordinates."""
        coordinates = absolute_angles(self.chain)
        if self.significance or np.count_nonzero(coordinates) == self.robot.dof:
            return self.equations, np.eye(self.robot.dof)
        elements = derive_elements(self.chain, self._energies, np.linalg.inv(coordinates).round())
        return write_out(self.chain, elements), coordinates

    def torque_equations(self, q: Vector, qd: Vector, qdd: Vector) -> Vector:
        return self._torque(*self._working_form, q, qd, qdd)

    def mass_equations(self, q: Vector) -> Matrix:
        return self._mass(*self._working_form, q)

    @cached_property
    def mass_program(self) -> Program:
        programs = [self._trace_mass(self.mass_equations)]
        if self.significance:
            programs.append(self._trace_mass(self._factored_mass))
        return min(programs, key=lambda program: program.count.arithmetic)

    def evaluate_equations(self, q: Array, qd: Array, qdd: Array) -> tuple[Array, Array]:
        """Return torques and mass matrices from the equations as printed, without rearranging."""
        form = (self.equations, np.eye(self.robot.dof))
        zero = np.zeros(len(q))
        tau = self._torque(*form, list(q.T), list(qd.T), list(qdd.T))
        mass = [[entry + zero for entry in row] for row in self._mass(*form, list(q.T))]
        return np.array([entry + zero for entry in tau]).T, np.array(mass).T

    def _torque(
        self, equations: Equations, coordinates: Array, q: Vector, qd: Vector, qdd: Vector
    ) -> Vector:
        """Return the joint torques from equations in the coordinates x = `coordinates` q."""
        evaluate = Evaluator(self.chain, q)
        rate, acceleration = apply(coordinates.tolist(), qd), apply(coordinates.tolist(), qdd)
        rows: list[list[tuple[Terms, Scalar]]] = [[] for _ in q]
        for (i,), terms in equations.gravity.items():
            rows[i].append((terms, 1.0))
        for (i, j), terms in equations.mass.items():
            for row, column in {(i, j), (j, i)}:
                rows[row].append((terms, acceleration[column]))
        for (i, j, k), terms in equations.christoffel.items():
            rows[i].append((terms, (1.0 if j == k else 2.0) * rate[j] * rate[k]))
        return apply(coordinates.T.tolist(), [evaluate.weighted_sum(row) for row in rows])

    def _factored_mass(self, q: Vector) -> Matrix:
        values = factored(self.equations.mass, Evaluator(self.chain, q))
        joints = range(len(q))
        return [[values.get((min(i, j), max(i, j)), 0.0) for j in joints] for i in joints]

    def _mass(self, equations: Equations, coordinates: Array, q: Vector) -> Matrix:
        """Return the joint-space mass matrix from equations in those coordinates."""
        evaluate = Evaluator(self.chain, q)
        n = len(q)
        mass: list[list[Scalar]] = [[0.0] * n for _ in range(n)]
        for (i, j), terms in equations.mass.items():
            mass[i][j] = mass[j][i] = evaluate(terms)
        back = coordinates.T.tolist()
        half = [apply(back, row) for row in mass]
        full = [apply(back, column) for column in zip(*half, strict=True)]
        return [[full[max(i, j)][min(i, j)] for j in range(n)] for i in range(n)]

    @property
    def _solves_by_trace(self) -> bool:
        return self._traced and super()._solves_by_trace

    @cached_property
    def _mass_table(self) -> PolynomialTable:
        return PolynomialTable(self.chain, list(self._energies.kinetic.values()))

    @cached_property
    def _bias_table(self) -> PolynomialTable:
        polynomials = [*self.elements.christoffel.values(), *self.elements.gravity.values()]
        return PolynomialTable(self.chain, polynomials)

    def _mass_matrix(self, q: Array) -> Array:
        if self._traced:
            return super()._mass_matrix(q)
        rows, columns = np.array(list(self._energies.kinetic)).T
        mass = np.zeros((len(q), self.robot.dof, self.robot.dof))
        mass[:, rows, columns] = mass[:, columns, rows] = self._mass_table(q)
        return mass

    def _inverse_dynamics(self, q: Array, qd: Array, qdd: Array) -> Array:
        if not self._traced and self._energies.term_count <= _MAX_TERMS_TRACED_LATER:
            self._states_by_table += len(q)
            self._traced = self._states_by_table >= _STATES_BEFORE_TRACING
        if self._traced:
            return super()._inverse_dynamics(q, qd, qdd)
        i, j, k = np.array(list(self.elements.christoffel), dtype=int).reshape(-1, 3).T
        to_joint = np.eye(self.robot.dof)[[*i, *(joint for (joint,) in self.elements.gravity)]]
        tau = np.empty(q.shape)
        for start in range(0, len(q), _STATES_AT_ONCE):
            part = slice(start, start + _STATES_AT_ONCE)
            bias = self._bias_table(q[part])
            bias[:, : len(i)] *= np.where(j == k, 1.0, 2.0) * qd[part, j] * qd[part, k]
            inertial = np.einsum("sij,sj->si", self._mass_matrix(q[part]), qdd[part])
            tau[part] = inertial + bias @ to_joint
        return tau
