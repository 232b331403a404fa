"""A payload as a change to the bodies of a robot: what it could be, and what it can be."""

from dataclasses import replace

import numpy as np

from harness.diagnosis.log.regressor import parameters_of, pseudo_inertia
from harness.model.frames import Array, Transform
from harness.model.inertia import Inertia
from harness.model.robot import Robot

_LIKE_IN_MASS, _LIKE_IN_PLACE = 0.1, 0.05  # of a part's mass, and of the robot's reach
_LEAST_SPREAD = 1e-6  # m^2: a corrected body is at least a millimetre thick


class Tool:
    """Parameters are in the frame of `link`. Joints beyond it have no torque, and are at `rest`."""

    def __init__(self, robot: Robot, link: int, rest: Array) -> None:
        self.robot, self.link, self._anchor = robot, link, robot.welds[link][0]
        poses = robot.link_poses(rest[None])[0]
        relative = np.linalg.inv(poses[link]) @ poses
        self._poses = [Transform(pose[:3, :3], pose[:3, 3]) for pose in relative]
        self._welded = {i for i, (anchor, _) in enumerate(robot.welds) if anchor == self._anchor}

    def _together(self, links: set[int]) -> Inertia:
        own = (self.robot.links[i].inertia.moved(self._poses[i]) for i in sorted(links))
        return sum(own, Inertia())

    def part(self, link: int) -> Inertia:
        """That link, with all that it carries."""
        return self._together(self.robot.carried_by(link))

    def absent_part(self, parameters: Array, uncertainties: Array) -> int | None:
        """The link that, with all that it carries, weighs what is missing, and lies there."""
        misses: dict[float, int] = {}
        for link in sorted(self.robot.carried_by(self._anchor) - {self._anchor}, reverse=True):
            part = self.part(link)
            allowed = (
                np.array([_LIKE_IN_MASS, *[_LIKE_IN_PLACE * self.robot.reach] * 3]) * part.mass
            )
            miss = np.abs(parameters[:4] + parameters_of(part)[:4])
            if (
                0 < uncertainties[0] < part.mass
                and (miss <= np.maximum(allowed, uncertainties)).all()
            ):
                misses.setdefault(round(miss[0], 12), link)
        return misses[min(misses)] if misses else None

    def _members(self, absent: int | None) -> set[int]:
        return self._welded | (set() if absent is None else self.robot.carried_by(absent))

    def second_moments(self, parameters: Array, absent: int | None) -> Array:
        """Where a log does not show them: those of a point, or of the absent part."""
        mass, moment = parameters[0], parameters[1:4]
        if absent is None:
            return parameters_of(Inertia(mass, moment / mass))[4:]
        part = self.part(absent)
        return parameters_of(Inertia(mass, moment / mass, part.tensor * mass / part.mass))[4:]

    def made_possible(self, parameters: Array, absent: int | None) -> Array:
        """The nearest that leave a body which could exist; the same, if they already do."""
        before = self._together(self._members(absent))
        after = before.pseudo + pseudo_inertia(parameters)
        if after[3, 3] <= 1e-3 * before.mass:
            return -0.999 * parameters_of(before)
        body = Inertia.from_pseudo(after)
        spreads, axes = np.linalg.eigh(body.spread)
        if spreads[0] >= min(0.0, np.linalg.eigvalsh(before.spread)[0] if before.mass else 0.0):
            return parameters
        spread = body.mass * axes @ np.diag(np.maximum(spreads, _LEAST_SPREAD)) @ axes.T
        possible = replace(body, tensor=np.trace(spread) * np.eye(3) - spread)
        return parameters_of(possible) - parameters_of(before)

    def inertias(self, parameters: Array, absent: int | None) -> dict[int, Inertia]:
        """The links that change. What is taken away comes out of the whole rigid group."""
        own = self.robot.links[self.link].inertia.pseudo + pseudo_inertia(parameters)
        if absent is None and parameters[0] > 0 and Inertia.from_pseudo(own).is_possible:
            return {self.link: Inertia.from_pseudo(own)}
        members = self._members(absent)
        body = Inertia.from_pseudo(self._together(members).pseudo + pseudo_inertia(parameters))
        merged = body.moved(self._poses[self._anchor].inverse())
        return dict.fromkeys(members, Inertia()) | {self._anchor: merged}
