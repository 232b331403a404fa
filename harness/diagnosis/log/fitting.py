"""Find the fewest causes that explain the first half of a log, and confirm them on the second."""

from dataclasses import dataclass

import numpy as np

from harness.cases.logged import min_peaks
from harness.diagnosis.log.candidates import PAYLOAD_INERTIA, Candidate, Candidates
from harness.diagnosis.log.causes import PAYLOAD
from harness.diagnosis.log.regression import Regression, corrected_torque, linearise, rms
from harness.diagnosis.log.regressor import FIRST_MOMENTS, PARAMETERS
from harness.diagnosis.log.reversal import find_reversed_joints
from harness.diagnosis.log.selection import SIGMAS, confirm_candidates, select_candidates
from harness.diagnosis.log.terms import Term, Terms
from harness.diagnosis.log.tool import Tool
from harness.model.frames import Array

_ROUNDS = 12
_MIN_BLOCKS = 4  # in each half
_CONVERGED = 0.05  # standard deviations: the largest change in a round at which the fit stops
# The noise that is assumed even in a clean log, as a share of a joint's RMS torque. It is larger
# if speeds or accelerations had to be differentiated.
_MIN_NOISE, _MIN_DERIVED_NOISE = 1e-6, 1e-4


@dataclass
class Payload:
    """A fitted payload."""

    tool: Tool
    indices: slice  # of its ten inertial parameters, in the vector of all
    absent: int | None = None  # the link that the real arm seems to lack


class Fit:
    """The causes that a log confirms (`chosen`), and the parameters of all candidates (`values`).

    The values are fitted on the first part of the log alone. The rest is held out to confirm them.
    """

    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        self.candidates = Candidates(terms)
        self.min_peaks = min_peaks(terms.robot, terms.motion)
        self.reversed = find_reversed_joints(terms, self.min_peaks)
        self.means = terms.means(self.reversed)
        share = _MIN_DERIVED_NOISE if terms.motion.derived else _MIN_NOISE
        size = np.maximum(rms(self.means.values[..., Term.MODEL]), self.min_peaks)
        self._resolution = share * size
        self.chosen: list[Candidate] = []
        self.payloads: dict[int, Payload] = {}
        self.values = np.zeros(self.candidates.size)
        self._dependent = np.zeros(self.candidates.size)  # parameters that follow from the others
        self._choose()
        self._confirm()

    def _choose(self) -> None:
        """Select candidates in rounds, as gains, a delay and a point's inertia are nonlinear."""
        for _ in range(_ROUNDS):
            self._regress(self.candidates.all)
            earlier = self.chosen
            self.chosen = select_candidates(self.first_part, self.chosen)
            if self._solve() < _CONVERGED and earlier == self.chosen:
                break

    def _confirm(self) -> None:
        """Drop the candidates that the held-out part does not confirm, and fit the rest again."""
        selected = self.chosen
        self.chosen = confirm_candidates(selected, self.first_part, self.held_out)
        dropped = (candidate for candidate in selected if candidate not in self.chosen)
        self.unconfirmed = [
            candidate for candidate in dropped if candidate.cause is not PAYLOAD_INERTIA
        ]
        for _ in range(_ROUNDS):
            self._regress(self.chosen)
            if self._solve(possible=True) < _CONVERGED:
                break

    def _regress(self, tried: list[Candidate]) -> None:
        """Linearise at the present values. The noise is what the `tried` candidates leave."""
        terms, candidates = self.terms, self.candidates
        problem = linearise(candidates, self.means, terms.measured(self.delay), self.values)
        if self.delay:  # shifting the torques interpolates them, which flattens their peaks
            starts = terms.motion.t[terms.rows[:, 0]] + 1e-12 * np.arange(len(terms.rows))
            curvature = np.gradient(problem.effects[..., -1], starts, axis=0)  # the delay's is last
            problem = problem._replace(
                derivative_error=problem.derivative_error + curvature * terms.step**2 / 4
            )
        problem = problem._replace(target=problem.residuals(candidates.by_joint(self._dependent)))
        self.min_noise = np.hypot(self._resolution, rms(problem.derivative_error))
        self.usable = terms.reaches(self.delay)
        if min(half.sum() for half in self.halves) < _MIN_BLOCKS:
            self.usable[:] = True
        self.first_part, self.held_out = (
            Regression(candidates, problem.select_blocks(half)) for half in self.halves
        )
        noise = self.first_part.estimate_noise(tried, self.min_noise)
        self.first_part.set_noise(noise)
        self.held_out.set_noise(noise)

    def _solve(self, possible: bool = False) -> float:
        """Update the values, and return their largest change in standard deviations.

        With `possible`, each payload must leave a physically possible body.
        """
        before = self.values
        self.covariance = self.first_part.covariance(self.chosen)
        self.values = self.first_part.solve(self.chosen).values + self._dependent
        self._dependent = np.zeros(len(before))
        self.payloads = {}
        for number, link in enumerate(self.terms.tools):
            self._update_payload(number, link, possible)
        return float(np.abs((self.values - before) * self.first_part.lengths).max())

    def _update_payload(self, number: int, link: int, possible: bool) -> None:
        """Complete one payload's parameters. It is a point mass unless the log shows otherwise."""
        by_cause = {
            candidate.cause: candidate for candidate in self.chosen if candidate.where == number
        }
        indices = slice(PARAMETERS * number, PARAMETERS * (number + 1))
        parameters = self.values[indices]  # a view
        if PAYLOAD not in by_cause:
            parameters[:] = 0.0
            return
        tool = Tool(self.terms.robot, link, self.terms.motion.rest)
        uncertainties = self.uncertainties[indices][:FIRST_MOMENTS]
        absent = tool.absent_part(parameters, uncertainties)
        self.payloads[number] = Payload(tool, indices, absent)
        inertia = by_cause.get(PAYLOAD_INERTIA)
        if inertia is None:
            is_significant = abs(parameters[0]) > uncertainties[0]
            parameters[FIRST_MOMENTS:] = (
                tool.second_moments(parameters, absent) if is_significant else 0.0
            )
        if possible and (nearest := tool.nearest_possible(parameters, absent)) is not parameters:
            parameters[:] = nearest
            self.chosen = [candidate for candidate in self.chosen if candidate is not inertia]
        if inertia not in self.chosen:
            self._dependent[indices][FIRST_MOMENTS:] = parameters[FIRST_MOMENTS:]

    @property
    def delay(self) -> float:
        """The time in seconds by which the logged torques lag the positions."""
        return float(self.values[self.candidates.delay_index])

    @property
    def halves(self) -> tuple[Array, Array]:
        """Two masks (blocks,): the usable blocks of the first part, and of the held-out part."""
        is_first = np.arange(len(self.usable)) < self.terms.split
        return self.usable & is_first, self.usable & ~is_first

    @property
    def uncertainties(self) -> Array:
        """Three standard deviations of each parameter."""
        return np.asarray(SIGMAS * np.sqrt(np.diag(self.covariance)))

    def torque(self, values: Array) -> Array:
        """Return the torques (blocks, sensed joints) for these parameters, without any delay."""
        return corrected_torque(self.candidates, self.means.values, values)
