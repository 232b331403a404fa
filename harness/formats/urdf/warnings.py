"""Angles that a URDF seems to give in degrees."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from harness.errors import InputError
from harness.formats.xml_document import Node
from harness.model.frames import Array, Transform, rotation_from_rpy
from harness.model.robot import Robot
from harness.model.warning import ANGLE_UNITS, ModelWarning, look_like_degrees


def angle_warnings(root: Node, robot: Robot) -> Iterator[ModelWarning]:
    """Yield a warning for each <origin> whose rpy looks like degrees."""
    joints = {joint.name: joint for joint in robot.joints}
    links = {link.name: link for link in robot.links}
    for owner in (*root.children("joint"), *root.children("link")):
        name = owner.attrib["name"]
        for origin in owner.children("origin[@rpy]") + owner.children("*/origin[@rpy]"):
            if (likely := _in_degrees(origin)) is None:
                continue
            warning = ModelWarning(
                ANGLE_UNITS,
                "joint" if owner.tag == "joint" else "link",
                (name,),
                evidence=f'rpy="{origin.get("rpy")}" is probably degrees.',
                remedy="Write angles in radians",
                file=origin.file,
                line=origin.line,
            )
            if owner.tag == "joint":
                pose = Transform(likely, joints[name].origin.translation)
                warning = replace(warning, origins={name: pose})
            elif origin is owner.find("inertial/origin"):
                body, rotation = links[name].inertia, likely @ links[name].inertial_axes.T
                rotated = replace(body, tensor=rotation @ body.tensor @ rotation.T)
                warning = replace(warning, inertias={name: rotated})
            yield warning


def _in_degrees(origin: Node) -> Array | None:
    """Return the rotation that the rpy means in degrees, or None if it looks like radians."""
    try:
        angles = origin.clone().numbers("rpy", 3)  # a clone, so that it is not marked as read
    except InputError:
        return None  # a faulty shape, which is listed as such
    return rotation_from_rpy(np.radians(angles)) if look_like_degrees(angles) else None
