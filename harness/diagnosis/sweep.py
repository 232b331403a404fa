"""Torques at fixed states, for searches that try many inertias on the same joints.

With T a link's pose, J its pseudo-inertia and S a joint's twist, all 4x4 and in the base's frame,
a link adds trace(S T J T''^T) to each joint that carries it (Uicker and Kahn's form). That is
linear in J, and nothing is traced. It serves to size and to fit; a formulation confirms.
"""

import numpy as np

from harness.cases.states import States
from harness.model.frames import Array, skew
from harness.model.robot import Robot


class Sweep:
    def __init__(self, robot: Robot, states: States) -> None:
        self._qdd = states.qdd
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
        """The torques (samples, n) that this pseudo-inertia (4, 4) needs, on this link."""
        wrench = self._accelerations[:, link] @ pseudo @ self._poses[:, link].mT
        return np.asarray(np.einsum("sjab,sab->sj", self._twists, wrench) * self._carriers[link])

    def of_links(self, pseudos: Array) -> Array:
        """The same for every link's (links, 4, 4) together."""
        wrenches = self._accelerations @ pseudos @ self._poses.mT
        carried = self._carriers.T @ wrenches.reshape(*wrenches.shape[:2], 16)
        return np.asarray((self._twists.reshape(carried.shape) * carried).sum(axis=2))

    def torques(self, robot: Robot) -> Array:
        """Rigid-body torques with armature, of a robot whose joints lie as this one's do."""
        rigid = self.of_links(np.array([link.inertia.pseudo for link in robot.links]))
        return np.asarray(rigid + robot.joint_values("armature") * self._qdd)


def _twist(poses: Array, axis: Array, prismatic: bool) -> Array:
    """Of a unit speed (samples, 4, 4), given the poses of the joint's link."""
    twist, rotations = np.zeros(poses.shape), poses[:, :3, :3]
    if prismatic:
        twist[:, :3, 3] = rotations @ axis
    else:
        twist[:, :3, :3] = rotations @ skew(axis) @ rotations.mT
        twist[:, :3, 3:] = -twist[:, :3, :3] @ poses[:, :3, 3:]
    return twist
