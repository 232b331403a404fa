"""Describe one fitted cause: what the file says, what the log shows, and what to do."""

import math
from typing import NamedTuple

import numpy as np

from harness.causes.definition import Cause
from harness.diagnosis.log.candidates import JOINT_VALUES, Candidate
from harness.diagnosis.log.causes import (
    ARMATURE,
    DAMPING,
    DELAY,
    PAYLOAD,
    TORQUE_GAIN,
    TORQUE_OFFSET,
)
from harness.diagnosis.log.fitting import Fit, Payload
from harness.diagnosis.log.regressor import FIRST_MOMENTS
from harness.diagnosis.log.selection import SIGMAS
from harness.model.parts import Joint, Link

_MAX_CENTRE_UNCERTAINTY = 0.5  # of the robot's reach: a centre as uncertain as this is not quoted


class Description(NamedTuple):
    """The texts of one finding."""

    part: Joint | Link | None  # None for the log as a whole
    in_file: str
    in_log: str
    remedy: str = ""  # if it is more specific than the cause's
    unit: str | None = None
    explanation: str | None = None  # likewise


def plus_or_minus(value: float, uncertainty: float) -> str:
    """Format a value to the second digit of its uncertainty, which is rounded up."""
    decimals = int(np.clip(1 - math.floor(math.log10(max(uncertainty, 1e-300))), 0, 9))
    shown = math.ceil(uncertainty * 10**decimals) / 10**decimals
    return f"{round(value, decimals) + 0.0:.{decimals}f} +/- {shown:.{decimals}f}"


def candidate_name(candidate: Candidate, fit: Fit) -> str:
    """Return a short name for use in a sentence, such as "friction at elbow"."""
    if candidate.cause in (PAYLOAD, DELAY):
        return f"a {candidate.cause}"
    if candidate.zeroed:
        return f"no {candidate.cause} at all"
    return f"{candidate.cause} at {fit.terms.joints[candidate.where].name}"


def describe_reversal(joint: Joint) -> Description:
    """Describe a joint that the log measures in the opposite direction."""
    return Description(joint, "axis as written", "the opposite direction")


def describe_delay(seconds: float, uncertainty: float) -> Description:
    """Describe a delay of the torques."""
    late = f"torques {plus_or_minus(1e3 * seconds, 1e3 * uncertainty)} ms late"
    return Description(None, "no delay", late, unit="s")


def describe_joint_value(
    cause: Cause, joint: Joint, change: float, uncertainty: float
) -> Description:
    """Describe a change to a joint's friction, damping, armature, torque offset or gain."""
    unit = {
        DAMPING: f"{joint.torque_unit} s/{joint.position_unit}",
        ARMATURE: "kg" if joint.prismatic else "kg m^2",
        TORQUE_GAIN: "",
    }.get(cause, joint.torque_unit)
    name = {TORQUE_OFFSET: "offset", TORQUE_GAIN: "gain"}.get(cause, cause.id)
    if cause in JOINT_VALUES:
        written = getattr(joint, JOINT_VALUES[cause])
        remedy = f"Set its {name} to {written + change:.3g} {unit}"
    else:
        written = 1.0 if cause is TORQUE_GAIN else 0.0
        remedy = cause.remedy
    in_file = f"{name} {written:g} {unit}"
    in_log = f"{name} {plus_or_minus(written + change, uncertainty)} {unit}"
    return Description(joint, in_file.strip(), in_log.strip(), remedy, unit)


def describe_payload(payload: Payload, fit: Fit) -> Description:
    """Describe extra or missing mass, and name the link that the arm seems to lack, if any."""
    links = fit.terms.robot.links
    link = links[payload.tool.link]
    mass = fit.values[payload.indices][0]
    uncertainty = fit.uncertainties[payload.indices][0]
    if abs(mass) > uncertainty:
        more = "more" if mass > 0 else "less"
        amount = f"{plus_or_minus(abs(mass), uncertainty)} kg {more}"
        in_log = f"{amount}, at {_describe_centre(payload, fit)} mm in {link.name}"
        explanation = (
            f"At {link.name} the real arm carries {abs(mass):.3g} kg {more} than its file."
        )
    else:
        in_log = f"{plus_or_minus(mass, uncertainty)} kg more: only the centre of mass differs"
        explanation = None
    if payload.absent is None:
        remedy = "Add it to the file, or take it off the arm"
        if mass < 0:
            remedy = "Take it out of the file's last links"
        return Description(link, "no payload", in_log, remedy, "kg", explanation)
    absent = links[payload.absent]
    in_file = (
        f"{absent.name} and its children weigh {payload.tool.part(payload.absent).mass:.3g} kg"
    )
    explanation = (
        f"The real arm seems to have no {absent.name}: it lacks {abs(mass):.2g} kg, which is "
        f"what the file's {absent.name} weighs, at the same position. Check whether it is mounted."
    )
    return Description(
        absent, in_file, in_log, f"Remove {absent.name} from the file", "kg", explanation
    )


def _describe_centre(payload: Payload, fit: Fit) -> str:
    """Format the centre in mm. It is the first moment over the mass, and both are uncertain."""
    mass, *moment = fit.values[payload.indices][:FIRST_MOMENTS]
    centre = np.array(moment) / mass
    jacobian = np.column_stack([-centre, np.eye(3)]) / mass
    covariance = fit.covariance[payload.indices, payload.indices][:FIRST_MOMENTS, :FIRST_MOMENTS]
    uncertainties = SIGMAS * np.sqrt(np.diag(jacobian @ covariance @ jacobian.T))
    coordinates = []
    for axis, value, uncertainty in zip("xyz", centre, uncertainties, strict=True):
        is_known = uncertainty < _MAX_CENTRE_UNCERTAINTY * fit.terms.robot.reach
        text = plus_or_minus(1e3 * value, 1e3 * uncertainty) if is_known else "unknown"
        coordinates.append(f"{axis} {text}")
    return ", ".join(coordinates)
