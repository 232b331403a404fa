"""One fitted cause in words: what the file says, what the log shows, and what to do."""

import math
from typing import NamedTuple

import numpy as np

from harness.diagnosis.log.causes import JOINT_VALUES, Cause, Kind
from harness.diagnosis.log.fitting import Fit, Payload
from harness.diagnosis.log.regressor import FIRST_MOMENTS
from harness.diagnosis.log.selection import SIGMAS
from harness.model.parts import Joint, Link

_NO_PLACE = 0.5  # of the robot's reach: a centre as uncertain as this is not quoted


class Wording(NamedTuple):
    part: Joint | Link | None  # None for the log as a whole
    in_file: str
    in_log: str
    remedy: str
    unit: str | None = None
    slip: str | None = None  # what has happened, if we can say more than the cause's usual words


def plus_or_minus(value: float, uncertainty: float) -> str:
    """To the uncertainty's second digit, which is rounded up."""
    places = int(np.clip(1 - math.floor(math.log10(max(uncertainty, 1e-300))), 0, 9))
    shown = math.ceil(uncertainty * 10**places) / 10**places
    return f"{round(value, places) + 0.0:.{places}f} +/- {shown:.{places}f}"


def name_of(cause: Cause, fit: Fit) -> str:
    if cause.kind in (Kind.PAYLOAD, Kind.DELAY):
        return f"a {cause.kind}"
    if cause.zeroed:
        return f"no {cause.kind} at all"
    return f"{cause.kind} at {fit.terms.joints[cause.where].name}"


def of_reversal(joint: Joint) -> Wording:
    return Wording(joint, "axis as written", "the opposite direction", "Reverse its axis")


def of_delay(seconds: float, uncertainty: float) -> Wording:
    late = f"torques {plus_or_minus(1e3 * seconds, 1e3 * uncertainty)} ms late"
    return Wording(None, "no delay", late, "Stamp both with one clock, or shift them", "s")


def of_joint(kind: Kind, joint: Joint, change: float, uncertainty: float) -> Wording:
    unit = {
        Kind.DAMPING: f"{joint.torque_unit} s/{joint.position_unit}",
        Kind.ARMATURE: "kg" if joint.prismatic else "kg m^2",
        Kind.GAIN: "",
    }.get(kind, joint.torque_unit)
    word = kind.removeprefix("torque-")
    if kind in JOINT_VALUES:
        written = getattr(joint, JOINT_VALUES[kind])
        remedy = f"Set its {word} to {written + change:.3g} {unit}"
    else:
        written = 1.0 if kind is Kind.GAIN else 0.0
        remedy = "Calibrate the torque's sensor, or correct the log"
    in_file = f"{word} {written:g} {unit}"
    in_log = f"{word} {plus_or_minus(written + change, uncertainty)} {unit}"
    return Wording(joint, in_file.strip(), in_log.strip(), remedy, unit)


def of_payload(payload: Payload, fit: Fit) -> Wording:
    links = fit.terms.robot.links
    link = links[payload.tool.link]
    mass = fit.values[payload.places][0]
    uncertainty = fit.uncertainties[payload.places][0]
    if abs(mass) > uncertainty:
        more = "more" if mass > 0 else "less"
        amount = f"{plus_or_minus(abs(mass), uncertainty)} kg {more}"
        in_log = f"{amount}, at {_centre(payload, fit)} mm in {link.name}"
        slip = f"At {link.name} the real arm carries {abs(mass):.3g} kg {more} than its file."
    else:
        in_log = f"{plus_or_minus(mass, uncertainty)} kg more: the mass at its end lies elsewhere"
        slip = None
    if payload.absent is None:
        remedy = "Add it to the file, or take it off the arm"
        if mass < 0:
            remedy = "Take it out of the file's last links"
        return Wording(link, "no payload", in_log, remedy, "kg", slip)
    absent = links[payload.absent]
    in_file = f"{absent.name} and all on it weigh {payload.tool.part(payload.absent).mass:.3g} kg"
    slip = (
        f"The real arm seems to have no {absent.name}: it lacks {abs(mass):.2g} kg, which is "
        f"what the file's {absent.name} weighs, and at its place. Look whether it is fitted."
    )
    return Wording(absent, in_file, in_log, f"Remove {absent.name} from the file", "kg", slip)


def _centre(payload: Payload, fit: Fit) -> str:
    """In millimetres. It is the first moment over the mass, and has the uncertainty of both."""
    mass, *moment = fit.values[payload.places][:FIRST_MOMENTS]
    centre = np.array(moment) / mass
    slopes = np.column_stack([-centre, np.eye(3)]) / mass
    covariance = fit.covariance[payload.places, payload.places][:FIRST_MOMENTS, :FIRST_MOMENTS]
    uncertainties = SIGMAS * np.sqrt(np.diag(slopes @ covariance @ slopes.T))
    coordinates = []
    for axis, value, uncertainty in zip("xyz", centre, uncertainties, strict=True):
        is_known = uncertainty < _NO_PLACE * fit.terms.robot.reach
        said = plus_or_minus(1e3 * value, 1e3 * uncertainty) if is_known else "unknown"
        coordinates.append(f"{axis} {said}")
    return ", ".join(coordinates)
