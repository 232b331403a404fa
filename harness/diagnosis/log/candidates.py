"""The causes that are tried on a log, and where each one's parameters are in one vector.

logged(t + delay) = (1 + gain) (model + payload + friction + damping + armature) + offset
"""

from dataclasses import dataclass

import numpy as np

from harness.causes.definition import Cause, Kind
from harness.diagnosis.log.causes import (
    ARMATURE,
    DAMPING,
    DELAY,
    FRICTION,
    PAYLOAD,
    TORQUE_GAIN,
    TORQUE_OFFSET,
)
from harness.diagnosis.log.regressor import FIRST_MOMENTS, PARAMETERS
from harness.diagnosis.log.terms import Term, Terms
from harness.model.frames import Array
from harness.model.robot import JointValue

# It is fitted and confirmed separately, but reported as part of the payload. So it is not defined.
PAYLOAD_INERTIA = Cause("the payload's rotational inertia", Kind.LOG)
# The causes that a file can represent, with the joint's attribute. None is ever negative.
JOINT_VALUES: dict[Cause, JointValue] = {
    FRICTION: "friction",
    DAMPING: "damping",
    ARMATURE: "armature",
}
_ADDED_TO_A_JOINT = (*JOINT_VALUES, TORQUE_OFFSET)  # in the order of their terms
JOINT_CAUSES = (*_ADDED_TO_A_JOINT, TORQUE_GAIN)
EVERY_JOINT = -1


@dataclass(frozen=True, eq=False)
class Candidate:
    """One cause at one location."""

    cause: Cause
    where: int  # the index of a sensed joint or of a payload, or EVERY_JOINT
    indices: tuple[int, ...]  # of its parameters, in the vector of all
    zeroed: tuple[int, ...] = ()  # indices of the parameters at which it cancels the file's value


class Candidates:
    """All candidates for one log, the most likely first. Their parameters form one vector.

    Each parameter is a change to the file's value, so zero means "as written".
    """

    def __init__(self, terms: Terms) -> None:
        self._terms = terms
        self.joints = len(terms.motion.sensed)
        self.all: list[Candidate] = []
        self.size = 0
        for number in range(len(terms.tools)):
            self._add(PAYLOAD, number, FIRST_MOMENTS)
            self._add(PAYLOAD_INERTIA, number, PARAMETERS - FIRST_MOMENTS)
        for cause in JOINT_CAUSES:
            for joint in range(self.joints):
                self._add(cause, joint, 1)
        self.delay_index = self.size
        self._add(DELAY, 0, 1)
        self._indices = {
            (candidate.cause, candidate.where): candidate.indices[0] for candidate in self.all
        }
        self.lower_bounds = np.full(self.size, -np.inf)
        for cause, attribute in JOINT_VALUES.items():
            written = terms.robot.joint_values(attribute)[list(terms.motion.sensed)]
            self.lower_bounds[self.indices_of(cause)] = -written
            # A sensor on the link side sees this at no joint, which counts as a single cause.
            present = [index for index in self.indices_of(cause) if self.lower_bounds[index]]
            if len(present) > 1:
                self.all.insert(0, Candidate(cause, EVERY_JOINT, (), tuple(present)))

    def _add(self, cause: Cause, where: int, count: int) -> None:
        self.all.append(Candidate(cause, where, tuple(range(self.size, self.size + count))))
        self.size += count

    def indices_of(self, cause: Cause) -> list[int]:
        """Return the index of this cause's parameter for each sensed joint."""
        return [self._indices[cause, joint] for joint in range(self.joints)]

    def indices_for(self, joint: int) -> list[int]:
        """Return the indices that affect one joint: its terms in order, its gain, the delay."""
        additive = [self._indices[cause, joint] for cause in _ADDED_TO_A_JOINT]
        payloads = range(PARAMETERS * len(self._terms.tools))
        return [*additive, *payloads, self._indices[TORQUE_GAIN, joint], self.delay_index]

    def by_joint(self, values: Array) -> Array:
        """Return the values as (joints, parameters), in the order of `indices_for`."""
        return np.array([values[self.indices_for(joint)] for joint in range(self.joints)])

    def weights(self, values: Array) -> Array:
        """Return the factor (joints, terms) on each term in the corrected torque."""
        added = self.by_joint(values)[:, : self._terms.count - 1]
        return np.insert(added, Term.MODEL, 1.0, axis=1) * self.gains(values)

    def gains(self, values: Array) -> Array:
        """Return the gain (joints, terms) on each term. The offset is added after the gain."""
        gains = np.repeat(1 + values[self.indices_of(TORQUE_GAIN), None], self._terms.count, axis=1)
        gains[:, Term.OFFSET] = 1.0
        return gains
