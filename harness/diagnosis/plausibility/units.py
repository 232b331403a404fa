"""Lengths in millimetres, and masses in grams. They would mislead every other test."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from harness.diagnosis.plausibility.surroundings import (
    DENSEST,
    WATER,
    Surroundings,
    least_density,
)
from harness.formats.meshes import solid_of
from harness.model.frames import Transform
from harness.model.inertia_defects import moving_groups
from harness.model.parts import Link
from harness.model.robot import Robot
from harness.model.shapes import Shape
from harness.model.warning import ModelWarning, WarningId

# No length in a robot is this many times the edge of a cube of water with its mass, or this long.
_MOST_EDGES, _LONGEST = 30.0, 40.0
_IN_METRES = "Write lengths in metres"


def longest_length(robot: Robot) -> float:
    """In metres. A light rod may be longer, if its inertia says so too."""
    bodies = [link.inertia for link in robot.links if link.inertia.mass]
    by_mass = _MOST_EDGES * (sum(body.mass for body in bodies) / WATER) ** (1 / 3)
    radii = (abs(np.trace(body.spread)) ** 0.5 for body in bodies)
    return min(_LONGEST, max([by_mass, *(5 * radius for radius in radii if radius < by_mass)]))


def millimetres(robot: Robot) -> Iterator[ModelWarning]:
    robot, longest = moving_groups(robot), longest_length(robot)
    # Where a robot stands in the world is any distance at all.
    joints = [
        joint
        for joint in robot.joints
        if (robot.free_root or robot.welds[joint.parent][0]) and joint.origin.translation.any()
    ]
    if far := _too_long([_length(joint.origin.translation) for joint in joints], longest):
        first = joints[far[0]]
        evidence = f"{_length(first.origin.translation):.4g} m from its parent: millimetres?"
        origins = {joints[index].name: _shrunk(joints[index].origin) for index in far}
        yield ModelWarning(
            WarningId.LENGTH_UNITS,
            "joint",
            tuple(origins),
            f"It lies {evidence}",
            _IN_METRES,
            "origin",
            origins=origins,
        )
    links = [link for link in robot.links if link.inertia.mass and link.inertia.com.any()]
    if far := _too_long([_length(link.inertia.com) for link in links], longest):
        evidence = f"{_length(links[far[0]].inertia.com):.4g} m from its origin: millimetres?"
        inertias = {
            links[index].name: replace(links[index].inertia, com=links[index].inertia.com / 1000)
            for index in far
        }
        yield ModelWarning(
            WarningId.LENGTH_UNITS,
            "link",
            tuple(inertias),
            f"Its centre of mass is {evidence}",
            _IN_METRES,
            "inertial/origin",
            inertias=inertias,
        )
    for joint in robot.moving_joints:
        limits = joint.limits if joint.prismatic else None
        # Round thousands and hundreds each way stand for no limit.
        if limits and longest < limits[1] - limits[0] < 5000 and not _open_ended(*limits):
            evidence = f"It slides from {limits[0]:g} to {limits[1]:g} m: millimetres?"
            yield ModelWarning(
                WarningId.LENGTH_UNITS, "joint", (joint.name,), evidence, _IN_METRES, "limit"
            )
    moving = (link for index, link in enumerate(robot.links) if robot.welds[index][0])
    if huge := {link.name: size for link in moving if (size := _huge_shape(link, longest))}:
        evidence = f"Its shape reaches {next(iter(huge.values())):.4g} m: millimetres?"
        remedy = f"{_IN_METRES}, and give a mesh in millimetres a scale of 0.001"
        yield ModelWarning(WarningId.LENGTH_UNITS, "link", tuple(huge), evidence, remedy)


def _length(vector: np.ndarray) -> float:
    return float(np.linalg.norm(vector))


def _shrunk(origin: Transform) -> Transform:
    return Transform(origin.rotation, origin.translation / 1000)


def _open_ended(lower: float, upper: float) -> bool:
    return lower == -upper and (upper <= 20 or upper in (50, 99, 100, 999, 1000))


def _too_long(lengths: list[float], longest: float) -> list[int]:
    """The longest first. If most are too long, the file has one unit, and so all are."""
    order = sorted(range(len(lengths)), key=lambda index: -lengths[index])
    far = [index for index in order if lengths[index] > longest]
    return order if 2 * len(far) > len(lengths) else far


def _extent(shape: Shape) -> float:
    solid = solid_of(shape)
    return float(np.abs(solid.corners).max()) if solid else 0.0


def _huge_shape(link: Link, longest: float) -> float:
    size = max(map(_extent, link.shapes), default=0.0)
    return size if size > longest else 0.0


def without_huge_shapes(robot: Robot) -> Robot:
    longest = longest_length(robot)
    links = (
        replace(link, shapes=()) if link.shapes and index and _huge_shape(link, longest) else link
        for index, link in enumerate(robot.links)
    )
    return replace(robot, links=tuple(links))


def grams(everyone: list[Surroundings]) -> Iterator[ModelWarning]:
    """It takes two witnesses: the link's size, and its inertia or the other links' masses."""
    heaviest = sorted((around.body.mass for around in everyone if around.moves), reverse=True)
    for around in everyone:
        body = around.body
        volume = around.uniform.mass if around.uniform else around.span**3 / 10
        outweighs = around.moves and len(heaviest) > 1 and body.mass > 30 * heaviest[1]
        radius = abs(np.trace(body.spread)) ** 0.5
        at_odds = body.tensor.any() and (least_density(body) > DENSEST or radius > 30 * around.span)
        measured = len(set(np.diag(body.tensor))) > 1 or around.uniform is not None
        if body.mass / volume > DENSEST and (outweighs or (at_odds and measured and body.mass > 1)):
            against = "its shape" if around.uniform else "a link of its length"
            yield ModelWarning(
                WarningId.MASS_UNITS,
                "link",
                (around.link.name,),
                f"{body.mass:g} kg is {body.mass / volume:.1g} kg/m^3 for {against}: grams?",
                f"Write the mass in kg, {body.mass / 1000:.6g}",
                "inertial/mass",
                inertias={around.link.name: replace(body, mass=body.mass / 1000)},
            )
