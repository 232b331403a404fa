"""Name the mistakes that a user's function makes, by making them in our model.

Whatever the function computes, its results are first expressed as the torques that some states
need. A mistake is named only if a model with that mistake reproduces all of them.
"""

from typing import NamedTuple, cast

import numpy as np

from harness.cases.measure import joint_scales, scaled_error
from harness.cases.states import States
from harness.diagnosis.fitting import Change, Fit, Fitter
from harness.diagnosis.own_code.mistake import Mistake
from harness.diagnosis.own_code.mistaken_model import MistakenModel
from harness.diagnosis.own_code.mistakes import mistakes_for
from harness.diagnosis.regressor_backend import RegressorBackend
from harness.dynamics.rne import NewtonEuler
from harness.model.frames import Array
from harness.model.robot import Robot

# Single precision rounds to 6e-8 of the largest torque, and a joint's peak may be 1e-3 of that.
SINGLE_PRECISION = 1e-4
_INTERNAL_ROUNDING = 3e-6  # the error of code that uses single precision but returns double
_MAX_ALTERNATIVES = 8


class Observed(NamedTuple):
    """The user's results, as torques (samples, n) at states."""

    states: States
    torques: Array
    single: str  # the evidence that the function uses single precision, if there is any


def explain(robot: Robot, observed: Observed, tolerance: float) -> str:
    """Return the last lines of the assertion's message: the cause, or that none was found."""
    correct = MistakenModel(robot.rigid_body_only())
    scales = joint_scales(observed.torques)

    def residuals(mistaken: MistakenModel) -> Array:
        return np.asarray(
            (mistaken.torques(observed.states, RegressorBackend) - observed.torques) / scales
        )

    def error_of(mistaken: MistakenModel) -> float:
        ours = mistaken.torques(observed.states, NewtonEuler)
        return scaled_error(ours, observed.torques, scales).size

    if observed.single:
        tolerance = max(tolerance, SINGLE_PRECISION)
        if error_of(correct) <= tolerance:
            return (
                "cause: it computes in single precision. Confirmed: "
                f"{observed.single}, and it is within {error_of(correct):.0e}. "
                f"Use float64, or pass tolerance={SINGLE_PRECISION:g}"
            )
    fitter = Fitter(correct, residuals, tolerance)
    fits = fitter.simplest_fits(mistakes_for(correct.robot))
    fits = [
        fit for fit in fits if fit.values and error_of(fitter.model_with(fit.values)) <= tolerance
    ]
    if not fits:
        text = "none of the usual mistakes reproduces this"
        if error_of(correct) < _INTERNAL_ROUNDING:
            text += "; the error's size suggests single precision or rounded constants"
        return text
    error = max(error_of(fitter.model_with(fit.values)) for fit in fits)
    single = ", and it computes in single precision" if observed.single else ""
    if len(fits := _distinct(fits)) == 1:
        return (
            f"cause: {_describe(fitter.determined_values(fits[0]))}{single}. "
            f"Confirmed: a model that does so matches yours to {error:.0e}"
        )
    # Each would need its own value, so the data determine none of them.
    options = [
        _describe({key: values * np.nan for key, values in fit.values.items()}) + single
        for fit in fits
    ]
    if (more := len(options) - _MAX_ALTERNATIVES) > 0:
        options[_MAX_ALTERNATIVES:] = [f"{more} more"]
    heading = f"cause: one of these, which fit equally. Each matches yours to {error:.0e}:"
    return "\n    ".join([heading, *options])


def _distinct(fits: list[Fit]) -> list[Fit]:
    """Keep one fit per set of groups: a link's wrong length and wrong offset are one mistake."""
    by_groups: dict[frozenset[object], Fit] = {}
    for fit in sorted(fits, key=lambda fit: sum(change.size for change in fit.values)):
        groups = (change.group if change.size and change.group else change for change in fit.values)
        by_groups.setdefault(frozenset(groups), fit)
    return list(by_groups.values())


def _describe(values: dict[Change, Array]) -> str:
    mistakes = sorted(cast("list[Mistake]", values), key=_order)
    return ", and ".join(mistake.describe(values[mistake]) for mistake in mistakes)


def _order(mistake: Mistake) -> tuple[bool, bool]:
    return mistake.group != "convention", mistake.group != "gravity"
