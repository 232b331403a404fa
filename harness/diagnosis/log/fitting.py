"""The fewest causes that close the gap on one part of a log, and hold on the other."""

from dataclasses import dataclass

import numpy as np

from harness.cases.logged import least_peaks
from harness.diagnosis.log.causes import Candidates, Cause, Kind
from harness.diagnosis.log.regression import Regression, corrected, linearised, rms
from harness.diagnosis.log.regressor import FIRST_MOMENTS, PARAMETERS
from harness.diagnosis.log.reversal import reversed_joints
from harness.diagnosis.log.selection import SIGMAS, cheapest, confirmed
from harness.diagnosis.log.terms import Term, Terms
from harness.diagnosis.log.tool import Tool
from harness.model.frames import Array

_ROUNDS = 12
_FEWEST_BLOCKS = 4  # in each part
_SETTLED = 0.05  # standard deviations, in one round
# Of a joint's RMS torque: what is taken for noise however clean a log is.
_LEAST_NOISE, _LEAST_DERIVED_NOISE = 1e-6, 1e-4


@dataclass
class Payload:
    tool: Tool
    places: slice  # of its ten parameters, among all numbers
    absent: int | None = None  # the link that the real arm seems to lack


class Fit:
    """`values` come from the first part of the log alone."""

    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        self.candidates = Candidates(terms)
        self.least_peaks = least_peaks(terms.robot, terms.motion)
        self.reversed = reversed_joints(terms, self.least_peaks)
        self.means = terms.means(self.reversed)
        share = _LEAST_DERIVED_NOISE if terms.motion.derived else _LEAST_NOISE
        size = np.maximum(rms(self.means.values[..., Term.MODEL]), self.least_peaks)
        self._resolution = share * size
        self.causes: list[Cause] = []
        self.payloads: dict[int, Payload] = {}
        self.values = np.zeros(self.candidates.size)
        self._held = np.zeros(self.candidates.size)  # numbers that follow from the others
        self._choose()
        self._confirm()

    def _choose(self) -> None:
        """In rounds, since gains, a delay and a point's inertia are not linear."""
        for _ in range(_ROUNDS):
            self._regress(self.candidates.all)
            earlier = self.causes
            self.causes = cheapest(self.first_part, self.causes)
            if self._solve() < _SETTLED and earlier == self.causes:
                break

    def _confirm(self) -> None:
        chosen = self.causes
        self.causes = confirmed(chosen, self.first_part, self.held_out)
        dropped = (cause for cause in chosen if cause not in self.causes)
        self.unconfirmed = [cause for cause in dropped if cause.kind is not Kind.PAYLOAD_INERTIA]
        for _ in range(_ROUNDS):
            self._regress(self.causes)
            if self._solve(possible=True) < _SETTLED:
                break

    def _regress(self, tried: list[Cause]) -> None:
        """The noise is taken to be what the `tried` causes leave."""
        terms, candidates = self.terms, self.candidates
        problem = linearised(candidates, self.means, terms.measured(self.delay), self.values)
        if self.delay:  # shifting the torques interpolates them, which flattens their peaks
            starts = terms.motion.t[terms.rows[:, 0]] + 1e-12 * np.arange(len(terms.rows))
            curvature = np.gradient(problem.effects[..., -1], starts, axis=0)  # the delay's is last
            problem = problem._replace(doubt=problem.doubt + curvature * terms.step**2 / 4)
        problem = problem._replace(wanted=problem.less(candidates.by_joint(self._held)))
        self.least_noise = np.hypot(self._resolution, rms(problem.doubt))
        self.usable = terms.reaches(self.delay)
        if min(half.sum() for half in self.halves) < _FEWEST_BLOCKS:
            self.usable[:] = True
        self.first_part, self.held_out = (
            Regression(candidates, problem.of_blocks(half)) for half in self.halves
        )
        noise = self.first_part.noise_left_by(tried, self.least_noise)
        self.first_part.weigh(noise)
        self.held_out.weigh(noise)

    def _solve(self, possible: bool = False) -> float:
        """Returns how far the values moved."""
        before = self.values
        self.covariance = self.first_part.covariance(self.causes)
        self.values = self.first_part.solve(self.causes).values + self._held
        self._held = np.zeros(len(before))
        self.payloads = {}
        for number, link in enumerate(self.terms.tools):
            self._settle_payload(number, link, possible)
        return float(np.abs((self.values - before) * self.first_part.lengths).max())

    def _settle_payload(self, number: int, link: int, possible: bool) -> None:
        """Its inertia is a point's unless the log shows another, and must leave a possible body."""
        own = {cause.kind: cause for cause in self.causes if cause.where == number}
        places = slice(PARAMETERS * number, PARAMETERS * (number + 1))
        parameters = self.values[places]  # a view
        if Kind.PAYLOAD not in own:
            parameters[:] = 0.0
            return
        tool = Tool(self.terms.robot, link, self.terms.motion.rest)
        uncertainties = self.uncertainties[places][:FIRST_MOMENTS]
        absent = tool.absent_part(parameters, uncertainties)
        self.payloads[number] = Payload(tool, places, absent)
        inertia = own.get(Kind.PAYLOAD_INERTIA)
        if inertia is None:
            is_sure = abs(parameters[0]) > uncertainties[0]
            parameters[FIRST_MOMENTS:] = tool.second_moments(parameters, absent) if is_sure else 0.0
        if possible and (mended := tool.made_possible(parameters, absent)) is not parameters:
            parameters[:] = mended
            self.causes = [cause for cause in self.causes if cause is not inertia]
        if inertia not in self.causes:
            self._held[places][FIRST_MOMENTS:] = parameters[FIRST_MOMENTS:]

    @property
    def delay(self) -> float:
        return float(self.values[self.candidates.delay_place])

    @property
    def halves(self) -> tuple[Array, Array]:
        """Whether each block is a usable one of the first part, and of the held-out part."""
        is_first = np.arange(len(self.usable)) < self.terms.split
        return self.usable & is_first, self.usable & ~is_first

    @property
    def uncertainties(self) -> Array:
        return np.asarray(SIGMAS * np.sqrt(np.diag(self.covariance)))

    def torque(self, values: Array) -> Array:
        """(blocks, sensed joints), before any delay."""
        return corrected(self.candidates, self.means.values, values)
