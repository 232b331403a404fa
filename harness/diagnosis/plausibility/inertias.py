"""Hold each link's inertia against its surroundings. The first doubt found is given."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from harness.diagnosis.plausibility.surroundings import (
    DENSEST,
    Surroundings,
    largest_moment,
    least_density,
)
from harness.model import inertia_mistakes
from harness.model.frames import Array
from harness.model.inertia import Inertia
from harness.model.warning import ModelWarning, WarningId

# A real link's largest moment is within these factors of its uniform shape's; without a shape,
# of the estimate from its mass and joints.
_WITH_SHAPE, _WITHOUT = (1 / 15, 6.0), (1 / 100, 30.0)


def _doubt(
    around: Surroundings, cause: WarningId, evidence: str, remedy: str, likely: Inertia
) -> ModelWarning:
    name = around.link.name
    return ModelWarning(
        cause, "link", (name,), evidence, remedy, "inertial/inertia", inertias={name: likely}
    )


def wrong_inertias(everyone: list[Surroundings]) -> Iterator[ModelWarning]:
    bodies = [around.body for around in everyone if around.moves and around.body.tensor.any()]
    masses: dict[float | None, set[float]] = {}
    for body in bodies:
        masses.setdefault(_round_value(body), set()).add(body.mass)
    # A CAD export has this slip in every link, and then no link can have a share above 1.
    shares = [_offset_share(body) for body in bodies if not _round_value(body)]
    throughout = max(shares, default=2) < 1.01 and sum(share > 0.5 for share in shares) >= 3
    for around in everyone:
        if not around.body.tensor.any():
            continue  # a point mass is meant
        if not around.moves:
            doubt = None if _round_value(around.body) else _wrong_unit(around)
        else:
            doubt = (
                _placeholder(around, len(masses[_round_value(around.body)]))
                or _wrong_unit(around)
                or _about_origin(around, throughout)
                or _decimal_slip(around)
                or _wrong_size(around)
                or _swapped_axes(around)
            )
        if doubt:
            yield doubt


def _ratio(around: Surroundings) -> float:
    return largest_moment(around.body) / around.expected_moment


def _is_out_of_scale(around: Surroundings) -> bool:
    least, most = _WITH_SHAPE if around.uniform else _WITHOUT
    return not least < _ratio(around) < most or least_density(around.body) > 3 * DENSEST


def _ratio_in_words(around: Surroundings) -> str:
    ratio = _ratio(around)
    against = "its shape's" if around.uniform else "what its mass and joints suggest"
    if ratio <= 0:
        return "negative"
    times = ratio if ratio >= 1 else 1 / ratio
    number = f"{times:.0e}".replace("e+0", "e") if times >= 1e5 else f"{times:,.0f}"
    return f"{number} times {against}" if ratio >= 1 else f"1/{number} of {against}"


def _resized(around: Surroundings) -> Inertia:
    tensor = (
        around.like_its_shape.tensor
        if around.like_its_shape
        else around.expected_moment * np.eye(3)
    )
    return replace(around.body, tensor=tensor)


def _measure_it(around: Surroundings) -> str:
    if not around.like_its_shape:
        return "Take the inertia from CAD, or from a solid of the link's size"
    moments = np.diag(inertia_mistakes.as_written(around.like_its_shape, around.link.inertial_axes))
    return f"Take it from CAD; its uniform shape has {' '.join(f'{m:.3g}' for m in moments)}"


def _round_value(body: Inertia) -> float | None:
    """The one-digit number that all three moments are, if so."""
    value = float(f"{body.tensor[0, 0]:.0e}")
    same = np.allclose(np.diag(body.tensor), value, rtol=1e-9, atol=0)
    return value if same and value > 0 else None


def _placeholder(around: Surroundings, masses: int) -> ModelWarning | None:
    """`masses` counts the different ones among the links that have this same inertia."""
    if (value := _round_value(around.body)) is None or (value > 1 and _ratio(around) > 1e5):
        return None
    shape = around.like_its_shape
    unlike_shape = shape is not None and _mismatch(around.body, shape) > math.log(4)
    if _is_out_of_scale(around) or not 1 / 5 < _ratio(around) < 5:
        evidence = f"Every moment is {value:g}, which is {_ratio_in_words(around)}"
    elif unlike_shape:
        evidence = f"Every moment is {value:g}, though its shape is long or flat"
    elif masses > 2 or (value == 1 and not shape):
        evidence = f"Every moment is {value:g}, whatever the link's mass"
    else:
        return None
    return _doubt(
        around,
        WarningId.PLACEHOLDER,
        f"{evidence}: a placeholder?",
        _measure_it(around),
        _resized(around),
    )


def _wrong_unit(around: Surroundings) -> ModelWarning | None:
    ratio = _ratio(around)
    leeway = 4.0 if around.uniform else 15.0
    if ratio < (300 if around.uniform else 1000) or _is_lopsided(around.body):
        return None
    misses = {
        unit: abs(math.log(ratio / factor)) for unit, factor in inertia_mistakes.UNITS.items()
    }
    nearest, *rest = sorted(misses, key=misses.__getitem__)
    units = [nearest, *(unit for unit in rest if misses[unit] < math.log(leeway))]
    evidence = f"Its inertia is {_ratio_in_words(around)}: {' or '.join(units)}?"
    remedy = f"Write it in kg m^2: from {nearest}, divide by {inertia_mistakes.UNITS[nearest]:,.0f}"
    likely = replace(around.body, tensor=around.body.tensor / inertia_mistakes.UNITS[nearest])
    return _doubt(around, WarningId.INERTIA_UNITS, evidence, remedy, likely)


def _is_lopsided(body: Inertia) -> bool:
    """Further past the triangle bound than measurement or regrouping puts a published link."""
    return body.past_triangle_bound > 0.3


def _log_factors(body: Inertia, shape: Inertia) -> Array:
    """The logs of the least to the greatest ratio of their moments, over all axes."""
    whitening = np.linalg.inv(np.linalg.cholesky(shape.tensor))
    return np.log(np.maximum(np.linalg.eigvalsh(whitening @ body.tensor @ whitening.T), 1e-300))


def _mismatch(body: Inertia, shape: Inertia) -> float:
    return float(np.abs(_log_factors(body, shape)).max())


def _distortion(body: Inertia, shape: Inertia) -> float:
    """The part of a mismatch that no change of size removes."""
    return float(np.ptp(_log_factors(body, shape)))


def _decimal_slip(around: Surroundings) -> ModelWarning | None:
    """One entry, moved by a power of ten, turns an impossible body into a likely one."""
    body, axes, shape = around.body, around.link.inertial_axes, around.like_its_shape
    if not _is_lopsided(body) and not (shape and _mismatch(body, shape) > math.log(5)):
        return None
    written = inertia_mistakes.as_written(body, axes)
    options = []
    for entry, power in itertools.product(inertia_mistakes.ENTRIES, (*range(-9, 0), *range(1, 7))):
        likely = inertia_mistakes.entry_scaled(body, axes, entry, 10.0**power)
        if likely.past_triangle_bound < 0.01 and likely.principal()[0].min() > 0:
            size = abs(math.log(largest_moment(likely) / around.expected_moment))
            options.append((_mismatch(likely, shape) if shape else size, abs(power), entry, power))
    options.sort(key=lambda option: (round(option[0], 1), option[1]))
    if not options or (shape and not _is_lopsided(body) and options[0][0] > math.log(1.5)):
        return None
    best: dict[str, int] = {}
    for misfit, _, entry, power in options:
        if misfit < options[0][0] + math.log(1.5 if shape else 4):
            best.setdefault(entry, power)
    guesses = [
        f"{entry} = {written[inertia_mistakes.ENTRIES[entry]]:.6g} is probably "
        f"{written[inertia_mistakes.ENTRIES[entry]] * 10.0**power:.6g}"
        for entry, power in best.items()
    ]
    likely = inertia_mistakes.entry_scaled(body, axes, options[0][2], 10.0 ** options[0][3])
    evidence = f"{', or '.join(guesses[:2])}: a lost decimal point?"
    return _doubt(around, WarningId.DECIMAL_SLIP, evidence, "Check it against its source", likely)


def _without_offset(body: Inertia) -> Inertia:
    return replace(body, tensor=2 * body.tensor - body.about_origin)


def _offset_share(body: Inertia) -> float:
    """How much of its spread towards the origin the centre's offset would account for.

    An inertia about the origin has under 1, and near 1 if the offset is large. A uniform bar that
    starts at the origin has 3, and 0.75 if its inertia is about that end.
    """
    spreads, directions = np.linalg.eigh(body.spread)
    spreads = np.maximum(spreads, 1e-4 * np.abs(spreads).max())
    return float(((directions.T @ body.com) ** 2 / spreads).sum())


def _about_origin(around: Surroundings, throughout: bool) -> ModelWarning | None:
    body = around.body
    shape = around.like_its_shape
    share = _offset_share(around.body)
    if not 0.3 < share < 1.01 or _is_lopsided(body):
        return None
    likely = _without_offset(body)
    along = body.com / np.linalg.norm(body.com)
    across = (np.trace(body.spread) - along @ body.spread @ along) / 2
    if shape:
        before, after = (_spread_miss(some, shape, along) for some in (body, likely))
        alone = share > 0.5 and before > math.log(2.2) and after < before
    else:
        drawn_out = along @ body.spread @ along > 5 * across
        alone = share > 0.6 and drawn_out and body.tensor.trace() > 3 * around.expected_moment
        alone = alone and not around.is_cited
    if not (alone or throughout):
        return None
    evidence = (
        f"Its inertia holds m c^2 = {body.mass * body.com @ body.com:.3g} kg m^2 for the centre's "
        "offset: taken about the link's origin?"
    )
    remedy = "Give it about the centre of mass"
    doubt = _doubt(around, WarningId.ABOUT_ORIGIN, evidence, remedy, likely)
    return replace(doubt, is_weak=not (shape or throughout or len(around.joints) > 1))


def _spread_miss(body: Inertia, shape: Inertia, along: Array) -> float:
    return abs(math.log(max(along @ body.spread @ along, 1e-300) / (along @ shape.spread @ along)))


def _wrong_size(around: Surroundings) -> ModelWarning | None:
    if not _is_out_of_scale(around):
        return None
    body = around.body
    if _ratio(around) > 1 and around.corners is not None:
        farthest = np.square(around.corners - body.com).sum(axis=1).max()
        if np.trace(body.spread) < farthest:
            return None  # mass at its shapes' far ends could give this
    if (axis := around.only_axis) is not None:
        least, most = _WITH_SHAPE if around.uniform else _WITHOUT
        if least / 10 < axis @ body.tensor @ axis / around.expected_moment < most:
            return None  # the only moment that moves a joint; identification leaves the rest free
    evidence = f"Its inertia is {_ratio_in_words(around)}: a lost decimal point, or a wrong mass?"
    doubt = _doubt(around, WarningId.INERTIA_SIZE, evidence, _measure_it(around), _resized(around))
    return replace(doubt, is_weak=not around.uniform and _ratio(around) > 1)


def _swapped_axes(around: Surroundings) -> ModelWarning | None:
    body, axes = around.body, around.link.inertial_axes
    if not body.is_regular:
        return None
    orders = {
        words: inertia_mistakes.reordered(body, axes, order)
        for order, words in inertia_mistakes.ORDERS.items()
    }
    if shape := around.like_its_shape:
        words = min(orders, key=lambda words: round(_distortion(orders[words], shape), 1))
        before, after = _distortion(body, shape), _distortion(orders[words], shape)
        if before < after + math.log(2) or after > max(math.log(2.2), before / 2):
            return None
        ours, theirs = (np.diag(inertia_mistakes.as_written(some, axes)) for some in (body, shape))
        misses = np.abs(np.log(ours / theirs * theirs.sum() / ours.sum()))
        odd = [axis for axis in range(3) if misses[axis] > misses.max() / 2][:2]
        seen = " and ".join(
            f"i{'xyz'[axis] * 2} is {ours[axis]:.3g} for {theirs[axis]:.3g}" for axis in odd
        )
        evidence = f"Against its shape, {seen}: swapped axes?"
    elif not around.is_cited and (along := _long_direction(around)) is not None:
        words = min(orders, key=lambda words: along @ orders[words].tensor @ along)
        moment, least = (along @ some.tensor @ along for some in (body, orders[words]))
        if moment < 2.5 * least:
            return None
        evidence = (
            f"Its moment about the line between its joints, {moment:.3g}, should be its least, "
            f"{least:.3g}: swapped axes?"
        )
    else:
        return None
    remedy = f"Turn the inertial frame; the moments fit with {words}"
    return _doubt(around, WarningId.SWAPPED_AXES, evidence, remedy, orders[words])


def _long_direction(around: Surroundings) -> Array | None:
    """Of a link that spans two joints, with its centre between them."""
    if len(around.joints) != 2:
        return None
    line = around.joints[1] - around.joints[0]
    length = np.linalg.norm(line)
    widest = np.linalg.eigvalsh(around.body.spread)[-1] ** 0.5
    if (
        length < 2 * widest
        or not 0.05 < (around.body.com - around.joints[0]) @ line / length**2 < 0.95
    ):
        return None
    return np.asarray(line / length)
