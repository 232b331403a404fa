"""The three ways in which arm TOML gives an inertia: numbers, a solid, or a suspension test."""

import math
from collections.abc import Sequence

import numpy as np

from harness.formats.toml.table import Table
from harness.model.frames import Transform, rotation_onto
from harness.model.inertia import Inertia, tensor_from
from harness.model.shapes import Shape, ShapeKind

POSITIVE = 1e-12
_SOLID_KEYS = {"box": ["size"], "cylinder": ["radius", "length", "axis"], "sphere": ["radius"]}


def read_solid(link: Table) -> Shape | None:
    """Return the link's solid, centred on its `com`, or None if it has none."""
    if "solid" not in link:
        return None
    solid = link.table("solid")
    kind = solid.text("shape", choices=_SOLID_KEYS)
    solid.allow(["shape", "density", *_SOLID_KEYS[kind]])
    if kind == "box":
        size = solid.numbers("size", [3], minimum=POSITIVE)
    else:
        size = tuple(solid.number(key, minimum=POSITIVE) for key in _SOLID_KEYS[kind][:2])
    axis = solid.text("axis", None if kind == "cylinder" else "z", choices=["x", "y", "z"])
    rotation = rotation_onto(np.eye(3)["xyz".index(axis)])
    centre = np.array(link.numbers("com", [3], (0, 0, 0)))
    return Shape(ShapeKind(kind), size, Transform(rotation, centre))


def read_inertia(link: Table, shared_density: float | None = None) -> Inertia:
    """Return the link's inertia in its DH frame. A solid may use `shared_density` (kg/m^3)."""
    ways = [key for key in ("inertia", "solid", "suspension") if key in link]
    if len(ways) > 1:
        raise link.error(ways[1], f"give either {ways[0]} or {ways[1]}, not both")
    if solid := read_solid(link):
        table = link.table("solid")
        if "density" in table and "mass" in link:
            raise link.error("mass", "give either the link's mass or its solid's density, not both")
        if "mass" in link:
            return solid.solid(link.number("mass", minimum=0) / solid.solid(1.0).mass)
        if "density" not in table and shared_density is None:
            raise link.error("solid", "a solid needs a density, a mass, or the arm's total_mass")
        return solid.solid(table.number("density", shared_density, minimum=0))
    if "mass" not in link:
        raise link.error(None, "give a mass (0 for a massless link) or a solid")
    mass = link.number("mass", minimum=0)
    moments: Sequence[float] = link.numbers("inertia", [3, 6], (0, 0, 0))
    if min(moments[:3]) < 0:
        raise link.error("inertia", "the first three entries of inertia must not be negative")
    if "suspension" in link:
        moments = _from_suspension(link.table("suspension"), mass)
    return Inertia(mass, np.array(link.numbers("com", [3], (0, 0, 0))), tensor_from(moments))


def _from_suspension(table: Table, mass: float) -> list[float]:
    """Return the moments from a two-wire suspension test: I = m g r^2 / (w^2 l).

    See Armstrong, Khatib and Burdick 1986, equation 11.
    """
    table.allow(["radius", "length", "period", "g"])

    def per_axis(key: str) -> Sequence[float]:
        if isinstance(table.values.get(key), list):
            return table.numbers(key, [3], minimum=POSITIVE)
        return [table.number(key, minimum=POSITIVE)] * 3

    weight = mass * table.number("g", 9.81, minimum=POSITIVE)
    swings = zip(per_axis("radius"), per_axis("length"), per_axis("period"), strict=True)
    return [weight * r**2 / ((2 * math.pi / period) ** 2 * length) for r, length, period in swings]


def shared_density(arm: Table, links: list[Table]) -> float | None:
    """Return the density at which the links weigh `total_mass` (Biyani 2016, section 6.3)."""
    if "total_mass" not in arm:
        return None
    total = arm.number("total_mass", minimum=POSITIVE)
    given, with_unit_density = (
        sum(read_inertia(link, rho).mass for link in links) for rho in (0.0, 1.0)
    )
    if with_unit_density == given:
        raise arm.error("total_mass", "total_mass needs a solid with neither density nor mass")
    if total <= given:
        raise arm.error("total_mass", f"total_mass must exceed the {given:g} kg of the other links")
    return (total - given) / (with_unit_density - given)
