"""Inertias whose overall size does not fit the link: placeholders, wrong units and the rest."""

import math
from dataclasses import replace

import numpy as np

from harness.causes.definition import Kind, define
from harness.diagnosis.plausibility.examples import bar
from harness.diagnosis.plausibility.surroundings import (
    DENSEST,
    Surroundings,
    is_far_from_possible,
    largest_moment,
    log_ratios,
    min_density,
    mismatch,
)
from harness.model import inertia_mistakes
from harness.model.inertia import Inertia
from harness.model.warning import ModelWarning

PLACEHOLDER = define(
    "placeholder-inertia",
    Kind.WARNING,
    what="A link's inertia seems to be a placeholder, such as 1 or 0.001.",
    why="The torques for accelerating the link are then arbitrary, although gravity looks right.",
    remedy="Take the inertia from CAD, or from a solid of the link's size",
    detection="All three moments are the same one-digit number, which does not fit the link or is "
    "shared by links of three different masses.",
    example=bar(moments="1 1 1"),
)
INERTIA_UNITS = define(
    "inertia-units",
    Kind.WARNING,
    what="An inertia seems to be in g m^2, kg cm^2, kg mm^2, g cm^2 or g mm^2.",
    why="Engines read kg m^2, so the link becomes at least 1,000 times too hard to rotate.",
    remedy="Write it in kg m^2",
    detection="The inertia is over 300 times that of the link's shape; without a shape, over 1,000 "
    "times the estimate. Every unit that fits is named.",
    example=bar(moments="2000 14000 15000"),
)
INERTIA_SIZE = define(
    "inertia-size",
    Kind.WARNING,
    what="An inertia is far too large or too small for the link's mass and size.",
    why="Either the inertia or the mass is wrong, and so are the torques in fast motion.",
    remedy=PLACEHOLDER.remedy,
    detection="The inertia is under 1/15 of its shape's, or over 6 times that and more than any "
    "mass inside the shape could give. Without a shape, the bounds are 1/100 and 30. "
    "Or it is so small that the link would be three times as dense as any metal.",
    example=bar(moments="2e-6 14e-6 15e-6"),
)

# The range of a real link's largest moment, relative to that of its shape as a uniform solid; and
# without a shape, relative to the estimate from its mass and joints.
_WITH_SHAPE, _WITHOUT_SHAPE = (1 / 15, 6.0), (1 / 100, 30.0)


def round_moment(body: Inertia, tolerance: float = 1e-9) -> float | None:
    """Return the one-digit number that all three moments equal, if there is one."""
    value = float(f"{body.tensor[0, 0]:.0e}")
    same = np.allclose(np.diag(body.tensor), value, rtol=tolerance, atol=0)
    return value if same and value > 0 else None


def check_placeholder(around: Surroundings, masses: int) -> ModelWarning | None:
    """Warn of a placeholder. `masses` counts the distinct masses that share this inertia."""
    # A converter that merges small links into a placeholder changes it a little.
    value = round_moment(around.body, 0.02 if _ratio(around) > 100 else 1e-9)
    if value is None or (value > 1 and _ratio(around) > 1e5):
        return None
    shape = around.shape_inertia
    unlike_shape = shape is not None and mismatch(around.body, shape) > math.log(4)
    if _is_out_of_scale(around) or not 1 / 5 < _ratio(around) < 5:
        evidence = f"Every moment is {value:g}, which is {_describe_ratio(around)}"
    elif unlike_shape:
        evidence = f"Every moment is {value:g}, though its shape is long or flat"
    elif masses > 2 or (value == 1 and not shape):
        evidence = f"Every moment is {value:g}, whatever the link's mass"
    else:
        return None
    evidence += ": probably a placeholder."
    return around.warning(
        PLACEHOLDER, evidence, _estimated_inertia(around), _remeasure_remedy(around)
    )


