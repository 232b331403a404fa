"""Report a fit's causes as findings, each with its value and its size."""

from dataclasses import replace

import numpy as np

from harness.causes.definition import Cause
from harness.diagnosis.log import descriptions
from harness.diagnosis.log.candidates import JOINT_VALUES, PAYLOAD_INERTIA, Candidate
from harness.diagnosis.log.causes import DELAY, JOINT_DIRECTION, PAYLOAD
from harness.diagnosis.log.descriptions import Description, candidate_name
from harness.diagnosis.log.fitting import Fit
from harness.diagnosis.log.regression import rms
from harness.diagnosis.log.selection import SIGMAS, equally_good_candidates
from harness.diagnosis.log.terms import Term
from harness.errors import join_names
from harness.model.frames import Array
from harness.results.records import Finding, Side


class Findings:
    """Builds the findings of one fit.

    Torques, effects and residuals are (blocks, sensed joints).
    """

    def __init__(self, fit: Fit, noise: Array, robot_file: str, log_file: str) -> None:
        self._fit, self._noise, self._joints = fit, noise, fit.terms.joints
        self._robot_file, self._log_file = robot_file, log_file
        self._measured = fit.terms.measured(fit.delay)
        self._torque = fit.torque(fit.values)
        self._peaks = np.maximum(np.abs(self._measured).max(axis=0), fit.min_peaks)
        self.residuals = self._measured - self._torque

    def rms_over_noise(self, residuals: Array) -> Array:
        """Return each joint's RMS on the worse half of the log, divided by its noise."""
        first, held_out = (rms(residuals[blocks]) for blocks in self._fit.halves)
        return np.asarray(np.maximum(first, held_out) / self._noise)

    def all(self) -> list[Finding]:
        """Return a finding for each reversed joint and each confirmed cause."""
        findings = list(map(self._reversal_finding, sorted(self._fit.reversed)))
        for candidate in self._fit.chosen:
            if candidate.zeroed:
                findings += self._absence_findings(candidate)
            elif candidate.cause is not PAYLOAD_INERTIA:
                findings.append(self._value_finding(candidate))
        return findings

    def _reversal_finding(self, joint: int) -> Finding:
        fit = self._fit
        as_written = fit.terms.means(fit.reversed - {joint})
        effect = (fit.means.values - as_written.values)[..., Term.MODEL]
        return self._finding(
            JOINT_DIRECTION, descriptions.describe_reversal(self._joints[joint]), effect
        )

    def _value_finding(self, candidate: Candidate) -> Finding:
        """Return the finding of a cause with a fitted value, which is quoted only if determined."""
        fit = self._fit
        value = float(fit.values[candidate.indices[0]])
        uncertainty = float(fit.uncertainties[candidate.indices[0]])
        if candidate.cause is PAYLOAD:
            payload = fit.payloads[candidate.where]
            description = descriptions.describe_payload(payload, fit)
            effect = self._effect_of(payload.indices)
        elif candidate.cause is DELAY:
            description = descriptions.describe_delay(value, uncertainty)
            effect = fit.terms.measured(0.0) - self._measured
        else:
            description = descriptions.describe_joint_value(
                candidate.cause, self._joints[candidate.where], value, uncertainty
            )
            effect = self._effect_of(list(candidate.indices))
        finding = self._finding(candidate.cause, description, effect)
        if alternatives := equally_good_candidates(fit.first_part, fit.chosen, candidate):
            others = join_names((candidate_name(other, fit) for other in alternatives), 3)
            caveat = f"On this motion, {candidate_name(candidate, fit)} could instead be {others}."
            finding = _with_caveat(finding, caveat)
        if uncertainty < abs(value):
            return replace(finding, value=value, uncertainty=uncertainty)
        if candidate.cause is PAYLOAD:  # the mass is as written, but its centre is not
            return finding
        caveat = f"At {finding.subject} its value is not determined."
        return replace(_with_caveat(finding, caveat), unit=None)

    def _absence_findings(self, candidate: Candidate) -> list[Finding]:
        """Report a term that the log lacks at all joints. The value is that of the worst joint."""
        fit = self._fit
        fitted = {index for other in fit.chosen for index in other.indices}
        indices = [index for index in candidate.zeroed if index not in fitted]
        if not indices:
            return []
        affected = list(map(fit.candidates.indices_of(candidate.cause).index, indices))
        effect = self._effect_of(indices)
        joint = self._joints[max(affected, key=lambda index: np.abs(effect[:, index]).max())]
        value = -float(getattr(joint, JOINT_VALUES[candidate.cause]))
        change = fit.values - self._values_without(indices)
        uncertainty = -value * SIGMAS * fit.first_part.scale_uncertainty(fit.chosen, change)
        description = descriptions.describe_joint_value(
            candidate.cause, joint, value, uncertainty
        )._replace(
            remedy=f"Leave their {candidate.cause} out, for torques like these",
            explanation=f"The log shows none of the file's {candidate.cause}, as when torque "
            "is measured on the link side of the gears.",
        )
        names = [self._joints[index].name for index in affected]
        finding = replace(
            self._finding(candidate.cause, description, effect),
            subject=f"joints {join_names(names, 12)}",
            parts=[f"joint {name}" for name in names],
            value=value,
            uncertainty=uncertainty,
        )
        return [finding]

    def _values_without(self, indices: slice | list[int]) -> Array:
        values = self._fit.values.copy()
        values[indices] = 0.0
        return values

    def _effect_of(self, indices: slice | list[int]) -> Array:
        """Return the torque that the parameters at these indices account for."""
        return np.asarray(self._torque - self._fit.torque(self._values_without(indices)))

    def _finding(self, cause: Cause, description: Description, effect: Array) -> Finding:
        """Return a finding whose size is that of `effect`, the torque that the cause explains."""
        subject, file, line = "log", self._robot_file, None
        if part := description.part:
            subject = f"{type(part).__name__.lower()} {part.name}"
            file = str(part.file or file)
            line = part.line
        largest = np.abs(effect[self._fit.usable]).max(axis=0)
        shares = largest / self._peaks
        joint = int(largest.argmax())
        return Finding(
            cause=cause.id,
            engine="log",
            subject=subject,
            error_before=float(self.rms_over_noise(self.residuals + effect).max()),
            error_after=float(self.rms_over_noise(self.residuals).max()),
            remedy=description.remedy or cause.remedy,
            explanation=description.explanation or cause.what,
            slip=description.explanation,
            file=file,
            line=line,
            blame="file",
            fails=True,
            parts=[subject],
            sides=[
                Side(file, line, description.in_file),
                Side(self._log_file, None, description.in_log),
            ],
            unit=description.unit,
            torque=float(largest[joint]),
            torque_unit=self._joints[joint].torque_unit,
            joint=self._joints[joint].name,
            share=float(shares[joint]),
            worst_share=float(shares.max()),
            worst_joint=self._joints[int(shares.argmax())].name,
        )


def _with_caveat(finding: Finding, caveat: str) -> Finding:
    explanation = f"{finding.explanation} {caveat}"
    return replace(finding, explanation=explanation, slip=explanation)
