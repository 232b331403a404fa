"""Find the fewest changes that make a model reproduce some data, and fit their parameters.

A beam search adds the most promising changes until the data are reproduced. `search.prune` then
removes those that are not needed, and every other change is tried in place of each that is left.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from harness.diagnosis.search import prune
from harness.model.frames import Array

Model = TypeVar("Model")

_MAX_CHANGES = 3
_BEAM = 3  # sets that are carried on to the next size
_REFINED = 10  # additions to each of those that are fitted in full
_MAX_STEPS = 25
_CHANGE_COST = 6  # one more change costs as much as this many more parameters
_STEP = 1e-6
# A direction whose effect is below this share of the largest one's is not determined by the data.
_UNDETERMINED = 1e-6


@dataclass(frozen=True, eq=False)
class Change(Generic[Model]):
    """A change to a model, as a function of some parameters."""

    apply: Callable[[Model, Array], Model]
    size: int  # the number of parameters; if they are all zero, nothing changes
    group: str = ""  # two changes of one group are never made together
    starts: tuple[Array, ...] = ()  # parameters to start a fit from, in addition to zero


class Fit(NamedTuple):
    """A set of changes with their parameters, and the residuals that they leave."""

    values: dict[Change, Array]
    residuals: Array

    @property
    def error(self) -> float:
        return float(np.abs(self.residuals).max())

    @property
    def norm(self) -> float:
        return float(np.linalg.norm(self.residuals))


class Fitter(Generic[Model]):
    """Searches for changes to `model`. `residuals` gives a model's scaled errors on the data."""

    def __init__(self, model: Model, residuals: Callable[[Model], Array], tolerance: float) -> None:
        self._model, self._residuals, self._tolerance = model, residuals, tolerance

    def model_with(self, values: dict[Change, Array]) -> Model:
        """Return the model with these changes made."""
        model = self._model
        for change, parameters in values.items():
            model = change.apply(model, parameters)
        return model

    def _evaluate(self, values: dict[Change, Array]) -> Fit:
        with np.errstate(all="ignore"):
            residuals = self._residuals(self.model_with(values)).ravel()
        return Fit(values, np.nan_to_num(residuals, nan=1e100, posinf=1e100, neginf=1e100))

    def _jacobian(self, fit: Fit, changes: Sequence[Change], central: bool = False) -> Array:
        """Return the derivatives (residuals, parameters) for these changes, by finite differences.

        SciPy's `approx_fprime` would evaluate `fit` again for each of hundreds of candidates.
        """
        columns = []
        for change in changes:
            for step in _STEP * np.eye(change.size) * (100 if central else 1):
                ahead = self._evaluate(fit.values | {change: fit.values[change] + step})
                behind = fit
                span = step.sum()
                if central:
                    behind = self._evaluate(fit.values | {change: fit.values[change] - step})
                    span *= 2
                columns.append((ahead.residuals - behind.residuals) / span)
        return np.reshape(columns, (-1, len(fit.residuals))).T

    def _fit(self, values: dict[Change, Array]) -> Fit:
        """Return the least-squares fit of these changes' parameters, starting at these values."""
        from scipy.optimize import least_squares

        ends = np.cumsum([change.size for change in values])
        if not ends.any():
            return self._evaluate(values)

        def moved_by(step: Array) -> dict[Change, Array]:
            pairs = zip(values.items(), np.split(step, ends), strict=False)
            return {change: start + delta for (change, start), delta in pairs}

        # Most candidates are wrong, so a fit stops once a step lowers the cost by under 6%.
        # The scale lets the first step be a full Gauss-Newton step for any usual mistake.
        result = least_squares(
            lambda step: self._evaluate(moved_by(step)).residuals, np.zeros(ends[-1]),
            x_scale=10.0, ftol=0.06, xtol=1e-12, gtol=1e-14, max_nfev=_MAX_STEPS,
        )  # fmt: skip
        return Fit(moved_by(result.x), result.fun)

    def _additions(self, fit: Fit, changes: Sequence[Change]) -> list[Fit]:
        """Return the best fits with one more change.

        A linear model selects those to fit in full.
        """
        groups = {change.group for change in fit.values} - {""}
        present = self._jacobian(fit, list(fit.values))
        predictions = []
        for change in changes:
            if change in fit.values or change.group in groups:
                continue
            for start in (np.zeros(change.size), *change.starts):
                values = fit.values | {change: start}
                initial = (
                    fit._replace(values=values)
                    if change.size and not start.any()
                    else self._evaluate(values)
                )
                jacobian = np.hstack([present, self._jacobian(initial, [change])])
                step = np.linalg.lstsq(jacobian, -initial.residuals, rcond=1e-8)[0]
                predictions.append(
                    (float(np.linalg.norm(initial.residuals + jacobian @ step)), values)
                )
        predictions.sort(key=lambda prediction: prediction[0])
        # Any change that is predicted to remove nearly all of the error may be the true one.
        count = max(_REFINED, sum(norm < 0.05 * fit.norm for norm, _ in predictions))
        best: dict[frozenset[Change], Fit] = {}
        for _, values in predictions[: min(count, 4 * _REFINED)]:
            refined = self._fit(values)
            key = frozenset(values)
            best[key] = min(best.get(key, refined), refined, key=lambda other: other.norm)
        return list(best.values())

    def _reproduces_data(self, fit: Fit) -> bool:
        return fit.error <= self._tolerance

    def simplest_fits(self, changes: Sequence[Change]) -> list[Fit]:
        """Return every fit found that reproduces the data at the lowest cost. There may be none."""
        beam = [self._evaluate({})]
        solutions = list[Fit]()
        for _ in range(_MAX_CHANGES):
            fits = [extended for fit in beam for extended in self._additions(fit, changes)]
            solutions += [self._pruned(fit) for fit in fits if self._reproduces_data(fit)]
            # A change with many parameters can imitate two simple ones, so look one step further.
            if (
                solutions
                and min(self._rank(fit) - len(fit.values) for fit in solutions) < _CHANGE_COST
            ):
                break
            fits = list(
                {
                    frozenset(fit.values): fit for fit in fits if not self._reproduces_data(fit)
                }.values()
            )
            beam = self._most_promising(fits)
        if not solutions:
            return []
        solutions += self._alternatives(min(solutions, key=self._cost), changes)
        costs = {frozenset(fit.values): (self._cost(fit), fit) for fit in solutions}
        min_cost = min(cost for cost, _ in costs.values())
        return [fit for cost, fit in costs.values() if cost == min_cost]

    def _most_promising(self, fits: list[Fit]) -> list[Fit]:
        """Return the closest fits, and the closest with few parameters, which overfit less."""
        fits = sorted(fits, key=lambda fit: fit.norm)
        simple = [fit for fit in fits if all(change.size <= 1 for change in fit.values)]
        return list({id(fit): fit for fit in (*simple[: _BEAM - 1], *fits)}.values())[: _BEAM + 1]

    def _cost(self, fit: Fit) -> tuple[int, int]:
        rank = self._rank(fit)
        return _CHANGE_COST * len(fit.values) + rank, rank

    def _pruned(self, fit: Fit) -> Fit:
        """Return the fit without the changes that it does not need."""

        def suffices(kept: list[Change], _: list[Change]) -> bool:
            return self._reproduces_data(self._fit({change: fit.values[change] for change in kept}))

        kept = prune(list(fit.values), ([change] for change in fit.values), suffices)
        return self._fit({change: fit.values[change] for change in kept})

    def _alternatives(self, fit: Fit, changes: Sequence[Change]) -> Iterator[Fit]:
        """Yield the fits that reproduce the data with one change replaced by another."""
        if len(fit.values) < 2:
            return
        for removed in fit.values:
            rest = self._evaluate(
                {key: value for key, value in fit.values.items() if key is not removed}
            )
            yield from filter(self._reproduces_data, self._additions(rest, changes))

    def _determined_directions(self, fit: Fit) -> Array:
        """Return, as rows, the directions in parameter space that change the residuals."""
        jacobian = self._jacobian(fit, list(fit.values), central=True)
        if not jacobian.size:
            return np.zeros((0, 0))
        sizes = np.linalg.norm(jacobian, axis=0)
        _, singular_values, directions = np.linalg.svd(
            jacobian / np.maximum(sizes, 1e-4 * sizes.max() or 1), False
        )
        return np.asarray(
            directions[singular_values > _UNDETERMINED * max(singular_values[0], 1e-3)]
        )

    def _rank(self, fit: Fit) -> int:
        return len(self._determined_directions(fit))

    def determined_values(self, fit: Fit) -> dict[Change, Array]:
        """Return the fit's parameters, with NaN for each that the data do not determine."""
        is_free = np.square(self._determined_directions(fit)).sum(axis=0) < 1 - 1e-6
        parts = np.split(is_free, np.cumsum([change.size for change in fit.values]))
        pairs = zip(fit.values.items(), parts, strict=False)
        return {change: np.where(free, np.nan, value) for (change, value), free in pairs}
