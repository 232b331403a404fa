"""What a log's motion cannot determine, in words."""

import itertools
import math
from collections.abc import Iterator

from harness.diagnosis.log.causes import OF_ONE_JOINT, Kind
from harness.diagnosis.log.fitting import Fit
from harness.diagnosis.log.selection import SIGMAS, without
from harness.diagnosis.log.terms import Term
from harness.diagnosis.log.wording import name_of
from harness.errors import join_names

_ALIKE = 0.95  # of one cause's effect that another can imitate


def undetermined(fit: Fit) -> Iterator[str]:
    still = []
    confused: dict[str, list[str]] = {}  # joints, by the kinds that look alike there
    for index, joint in enumerate(fit.terms.joints):
        if not fit.means.values[:, index, Term.FRICTION].any():
            still.append(joint.name)
        elif kinds := _alike_at(index, fit):
            confused.setdefault(", ".join(kinds), []).append(joint.name)
    if still:
        yield f"friction, damping and armature cannot show where nothing moves: {join_names(still)}"
    if confused:
        groups = (f"{alike} at {join_names(names)}" for alike, names in confused.items())
        yield f"this motion cannot tell apart: {'; '.join(groups)}"
    if fit.unconfirmed:
        names = join_names(name_of(cause, fit) for cause in fit.unconfirmed)
        yield f"fitted, but not borne out by the held-out part: {names}"
    yield from _unseen_payloads(fit)


def _alike_at(joint: int, fit: Fit) -> list[Kind]:
    own = [one for one in fit.candidates.all if one.kind in OF_ONE_JOINT and one.where == joint]
    alike = set()
    for first, second in itertools.combinations(own, 2):
        if fit.first_part.likeness(first, second) > _ALIKE:
            alike |= {first, second}
    return [cause.kind for cause in own if cause in alike]


def _unseen_payloads(fit: Fit) -> Iterator[str]:
    """A payload is the likeliest cause, so say how large one could have gone unseen."""
    robot = fit.terms.robot
    for cause in fit.candidates.all:
        if cause.kind is not Kind.PAYLOAD or cause in fit.causes:
            continue
        covariance = fit.first_part.covariance([*without(fit.causes, cause), cause])
        unseen = 2 * SIGMAS * math.sqrt(covariance.diagonal()[cause.places[0]])
        where = robot.links[fit.terms.tools[cause.where]].name
        if unseen < robot.moving_mass:
            yield f"a payload under about {unseen:.1g} kg at {where} would not show"
        else:
            yield f"this motion cannot weigh a payload at {where}"
