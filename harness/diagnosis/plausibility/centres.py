"""Hold each link's centre of mass against its shapes, or else against its joints."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from harness.diagnosis.plausibility.surroundings import WATER, Surroundings
from harness.model.frames import Array
from harness.model.warning import ModelWarning, WarningId

_OUTSIDE = 0.15  # of its shapes' longest side: how far beyond them a centre may lie
_DIRECTIONS = np.array([signs for signs in itertools.product((-1, 0, 1), repeat=3) if any(signs)])


def misplaced_centres(everyone: list[Surroundings]) -> Iterator[ModelWarning]:
    return filter(None, (_misplaced(around) for around in everyone if around.moves))


def _misplaced(around: Surroundings) -> ModelWarning | None:
    body, name = around.body, around.link.name
    if around.uniform and around.corners is not None:
        points, what, middle = around.corners, "its shapes", around.uniform.com
        size = np.ptp(points, axis=0).max()
        leeway = _OUTSIDE * size
    else:
        points = np.vstack([around.joints, np.zeros(3)])
        what = "its joints"
        radius = max(abs(np.trace(body.spread)) ** 0.5, (body.mass / WATER) ** (1 / 3) / 2)
        middle = around.joints.mean(axis=0)
        size = max(np.ptp(points, axis=0).max(), 2.5 * radius)
        # A last link may be a weight on a long, light arm.
        leeway = size if len(around.joints) > 1 else max(size, around.others_reach or math.inf)
    if (distance := _distance_outside(body.com, points)) <= leeway:
        return None
    if distance > max(0.8, 3 * size) and _distance_outside(body.com / 1000, points) <= leeway:
        cause, likely, remedy = WarningId.LENGTH_UNITS, body.com / 1000, "Write lengths in metres"
        evidence = f"Its centre of mass is {distance:.3g} m from {what}: millimetres?"
    else:
        cause, likely = WarningId.CENTRE_OUTSIDE, middle
        evidence = f"Its centre of mass lies {1000 * distance:,.0f} mm outside {what}."
        numbers = " ".join(f"{value:.3g}" for value in np.round(middle, 4) + 0.0)
        remedy = f"Check its frame and signs; the middle of {what} is at {numbers}"
    corrected = {name: replace(body, com=likely)}
    return ModelWarning(
        cause, "link", (name,), evidence, remedy, "inertial/origin", inertias=corrected
    )


def _distance_outside(point: Array, corners: Array) -> float:
    """At least this far outside their convex hull, judged along 26 directions and its own."""
    directions = np.vstack([_DIRECTIONS, point - corners.mean(axis=0)])
    directions /= np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-300)
    return float((directions @ point - (directions @ corners.T).max(axis=1)).max())
