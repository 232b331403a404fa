"""Describe what a log's motion cannot determine."""

import itertools
import math
from collections.abc import Iterator

from harness.causes.definition import Cause
from harness.diagnosis.log.candidates import JOINT_CAUSES
from harness.diagnosis.log.causes import PAYLOAD
from harness.diagnosis.log.descriptions import candidate_name
from harness.diagnosis.log.fitting import Fit
from harness.diagnosis.log.selection import SIGMAS, without
from harness.diagnosis.log.terms import Term
from harness.errors import join_names

_MIN_SIMILARITY = 0.95  # two causes are indistinguishable if one reproduces this much of the other


def undetermined_notes(fit: Fit) -> Iterator[str]:
    """Yield a note for each thing that this motion cannot show, or that was not confirmed."""
    still = []
    confused: dict[str, list[str]] = {}  # joints, by the causes that are indistinguishable there
    for index, joint in enumerate(fit.terms.joints):
        if not fit.means.values[:, index, Term.FRICTION].any():
            still.append(joint.name)
        elif causes := _similar_causes(index, fit):
            confused.setdefault(", ".join(map(str, causes)), []).append(joint.name)
    if still:
        yield f"friction, damping and armature are unknown at joints at rest: {join_names(still)}"
    if confused:
        groups = (f"{similar} at {join_names(names)}" for similar, names in confused.items())
        yield f"this motion cannot tell apart: {'; '.join(groups)}"
    if fit.unconfirmed:
        names = join_names(candidate_name(candidate, fit) for candidate in fit.unconfirmed)
        yield f"fitted, but not confirmed by the held-out part: {names}"
    yield from _undetectable_payloads(fit)


def _similar_causes(joint: int, fit: Fit) -> list[Cause]:
    at_joint = [
        candidate
        for candidate in fit.candidates.all
        if candidate.cause in JOINT_CAUSES and candidate.where == joint
    ]
    similar = set()
    for first, second in itertools.combinations(at_joint, 2):
        if fit.first_part.similarity(first, second) > _MIN_SIMILARITY:
            similar |= {first, second}
    return [candidate.cause for candidate in at_joint if candidate in similar]


def _undetectable_payloads(fit: Fit) -> Iterator[str]:
    """Say how large a payload could have been missed, since that is the most likely cause."""
    robot = fit.terms.robot
    for candidate in fit.candidates.all:
        if candidate.cause is not PAYLOAD or candidate in fit.chosen:
            continue
        covariance = fit.first_part.covariance([*without(fit.chosen, candidate), candidate])
        unseen = 2 * SIGMAS * math.sqrt(covariance.diagonal()[candidate.indices[0]])
        where = robot.links[fit.terms.tools[candidate.where]].name
        if unseen < robot.moving_mass:
            yield f"a payload under about {unseen:.1g} kg at {where} would not be detected"
        else:
            yield f"this motion cannot determine the mass of a payload at {where}"
