"""Say which mistakes a user's function makes, by making them in ours.

Whatever the function computes, its answers are first put as "these states need these torques".
A mistake is named only if a model that makes it reproduces them all.
"""

from typing import NamedTuple, cast

import numpy as np

from harness.cases.measure import joint_scales, scaled_error
from harness.cases.states import States
from harness.diagnosis.fitting import Change, Fit, Fitter
from harness.diagnosis.inertia_regressor import RegressorBackend
from harness.diagnosis.own_code.imitation import Imitation
from harness.diagnosis.own_code.mistake import Mistake
from harness.diagnosis.own_code.mistakes import mistakes_for
from harness.dynamics.rne import NewtonEuler
from harness.model.frames import Array
from harness.model.robot import Robot

# Single precision rounds to 6e-8 of the largest torque, and a joint's peak may be 1e-3 of that.
SINGLE_PRECISION = 1e-4
_ROUNDED_INSIDE = 3e-6  # as much as rounding leaves where only the result is double
_MOST_ALTERNATIVES = 8


class Observed(NamedTuple):
    states: States
    torques: Array
    single: str  # what shows that the function works in single precision, if anything does


def explain(robot: Robot, observed: Observed, tolerance: float) -> str:
    right = Imitation(robot.rigid_body_only())
    scales = joint_scales(observed.torques)

    def residuals(imitation: Imitation) -> Array:
        return np.asarray(
            (imitation.torques(observed.states, RegressorBackend) - observed.torques) / scales
        )

    def error_of(imitation: Imitation) -> float:
        ours = imitation.torques(observed.states, NewtonEuler)
        return scaled_error(ours, observed.torques, scales).size

    if observed.single:
        tolerance = max(tolerance, SINGLE_PRECISION)
        if error_of(right) <= tolerance:
            return (
                "cause: it computes in single precision. Confirmed: "
                f"{observed.single}, and it is within {error_of(right):.0e}. Use float64, or pass "
                f"tolerance={SINGLE_PRECISION:g}"
            )
    fitter = Fitter(right, residuals, tolerance)
    fits = fitter.simplest(mistakes_for(right.robot))
    fits = [
        fit for fit in fits if fit.values and error_of(fitter.model_with(fit.values)) <= tolerance
    ]
    if not fits:
        words = "none of the usual mistakes reproduces this"
        if error_of(right) < _ROUNDED_INSIDE:
            words += "; its size is that of single precision, or of rounded constants, within it"
        return words
    left = max(error_of(fitter.model_with(fit.values)) for fit in fits)
    single = ", and it computes in single precision" if observed.single else ""
    if len(fits := _distinct(fits)) == 1:
        return (
            f"cause: {_told(fitter.determined_values(fits[0]))}{single}. "
            f"Confirmed: a model that does so matches yours to {left:.0e}"
        )
    # Each would need its own value, so the data determine none of them.
    options = [
        _told({key: own * np.nan for key, own in fit.values.items()}) + single for fit in fits
    ]
    if (more := len(options) - _MOST_ALTERNATIVES) > 0:
        options[_MOST_ALTERNATIVES:] = [f"{more} more"]
    heading = f"cause: one of these, which fit equally. Each matches yours to {left:.0e}:"
    return "\n    ".join([heading, *options])


def _distinct(fits: list[Fit]) -> list[Fit]:
    """One of each kind, since a wrong length and a wrong offset of one link are one mistake."""
    kinds: dict[frozenset[object], Fit] = {}
    for fit in sorted(fits, key=lambda fit: sum(change.size for change in fit.values)):
        own = (change.kind if change.size and change.kind else change for change in fit.values)
        kinds.setdefault(frozenset(own), fit)
    return list(kinds.values())


def _told(values: dict[Change, Array]) -> str:
    own = cast("dict[Mistake, Array]", values)
    return ", and ".join(mistake.told(own[mistake]) for mistake in sorted(own, key=_order))


def _order(mistake: Mistake) -> tuple[bool, bool]:
    return mistake.kind != "convention", mistake.kind != "gravity"
