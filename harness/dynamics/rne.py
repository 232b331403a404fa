"""Recursive Newton-Euler (Biyani 2016, sections 5, 8 and 11), in each body's own frame."""

from functools import cached_property

import numpy as np

from harness.codegen.runner import Runner
from harness.codegen.trace import trace
from harness.dynamics.formulation import MAX_TRACED_SOLVE, Formulation
from harness.dynamics.vectors import (
    ZERO,
    JointFrame,
    Matrix,
    Vector,
    add,
    along_z,
    apply,
    cross,
    scale,
)
from harness.model.chain import BASE, Chain
from harness.model.frames import Array


def newton_euler(chain: Chain, q: Vector, qd: Vector, qdd: Vector, gravity: Vector) -> Vector:
    """Return the joint torques. Accelerations pass outwards, then forces and moments pass back."""
    frames = [JointFrame(body, position) for body, position in zip(chain.bodies, q, strict=True)]
    # Accelerating the base upwards stands in for every body's weight.
    motion = {BASE: (ZERO, ZERO, scale(-1.0, gravity), _acceleration_field(ZERO, ZERO))}
    forces, moments = [], []
    for index, (body, frame) in enumerate(zip(chain.bodies, frames, strict=True)):
        omega, alpha, acceleration, field = motion[body.parent]
        acceleration = frame.to_child(add(acceleration, apply(field, frame.origin)))
        omega, alpha = frame.to_child(omega), frame.to_child(alpha)
        rate, rate_of_rate = along_z(qd[index]), along_z(qdd[index])
        if body.prismatic:
            acceleration = add(acceleration, rate_of_rate, cross(omega, scale(2.0, rate)))
        else:
            alpha = add(alpha, rate_of_rate, cross(omega, rate))
            omega = add(omega, rate)
        field = _acceleration_field(omega, alpha)
        motion[index] = (omega, alpha, acceleration, field)

        first_moment, inertia = body.moment.tolist(), body.inertia.tolist()
        forces.append(add(scale(body.mass, acceleration), apply(field, first_moment)))
        moments.append(add(_euler(inertia, omega, alpha, field), cross(first_moment, acceleration)))

    torques = []
    for index in reversed(range(len(frames))):
        body, frame = chain.bodies[index], frames[index]
        load = forces[index] if body.prismatic else moments[index]
        torques.append(load[2] + body.armature * qdd[index])
        if body.parent != BASE:
            force = frame.to_parent(forces[index])
            forces[body.parent] = add(forces[body.parent], force)
            moments[body.parent] = add(
                moments[body.parent], frame.to_parent(moments[index]), cross(frame.origin, force)
            )
    return torques[::-1]


def _acceleration_field(omega: Vector, alpha: Vector) -> Matrix:
    """Return U with U r = alpha x r + omega x (omega x r), for every point r of the body."""
    x, y, z = omega
    return (
        (-(y * y + z * z), x * y - alpha[2], x * z + alpha[1]),
        (x * y + alpha[2], -(x * x + z * z), y * z - alpha[0]),
        (x * z - alpha[1], y * z + alpha[0], -(x * x + y * y)),
    )


def _euler(inertia: Matrix, omega: Vector, alpha: Vector, field: Matrix) -> Vector:
    """Return I alpha + omega x I omega, from the products that `field` already holds."""
    return [
        inertia[i][i] * alpha[i]
        + (inertia[k][k] - inertia[j][j]) * (omega[j] * omega[k])
        + inertia[i][k] * field[j][i]
        - inertia[i][j] * field[k][i]
        + inertia[j][k] * (omega[j] * omega[j] - omega[k] * omega[k])
        for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1))
    ]


class NewtonEuler(Formulation):
    """The recursive Newton-Euler algorithm.

    Column j of the mass matrix is the torque for qdd = e_j, without velocity or gravity.
    """

    def torque_equations(self, q: Vector, qd: Vector, qdd: Vector) -> Vector:
        return newton_euler(self.chain, q, qd, qdd, self.chain.gravity)

    def mass_equations(self, q: Vector) -> Matrix:
        columns = [self._inertial_torque(q, unit) for unit in np.eye(len(q)).tolist()]
        # The upper triangle needs the shorter recursions.
        return [[columns[max(i, j)][min(i, j)] for j in range(len(q))] for i in range(len(q))]

    def _inertial_torque(self, q: Vector, qdd: Vector) -> Vector:
        return newton_euler(self.chain, q, [0.0] * len(q), qdd, ZERO)

    def _mass_matrix(self, q: Array) -> Array:
        n = self.robot.dof
        if n <= MAX_TRACED_SOLVE:
            return super()._mass_matrix(q)
        # One recursion run n times, where a trace of all n would grow with the square.
        mass = np.empty((len(q), n, n))
        chunk = max(1, 4096 // n)
        for start in range(0, len(q), chunk):
            part = q[start : start + chunk]
            columns = self._run_inertial(np.repeat(part, n, 0), np.tile(np.eye(n), (len(part), 1)))
            mass[start : start + chunk] = columns.reshape(-1, n, n)
        return mass

    @cached_property
    def _run_inertial(self) -> Runner:
        return Runner(trace(self._inertial_torque, ("q", "qdd"), self.robot.dof))
