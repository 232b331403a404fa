"""Kane's equations F_r + F*_r = 0 (Nie 1988, chapters II and III).

No force passes between bodies: each body's weight and inertia force are projected on its own
partial velocities. Vectors are in the body's frame, and its reference point is that frame's origin.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from harness.codegen.runner import Runner
from harness.codegen.trace import Scalar, trace
from harness.dynamics.formulation import Formulation
from harness.dynamics.vectors import (
    ZERO,
    JointFrame,
    Matrix,
    Vector,
    add,
    along_z,
    apply,
    cross,
    dot,
    scale,
)
from harness.errors import UnsupportedError
from harness.model.chain import BASE, Body, Chain
from harness.model.frames import Array
from harness.model.robot import Robot

# For one body, by generalized speed: the partial angular velocity and the partial velocity.
Partials = dict[int, tuple[Vector, Vector]]
# For each joint, its rate as a combination of generalized speeds: qd_s = sum of W[s][r] u_r.
Rates = Sequence[Mapping[int, Scalar]]


def _frames(chain: Chain, q: Vector) -> list[JointFrame]:
    return [JointFrame(body, position) for body, position in zip(chain.bodies, q, strict=True)]


def _joint_rates(count: int) -> list[dict[int, Scalar]]:
    return [{joint: 1.0} for joint in range(count)]


def partial_velocities(chain: Chain, frames: list[JointFrame], rates: Rates) -> list[Partials]:
    """Return each body's partial velocities, for the generalized speeds that `rates` define."""
    partials: list[Partials] = []
    for body, frame, rate in zip(chain.bodies, frames, rates, strict=True):
        inherited = partials[body.parent] if body.parent != BASE else {}
        current = {
            r: (frame.to_child(angular), frame.to_child(add(linear, cross(angular, frame.origin))))
            for r, (angular, linear) in inherited.items()
        }
        for r, share in rate.items():
            angular, linear = current.get(r, (ZERO, ZERO))
            if body.prismatic:
                current[r] = (angular, add(linear, along_z(share)))
            else:
                current[r] = (add(angular, along_z(share)), linear)
        partials.append(current)
    return partials


def _momentum(body: Body, angular: Vector, linear: Vector) -> tuple[Vector, Vector]:
    """Return the angular momentum about the origin and the linear momentum."""
    moment = body.moment.tolist()
    return (
        add(apply(body.inertia.tolist(), angular), cross(moment, linear)),
        add(scale(body.mass, linear), cross(angular, moment)),
    )


def generalized_forces(chain: Chain, q: Vector, qd: Vector, qdd: Vector, rates: Rates) -> Vector:
    """Return what the motors must supply for each speed: -(F_r of gravity + F*_r)."""
    frames = _frames(chain, q)
    partials = partial_velocities(chain, frames, rates)
    needed: list[Scalar] = [0.0] * len(q)
    # Gravity minus the origin's acceleration: one vector gives weight and inertia force together.
    states = {BASE: (ZERO, ZERO, list(chain.gravity))}
    for index, (body, frame) in enumerate(zip(chain.bodies, frames, strict=True)):
        omega, alpha, field = states[body.parent]
        carried = add(cross(alpha, frame.origin), cross(omega, cross(omega, frame.origin)))
        field = list(frame.to_child(add(field, scale(-1.0, carried))))
        omega, alpha = frame.to_child(omega), frame.to_child(alpha)
        swing = cross(omega, along_z(qd[index]))
        if body.prismatic:
            field = list(add(field, scale(-2.0, swing), along_z(-qdd[index])))
        else:
            omega, alpha = add(omega, along_z(qd[index])), add(alpha, swing, along_z(qdd[index]))
        states[index] = (omega, alpha, field)

        torque, force = _momentum(body, scale(-1.0, alpha), field)
        spin, drift = _momentum(body, omega, ZERO)
        torque, force = add(torque, cross(spin, omega)), add(force, cross(drift, omega))
        for r, (angular, linear) in partials[index].items():
            needed[r] = needed[r] - dot(angular, torque) - dot(linear, force)
        for r, share in rates[index].items():
            needed[r] = needed[r] + share * (body.armature * qdd[index])
    return needed


