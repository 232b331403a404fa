"""Compute torques at fixed states, for searches that try many inertias on the same joints.

With T a link's pose, J its pseudo-inertia and S a joint's twist, all 4x4 and in the base's frame, a
link adds trace(S T J T''^T) to each joint that carries it (Uicker and Kahn's form). That is linear
in J, and needs no tracing. It is used to fit and to measure; a formulation confirms.
"""

import numpy as np

from harness.cases.states import States
from harness.model.frames import Array, skew
from harness.model.robot import Robot


class InertiaRegressor:
    """The kinematics of one robot at fixed states, from which any inertias' torques follow."""

    def __init__(self, robot: Robot, states: States) -> None:
        self._qdd = states.qdd.copy()
        self._poses = robot.link_poses(states.q)  # (samples, links, 4, 4)
        self._twists = np.zeros((len(states.q), robot.dof, 4, 4))
        self._carriers = np.zeros((len(robot.links), robot.dof))
        speeds, rates = np.zeros((2, *self._poses.shape))
        rates[:, 0, :3, 3] = np.negative(robot.gravity)
        numbers = iter(range(robot.dof))
        for link, joint in enumerate(robot.joints, start=1):
            speed, rate = speeds[:, joint.parent], rates[:, joint.parent]
            self._carriers[link] = self._carriers[joint.parent]
            if joint.moves:
                number = next(numbers)
                self._carriers[link, number] = 1.0
                twist = _twist(self._poses[:, link], joint.axis, joint.prismatic)
                self._twists[:, number] = twist
                qd, qdd = (values[:, number, None, None] for values in states[1:])
                rate = rate + twist * qdd + (speed @ twist - twist @ speed) * qd
                speed = speed + twist * qd
            speeds[:, link], rates[:, link] = speed, rate
        self._accelerations = (rates + speeds @ speeds) @ self._poses

    def of_link(self, link: int, pseudo: Array) -> Array:
        """Return the torques (samples, n) that this pseudo-inertia (4, 4) needs on this link."""
        wrench = self._accelerations[:, link] @ pseudo @ self._poses[:, link].mT
        return np.asarray(np.einsum("sjab,sab->sj", self._twists, wrench) * self._carriers[link])

    def of_links(self, pseudos: Array) -> Array:
        """Return the torques (samples, n) for all links' pseudo-inertias (links, 4, 4)."""
        wrenches = self._accelerations @ pseudos @ self._poses.mT
        return np.asarray((_flat(self._twists) * (self._carriers.T @ _flat(wrenches))).sum(axis=2))

    def torques(self, robot: Robot) -> Array:
        """Return the rigid-body torques, with armature, of a robot with the same kinematics."""
        rigid = self.of_links(_pseudo_inertias(robot))
        return np.asarray(rigid + robot.joint_values("armature") * self._qdd)

    def mass_matrix(self, robot: Robot) -> Array:
        """Return the mass matrices (samples, n, n) of a robot with the same kinematics.

        M[j, k] = trace(S_j C S_k^T), with C the pseudo-inertia of all that both joints carry.
        """
        placed = self._poses @ _pseudo_inertias(robot) @ self._poses.mT
        composites = (self._carriers.T @ _flat(placed)).reshape(self._twists.shape)
        products = _flat(self._twists @ composites) @ _flat(self._twists).mT
        lower = np.tril(products) * robot.in_one_branch
        return np.asarray(lower + np.tril(lower, -1).mT + np.diag(robot.joint_values("armature")))


def _pseudo_inertias(robot: Robot) -> Array:
    return np.array([link.inertia.pseudo for link in robot.links])


def _flat(matrices: Array) -> Array:
    return matrices.reshape(*matrices.shape[:-2], 16)


def _twist(poses: Array, axis: Array, prismatic: bool) -> Array:
    """Return a joint's twist (samples, 4, 4) at unit speed, given the poses of its child link."""
    twist = np.zeros(poses.shape)
    rotations = poses[:, :3, :3]
    if prismatic:
        twist[:, :3, 3] = rotations @ axis
    else:
        twist[:, :3, :3] = rotations @ skew(axis) @ rotations.mT
        twist[:, :3, 3:] = -twist[:, :3, :3] @ poses[:, :3, 3:]
    return twist