def check_unit(around: Surroundings) -> ModelWarning | None:
    """Warn of an inertia that is so large that it must be in another unit."""
    ratio = _ratio(around)
    tolerance = 4.0 if around.uniform else 15.0
    if ratio < (300 if around.uniform else 1000) or is_far_from_possible(around.body):
        return None
    if not _is_unexpected(around):
        return None
    if (shape := around.shape_inertia) and log_ratios(around.body, shape).min() < math.log(10):
        return None  # a wrong unit scales every moment
    errors = {
        unit: abs(math.log(ratio / factor)) for unit, factor in inertia_mistakes.UNITS.items()
    }
    nearest, *rest = sorted(errors, key=errors.__getitem__)
    units = [nearest, *(unit for unit in rest if errors[unit] < math.log(tolerance))]
    evidence = f"Its inertia is {_describe_ratio(around)}: probably {' or '.join(units)}."
    remedy = f"Write it in kg m^2: from {nearest}, divide by {inertia_mistakes.UNITS[nearest]:,.0f}"
    likely = replace(around.body, tensor=around.body.tensor / inertia_mistakes.UNITS[nearest])
    return around.warning(INERTIA_UNITS, evidence, likely, remedy)


def check_size(around: Surroundings) -> ModelWarning | None:
    """Warn of an inertia that is implausibly large or small."""
    if not _is_out_of_scale(around):
        return None
    body = around.body
    if _ratio(around) > 1 and around.corners is not None:
        farthest = np.square(around.corners - body.com).sum(axis=1).max()
        if np.trace(body.spread) < farthest:
            return None  # mass at its shapes' far ends could give this
    if (axis := around.only_axis) is not None:
        lowest, highest = _WITH_SHAPE if around.uniform else _WITHOUT_SHAPE
        if lowest / 10 < axis @ body.tensor @ axis / around.expected_moment < highest:
            return None  # only this moment affects a torque, so the others may be arbitrary
    size = _describe_ratio(around)
    if _is_too_dense(body) and not _is_unexpected(around):
        size = f"so small that its density would be over {min_density(body):,.0f} kg/m^3"
    evidence = f"Its inertia is {size}: a decimal point or the mass may be wrong."
    warning = around.warning(
        INERTIA_SIZE, evidence, _estimated_inertia(around), _remeasure_remedy(around)
    )
    return replace(warning, needs_large_effect=not around.uniform and _ratio(around) > 1)


def _ratio(around: Surroundings) -> float:
    """Return the link's largest moment, divided by the expected one."""
    return largest_moment(around.body) / around.expected_moment


def _is_out_of_scale(around: Surroundings) -> bool:
    return _is_unexpected(around) or _is_too_dense(around.body)


def _is_unexpected(around: Surroundings) -> bool:
    if not around.uniform and around.fits_readable_shapes:
        return False
    lowest, highest = _WITH_SHAPE if around.uniform else _WITHOUT_SHAPE
    return not lowest < _ratio(around) < highest


def _is_too_dense(body: Inertia) -> bool:
    return min_density(body) > 3 * DENSEST


def _describe_ratio(around: Surroundings) -> str:
    ratio = _ratio(around)
    against = "its shape's" if around.uniform else "what its mass and joints suggest"
    if ratio <= 0:
        return "negative"
    times = ratio if ratio >= 1 else 1 / ratio
    number = f"{times:.0e}".replace("e+0", "e") if times >= 1e5 else f"{times:,.0f}"
    return f"{number} times {against}" if ratio >= 1 else f"{number} times less than {against}"


def _estimated_inertia(around: Surroundings) -> Inertia:
    tensor = (
        around.shape_inertia.tensor if around.shape_inertia else around.expected_moment * np.eye(3)
    )
    return replace(around.body, tensor=tensor)


def _remeasure_remedy(around: Surroundings) -> str:
    if not around.shape_inertia:
        return PLACEHOLDER.remedy
    moments = np.diag(inertia_mistakes.as_written(around.shape_inertia, around.link.inertial_axes))
    return f"Take it from CAD; its shape gives {' '.join(f'{m:.3g}' for m in moments)}"