class Kane(Formulation):
    """Kane's method with the joint rates as generalized speeds. F_r of a motor is its torque."""

    def torque_equations(self, q: Vector, qd: Vector, qdd: Vector) -> Vector:
        return generalized_forces(self.chain, q, qd, qdd, _joint_rates(len(q)))

    def mass_equations(self, q: Vector) -> Matrix:
        """Return the mass matrix.

        Entry (r, s) sums, over the bodies, partials r dotted with the momentum of partials s.
        """
        n = len(q)
        mass: list[list[Scalar]] = np.diag([body.armature for body in self.chain.bodies]).tolist()
        partials = partial_velocities(self.chain, _frames(self.chain, q), _joint_rates(n))
        for body, body_partials in zip(self.chain.bodies, partials, strict=True):
            for s in body_partials:
                spin, drift = _momentum(body, *body_partials[s])
                for r in (r for r in body_partials if r <= s):
                    total = (
                        mass[r][s]
                        + dot(body_partials[r][0], spin)
                        + dot(body_partials[r][1], drift)
                    )
                    mass[r][s] = mass[s][r] = total
        return mass


class KaneWithBodySpeeds(Kane):
    """Nie's speeds (2.18): u1, u2, u3 are the third link's angular velocity in its own frame.

    With u = Y qd, the equations in u give Y^-T tau. On the Intelledex det Y is sin q2.
    """

    # Round-off grows as 1 / det Y, and must stay below the 1e-10 that torques are held to.
    SMALLEST_DETERMINANT = 1e-4

    def __init__(self, robot: Robot) -> None:
        super().__init__(robot)
        first = [(body.parent, body.prismatic) for body in self.chain.bodies[:3]]
        poses = np.random.default_rng(0).uniform(-3, 3, (8, robot.dof))
        in_series = first == [(BASE, False), (0, False), (1, False)]
        if not in_series or self._determinant(poses).max() < self.SMALLEST_DETERMINANT:
            raise UnsupportedError(
                f"{robot.name}: these generalized speeds need three revolute joints in series at "
                "the base, no two neighbours parallel; use the backend 'kane'"
            )

    def _axes(self, q: Vector) -> list[Vector]:
        """Return the columns of Y: the first three joint axes in the third link's frame."""
        third = partial_velocities(self.chain, _frames(self.chain, q), _joint_rates(len(q)))[2]
        return [third[joint][0] for joint in range(3)]

    def torque_equations(self, q: Vector, qd: Vector, qdd: Vector) -> Vector:
        a, b, c = axes = self._axes(q)
        reciprocal = 1.0 / dot(a, cross(b, c))
        inverse = [scale(reciprocal, row) for row in (cross(b, c), cross(c, a), cross(a, b))]
        rates = [dict(enumerate(row)) for row in inverse] + _joint_rates(len(q))[3:]  # (2.19)
        forces = generalized_forces(self.chain, q, qd, qdd, rates)
        return [*apply(axes, forces[:3]), *forces[3:]]

    def inverse_dynamics(self, q: ArrayLike, qd: ArrayLike, qdd: ArrayLike) -> Array:
        """Return the torques, without the fast path for one state, which misses singular poses."""
        return self._call(self._inverse_dynamics, q=q, qd=qd, qdd=qdd)

    def _inverse_dynamics(self, q: Array, qd: Array, qdd: Array) -> Array:
        self._require_regular(q)
        return super()._inverse_dynamics(q, qd, qdd)

    def _forward_dynamics(self, q: Array, qd: Array, tau: Array) -> Array:
        self._require_regular(q)
        return super()._forward_dynamics(q, qd, tau)

    def _determinant(self, q: Array) -> Array:
        return np.abs(self._run_determinant(q)[:, 0])

    @cached_property
    def _run_determinant(self) -> Runner:
        def determinant(q: Vector) -> Vector:
            a, b, c = self._axes(q)
            return [dot(a, cross(b, c))]

        return Runner(trace(determinant, ("q",), self.robot.dof))

    def _require_regular(self, q: Array) -> None:
        singular = self._determinant(q) < self.SMALLEST_DETERMINANT
        if singular.any():
            sample = singular.argmax()
            raise UnsupportedError(
                f"{self.robot.name}: the generalized speeds are singular at sample {sample}, where "
                f"q2 = {q[sample, 1]:.6g}: the first three joint axes lie in one plane (sin q2 = 0 "
                "on the Intelledex). Use the backend 'kane', whose speeds are the joint rates"
            )
