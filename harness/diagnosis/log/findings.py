"""A fit's causes as findings, each with its value and its size."""

from dataclasses import replace

import numpy as np

from harness.diagnosis.log import wording
from harness.diagnosis.log.causes import JOINT_VALUES, WORDS, Cause, Kind
from harness.diagnosis.log.fitting import Fit
from harness.diagnosis.log.regression import rms
from harness.diagnosis.log.selection import SIGMAS, equally_good
from harness.diagnosis.log.terms import Term
from harness.diagnosis.log.wording import Wording, name_of
from harness.errors import join_names
from harness.model.frames import Array
from harness.results.records import Finding, Side


class Findings:
    """Torques, effects and residuals are (blocks, sensed joints)."""

    def __init__(self, fit: Fit, noise: Array, robot_file: str, log_file: str) -> None:
        self._fit, self._noise, self._joints = fit, noise, fit.terms.joints
        self._robot_file, self._log_file = robot_file, log_file
        self._measured = fit.terms.measured(fit.delay)
        self._torque = fit.torque(fit.values)
        self._peaks = np.maximum(np.abs(self._measured).max(axis=0), fit.least_peaks)
        self.residuals = self._measured - self._torque

    def in_noise(self, residuals: Array) -> Array:
        """Each joint's RMS on the worse part of the log, in units of its noise."""
        first, held_out = (rms(residuals[blocks]) for blocks in self._fit.halves)
        return np.asarray(np.maximum(first, held_out) / self._noise)

    def all(self) -> list[Finding]:
        found = list(map(self._of_reversal, sorted(self._fit.reversed)))
        for cause in self._fit.causes:
            if cause.zeroed:
                found += self._of_absence(cause)
            elif cause.kind is not Kind.PAYLOAD_INERTIA:
                found.append(self._of(cause))
        return found

    def _of_reversal(self, joint: int) -> Finding:
        fit = self._fit
        as_written = fit.terms.means(fit.reversed - {joint})
        effect = (fit.means.values - as_written.values)[..., Term.MODEL]
        return self._finding(Kind.REVERSED, wording.of_reversal(self._joints[joint]), effect)

    def _of(self, cause: Cause) -> Finding:
        fit = self._fit
        value = float(fit.values[cause.places[0]])
        uncertainty = float(fit.uncertainties[cause.places[0]])
        if cause.kind is Kind.PAYLOAD:
            payload = fit.payloads[cause.where]
            words = wording.of_payload(payload, fit)
            effect = self._effect_of(payload.places)
        elif cause.kind is Kind.DELAY:
            words = wording.of_delay(value, uncertainty)
            effect = fit.terms.measured(0.0) - self._measured
        else:
            words = wording.of_joint(cause.kind, self._joints[cause.where], value, uncertainty)
            effect = self._effect_of(list(cause.places))
        finding = self._finding(cause.kind, words, effect)
        if rivals := equally_good(fit.first_part, fit.causes, cause):
            others = join_names((name_of(rival, fit) for rival in rivals), 3)
            doubt = f"On this motion, {name_of(cause, fit)} could instead be {others}."
            finding = _with_doubt(finding, doubt)
        if uncertainty < abs(value):
            return replace(finding, value=value, uncertainty=uncertainty)
        if cause.kind is Kind.PAYLOAD:  # its mass is as written, and lies elsewhere
            return finding
        doubt = f"At {finding.subject} its value is not determined."
        return replace(_with_doubt(finding, doubt), unit=None)

    def _of_absence(self, cause: Cause) -> list[Finding]:
        """Its value is that of the joint where it matters most."""
        fit = self._fit
        fitted = {place for other in fit.causes for place in other.places}
        places = [place for place in cause.zeroed if place not in fitted]
        if not places:
            return []
        indices = list(map(fit.candidates.of_kind(cause.kind).index, places))
        effect = self._effect_of(places)
        joint = self._joints[max(indices, key=lambda index: np.abs(effect[:, index]).max())]
        value = -float(getattr(joint, JOINT_VALUES[cause.kind]))
        change = fit.values - self._values_without(places)
        uncertainty = -value * SIGMAS * fit.first_part.doubt_of_scale(fit.causes, change)
        words = wording.of_joint(cause.kind, joint, value, uncertainty)._replace(
            remedy=f"Leave their {cause.kind} out, for torques like these",
            slip=f"The log shows none of the file's {cause.kind}, as when torque is sensed on the "
            "link's side of the gears.",
        )
        names = [self._joints[index].name for index in indices]
        finding = replace(
            self._finding(cause.kind, words, effect),
            subject=f"joints {join_names(names, 12)}",
            parts=[f"joint {name}" for name in names],
            value=value,
            uncertainty=uncertainty,
        )
        return [finding]

    def _values_without(self, places: slice | list[int]) -> Array:
        values = self._fit.values.copy()
        values[places] = 0.0
        return values

    def _effect_of(self, places: slice | list[int]) -> Array:
        return np.asarray(self._torque - self._fit.torque(self._values_without(places)))

    def _finding(self, kind: Kind, words: Wording, effect: Array) -> Finding:
        subject, file, line = "log", self._robot_file, None
        if part := words.part:
            subject = f"{type(part).__name__.lower()} {part.name}"
            file = str(part.file or file)
            line = part.line
        largest = np.abs(effect[self._fit.usable]).max(axis=0)
        shares = largest / self._peaks
        joint = int(largest.argmax())
        return Finding(
            cause=kind.value,
            engine="log",
            subject=subject,
            error_before=float(self.in_noise(self.residuals + effect).max()),
            error_after=float(self.in_noise(self.residuals).max()),
            remedy=words.remedy,
            explanation=words.slip or WORDS[kind],
            slip=words.slip,
            file=file,
            line=line,
            blame="file",
            fails=True,
            parts=[subject],
            sides=[Side(file, line, words.in_file), Side(self._log_file, None, words.in_log)],
            unit=words.unit,
            torque=float(largest[joint]),
            torque_unit=self._joints[joint].torque_unit,
            joint=self._joints[joint].name,
            share=float(shares[joint]),
            worst_share=float(shares.max()),
            worst_joint=self._joints[int(shares.argmax())].name,
        )


def _with_doubt(finding: Finding, doubt: str) -> Finding:
    words = f"{finding.explanation} {doubt}"
    return replace(finding, explanation=words, slip=words)
