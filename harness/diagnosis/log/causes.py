"""What can set a real arm's torques apart from a model's, and the numbers that each cause has.

logged(t + delay) = (1 + gain) (model + payload + friction + damping + armature) + offset
"""

from typing import NamedTuple

import numpy as np

from harness.diagnosis.log import terms
from harness.diagnosis.log.terms import Terms
from harness.model.frames import Array
from harness.model.robot import JointValue

PAYLOAD, GAIN, OFFSET, DELAY = "payload", "torque-gain", "torque-offset", "delay"
REVERSED = "joint-direction"
PAYLOAD_INERTIA = "the payload's own inertia"  # reported with the payload

EVERY_JOINT = -1

WORDS = {
    PAYLOAD: "The real arm carries more, or less, at its end than the file says.",
    "friction": "The joint's Coulomb friction differs.",
    "damping": "The joint's viscous damping differs.",
    "armature": "The reflected motor inertia that the torque includes differs.",
    OFFSET: "The logged torque has a constant offset.",
    GAIN: "The logged torque is scaled, as by a wrong torque constant or gear ratio.",
    REVERSED: "The log counts this joint's position and torque the other way round.",
    DELAY: "The logged torques lag, or lead, the positions.",
}
OF_JOINTS = {"friction": terms.FRICTION, "damping": terms.DAMPING, "armature": terms.ARMATURE}
OF_JOINTS[OFFSET] = terms.OFFSET


class Cause(NamedTuple):
    kind: str
    where: int  # a sensed joint, a payload's number, or EVERY_JOINT
    places: tuple[int, ...]  # of its numbers, among all
    zeroed: tuple[int, ...] = ()  # the places at which it takes away all that the file has


class Candidates:
    """Every cause that is tried, the likeliest first. Their numbers make up one vector."""

    def __init__(self, model: Terms) -> None:
        self._model, self.joints = model, len(model.motion.sensed)
        self.all: list[Cause] = []
        self.size = 0
        for number in range(len(model.tools)):
            self._add(PAYLOAD, number, 4)
            self._add(PAYLOAD_INERTIA, number, 6)
        for kind in (*OF_JOINTS, GAIN):
            for joint in range(self.joints):
                self._add(kind, joint, 1)
        self._add(DELAY, 0, 1)
        self._places = {(one.kind, one.where): one.places[0] for one in self.all}
        self.least = np.full(self.size, -np.inf)
        never_negative: tuple[JointValue, ...] = ("friction", "damping", "armature")
        for kind in never_negative:
            self.least[self.of_kind(kind)] = -model.robot.joint_values(kind)[
                list(model.motion.sensed)
            ]
            # A sensor on the link's side sees none of these, which is one cause and not many.
            if len(present := [place for place in self.of_kind(kind) if self.least[place]]) > 1:
                self.all.insert(0, Cause(kind, EVERY_JOINT, (), tuple(present)))

    def _add(self, kind: str, where: int, count: int) -> None:
        self.all.append(Cause(kind, where, tuple(range(self.size, self.size + count))))
        self.size += count

    def of_kind(self, kind: str) -> list[int]:
        return [self._places[kind, joint] for joint in range(self.joints)]

    def places_for(self, joint: int) -> list[int]:
        """The numbers that bear on one joint: its terms in order, then its gain and the delay."""
        own = [self._places[kind, joint] for kind in OF_JOINTS]
        payloads = range(self._model.count - terms.PAYLOAD)
        return [*own, *payloads, self._places[GAIN, joint], self.size - 1]

    def weights(self, values: Array) -> Array:
        """(joints, terms): what each term is multiplied by in the corrected torque."""
        own = np.array([[1.0, *values[self.places_for(j)[:-2]]] for j in range(self.joints)])
        return own * self.gains(values)

    def gains(self, values: Array) -> Array:
        """(joints, terms). An offset is added after the gain."""
        gains = np.repeat(1 + values[self.of_kind(GAIN), None], self._model.count, axis=1)
        gains[:, terms.OFFSET] = 1.0
        return gains
