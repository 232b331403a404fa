"""A backend on `InertiaRegressor`, for searches that try many robots with the same kinematics."""

from functools import lru_cache

import numpy as np

from harness.cases.inertia_regressor import InertiaRegressor
from harness.cases.states import States
from harness.model.backend import Backend
from harness.model.frames import Array
from harness.model.robot import Robot


class RegressorBackend(Backend):
    """A backend that is cheap to create: robots that differ only in inertia share a regressor."""

    def _regressor(self, q: Array, qd: Array, qdd: Array) -> InertiaRegressor:
        return _cached_regressor(_CacheKey(self.robot, States(q, qd, qdd)))

    def _inverse_dynamics(self, q: Array, qd: Array, qdd: Array) -> Array:
        return self._regressor(q, qd, qdd).torques(self.robot)

    def _mass_matrix(self, q: Array) -> Array:
        rest = np.zeros(q.shape)
        return self._regressor(q, rest, rest).mass_matrix(self.robot)

    def _forward_dynamics(self, q: Array, qd: Array, tau: Array) -> Array:
        net_torque = tau - self._inverse_dynamics(q, qd, np.zeros(q.shape))
        return np.linalg.solve(self._mass_matrix(q), net_torque[..., None])[..., 0]

    def link_poses(self, q: Array) -> Array:
        return self.robot.link_poses(q)


class _CacheKey:
    """A robot and its states, compared only by what a regressor depends on."""

    def __init__(self, robot: Robot, states: States) -> None:
        self.robot, self.states = robot, states
        arrays = [*states, *(a for j in robot.joints for a in (j.origin.rotation, j.axis))]
        arrays += [joint.origin.translation for joint in robot.joints]
        tree = [(joint.kind, joint.parent) for joint in robot.joints]
        self._content = (robot.gravity, *tree, b"".join(array.tobytes() for array in arrays))

    def __hash__(self) -> int:
        return hash(self._content)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _CacheKey) and self._content == other._content


@lru_cache(maxsize=6)
def _cached_regressor(key: _CacheKey) -> InertiaRegressor:
    return InertiaRegressor(key.robot, key.states)
