"""The fewest causes that close the gap on one part of a log, and hold on the other."""

from dataclasses import dataclass

import numpy as np

from harness.cases.logged import least_peaks
from harness.diagnosis.log.causes import PAYLOAD, PAYLOAD_INERTIA, Candidates, Cause
from harness.diagnosis.log.regression import Regression, corrected, linearised, rms
from harness.diagnosis.log.reversal import reversed_joints
from harness.diagnosis.log.selection import SIGMAS, cheapest, confirmed
from harness.diagnosis.log.terms import MODEL, Terms
from harness.diagnosis.log.tool import Tool
from harness.model.frames import Array

_ROUNDS = 12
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
        self.terms, self.candidates = terms, Candidates(terms)
        self.least_peaks = least_peaks(terms.robot, terms.motion)
        self.reversed = reversed_joints(terms, self.least_peaks)
        self.means = terms.means(self.reversed)
        share = _LEAST_DERIVED_NOISE if terms.motion.derived else _LEAST_NOISE
        size = np.maximum(rms(self.means.values[..., MODEL]), self.least_peaks)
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
            earlier, self.causes = self.causes, cheapest(self.first_part, self.causes)
            if self._solve() < _SETTLED and earlier == self.causes:
                break

    def _confirm(self) -> None:
        chosen = self.causes
        self.causes = confirmed(chosen, self.first_part, self.held_out)
        self.unconfirmed = [one for one in chosen if one not in self.causes and len(one.places) < 6]
        for _ in range(_ROUNDS):
            self._regress(self.causes)
            if self._solve(possible=True) < _SETTLED:
                break

    def _regress(self, tried: list[Cause]) -> None:
        """The noise is taken to be what the `tried` causes leave."""
        terms, candidates, delay = self.terms, self.candidates, float(self.values[-1])
        columns = linearised(candidates, self.means, terms.measured(delay), self.values)
        if delay:  # shifting the torques interpolates them, which flattens their peaks
            middles = terms.motion.t[terms.rows[:, 0]] + 1e-12 * np.arange(len(terms.rows))
            curvature = np.gradient(columns[..., -3], middles, axis=0)
            columns[..., -1] += curvature * terms.step**2 / 4
        self.least_noise = np.hypot(self._resolution, rms(columns[..., -1]))
        held = np.array([self._held[candidates.places_for(j)] for j in range(candidates.joints)])
        columns[..., -2] -= np.einsum("bjc,jc->bj", columns[..., :-2], held)
        self.usable, first = terms.reaches(delay), np.arange(len(columns)) < terms.split
        if min((self.usable & first).sum(), (self.usable & ~first).sum()) < 4:
            self.usable[:] = True
        self.first_part, self.held_out = (
            Regression(candidates, columns[self.usable & own]) for own in (first, ~first)
        )
        noise = self.first_part.noise_left_by(tried, self.least_noise)
        self.first_part.weigh(noise)
        self.held_out.weigh(noise)

    def _solve(self, possible: bool = False) -> float:
        """Returns how far the values moved."""
        before, self.covariance = self.values, self.first_part.covariance(self.causes)
        self.values = self.first_part.solve(self.causes).values + self._held
        self._held, self.payloads = np.zeros(len(before)), {}
        for number, link in enumerate(self.terms.tools):
            self._settle_payload(number, link, possible)
        return float(np.abs((self.values - before) * self.first_part.lengths).max())

    def _settle_payload(self, number: int, link: int, possible: bool) -> None:
        """Its inertia is a point's unless the log shows another, and must leave a possible body."""
        own = {one.kind: one for one in self.causes if len(one.places) > 1 and one.where == number}
        places = slice(10 * number, 10 * number + 10)
        parameters = self.values[places]
        if PAYLOAD not in own:
            parameters[:] = 0.0
            return
        tool = Tool(self.terms.robot, link, self.terms.motion.rest)
        uncertainties = self.uncertainties[places][:4]
        absent = tool.absent_part(parameters, uncertainties)
        self.payloads[number] = Payload(tool, places, absent)
        if PAYLOAD_INERTIA not in own:
            is_sure = abs(parameters[0]) > uncertainties[0]
            parameters[4:] = tool.second_moments(parameters, absent) if is_sure else 0.0
        if possible and (mended := tool.made_possible(parameters, absent)) is not parameters:
            parameters[:] = mended
            self.causes = [one for one in self.causes if one is not own.get(PAYLOAD_INERTIA)]
        if own.get(PAYLOAD_INERTIA) not in self.causes:
            self._held[places][4:] = parameters[4:]

    @property
    def uncertainties(self) -> Array:
        return np.asarray(SIGMAS * np.sqrt(np.diag(self.covariance)))

    def torque(self, values: Array) -> Array:
        """(blocks, sensed joints), before any delay."""
        return corrected(self.candidates, self.means.values, values)
