"""Inertias with wrong entries: a misplaced decimal point, a parallel-axis term, or swapped axes."""

import itertools
import math
from dataclasses import replace

import numpy as np

from harness.causes.definition import Kind, define
from harness.diagnosis.plausibility.examples import bar
from harness.diagnosis.plausibility.surroundings import (
    Surroundings,
    is_far_from_possible,
    largest_moment,
    log_ratios,
    mismatch,
)
from harness.model import inertia_mistakes
from harness.model.frames import Array
from harness.model.inertia import Inertia
from harness.model.warning import ModelWarning

DECIMAL_SLIP = define(
    "decimal-slip",
    Kind.WARNING,
    what="One entry of an inertia seems to have its decimal point in the wrong place.",
    why="The link is then often impossible, and regrouping its mass would hide the mistake.",
    remedy="Check it against its source",
    detection="The body is far from possible, or far from its shape, and multiplying one entry by "
    "a power of ten corrects that.",
    example=bar(moments="0.002 0.14 0.015"),
)
ABOUT_ORIGIN = define(
    "inertia-about-origin",
    Kind.WARNING,
    what="An inertia seems to be taken about the link's origin, not its centre of mass.",
    why="Engines add the parallel-axis term themselves, so it is counted twice.",
    remedy="Give it about the centre of mass",
    detection="Subtracting the parallel-axis term leaves a possible body that fits the link "
    "better, or leaves a possible body in every link.",
    example=bar(moments="0.002 0.054 0.055"),
)
SWAPPED_AXES = define(
    "swapped-axes",
    Kind.WARNING,
    what="A link's moments of inertia seem to be in the wrong order.",
    why="The link is then too easy to rotate about one axis, and too hard about another.",
    remedy="Reorder the moments, or rotate the inertial frame",
    detection="Another order fits the link's shape twice as well. Without a shape, another order "
    "puts the smallest moment about the line between the link's joints.",
    example=bar(moments="0.014 0.002 0.015"),
)


def check_decimal_point(around: Surroundings) -> ModelWarning | None:
    """Warn if multiplying one entry by a power of ten makes an implausible body plausible."""
    body, axes, shape = around.body, around.link.inertial_axes, around.shape_inertia
    if not is_far_from_possible(body) and not (shape and mismatch(body, shape) > math.log(5)):
        return None
    written = inertia_mistakes.as_written(body, axes)
    options = []
    for entry, power in itertools.product(inertia_mistakes.ENTRIES, (*range(-9, 0), *range(1, 7))):
        likely = inertia_mistakes.entry_scaled(body, axes, entry, 10.0**power)
        if likely.past_triangle_bound < 0.01 and likely.principal()[0].min() > 0:
            size = abs(math.log(largest_moment(likely) / around.expected_moment))
            # If no correction gives the shape's size, the one with its proportions is likelier.
            misfit = max(mismatch(likely, shape), _distortion(likely, shape)) if shape else size
            options.append((misfit, abs(power), entry, power))
    options.sort(key=lambda option: (round(option[0], 1), option[1]))
    if not options:
        return None
    likely = inertia_mistakes.entry_scaled(body, axes, options[0][2], 10.0 ** options[0][3])
    if shape and not is_far_from_possible(body) and mismatch(likely, shape) > math.log(1.5):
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
    evidence = f"{', or '.join(guesses[:2])}."
    if shape and _distortion(likely, shape) > math.log(5):
        evidence += " But that would not fit its shape either."
    return around.warning(DECIMAL_SLIP, evidence, likely)


def offset_share(body: Inertia) -> float:
    """Return the share of the body's spread that its centre's offset from the origin would explain.

    An inertia about the origin has under 1, and near 1 if the offset is large. A uniform bar that
    starts at the origin has 3, and 0.75 if its inertia is about that end.
    """
    spreads, directions = np.linalg.eigh(body.spread)
    spreads = np.maximum(spreads, 1e-4 * np.abs(spreads).max())
    return float(((directions.T @ body.com) ** 2 / spreads).sum())


