"""Lengths in millimetres, and masses in grams. These come first, as they mislead other tests."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from harness.causes.definition import Kind, define
from harness.diagnosis.plausibility.examples import bar
from harness.diagnosis.plausibility.surroundings import (
    DENSEST,
    WATER,
    Surroundings,
    min_density,
)
from harness.formats.meshes import shape_solid
from harness.model.frames import Transform
from harness.model.inertia_defects import moving_groups
from harness.model.parts import Link
from harness.model.robot import Robot
from harness.model.shapes import Shape
from harness.model.warning import ModelWarning

LENGTH_UNITS = define(
    "length-units",
    Kind.WARNING,
    what="A length seems to be in millimetres.",
    why="Engines read metres, so gravity torques become 1,000 times too large.",
    remedy="Write lengths in metres",
    detection="A length is over 30 times the edge of a cube of water with the robot's mass. Or a "
    "centre of mass is far outside its link, and fits when divided by 1,000.",
    example=bar(com="200 0 0"),
)
MASS_UNITS = define(
    "mass-units",
    Kind.WARNING,
    what="A mass seems to be in grams.",
    why="Engines read kilograms, so the link becomes 1,000 times too heavy.",
    remedy="Write the mass in kg",
    detection="A link is denser than osmium, and its inertia or the other links' masses also "
    "disagree with its mass. If its inertia agrees, it must be ten times as dense.",
    example=bar(mass="1000"),
)

# No length in a robot is this many times the edge of a cube of water with its mass, or this long.
_MAX_EDGES, _MAX_LENGTH = 30.0, 40.0


def longest_length(robot: Robot) -> float:
    """Return the longest plausible length in this robot, in m.

    A light rod may be longer than its mass suggests, if its inertia agrees.
    """
    bodies = [link.inertia for link in robot.links if link.inertia.mass]
    by_mass = _MAX_EDGES * (sum(body.mass for body in bodies) / WATER) ** (1 / 3)
    radii = (abs(np.trace(body.spread)) ** 0.5 for body in bodies)
    return min(_MAX_LENGTH, max([by_mass, *(5 * radius for radius in radii if radius < by_mass)]))


def millimetres(robot: Robot) -> Iterator[ModelWarning]:
    """Yield warnings for joint offsets, centres, ranges and shapes that are implausibly long."""
    robot, longest = moving_groups(robot), longest_length(robot)
    # The robot's position in the world can be any distance.
    joints = [
        joint
        for joint in robot.joints
        if (robot.free_root or robot.welds[joint.parent][0]) and joint.origin.translation.any()
    ]
    if far := _too_long([_length(joint.origin.translation) for joint in joints], longest):
        first = joints[far[0]]
        evidence = (
            f"{_length(first.origin.translation):.4g} m from its parent: probably millimetres."
        )
        origins = {joints[index].name: _in_metres(joints[index].origin) for index in far}
        yield ModelWarning(
            LENGTH_UNITS,
            "joint",
            tuple(origins),
            f"It is {evidence}",
            element="origin",
            origins=origins,
        )
    links = [link for link in robot.links if link.inertia.mass and link.inertia.com.any()]
    if far := _too_long([_length(link.inertia.com) for link in links], longest):
        evidence = (
            f"{_length(links[far[0]].inertia.com):.4g} m from its origin: probably millimetres."
        )
        inertias = {
            links[index].name: replace(links[index].inertia, com=links[index].inertia.com / 1000)
            for index in far
        }
        yield ModelWarning(
            LENGTH_UNITS,
            "link",
            tuple(inertias),
            f"Its centre of mass is {evidence}",
            element="inertial/origin",
            inertias=inertias,
        )
    for joint in robot.moving_joints:
        limits = joint.limits if joint.prismatic else None
        # A symmetric range with a round end means that there is no limit.
        if limits and longest < limits[1] - limits[0] < 5000 and not _open_ended(*limits):
            evidence = f"Its range is {limits[0]:g} to {limits[1]:g} m: probably millimetres."
            yield ModelWarning(LENGTH_UNITS, "joint", (joint.name,), evidence, element="limit")
    moving = (link for index, link in enumerate(robot.links) if robot.welds[index][0])
    if huge := {link.name: size for link in moving if (size := _huge_shape(link, longest))}:
        evidence = f"Its shape extends {next(iter(huge.values())):.4g} m: probably millimetres."
        remedy = f"{LENGTH_UNITS.remedy}, and give a mesh in millimetres a scale of 0.001"
        yield ModelWarning(LENGTH_UNITS, "link", tuple(huge), evidence, remedy)


def _length(vector: np.ndarray) -> float:
    return float(np.linalg.norm(vector))


def _in_metres(origin: Transform) -> Transform:
    return Transform(origin.rotation, origin.translation / 1000)


def _open_ended(lower: float, upper: float) -> bool:
    return lower == -upper and (upper <= 20 or upper in (50, 99, 100, 999, 1000))


def _too_long(lengths: list[float], longest: float) -> list[int]:
    """Return the indices of the lengths over `longest`, longest first.

    If most lengths are too long, the whole file is taken to be in millimetres, and all are
    returned.
    """
    order = sorted(range(len(lengths)), key=lambda index: -lengths[index])
    far = [index for index in order if lengths[index] > longest]
    return order if 2 * len(far) > len(lengths) else far


def _extent(shape: Shape) -> float:
    solid = shape_solid(shape)
    return float(np.abs(solid.corners).max()) if solid else 0.0


def _huge_shape(link: Link, longest: float) -> float:
    size = max(map(_extent, link.shapes), default=0.0)
    return size if size > longest else 0.0


def without_huge_shapes(robot: Robot) -> Robot:
    """Return the robot without the shapes of links whose shapes are implausibly large."""
    longest = longest_length(robot)
    links = (
        replace(link, shapes=()) if link.shapes and index and _huge_shape(link, longest) else link
        for index, link in enumerate(robot.links)
    )
    return replace(robot, links=tuple(links))


def grams(all_links: list[Surroundings]) -> Iterator[ModelWarning]:
    """Yield a warning for each mass that both the link's size and one other value contradict."""
    heaviest = sorted((around.body.mass for around in all_links if around.moves), reverse=True)
    for around in all_links:
        if not around.uniform and around.span < 1e-3:
            continue  # its joints meet in one point, as in a gimbal, and give it no size
        body = around.body
        width = 0.0 if around.corners is None else np.ptp(around.corners, axis=0).max()
        volume = around.uniform.mass if around.uniform else around.span**3 / 10
        outweighs = around.moves and len(heaviest) > 1 and body.mass > 30 * heaviest[1]
        radius = abs(np.trace(body.spread)) ** 0.5
        contradicts_inertia = around.states_tensor and (
            min_density(body) > DENSEST or radius > 30 * max(around.span, width / 10)
        )
        measured = len(set(np.diag(body.tensor))) > 1 or around.uniform is not None
        # If its inertia suits its mass, a link that is a little too dense is only ballast.
        is_consistent = around.states_tensor and not contradicts_inertia
        if body.mass / volume > (10 if is_consistent else 1) * DENSEST and (
            outweighs or (contradicts_inertia and measured and body.mass > 1)
        ):
            against = "its shape" if around.uniform else "a link of its length"
            density = body.mass / volume
            evidence = f"{body.mass:g} kg is {density:.1g} kg/m^3 for {against}: probably grams."
            remedy = f"{MASS_UNITS.remedy}: {body.mass / 1000:.6g}"
            likely = replace(body, mass=body.mass / 1000)
            yield around.warning(MASS_UNITS, evidence, likely, remedy, "inertial/mass")
