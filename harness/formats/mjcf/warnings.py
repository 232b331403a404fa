"""What an MJCF file seems not to mean: angles in the other unit, and visual geoms that weigh."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from harness.errors import HarnessError
from harness.formats.mjcf.compiler import Compiled, compile_mjcf, quiet_mujoco
from harness.formats.xml_document import Document, Node, written
from harness.model.inertia_defects import moving_groups
from harness.model.parts import Joint, Link
from harness.model.robot import Robot
from harness.model.warning import (
    ModelWarning,
    WarningId,
    look_like_degrees,
    look_like_radians,
)

Tree = Callable[[Compiled], tuple[list[Link], list[Joint]]]
_FORM = ("size", "pos", "fromto")


def warnings_in(
    whole: Document, compiled: Compiled, robot: Robot, tree: Tree
) -> Iterator[ModelWarning]:
    """`tree` reads a compiled model, so that the file can be read again as it was likely meant."""
    yield from _angles(whole, compiled, robot, tree)
    yield from _visual_masses(compiled, robot, tree)
    if compiled.spec.compiler.degree:
        yield from _ranges_in_radians(robot)


def _odd_angles(root: Node, in_degrees: bool) -> Iterator[tuple[Node, str, list[float]]]:
    """Each attribute, with the values that it would have in the file's own unit."""
    is_odd = look_like_radians if in_degrees else look_like_degrees
    factor = math.degrees(1) if in_degrees else math.radians(1)
    for node in root.children("worldbody//*"):
        for key, first in (("euler", 0), ("axisangle", 3)):
            if node.tag in ("body", "inertial", "geom", "frame") and node.get(key, "").strip():
                values = node.clone().numbers(key, len(node.attrib[key].split()))
                if is_odd(values[first:]):
                    yield node, key, [*values[:first], *(a * factor for a in values[first:])]


def _angles(
    whole: Document, compiled: Compiled, robot: Robot, tree: Tree
) -> Iterator[ModelWarning]:
    in_degrees = compiled.spec.compiler.degree
    if not (odd := list(_odd_angles(whole.root, in_degrees))):
        return
    nodes = {node for node, _, _ in odd}
    names = [
        compiled.model.body(body).name
        for body, node in compiled.body_nodes.items()
        if nodes.intersection([node, *node.children("geom"), *node.children("inertial")])
    ]
    node, key, _ = odd[0]
    copy = whole.copy()
    for twin, own_key, values in list(_odd_angles(copy.root, in_degrees)):
        twin.set(own_key, written(values))
    likely, unit = ("radians", "degrees") if in_degrees else ("degrees", "radians")
    doubt = ModelWarning(
        WarningId.ANGLE_UNITS,
        "link",
        tuple(names or ["world"]),
        f'{key}="{node.get(key)}" is probably {likely}, but is read as {unit}.',
        f'Write it in {unit}, or set <compiler angle="{likely[:-1]}"/>',
        file=node.file,
        line=node.line,
    )
    try:
        yield doubt.leading_to(robot.links, robot.joints, *tree(compile_mjcf(copy)))
    except HarnessError:
        yield doubt


def _ranges_in_radians(robot: Robot) -> Iterator[ModelWarning]:
    for joint in robot.moving_joints:
        if joint.limits and not joint.prismatic:
            lower, upper = map(math.degrees, joint.limits)
            if upper - lower > 0.3 and max(-lower, upper) < 6.5:
                yield ModelWarning(
                    WarningId.ANGLE_UNITS,
                    "joint",
                    (joint.name,),
                    f'range="{lower:.6g} {upper:.6g}" is probably radians, but is read as degrees.',
                    'Write it in degrees, or set <compiler angle="radian"/>',
                )


def _weighing_visuals(spec: Any, body: Any) -> list[Any]:
    """Those that nobody gave a mass, or that repeat a geom which collides and weighs too."""
    low, high = spec.compiler.inertiagrouprange
    weighing = [
        geom
        for geom in body.geoms
        if low <= geom.group <= high and (geom.density if math.isnan(geom.mass) else geom.mass)
    ]
    solid = [geom for geom in weighing if geom.contype or geom.conaffinity]

    def repeats(geom: Any, other: Any) -> bool:
        same = [np.array_equal(getattr(geom, key), getattr(other, key), True) for key in _FORM]
        return all(same) and (geom.type, geom.meshname) == (other.type, other.meshname)

    return [
        geom
        for geom in weighing
        if solid and not (geom.contype or geom.conaffinity)
        if math.isnan(geom.mass) or any(repeats(geom, other) for other in solid)
    ]


def _visual_masses(compiled: Compiled, robot: Robot, tree: Tree) -> Iterator[ModelWarning]:
    def suspects(spec: Any) -> dict[str, list[Any]]:
        always = spec.compiler.inertiafromgeom == mujoco.mjtInertiaFromGeom.mjINERTIAFROMGEOM_TRUE
        bodies = (body for body in spec.bodies[1:] if always or not body.explicitinertial)
        return {body.name: geoms for body in bodies if (geoms := _weighing_visuals(spec, body))}

    try:
        with quiet_mujoco() as mujoco:
            if not suspects(compiled.spec):
                return
            found = suspects(spec := compiled.spec.copy())
            for geom in (geom for geoms in found.values() for geom in geoms):
                geom.mass = 0.0
            lighter, _ = tree(replace(compiled, model=spec.compile()))
    except HarnessError:
        return  # without them it is no model, so they are meant to weigh
    for link, likely, (anchor, _) in zip(
        robot.links, lighter, moving_groups(robot).welds, strict=True
    ):
        if anchor and link.name in found and (extra := link.inertia.mass - likely.inertia.mass) > 0:
            yield ModelWarning(
                WarningId.VISUAL_MASS,
                "link",
                (link.name,),
                f"A visual geom adds {extra:.3g} kg to {likely.inertia.mass:.3g} kg.",
                'Give visual geoms mass="0", or give the body an <inertial>',
                inertias={link.name: likely.inertia},
            )