def check_about_origin(around: Surroundings, in_every_link: bool) -> ModelWarning | None:
    """Warn of an inertia about the origin. `in_every_link` says that all links look that way."""
    body = around.body
    shape = around.shape_inertia
    share = offset_share(around.body)
    if not 0.3 < share < 1.01 or is_far_from_possible(body):
        return None
    likely = _without_offset(body)
    along = body.com / np.linalg.norm(body.com)
    across = (np.trace(body.spread) - along @ body.spread @ along) / 2
    if shape:
        before, after = (_spread_mismatch(inertia, shape, along) for inertia in (body, likely))
        in_this_link = share > 0.5 and before > math.log(2.2) and after < before
    else:
        is_elongated = along @ body.spread @ along > 5 * across
        in_this_link = (
            share > 0.6 and is_elongated and body.tensor.trace() > 3 * around.expected_moment
        )
        in_this_link = in_this_link and not around.is_cited
    if not (in_this_link or in_every_link):
        return None
    evidence = (
        f"Its inertia seems to include m c^2 = {body.mass * body.com @ body.com:.3g} kg m^2, "
        "as if taken about the link's origin."
    )
    warning = around.warning(ABOUT_ORIGIN, evidence, likely)
    return replace(
        warning, needs_large_effect=not (shape or in_every_link or len(around.joints) > 1)
    )


def _without_offset(body: Inertia) -> Inertia:
    return replace(body, tensor=2 * body.tensor - body.about_origin)


def _spread_mismatch(body: Inertia, shape: Inertia, along: Array) -> float:
    return abs(math.log(max(along @ body.spread @ along, 1e-300) / (along @ shape.spread @ along)))


def check_axis_order(around: Surroundings) -> ModelWarning | None:
    """Warn if the moments fit the link better in another order."""
    body, axes = around.body, around.link.inertial_axes
    if not body.is_regular:
        return None
    orders = {
        description: inertia_mistakes.reordered(body, axes, order)
        for order, description in inertia_mistakes.ORDERS.items()
    }
    if shape := around.shape_inertia:
        description = min(
            orders, key=lambda description: round(_distortion(orders[description], shape), 1)
        )
        before, after = _distortion(body, shape), _distortion(orders[description], shape)
        if before < after + math.log(2) or after > max(math.log(2.2), before / 2):
            return None
        in_file, from_shape = (
            np.diag(inertia_mistakes.as_written(inertia, axes)) for inertia in (body, shape)
        )
        errors = np.abs(np.log(in_file / from_shape * from_shape.sum() / in_file.sum()))
        worst_axes = [axis for axis in range(3) if errors[axis] > errors.max() / 2][:2]
        entries = " and ".join(f"i{'xyz'[axis] * 2} is {in_file[axis]:.3g}" for axis in worst_axes)
        expected = " and ".join(f"{from_shape[axis]:.3g}" for axis in worst_axes)
        evidence = f"{entries}; its shape gives {expected}."
    elif not around.is_cited and (along := _long_direction(around)) is not None:
        description = min(
            orders, key=lambda description: along @ orders[description].tensor @ along
        )
        moment, smallest = (
            along @ inertia.tensor @ along for inertia in (body, orders[description])
        )
        if moment < 2.5 * smallest:
            return None
        evidence = (
            f"Its moment about the line between its joints is {moment:.3g}, but should be its "
            f"smallest, {smallest:.3g}."
        )
    else:
        return None
    remedy = f"Rotate the inertial frame; the moments fit with {description}"
    return around.warning(SWAPPED_AXES, evidence, orders[description], remedy)


def _distortion(body: Inertia, shape: Inertia) -> float:
    """Return the part of the mismatch that no change of scale removes."""
    return float(np.ptp(log_ratios(body, shape)))


def _long_direction(around: Surroundings) -> Array | None:
    """Return the unit vector between a long link's two joints, if its centre is between them."""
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
