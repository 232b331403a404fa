"""The fewest changes that make a model reproduce some data, where changes have numbers to fit.

Changes are added, the most promising first, until the data are met. `search.prune` then takes away
those that are not needed, and every other change is tried in the place of each that is left.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from harness.diagnosis.search import prune
from harness.model.frames import Array

Model = TypeVar("Model")

_MOST_CHANGES = 3
_BEAM = 3  # sets that are carried on to the next size
_REFINED = 10  # additions to each of those that are fitted in full
_MAX_STEPS = 25
_WORTH = 6  # one more change counts as much as this many more numbers
_NUDGE = 1e-6
# A direction whose effect is below this share of the largest one's is not determined by the data.
_UNDETERMINED = 1e-6


@dataclass(frozen=True, eq=False)
class Change(Generic[Model]):
    apply: Callable[[Model, Array], Model]
    size: int  # of its numbers; where they are all zero, it changes nothing
    kind: str = ""  # two of one kind are never made together
    starts: tuple[Array, ...] = ()  # to fit from, beside zero


class Fit(NamedTuple):
    values: dict[Change, Array]
    residuals: Array

    @property
    def error(self) -> float:
        return float(np.abs(self.residuals).max())

    @property
    def norm(self) -> float:
        return float(np.linalg.norm(self.residuals))


class Fitter(Generic[Model]):
    """`residuals` gives a model's scaled differences from the data."""

    def __init__(self, model: Model, residuals: Callable[[Model], Array], tolerance: float) -> None:
        self._model, self._residuals, self._tolerance = model, residuals, tolerance

    def model_with(self, values: dict[Change, Array]) -> Model:
        model = self._model
        for change, own in values.items():
            model = change.apply(model, own)
        return model

    def _at(self, values: dict[Change, Array]) -> Fit:
        with np.errstate(all="ignore"):
            residuals = self._residuals(self.model_with(values)).ravel()
        return Fit(values, np.nan_to_num(residuals, nan=1e100, posinf=1e100, neginf=1e100))

    def _slopes(self, fit: Fit, changes: Sequence[Change], central: bool = False) -> Array:
        """(residuals, numbers of these changes)."""
        columns = []
        for change in changes:
            for nudge in _NUDGE * np.eye(change.size) * (100 if central else 1):
                ahead = self._at(fit.values | {change: fit.values[change] + nudge})
                behind = fit
                span = nudge.sum()
                if central:
                    behind = self._at(fit.values | {change: fit.values[change] - nudge})
                    span *= 2
                columns.append((ahead.residuals - behind.residuals) / span)
        return np.reshape(columns, (-1, len(fit.residuals))).T

    def fitted(self, values: dict[Change, Array]) -> Fit:
        """Return the least-squares fit of these changes' parameters, starting at these values."""
        from scipy.optimize import least_squares

        ends = np.cumsum([change.size for change in values])
        if not ends.any():
            return self._at(values)

        def moved_by(step: Array) -> dict[Change, Array]:
            pairs = zip(values.items(), np.split(step, ends), strict=False)
            return {change: start + delta for (change, start), delta in pairs}

        # Most candidates are wrong, so a fit stops once a step lowers the cost by under 6%.
        # The scale lets the first step be a full Gauss-Newton step for any usual mistake.
        result = least_squares(
            lambda step: self._at(moved_by(step)).residuals, np.zeros(ends[-1]),
            x_scale=10.0, ftol=0.06, xtol=1e-12, gtol=1e-14, max_nfev=_MAX_STEPS,
        )  # fmt: skip
        return Fit(moved_by(result.x), result.fun)

    def _additions(self, fit: Fit, changes: Sequence[Change]) -> list[Fit]:
        """The best fits with one more change, chosen by what a linear model expects of each."""
        kinds = {change.kind for change in fit.values} - {""}
        present = self._slopes(fit, list(fit.values))
        promises = []
        for change in changes:
            if change in fit.values or change.kind in kinds:
                continue
            for start in (np.zeros(change.size), *change.starts):
                values = fit.values | {change: start}
                there = (
                    fit._replace(values=values)
                    if change.size and not start.any()
                    else self._at(values)
                )
                slopes = np.hstack([present, self._slopes(there, [change])])
                step = np.linalg.lstsq(slopes, -there.residuals, rcond=1e-8)[0]
                promises.append((float(np.linalg.norm(there.residuals + slopes @ step)), values))
        promises.sort(key=lambda promise: promise[0])
        # However many there are that promise to meet the data, each may be the true one.
        count = max(_REFINED, sum(left < 0.05 * fit.norm for left, _ in promises))
        best: dict[frozenset[Change], Fit] = {}
        for _, values in promises[: min(count, 4 * _REFINED)]:
            own = self.fitted(values)
            key = frozenset(values)
            best[key] = min(best.get(key, own), own, key=lambda one: one.norm)
        return list(best.values())

    def _meets(self, fit: Fit) -> bool:
        return fit.error <= self._tolerance

    def simplest(self, changes: Sequence[Change]) -> list[Fit]:
        """Every set found that meets the data with the fewest changes, and then numbers."""
        beam = [self._at({})]
        found = list[Fit]()
        for _ in range(_MOST_CHANGES):
            fits = [one for fit in beam for one in self._additions(fit, changes)]
            found += [self._pruned(fit) for fit in fits if self._meets(fit)]
            # One change with many numbers can imitate two plain ones, so look one step further.
            if found and min(self._freedom(fit) - len(fit.values) for fit in found) < _WORTH:
                break
            fits = list(
                {frozenset(fit.values): fit for fit in fits if not self._meets(fit)}.values()
            )
            beam = self._most_promising(fits)
        if not found:
            return []
        found += self._alternatives(min(found, key=self._cost), changes)
        costs = {frozenset(fit.values): (self._cost(fit), fit) for fit in found}
        least = min(cost for cost, _ in costs.values())
        return [fit for cost, fit in costs.values() if cost == least]

    def _most_promising(self, fits: list[Fit]) -> list[Fit]:
        """The closest; and the closest among those with few numbers, which overfit less."""
        fits = sorted(fits, key=lambda fit: fit.norm)
        plain = [fit for fit in fits if all(change.size <= 1 for change in fit.values)]
        return list({id(fit): fit for fit in (*plain[: _BEAM - 1], *fits)}.values())[: _BEAM + 1]

    def _cost(self, fit: Fit) -> tuple[int, int]:
        freedom = self._freedom(fit)
        return _WORTH * len(fit.values) + freedom, freedom

    def _pruned(self, fit: Fit) -> Fit:
        def suffices(kept: list[Change], _: list[Change]) -> bool:
            return self._meets(self.fitted({change: fit.values[change] for change in kept}))

        kept = prune(list(fit.values), ([change] for change in fit.values), suffices)
        return self.fitted({change: fit.values[change] for change in kept})

    def _alternatives(self, fit: Fit, changes: Sequence[Change]) -> Iterator[Fit]:
        if len(fit.values) < 2:
            return
        for gone in fit.values:
            rest = self._at({key: own for key, own in fit.values.items() if key is not gone})
            yield from filter(self._meets, self._additions(rest, changes))

    def _determined(self, fit: Fit) -> Array:
        """Rows: the directions, among all its numbers, that change the residuals."""
        slopes = self._slopes(fit, list(fit.values), central=True)
        if not slopes.size:
            return np.zeros((0, 0))
        sizes = np.linalg.norm(slopes, axis=0)
        _, strengths, directions = np.linalg.svd(
            slopes / np.maximum(sizes, 1e-4 * sizes.max() or 1), False
        )
        return np.asarray(directions[strengths > _UNDETERMINED * max(strengths[0], 1e-3)])

    def _freedom(self, fit: Fit) -> int:
        return len(self._determined(fit))

    def determined_values(self, fit: Fit) -> dict[Change, Array]:
        """Its values, with NaN for each that could be another without changing the residuals."""
        is_free = np.square(self._determined(fit)).sum(axis=0) < 1 - 1e-6
        parts = np.split(is_free, np.cumsum([change.size for change in fit.values]))
        pairs = zip(fit.values.items(), parts, strict=False)
        return {change: np.where(free, np.nan, own) for (change, own), free in pairs}
