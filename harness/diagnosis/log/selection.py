"""Select the candidates that a regression needs, and confirm them on held-out data."""

import math

import numpy as np

from harness.diagnosis.log.candidates import PAYLOAD_INERTIA, Candidate
from harness.diagnosis.log.causes import DELAY, PAYLOAD, TORQUE_GAIN
from harness.diagnosis.log.regression import Regression
from harness.diagnosis.search import prune
from harness.model.frames import Array

SIGMAS = 3.0  # in a stated uncertainty
# A cause must lower the misfit by this much: four standard deviations, and more for each further
# parameter. Noise alone then passes one of fifty candidates in 0.3% of logs, before confirmation.
_PENALTY, _PARAMETER_PENALTY = 16.0, 3.0
# A gain near -1 explains any joint by ignoring its model, so a large gain has a larger penalty.
_LARGE_GAIN, _LARGE_GAIN_PENALTY = 0.5, 100.0
_CONFIRMED = 2.0  # by how much a cause must lower the misfit of the held-out part
_AS_GOOD = 4.0  # misfits that differ by less (two standard deviations) are equally good


def _inertias_have_payloads(chosen: list[Candidate]) -> bool:
    carried = {candidate.where for candidate in chosen if candidate.cause is PAYLOAD}
    return all(
        candidate.where in carried for candidate in chosen if candidate.cause is PAYLOAD_INERTIA
    )


def without(chosen: list[Candidate], candidate: Candidate) -> list[Candidate]:
    """Return the chosen candidates without this one. A payload's inertia is removed with it."""
    removed = (
        {candidate.cause, PAYLOAD_INERTIA} if candidate.cause is PAYLOAD else {candidate.cause}
    )
    return [
        other for other in chosen if not (other.cause in removed and other.where == candidate.where)
    ]


def _cost(regression: Regression, chosen: list[Candidate]) -> float:
    """Return the misfit, plus a penalty for each candidate."""
    if not _inertias_have_payloads(chosen):
        return math.inf
    values, cost = regression.solve(chosen)
    for candidate in chosen:
        cost += _PENALTY + _PARAMETER_PENALTY * len(candidate.indices[1:])
        if candidate.cause is TORQUE_GAIN and abs(values[candidate.indices[0]]) > _LARGE_GAIN:
            cost += _LARGE_GAIN_PENALTY
    return cost


def select_candidates(regression: Regression, start: list[Candidate]) -> list[Candidate]:
    """Return the set with the lowest cost that a local search finds.

    It starts from `start`, and also from what is left of all candidates after pruning.
    """
    candidates = regression.candidates.all

    def suffices(rest: list[Candidate], removed: list[Candidate]) -> bool:
        return _cost(regression, rest) <= _cost(regression, [*rest, *removed])

    # Gains together can imitate a payload, and then no single change leads back to it.
    plain = [candidate for candidate in candidates if candidate.cause not in (TORQUE_GAIN, DELAY)]
    pruned = [
        prune(initial, ([other] for other in reversed(initial)), suffices)
        for initial in (plain, candidates)
    ]
    results = [_local_search(regression, initial) for initial in (start, *pruned)]
    return min(results, key=lambda chosen: round(_cost(regression, chosen), 6))


def _local_search(regression: Regression, chosen: list[Candidate]) -> list[Candidate]:
    """Add, drop or exchange one candidate at a time, while that lowers the cost."""
    candidates = regression.candidates.all
    while True:
        cost = _cost(regression, chosen)
        moves = [without(chosen, candidate) for candidate in chosen]
        moves += [[*chosen, candidate] for candidate in candidates if candidate not in chosen]
        if min(_cost(regression, move) for move in moves) > cost - 1e-6:
            moves += [
                [*without(chosen, old), new]
                for old in chosen
                for new in _substitutes(old, chosen, candidates)
            ]
        best = min(moves, key=lambda move: round(_cost(regression, move), 6))
        if _cost(regression, best) > cost - 1e-5:
            return [candidate for candidate in candidates if candidate in chosen]
        chosen = best


def _substitutes(
    candidate: Candidate, chosen: list[Candidate], candidates: list[Candidate]
) -> list[Candidate]:
    """Return the candidates that are not chosen, and that affect a joint which this one affects."""
    everywhere = (PAYLOAD, PAYLOAD_INERTIA, DELAY)
    return [
        other
        for other in candidates
        if other not in chosen
        and (
            other.where == candidate.where
            or any(either.cause in everywhere or either.zeroed for either in (other, candidate))
        )
    ]


def equally_good_candidates(
    regression: Regression, chosen: list[Candidate], candidate: Candidate
) -> list[Candidate]:
    """Return the candidates that fit as well as this one in its place."""
    rest = without(chosen, candidate)
    misfit = regression.solve(chosen).misfit
    substitutes = (
        other
        for other in _substitutes(candidate, chosen, regression.candidates.all)
        if other.indices and other.cause is not PAYLOAD_INERTIA
    )
    return [
        substitute
        for substitute in substitutes
        if regression.solve([*rest, substitute]).misfit < misfit + _AS_GOOD
    ]


def _significance(values: Array, covariance: Array) -> float:
    """Return the squared Mahalanobis distance of the values from zero."""
    scale = np.sqrt(np.diag(covariance))
    weights = np.linalg.pinv(covariance / np.outer(scale, scale))
    return float(values / scale @ weights @ (values / scale)) if len(values) else math.inf


def confirm_candidates(
    chosen: list[Candidate], first_part: Regression, held_out: Regression
) -> list[Candidate]:
    """Drop, weakest first, each candidate that fails on the held-out part or is too uncertain."""
    while chosen:
        values = first_part.solve(chosen).values
        covariance = first_part.covariance(chosen)
        margins = {}
        for candidate in chosen:
            rest = without(chosen, candidate)
            values_without = first_part.solve(rest).values
            gain = held_out.misfit(values_without) - held_out.misfit(values)
            indices = [index for other in chosen if other not in rest for index in other.indices]
            # Without it, its parameters are zero, unless another candidate cancels the file's.
            change = values - values_without if any(other.zeroed for other in rest) else values
            significance = _significance(change[indices], covariance[np.ix_(indices, indices)])
            margins[candidate] = min(gain / _CONFIRMED, significance / SIGMAS**2)
        if margins[weakest := min(margins, key=margins.__getitem__)] >= 1:
            break
        chosen = without(chosen, weakest)
    return chosen
