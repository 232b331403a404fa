"""Interpret a fitted payload as a change to the robot's links."""

from dataclasses import replace

import numpy as np

from harness.diagnosis.log.regressor import inertial_parameters, pseudo_inertia
from harness.model.frames import Array, Transform
from harness.model.inertia import Inertia
from harness.model.robot import Robot

_MASS_TOLERANCE, _POSITION_TOLERANCE = 0.1, 0.05  # of a part's mass, and of the robot's reach
_MIN_SPREAD = 1e-6  # m^2: a corrected body is at least a millimetre thick


class Tool:
    """The end of one branch. Inertial parameters are in the frame of `link`.

    Joints beyond that link have no logged torque, and are at the positions `rest`.
    """

    def __init__(self, robot: Robot, link: int, rest: Array) -> None:
        self.robot, self.link, self._anchor = robot, link, robot.welds[link][0]
        poses = robot.link_poses(rest[None])[0]
        relative = np.linalg.inv(poses[link]) @ poses
        self._poses = [Transform(pose[:3, :3], pose[:3, 3]) for pose in relative]
        self._welded = {i for i, (anchor, _) in enumerate(robot.welds) if anchor == self._anchor}

    def _combined_inertia(self, links: set[int]) -> Inertia:
        bodies = (self.robot.links[i].inertia.moved(self._poses[i]) for i in sorted(links))
        return sum(bodies, Inertia())

    def part(self, link: int) -> Inertia:
        """Return the inertia of this link together with all that it carries."""
        return self._combined_inertia(self.robot.carried_by(link))

    def absent_part(self, parameters: Array, uncertainties: Array) -> int | None:
        """Return the link whose subtree has the missing mass and centre of mass, if one does."""
        matches: dict[float, int] = {}
        for link in sorted(self.robot.carried_by(self._anchor) - {self._anchor}, reverse=True):
            part = self.part(link)
            allowed = (
                np.array([_MASS_TOLERANCE, *[_POSITION_TOLERANCE * self.robot.reach] * 3])
                * part.mass
            )
            difference = np.abs(parameters[:4] + inertial_parameters(part)[:4])
            if (
                0 < uncertainties[0] < part.mass
                and (difference <= np.maximum(allowed, uncertainties)).all()
            ):
                matches.setdefault(round(difference[0], 12), link)
        return matches[min(matches)] if matches else None

    def _members(self, absent: int | None) -> set[int]:
        """Return the links that a payload changes: the rigid group, and any absent subtree."""
        return self._welded | (set() if absent is None else self.robot.carried_by(absent))

    def second_moments(self, parameters: Array, absent: int | None) -> Array:
        """Return the inertia to assume if a log shows none: a point's, or the absent part's."""
        mass, moment = parameters[0], parameters[1:4]
        if absent is None:
            return inertial_parameters(Inertia(mass, moment / mass))[4:]
        part = self.part(absent)
        return inertial_parameters(Inertia(mass, moment / mass, part.tensor * mass / part.mass))[4:]

    def nearest_possible(self, parameters: Array, absent: int | None) -> Array:
        """Return the nearest parameters that leave a possible body, or the same array if it is."""
        before = self._combined_inertia(self._members(absent))
        after = before.pseudo + pseudo_inertia(parameters)
        if after[3, 3] <= 1e-3 * before.mass:
            return -0.999 * inertial_parameters(before)
        body = Inertia.from_pseudo(after)
        spreads, axes = np.linalg.eigh(body.spread)
        if spreads[0] >= min(0.0, np.linalg.eigvalsh(before.spread)[0] if before.mass else 0.0):
            return parameters
        spread = body.mass * axes @ np.diag(np.maximum(spreads, _MIN_SPREAD)) @ axes.T
        possible = replace(body, tensor=np.trace(spread) * np.eye(3) - spread)
        return inertial_parameters(possible) - inertial_parameters(before)

    def inertias(self, parameters: Array, absent: int | None) -> dict[int, Inertia]:
        """Return the new inertia of each link that changes.

        Mass that is removed is taken from the whole rigid group.
        """
        loaded = self.robot.links[self.link].inertia.pseudo + pseudo_inertia(parameters)
        if absent is None and parameters[0] > 0 and Inertia.from_pseudo(loaded).is_possible:
            return {self.link: Inertia.from_pseudo(loaded)}
        members = self._members(absent)
        body = Inertia.from_pseudo(
            self._combined_inertia(members).pseudo + pseudo_inertia(parameters)
        )
        merged = body.moved(self._poses[self._anchor].inverse())
        return dict.fromkeys(members, Inertia()) | {self._anchor: merged}
