"""Compare each link's centre of mass with its shapes, or else with its joints."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from harness.causes.definition import Kind, define
from harness.diagnosis.plausibility.examples import bar
from harness.diagnosis.plausibility.surroundings import WATER, Surroundings
from harness.diagnosis.plausibility.units import LENGTH_UNITS
from harness.model.frames import Array
from harness.model.warning import ModelWarning

CENTRE_OUTSIDE = define(
    "centre-outside",
    Kind.WARNING,
    what="A link's centre of mass is outside the link. It may be given in the wrong frame.",
    why="The gravity torque is proportional to the centre's distance from each joint.",
    remedy="Check the frame and the signs of the centre of mass",
    detection="The centre is outside the link's shapes by 15% of their length. Without shapes, it "
    "is farther from the link's joints than they are from each other.",
    example=bar(com="-0.2 0 0"),
)

_OUTSIDE = 0.15  # how far outside its shapes a centre may be, as a share of their longest side
_DIRECTIONS = np.array([signs for signs in itertools.product((-1, 0, 1), repeat=3) if any(signs)])


def misplaced_centres(all_links: list[Surroundings]) -> Iterator[ModelWarning]:
    """Yield a warning for each moving link whose centre of mass is outside it."""
    return filter(None, (_check_centre(around) for around in all_links if around.moves))


def _check_centre(around: Surroundings) -> ModelWarning | None:
    body = around.body
    if around.uniform and around.corners is not None:
        points, middle = around.corners, around.uniform.com
        what = region = "its shapes"
        size = np.ptp(points, axis=0).max()
        tolerance = _OUTSIDE * size
    else:
        points = np.vstack([around.joints, np.zeros(3)])
        what, region = "its joints", "the space between its joints"
        radius = max(abs(np.trace(body.spread)) ** 0.5, (body.mass / WATER) ** (1 / 3) / 2)
        middle = around.joints.mean(axis=0)
        size = max(np.ptp(points, axis=0).max(), 2.5 * radius)
        # A last link may be a weight on a long, light arm.
        tolerance = size if len(around.joints) > 1 else max(size, around.others_reach or math.inf)
    if (distance := _distance_outside(body.com, points)) <= tolerance:
        return None
    if distance > max(0.8, 3 * size) and _distance_outside(body.com / 1000, points) <= tolerance:
        evidence = f"Its centre of mass is {distance:.3g} m from {what}: probably millimetres."
        likely = replace(body, com=body.com / 1000)
        return around.warning(LENGTH_UNITS, evidence, likely, element="inertial/origin")
    evidence = f"Its centre of mass is {1000 * distance:,.0f} mm outside {region}."
    numbers = " ".join(f"{value:.3g}" for value in np.round(middle, 4) + 0.0)
    remedy = f"Check its frame and signs; the middle of {what} is at {numbers}"
    likely = replace(body, com=middle)
    return around.warning(CENTRE_OUTSIDE, evidence, likely, remedy, "inertial/origin")


def _distance_outside(point: Array, corners: Array) -> float:
    """Return a lower bound on the point's distance from the corners' convex hull."""
    directions = np.vstack([_DIRECTIONS, point - corners.mean(axis=0)])
    directions /= np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-300)
    return float((directions @ point - (directions @ corners.T).max(axis=1)).max())
