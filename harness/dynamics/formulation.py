"""Turn a formulation's scalar equations into a backend: trace them once, then run the trace."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from harness.codegen.one_state import OneState
from harness.codegen.program import Program
from harness.codegen.runner import Runner
from harness.codegen.trace import trace
from harness.dynamics.vectors import Matrix, Vector, solve_symmetric
from harness.errors import UnsupportedError
from harness.model.backend import Backend
from harness.model.chain import build_chain
from harness.model.frames import Array
from harness.model.robot import Robot

# Beyond this many joints LAPACK is the better solver: a traced one grows with the cube.
MAX_TRACED_SOLVE = 12
_MATRIX_ENTRIES_AT_ONCE = 2**21


class Formulation(Backend):
    """A backend that is defined by its equations for the torque and the mass matrix."""

    def __init__(self, robot: Robot) -> None:
        super().__init__(robot)
        self.chain = build_chain(robot)
        self._one_state: OneState | None = None

    @abstractmethod
    def torque_equations(self, q: Vector, qd: Vector, qdd: Vector) -> Vector:
        """Return the inverse dynamics, computed on generic scalars so that it can be traced."""

    @abstractmethod
    def mass_equations(self, q: Vector) -> Matrix:
        """Return the mass matrix, computed on generic scalars so that it can be traced."""

    @cached_property
    def torque_program(self) -> Program:
        """The traced inverse dynamics."""
        return trace(self.torque_equations, ("q", "qd", "qdd"), self.robot.dof)

    @cached_property
    def mass_program(self) -> Program:
        """The traced mass matrix, row by row."""
        return self._trace_mass(self.mass_equations)

    def _trace_mass(self, equations: Callable[[Vector], Matrix]) -> Program:
        def entries(q: Vector) -> Vector:
            return [entry for row in equations(q) for entry in row]

        return trace(entries, ("q",), self.robot.dof)

    def inverse_dynamics(self, q: ArrayLike, qd: ArrayLike, qdd: ArrayLike) -> Array:
        # In a control loop, the general checks would cost several times the dynamics.
        if self._one_state and (tau := self._one_state.run(q, qd, qdd)) is not None:
            return tau
        return super().inverse_dynamics(q, qd, qdd)

    def link_poses(self, q: Array) -> Array:
        return self.chain.link_poses(q)

    def _inverse_dynamics(self, q: Array, qd: Array, qdd: Array) -> Array:
        tau = self._run_torque(q, qd, qdd)
        self._one_state = self._run_torque.one_state
        return tau

    def _mass_matrix(self, q: Array) -> Array:
        return self._run_mass(q).reshape(len(q), self.robot.dof, self.robot.dof)

    def _forward_dynamics(self, q: Array, qd: Array, tau: Array) -> Array:
        return self._run_forward(q, qd, tau)

    @cached_property
    def _run_torque(self) -> Runner:
        return Runner(self.torque_program)

    @cached_property
    def _run_mass(self) -> Runner:
        return Runner(self.mass_program)

    @property
    def _solves_by_trace(self) -> bool:
        return self.robot.dof <= MAX_TRACED_SOLVE

    @cached_property
    def _run_forward(self) -> Callable[[Array, Array, Array], Array]:
        self._require_regular_mass()
        if not self._solves_by_trace:
            return self._solve_by_lapack

        def acceleration(q: Vector, qd: Vector, tau: Vector) -> Vector:
            bias = self.torque_equations(q, qd, [0.0] * len(q))
            net_torque = [applied - needed for applied, needed in zip(tau, bias, strict=True)]
            return solve_symmetric(self.mass_equations(q), net_torque)

        return Runner(trace(acceleration, ("q", "qd", "tau"), self.robot.dof))

    def _solve_by_lapack(self, q: Array, qd: Array, tau: Array) -> Array:
        qdd = np.empty(q.shape)
        chunk = max(1, _MATRIX_ENTRIES_AT_ONCE // self.robot.dof**2)
        for start in range(0, len(q), chunk):
            part = slice(start, start + chunk)
            net_torque = tau[part] - self._inverse_dynamics(
                q[part], qd[part], np.zeros_like(q[part])
            )
            qdd[part] = np.linalg.solve(self._mass_matrix(q[part]), net_torque[..., None])[..., 0]
        return qdd

    def _require_regular_mass(self) -> None:
        """Raise UnsupportedError if the mass matrix is singular. One random pose shows that."""
        (mass,) = self._mass_matrix(np.random.default_rng(0).uniform(-1, 1, (1, self.robot.dof)))
        diagonal = np.abs(np.diag(mass))
        scale = np.sqrt(np.where(diagonal > 1e-15 * diagonal.max(), diagonal, np.inf))
        values, vectors = np.linalg.eigh(mass / np.outer(scale, scale))
        smallest = np.argmin(np.abs(values))
        if abs(values[smallest]) < 1e-14:
            joint = self.robot.joint_names[np.argmax(np.abs(vectors[:, smallest]))]
            raise UnsupportedError(
                f"{self.robot.name} has no forward dynamics: joint {joint!r} can move without "
                "moving any mass. Give the links that it carries an inertia"
            )
