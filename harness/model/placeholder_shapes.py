"""Simple visual solids for an arm that is known only by its frames."""

from dataclasses import replace

import numpy as np

from harness.model.frames import Array, Transform, Z, rotation_onto
from harness.model.robot import Robot
from harness.model.shapes import Shape, ShapeKind

_COLOURS = ((0.85, 0.55, 0.15, 1.0), (0.25, 0.45, 0.7, 1.0))
_NAME = "sketch_"
_DARK = (0.25, 0.25, 0.28, 1.0)


def with_placeholder_shapes(robot: Robot) -> Robot:
    """Give each link a hub on its joint, and bars to its children or through its mass."""
    links = []
    for index, link in enumerate(robot.links):
        radius = round(0.045 * robot.reach * (1 - 0.55 * index / len(robot.links)), 4)
        colour = _COLOURS[index % 2]
        shapes = [replace(shape, rgba=colour) for shape in link.shapes]
        if index == 0:
            shapes += _bar(-5 * radius * Z, -radius * Z, 1.6 * radius, _DARK)
        elif robot.joints[index - 1].moves:
            shapes += _bar(-1.3 * radius * Z, 1.3 * radius * Z, 1.1 * radius, _DARK)
        else:
            shapes.append(Shape(ShapeKind.SPHERE, (radius / 2,), rgba=(0.8, 0.15, 0.15, 1.0)))
        if not link.shapes:
            ends = [joint.origin.translation for joint in robot.joints if joint.parent == index]
            carries_more = any(joint.moves for joint in robot.joints if joint.parent == index)
            if index and not carries_more and not any(end.any() for end in ends):
                ends = [2 * link.inertia.com]
            for end in ends:
                corner = end * (1, 1, 0) if end[0] else end * Z
                shapes += _bar(0 * Z, corner, 0.8 * radius, colour)
                shapes += _bar(corner, end, 0.8 * radius, colour)
        for number in range(len(link.shapes), len(shapes)):
            shapes[number] = replace(shapes[number], name=f"{_NAME}{index}_{number}")
        links.append(replace(link, shapes=tuple(shapes)))
    return replace(robot, links=tuple(links))


def without_placeholder_shapes(robot: Robot) -> Robot:
    """Remove the placeholder shapes, which say nothing about where a link's mass is.

    They are recognised by their names, so this also works on an exported file.
    """
    links = (
        replace(
            link, shapes=tuple(shape for shape in link.shapes if not shape.name.startswith(_NAME))
        )
        for link in robot.links
    )
    return replace(robot, links=tuple(links))


def _bar(start: Array, end: Array, radius: float, rgba: tuple[float, ...]) -> list[Shape]:
    """Return a list with the cylinder between two points, or an empty list if they coincide."""
    length = float(np.linalg.norm(end - start))
    if length < 1e-4:
        return []
    pose = Transform(rotation_onto((end - start) / length), np.round((start + end) / 2, 5))
    return [Shape(ShapeKind.CYLINDER, (round(radius, 5), round(length, 5)), pose, rgba=rgba)]
