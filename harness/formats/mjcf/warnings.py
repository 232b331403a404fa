"""Likely mistakes in an MJCF file: angles in the wrong unit, and visual geoms with mass."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from harness.causes import examples
from harness.causes.definition import Kind, define
from harness.errors import HarnessError
from harness.formats.mjcf.compiler import Compiled, compile_mjcf, quiet_mujoco
from harness.formats.xml_document import Document, Node, written
from harness.model.inertia_defects import moving_groups
from harness.model.parts import Joint, Link
from harness.model.robot import Robot
from harness.model.warning import (
    ANGLE_UNITS,
    ModelWarning,
    look_like_degrees,
    look_like_radians,
)

VISUAL_MASS = define(
    "visual-mass",
    Kind.WARNING,
    what="An MJCF geom that is only there to be seen adds mass to its body.",
    why="MuJoCo gives every geom the density of water by default, so the body is counted twice.",
    remedy='Give visual geoms mass="0", or give the body an <inertial>',
    detection="A geom that collides with nothing adds mass to a body that has colliding geoms and "
    "no <inertial>.",
    example=examples.check(
        examples.mjcf().replace(
            examples.MJCF_INERTIAL,
            '<geom size="0.05" pos="0.2 0 0" mass="1"/>\n'
            '      <geom size="0.05" pos="0.2 0 0" contype="0" conaffinity="0"/>',
        )
    ),
)

TreeReader = Callable[[Compiled], tuple[list[Link], list[Joint]]]
_GEOMETRY_KEYS = ("size", "pos", "fromto")


def mjcf_warnings(
    document: Document, compiled: Compiled, robot: Robot, read_tree: TreeReader
) -> Iterator[ModelWarning]:
    """Yield the file's warnings. `read_tree` is used to read a corrected copy of the model."""
    yield from _angles(document, compiled, robot, read_tree)
    yield from _visual_masses(compiled, robot, read_tree)
    if compiled.spec.compiler.degree:
        yield from _ranges_in_radians(robot)


def _suspicious_angles(root: Node, in_degrees: bool) -> Iterator[tuple[Node, str, list[float]]]:
    """Yield each attribute that seems to be in the wrong unit, with its converted values."""
    is_suspicious = look_like_radians if in_degrees else look_like_degrees
    factor = math.degrees(1) if in_degrees else math.radians(1)
    for node in root.children("worldbody//*"):
        for key, first in (("euler", 0), ("axisangle", 3)):
            if node.tag in ("body", "inertial", "geom", "frame") and node.get(key, "").strip():
                values = node.clone().numbers(key, len(node.attrib[key].split()))
                if is_suspicious(values[first:]):
                    yield node, key, [*values[:first], *(a * factor for a in values[first:])]


def _angles(
    document: Document, compiled: Compiled, robot: Robot, read_tree: TreeReader
) -> Iterator[ModelWarning]:
    in_degrees = compiled.spec.compiler.degree
    if not (suspicious := list(_suspicious_angles(document.root, in_degrees))):
        return
    nodes = {node for node, _, _ in suspicious}
    names = [
        compiled.model.body(body).name
        for body, node in compiled.body_nodes.items()
        if nodes.intersection([node, *node.children("geom"), *node.children("inertial")])
    ]
    node, key, _ = suspicious[0]
    copy = document.copy()
    for element, attribute, values in list(_suspicious_angles(copy.root, in_degrees)):
        element.set(attribute, written(values))
    likely, unit = ("radians", "degrees") if in_degrees else ("degrees", "radians")
    warning = ModelWarning(
        ANGLE_UNITS,
        "link",
        tuple(names or ["world"]),
        f'{key}="{node.get(key)}" is probably {likely}, but is read as {unit}.',
        f'Write it in {unit}, or set <compiler angle="{likely[:-1]}"/>',
        file=node.file,
        line=node.line,
    )
    try:
        yield warning.with_correction(robot.links, robot.joints, *read_tree(compile_mjcf(copy)))
    except HarnessError:
        yield warning


def _ranges_in_radians(robot: Robot) -> Iterator[ModelWarning]:
    for joint in robot.moving_joints:
        if joint.limits and not joint.prismatic:
            lower, upper = map(math.degrees, joint.limits)
            if upper - lower > 0.3 and max(-lower, upper) < 6.5:
                yield ModelWarning(
                    ANGLE_UNITS,
                    "joint",
                    (joint.name,),
                    f'range="{lower:.6g} {upper:.6g}" is probably radians, but is read as degrees.',
                    'Write it in degrees, or set <compiler angle="radian"/>',
                )


def _visuals_with_mass(spec: Any, body: Any) -> list[Any]:
    """Return the body's visual geoms that have mass by default, or duplicate a colliding geom."""
    low, high = spec.compiler.inertiagrouprange
    with_mass = [
        geom
        for geom in body.geoms
        if low <= geom.group <= high and (geom.density if math.isnan(geom.mass) else geom.mass)
    ]
    colliding = [geom for geom in with_mass if geom.contype or geom.conaffinity]

    def repeats(geom: Any, other: Any) -> bool:
        same = [
            np.array_equal(getattr(geom, key), getattr(other, key), True) for key in _GEOMETRY_KEYS
        ]
        return all(same) and (geom.type, geom.meshname) == (other.type, other.meshname)

    return [
        geom
        for geom in with_mass
        if colliding and not (geom.contype or geom.conaffinity)
        if math.isnan(geom.mass) or any(repeats(geom, other) for other in colliding)
    ]


def _visual_masses(
    compiled: Compiled, robot: Robot, read_tree: TreeReader
) -> Iterator[ModelWarning]:
    def suspects(spec: Any) -> dict[str, list[Any]]:
        always = spec.compiler.inertiafromgeom == mujoco.mjtInertiaFromGeom.mjINERTIAFROMGEOM_TRUE
        bodies = (body for body in spec.bodies[1:] if always or not body.explicitinertial)
        return {body.name: geoms for body in bodies if (geoms := _visuals_with_mass(spec, body))}

    try:
        with quiet_mujoco() as mujoco:
            if not suspects(compiled.spec):
                return
            visuals = suspects(spec := compiled.spec.copy())
            for geom in (geom for geoms in visuals.values() for geom in geoms):
                geom.mass = 0.0
            lighter, _ = read_tree(replace(compiled, model=spec.compile()))
    except HarnessError:
        return  # the model is invalid without their mass, so that mass is intended
    for link, likely, (anchor, _) in zip(
        robot.links, lighter, moving_groups(robot).welds, strict=True
    ):
        if (
            anchor
            and link.name in visuals
            and (extra := link.inertia.mass - likely.inertia.mass) > 0
        ):
            yield ModelWarning(
                VISUAL_MASS,
                "link",
                (link.name,),
                f"A visual geom adds {extra:.3g} kg to {likely.inertia.mass:.3g} kg.",
                inertias={link.name: likely.inertia},
            )
