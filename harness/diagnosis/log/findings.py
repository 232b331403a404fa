"""A fit in words: each cause with its value and size, and what the motion cannot determine."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from harness.diagnosis.log import causes as kinds
from harness.diagnosis.log.causes import Cause
from harness.diagnosis.log.fitting import Fit, Payload
from harness.diagnosis.log.regression import rms
from harness.diagnosis.log.selection import SIGMAS, equally_good, without
from harness.diagnosis.log.terms import FRICTION, MODEL
from harness.errors import listed
from harness.model.frames import Array
from harness.model.parts import Joint, Link
from harness.results import Finding, Side

_ALIKE = 0.95  # of one cause's effect that another can imitate
_NO_PLACE = 0.5  # of the robot's reach: a centre as uncertain as this is not quoted


def plus_or_minus(value: float, uncertainty: float) -> str:
    """To the uncertainty's second digit, which is rounded up."""
    places = int(np.clip(1 - math.floor(math.log10(max(uncertainty, 1e-300))), 0, 9))
    shown = math.ceil(uncertainty * 10**places) / 10**places
    return f"{round(value, places) + 0.0:.{places}f} +/- {shown:.{places}f}"


class Findings:
    def __init__(self, fit: Fit, noise: Array, labels: tuple[str, str]) -> None:
        """`labels` are the robot's file and the log."""
        self._fit, self._noise, self._labels = fit, noise, labels
        robot = self._robot = fit.terms.robot
        self._joints = [robot.moving_joints[joint] for joint in fit.terms.motion.sensed]
        self._measured = fit.terms.measured(float(fit.values[-1]))
        self._torque = fit.torque(fit.values)
        self._peaks = np.maximum(np.abs(self._measured).max(axis=0), fit.least_peaks)

    def in_noise(self, residuals: Array) -> Array:
        """Each joint's RMS on the worse part of the log, in units of its noise."""
        first, usable = np.arange(len(residuals)) < self._fit.terms.split, self._fit.usable
        return np.asarray(
            np.maximum(*(rms(residuals[usable & own]) for own in (first, ~first))) / self._noise
        )

    @property
    def left(self) -> Array:
        return np.asarray(self._measured - self._torque)

    def all(self) -> list[Finding]:
        fit, found = self._fit, []
        for joint in sorted(fit.reversed):
            model = fit.terms.means(fit.reversed - {joint}).values[..., MODEL]
            sides = ("axis as written", "the opposite direction")
            finding = self._finding(kinds.REVERSED, self._joints[joint], sides, "Reverse its axis")
            found.append(self._sized(finding, fit.means.values[..., MODEL] - model))
        for cause in fit.causes:
            if cause.zeroed:
                found += self._absence(cause)
            elif cause.kind != kinds.PAYLOAD_INERTIA:
                found.append(self._of(cause))
        return found

    def _finding(
        self, kind: str, part: Joint | Link | None, values: tuple[str, str], remedy: str
    ) -> Finding:
        subject = f"{type(part).__name__.lower()} {part.name}" if part else "log"
        file, line = (
            (str(part.file or self._labels[0]), part.line) if part else (self._labels[0], None)
        )
        sides = [Side(file, line, values[0]), Side(self._labels[1], None, values[1])]
        return Finding(
            kind, "log", subject, None, None, remedy, kinds.WORDS[kind], file, line,
            blame="file", parts=[subject], sides=sides, fails=True,
        )  # fmt: skip

    def _sized(self, finding: Finding, effect: Array) -> Finding:
        largest = np.abs(effect[self._fit.usable]).max(axis=0)
        shares, joint = largest / self._peaks, int(largest.argmax())
        return replace(
            finding,
            error_before=float(self.in_noise(self.left + effect).max()),
            error_after=float(self.in_noise(self.left).max()),
            torque=float(largest[joint]),
            torque_unit=self._joints[joint].torque_unit,
            joint=self._joints[joint].name,
            share=float(shares[joint]),
            worst_share=float(shares.max()),
            worst_joint=self._joints[int(shares.argmax())].name,
        )

    def _of(self, cause: Cause) -> Finding:
        fit, place = self._fit, cause.places[0]
        value, uncertainty, rest = (
            float(fit.values[place]),
            float(fit.uncertainties[place]),
            fit.values.copy(),
        )
        rest[fit.payloads[cause.where].places if cause.kind == kinds.PAYLOAD else place] = 0.0
        effect = self._torque - fit.torque(rest)
        if cause.kind == kinds.PAYLOAD:
            finding = self._payload(fit.payloads[cause.where])
        elif cause.kind == kinds.DELAY:
            effect = fit.terms.measured(0.0) - self._measured
            sides = ("no delay", f"torques {plus_or_minus(1e3 * value, 1e3 * uncertainty)} ms late")
            finding = self._finding(
                cause.kind, None, sides, "Stamp both with one clock, or shift them"
            )
            finding = replace(finding, unit="s")
        else:
            finding = self._of_joint(cause.kind, self._joints[cause.where], value, uncertainty)
        if rivals := equally_good(fit.first_part, fit.causes, cause):
            doubt = (
                f"On this motion, {self._name(cause)} could instead be "
                + listed(map(self._name, rivals), 3)
                + "."
            )
            finding = replace(finding, slip=f"{finding.slip or finding.explanation} {doubt}")
        finding = replace(finding, explanation=finding.slip or finding.explanation)
        if uncertainty < abs(value):
            finding = replace(finding, value=value, uncertainty=uncertainty)
        elif cause.kind != kinds.PAYLOAD:
            doubt = f"{finding.explanation} At {finding.subject} its value is not determined."
            finding = replace(finding, slip=doubt, explanation=doubt, unit=None)
        return self._sized(finding, effect)

    def _absence(self, cause: Cause) -> list[Finding]:
        """Its value is that of the joint where it matters most."""
        fit, own = self._fit, [place for one in self._fit.causes for place in one.places]
        places = [place for place in cause.zeroed if place not in own]
        if not places:
            return []
        joints = [self._joints[fit.candidates.of_kind(cause.kind).index(one)] for one in places]
        rest = fit.values.copy()
        rest[places] = 0.0
        effect = self._torque - fit.torque(rest)
        joint = max(joints, key=lambda one: np.abs(effect[:, self._joints.index(one)]).max())
        value = -float(getattr(joint, cause.kind))
        uncertainty = -value * SIGMAS * fit.first_part.doubt_of_scale(fit.causes, fit.values - rest)
        slip = (
            f"The log shows none of the file's {cause.kind}, as when torque is sensed on the "
            "link's side of the gears."
        )
        finding = replace(
            self._of_joint(cause.kind, joint, value, uncertainty),
            subject=f"joints {listed((one.name for one in joints), 12)}",
            parts=[f"joint {one.name}" for one in joints],
            remedy=f"Leave their {cause.kind} out, for torques like these",
            explanation=slip,
            slip=slip,
        )
        return [self._sized(replace(finding, value=value, uncertainty=uncertainty), effect)]

    def _of_joint(self, kind: str, joint: Joint, value: float, uncertainty: float) -> Finding:
        torque = joint.torque_unit
        unit = {
            "damping": f"{torque} s/{joint.position_unit}",
            "armature": "kg" if joint.prismatic else "kg m^2",
            kinds.GAIN: "",
        }.get(kind, torque)
        own = (
            float(kind == kinds.GAIN)
            if kind in (kinds.GAIN, kinds.OFFSET)
            else getattr(joint, kind)
        )
        word, found = kind.removeprefix("torque-"), plus_or_minus(own + value, uncertainty)
        sides = (f"{word} {own:g} {unit}".strip(), f"{word} {found} {unit}".strip())
        remedy = f"Set its {word} to {own + value:.3g} {unit}"
        if kind in (kinds.GAIN, kinds.OFFSET):
            remedy = "Calibrate the torque's sensor, or correct the log"
        return replace(self._finding(kind, joint, sides, remedy), unit=unit)

    def _payload(self, payload: Payload) -> Finding:
        fit, link = self._fit, self._robot.links[payload.tool.link]
        (mass, *moment), uncertainty = (
            fit.values[payload.places][:4],
            fit.uncertainties[payload.places][0],
        )
        said, slip = f"{plus_or_minus(mass, uncertainty)} kg more", None
        if abs(mass) > uncertainty:
            centre = np.array(moment) / mass
            slopes = np.column_stack([-centre, np.eye(3)]) / mass
            covariance = fit.covariance[payload.places, payload.places][:4, :4]
            doubts = SIGMAS * np.sqrt(np.diag(slopes @ covariance @ slopes.T))
            places = (
                f"{axis} {plus_or_minus(1e3 * own, 1e3 * doubt)}"
                if doubt < _NO_PLACE * self._robot.reach
                else f"{axis} unknown"
                for axis, own, doubt in zip("xyz", centre, doubts, strict=True)
            )
            more = "more" if mass > 0 else "less"
            said = f"{plus_or_minus(abs(mass), uncertainty)} kg {more}"
            said += f", at {', '.join(places)} mm in {link.name}"
            slip = f"At {link.name} the real arm carries {abs(mass):.3g} kg {more} than its file."
        else:
            said += ": the mass at its end lies elsewhere"
        written, remedy = "no payload", "Add it to the file, or take it off the arm"
        if payload.absent is not None:
            link, weight = self._robot.links[payload.absent], payload.tool.part(payload.absent).mass
            written, remedy = (
                f"{link.name} and all on it weigh {weight:.3g} kg",
                f"Remove {link.name} from the file",
            )
            slip = (
                f"The real arm seems to have no {link.name}: it lacks {abs(mass):.2g} kg, which is "
                f"what the file's {link.name} weighs, and at its place. Look whether it is fitted."
            )
        elif mass < 0:
            remedy = "Take it out of the file's last links"
        return replace(
            self._finding(kinds.PAYLOAD, link, (written, said), remedy), unit="kg", slip=slip
        )

    def _name(self, cause: Cause) -> str:
        if cause.kind in (kinds.PAYLOAD, kinds.DELAY):
            return f"a {cause.kind}"
        if cause.zeroed:
            return f"no {cause.kind} at all"
        return f"{cause.kind} at {self._joints[cause.where].name}"

    def undetermined(self) -> Iterator[str]:
        fit, still, confused = self._fit, [], dict[str, list[str]]()
        for index, joint in enumerate(self._joints):
            if not fit.means.values[:, index, FRICTION].any():
                still.append(joint.name)
                continue
            own = [
                one
                for one in fit.candidates.all[:-1]
                if one.where == index and len(one.places) == 1
            ]
            pairs = itertools.combinations(own, 2)
            alike = {
                one for pair in pairs if fit.first_part.likeness(*pair) > _ALIKE for one in pair
            }
            if alike:
                confused.setdefault(", ".join(one.kind for one in own if one in alike), []).append(
                    joint.name
                )
        if still:
            yield f"friction, damping and armature cannot show where nothing moves: {listed(still)}"
        if confused:
            groups = (f"{alike} at {listed(names)}" for alike, names in confused.items())
            yield f"this motion cannot tell apart: {'; '.join(groups)}"
        if fit.unconfirmed:
            names = list(map(self._name, fit.unconfirmed))
            yield f"fitted, but not borne out by the held-out part: {listed(names)}"
        yield from self._least_seen()

    def _least_seen(self) -> Iterator[str]:
        """A payload is the likeliest cause, so say how large one could have gone unseen."""
        fit = self._fit
        for cause in fit.candidates.all:
            if cause.kind == kinds.PAYLOAD and cause not in fit.causes:
                variance = fit.first_part.covariance([*without(fit.causes, cause), cause])
                unseen = 2 * SIGMAS * math.sqrt(variance[cause.places[0], cause.places[0]])
                where = self._robot.links[fit.terms.tools[cause.where]].name
                if unseen < self._robot.moving_mass:
                    yield f"a payload under about {unseen:.1g} kg at {where} would not show"
                else:
                    yield f"this motion cannot weigh a payload at {where}"
