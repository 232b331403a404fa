"""The interface of every backend, in-house or engine, and the validation of its inputs."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from harness.errors import InputError
from harness.model.frames import Array
from harness.model.robot import Robot

# Takes the step number, positions (n,) and velocities (n,); returns the torques (n,) for that step.
Controller = Callable[[int, Array, Array], Array]


class Backend(ABC):
    """The rigid-body dynamics of one robot. Create one with `harness.backend`.

    The dynamics include armature, but not damping, friction or limits. With n moving joints, each
    argument has shape (n,) for one state or (samples, n) for a batch, in the order of
    `robot.joint_names`. A single state that is passed together with batches is repeated for every
    sample. For a prismatic joint, read m for rad and N for N m.

    Use it in a `with` block, or call `close`, to release the engine.

    Attributes:
        robot: The robot whose dynamics it computes.
    """

    SINGLE_PRECISION: ClassVar[bool] = False

    def __init__(self, robot: Robot) -> None:
        self.robot = robot

    def inverse_dynamics(self, q: ArrayLike, qd: ArrayLike, qdd: ArrayLike) -> Array:
        """Return the torques that produce a motion: tau = M(q) qdd + c(q, qd) + g(q).

        Args:
            q: Joint positions in rad, of shape (n,) or (samples, n).
            qd: Joint velocities in rad/s, of shape (n,) or (samples, n).
            qdd: Joint accelerations in rad/s^2, of shape (n,) or (samples, n).

        Returns:
            Joint torques in N m, of shape (n,), or (samples, n) if any argument is a batch.

        Raises:
            HarnessError: If an argument has the wrong shape or is not finite, or the engine fails.
        """
        return self._call(self._inverse_dynamics, q=q, qd=qd, qdd=qdd)

    def forward_dynamics(self, q: ArrayLike, qd: ArrayLike, tau: ArrayLike) -> Array:
        """Return the accelerations that torques produce: qdd = M(q)^-1 (tau - c(q, qd) - g(q)).

        Args:
            q: Joint positions in rad, of shape (n,) or (samples, n).
            qd: Joint velocities in rad/s, of shape (n,) or (samples, n).
            tau: Joint torques in N m, of shape (n,) or (samples, n).

        Returns:
            Joint accelerations in rad/s^2, of shape (n,), or (samples, n) if any argument is a
                batch.

        Raises:
            HarnessError: If an argument has the wrong shape or is not finite, or the engine fails.
        """
        return self._call(self._forward_dynamics, q=q, qd=qd, tau=tau)

    def mass_matrix(self, q: ArrayLike) -> Array:
        """Return the joint-space mass matrix M(q), with armature on its diagonal.

        Args:
            q: Joint positions in rad, of shape (n,) or (samples, n).

        Returns:
            M(q), of shape (n, n) or (samples, n, n). Between revolute joints its unit is kg m^2.

        Raises:
            HarnessError: If `q` has the wrong shape or is not finite, or the engine fails.
        """
        return self._call(self._mass_matrix, q=q)

    def gravity_torque(self, q: ArrayLike) -> Array:
        """Return g(q), the torques that hold the robot still against gravity.

        Args:
            q: Joint positions in rad, of shape (n,) or (samples, n).

        Returns:
            Joint torques in N m, with the shape of `q`.

        Raises:
            HarnessError: If `q` has the wrong shape or is not finite, or the engine fails.
        """
        return self._call(self._gravity_torque, q=q)

    def close(self) -> None:  # noqa: B027 (most backends hold nothing)
        """Release the engine now rather than at garbage collection."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    # A backend implements the methods below, on validated batches (samples, n).

    @abstractmethod
    def _inverse_dynamics(self, q: Array, qd: Array, qdd: Array) -> Array: ...

    @abstractmethod
    def _forward_dynamics(self, q: Array, qd: Array, tau: Array) -> Array: ...

    @abstractmethod
    def _mass_matrix(self, q: Array) -> Array: ...

    def _gravity_torque(self, q: Array) -> Array:
        rest = np.broadcast_to(0.0, q.shape)
        return self._inverse_dynamics(q, rest, rest)

    @abstractmethod
    def link_poses(self, q: Array) -> Array:
        """Return the world poses (samples, links, 4, 4), in the order of `robot.links`."""

    def rollout(
        self, q: Array, qd: Array, controller: Controller, dt: float, steps: int
    ) -> tuple[Array, Array]:
        """Simulate by semi-implicit Euler, and return positions and velocities (steps + 1, n).

        An engine that has its own stepper overrides this to use it.
        """
        positions, velocities = [q], [qd]
        for step in range(steps):
            tau = controller(step, q, qd)
            qd = qd + dt * self._forward_dynamics(q[None], qd[None], tau[None])[0]
            q = q + dt * qd
            positions.append(q)
            velocities.append(qd)
        return np.array(positions), np.array(velocities)

    def _call(self, method: Callable[..., Array], **arguments: ArrayLike) -> Array:
        """Validate the arguments, broadcast them to one batch, and call `method` on it."""
        arrays = [self._validated(name, values) for name, values in arguments.items()]
        lengths = {len(array) for array in arrays if array.ndim == 2}
        if not lengths:
            return method(*[array[None] for array in arrays])[0]
        if len(lengths) > 1:
            sizes = ", ".join(
                f"{name} {array.shape}" for name, array in zip(arguments, arrays, strict=True)
            )
            raise InputError(f"the batches must hold the same number of states; got {sizes}")
        shape = (lengths.pop(), self.robot.dof)
        return method(
            *(np.broadcast_to(array, shape) if array.ndim == 1 else array for array in arrays)
        )

    def _validated(self, name: str, values: ArrayLike) -> Array:
        try:
            array = np.asarray(values)
            if array.dtype != float:
                array = array.astype(float, casting="same_kind")
        except (TypeError, ValueError):
            raise InputError(f"{name} must be an array of real numbers") from None
        n = self.robot.dof
        if array.ndim not in (1, 2) or array.shape[-1] != n:
            raise InputError(
                f"{name} has shape {array.shape}, but {self.robot.name} needs ({n},) or "
                f"(samples, {n}): one value for each of {', '.join(self.robot.joint_names)}"
            )
        # Testing the sum first avoids a temporary array the size of the batch.
        total = sum(array.tolist()) if array.ndim == 1 else np.einsum("ij->", array)
        if not math.isfinite(total) and not np.isfinite(array).all():
            *sample, joint = np.argwhere(~np.isfinite(array))[0]
            where = f" in sample {sample[0]}" if sample else ""
            raise InputError(f"{name} is not finite for {self.robot.joint_names[joint]}{where}")
        return array
