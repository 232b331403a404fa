"""What can set a real arm's torques apart from a model's, and the numbers that each cause has.

logged(t + delay) = (1 + gain) (model + payload + friction + damping + armature) + offset
"""

from typing import NamedTuple

import numpy as np

from harness.diagnosis.log.regressor import FIRST_MOMENTS, PARAMETERS
from harness.diagnosis.log.terms import Term, Terms
from harness.ids import Id
from harness.model.frames import Array
from harness.model.robot import JointValue


class Kind(Id):
    PAYLOAD = "payload"
    PAYLOAD_INERTIA = "the payload's own inertia"  # reported with the payload
    FRICTION = "friction"
    DAMPING = "damping"
    ARMATURE = "armature"
    OFFSET = "torque-offset"
    GAIN = "torque-gain"
    REVERSED = "joint-direction"
    DELAY = "delay"


WORDS = {
    Kind.PAYLOAD: "The real arm carries more, or less, at its end than the file says.",
    Kind.FRICTION: "The joint's Coulomb friction differs.",
    Kind.DAMPING: "The joint's viscous damping differs.",
    Kind.ARMATURE: "The reflected motor inertia that the torque includes differs.",
    Kind.OFFSET: "The logged torque has a constant offset.",
    Kind.GAIN: "The logged torque is scaled, as by a wrong torque constant or gear ratio.",
    Kind.REVERSED: "The log counts this joint's position and torque the other way round.",
    Kind.DELAY: "The logged torques lag, or lead, the positions.",
}
# Those that a file can hold, with the joint's attribute. None of these is ever negative.
JOINT_VALUES: dict[Kind, JointValue] = {
    Kind.FRICTION: "friction",
    Kind.DAMPING: "damping",
    Kind.ARMATURE: "armature",
}
_ADDED_TO_A_JOINT = (*JOINT_VALUES, Kind.OFFSET)  # in the order of their terms
OF_ONE_JOINT = (*_ADDED_TO_A_JOINT, Kind.GAIN)
EVERY_JOINT = -1


class Cause(NamedTuple):
    kind: Kind
    where: int  # a sensed joint, a payload's number, or EVERY_JOINT
    places: tuple[int, ...]  # of its numbers, among all
    zeroed: tuple[int, ...] = ()  # the places at which it takes away all that the file has


class Candidates:
    """Every cause that is tried, the likeliest first. Their numbers make up one vector."""

    def __init__(self, terms: Terms) -> None:
        self._terms = terms
        self.joints = len(terms.motion.sensed)
        self.all: list[Cause] = []
        self.size = 0
        for number in range(len(terms.tools)):
            self._add(Kind.PAYLOAD, number, FIRST_MOMENTS)
            self._add(Kind.PAYLOAD_INERTIA, number, PARAMETERS - FIRST_MOMENTS)
        for kind in OF_ONE_JOINT:
            for joint in range(self.joints):
                self._add(kind, joint, 1)
        self.delay_place = self.size
        self._add(Kind.DELAY, 0, 1)
        self._places = {(cause.kind, cause.where): cause.places[0] for cause in self.all}
        self.least = np.full(self.size, -np.inf)
        for kind, attribute in JOINT_VALUES.items():
            written = terms.robot.joint_values(attribute)[list(terms.motion.sensed)]
            self.least[self.of_kind(kind)] = -written
            # A sensor on the link's side sees none of these, which is one cause and not many.
            present = [place for place in self.of_kind(kind) if self.least[place]]
            if len(present) > 1:
                self.all.insert(0, Cause(kind, EVERY_JOINT, (), tuple(present)))

    def _add(self, kind: Kind, where: int, count: int) -> None:
        self.all.append(Cause(kind, where, tuple(range(self.size, self.size + count))))
        self.size += count

    def of_kind(self, kind: Kind) -> list[int]:
        """Its place for each sensed joint."""
        return [self._places[kind, joint] for joint in range(self.joints)]

    def places_for(self, joint: int) -> list[int]:
        """The numbers that bear on one joint: its terms in order, then its gain and the delay."""
        own = [self._places[kind, joint] for kind in _ADDED_TO_A_JOINT]
        payloads = range(PARAMETERS * len(self._terms.tools))
        return [*own, *payloads, self._places[Kind.GAIN, joint], self.delay_place]

    def by_joint(self, values: Array) -> Array:
        """(joints, numbers): each joint's, as `places_for` orders them."""
        return np.array([values[self.places_for(joint)] for joint in range(self.joints)])

    def weights(self, values: Array) -> Array:
        """(joints, terms): what each term is multiplied by in the corrected torque."""
        added = self.by_joint(values)[:, : self._terms.count - 1]
        return np.insert(added, Term.MODEL, 1.0, axis=1) * self.gains(values)

    def gains(self, values: Array) -> Array:
        """(joints, terms). An offset is added after the gain."""
        gains = np.repeat(1 + values[self.of_kind(Kind.GAIN), None], self._terms.count, axis=1)
        gains[:, Term.OFFSET] = 1.0
        return gains
