"""Which causes a regression needs."""

import math

import numpy as np

from harness.diagnosis.log.causes import Cause, Kind
from harness.diagnosis.log.regression import Regression
from harness.diagnosis.search import prune
from harness.model.frames import Array

SIGMAS = 3.0  # in a stated uncertainty
# A cause must take this much off the misfit: four standard deviations, and more for more numbers.
# Noise alone then gives one of fifty candidates in 0.3% of logs, before the held-out part is asked.
_PRICE, _PRICE_OF_A_FURTHER_NUMBER = 16.0, 3.0
# A gain near -1 explains any joint by ignoring its model, so a large one must earn more.
_LARGE_GAIN, _PRICE_OF_A_LARGE_GAIN = 0.5, 100.0
_CONFIRMED = 2.0  # off the misfit of the held-out part
_AS_GOOD = 4.0  # two standard deviations


def _is_whole(causes: list[Cause]) -> bool:
    carried = {cause.where for cause in causes if cause.kind is Kind.PAYLOAD}
    return all(cause.where in carried for cause in causes if cause.kind is Kind.PAYLOAD_INERTIA)


def without(causes: list[Cause], cause: Cause) -> list[Cause]:
    """A payload's inertia goes with it."""
    going = {cause.kind, Kind.PAYLOAD_INERTIA} if cause.kind is Kind.PAYLOAD else {cause.kind}
    return [one for one in causes if not (one.kind in going and one.where == cause.where)]


def _cost(regression: Regression, causes: list[Cause]) -> float:
    if not _is_whole(causes):
        return math.inf
    values, cost = regression.solve(causes)
    for cause in causes:
        cost += _PRICE + _PRICE_OF_A_FURTHER_NUMBER * len(cause.places[1:])
        if cause.kind is Kind.GAIN and abs(values[cause.places[0]]) > _LARGE_GAIN:
            cost += _PRICE_OF_A_LARGE_GAIN
    return cost


def cheapest(regression: Regression, start: list[Cause]) -> list[Cause]:
    """Searched for from `start`, and from all candidates by taking away the unlikeliest first."""
    every = regression.candidates.all

    def suffices(rest: list[Cause], spared: list[Cause]) -> bool:
        return _cost(regression, rest) <= _cost(regression, [*rest, *spared])

    # Gains together can imitate a payload, and then no single change leads back to it.
    plain = [cause for cause in every if cause.kind not in (Kind.GAIN, Kind.DELAY)]
    pruned = [prune(own, ([one] for one in reversed(own)), suffices) for own in (plain, every)]
    found = [_improved(regression, own) for own in (start, *pruned)]
    return min(found, key=lambda causes: round(_cost(regression, causes), 6))


def _improved(regression: Regression, causes: list[Cause]) -> list[Cause]:
    """Add, drop or exchange one cause at a time, while that pays."""
    every = regression.candidates.all
    while True:
        now = _cost(regression, causes)
        moves = [without(causes, cause) for cause in causes]
        moves += [[*causes, cause] for cause in every if cause not in causes]
        if min(_cost(regression, move) for move in moves) > now - 1e-6:
            moves += [
                [*without(causes, gone), new]
                for gone in causes
                for new in _rivals(gone, causes, every)
            ]
        best = min(moves, key=lambda move: round(_cost(regression, move), 6))
        if _cost(regression, best) > now - 1e-5:
            return [cause for cause in every if cause in causes]
        causes = best


def _rivals(cause: Cause, chosen: list[Cause], every: list[Cause]) -> list[Cause]:
    """Those not chosen that act on a joint which this one does."""
    everywhere = (Kind.PAYLOAD, Kind.PAYLOAD_INERTIA, Kind.DELAY)
    return [
        one
        for one in every
        if one not in chosen
        and (
            one.where == cause.where
            or any(either.kind in everywhere or either.zeroed for either in (one, cause))
        )
    ]


def equally_good(regression: Regression, causes: list[Cause], cause: Cause) -> list[Cause]:
    """Those that could take its place."""
    rest = without(causes, cause)
    misfit = regression.solve(causes).misfit
    rivals = (
        one
        for one in _rivals(cause, causes, regression.candidates.all)
        if one.places and one.kind is not Kind.PAYLOAD_INERTIA
    )
    return [
        rival for rival in rivals if regression.solve([*rest, rival]).misfit < misfit + _AS_GOOD
    ]


def _standing(values: Array, covariance: Array) -> float:
    """The square of how many standard deviations they lie from zero."""
    scale = np.sqrt(np.diag(covariance))
    weights = np.linalg.pinv(covariance / np.outer(scale, scale))
    return float(values / scale @ weights @ (values / scale)) if len(values) else math.inf


def confirmed(causes: list[Cause], first_part: Regression, held_out: Regression) -> list[Cause]:
    """Drop, the weakest first, each that the other part or its uncertainty does not bear out."""
    while causes:
        values = first_part.solve(causes).values
        covariance = first_part.covariance(causes)
        margins = {}
        for cause in causes:
            rest = without(causes, cause)
            otherwise = first_part.solve(rest).values
            gain = held_out.misfit(otherwise) - held_out.misfit(values)
            places = [place for cause in causes if cause not in rest for place in cause.places]
            # Without it, its numbers are zero, unless another cause takes the file's away.
            change = values - otherwise if any(other.zeroed for other in rest) else values
            standing = _standing(change[places], covariance[np.ix_(places, places)])
            margins[cause] = min(gain / _CONFIRMED, standing / SIGMAS**2)
        if margins[weakest := min(margins, key=margins.__getitem__)] >= 1:
            break
        causes = without(causes, weakest)
    return causes
