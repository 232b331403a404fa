"""What every writer returns, and helpers that the writers share."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from harness.errors import join_names
from harness.formats.xml_document import Document, Node, indented
from harness.model.frames import Transform, Z
from harness.model.robot import Robot
from harness.model.shapes import Shape, ShapeKind


@dataclass(frozen=True)
class Written:
    root: Node
    cannot_hold: tuple[str, ...]  # what the robot has and this format does not
    changes: tuple[str, ...] = ()  # what it holds in another form

    @property
    def text(self) -> str:
        return indented(Document(Path(), self.root))


def mesh_reference(mesh: str, folder: Path | None) -> str:
    """A mesh that exists is named relative to the output's folder; any other, as it was."""
    if folder is None or not (Path(mesh).is_absolute() and os.path.isfile(mesh)):  # noqa: PTH113
        return mesh
    return Path(os.path.relpath(Path(mesh).resolve(), folder.resolve())).as_posix()


def without_capsules(shapes: Iterable[Shape]) -> Iterator[Shape]:
    """A capsule is exactly a cylinder and two spheres."""
    for shape in shapes:
        if shape.kind != ShapeKind.CAPSULE:
            yield shape
            continue
        radius, length = shape.size
        yield replace(shape, kind=ShapeKind.CYLINDER)
        for end in (-length / 2, length / 2):
            pose = shape.pose @ Transform(translation=end * Z)
            yield replace(shape, kind=ShapeKind.SPHERE, size=(radius,), pose=pose, name="")


def joints_with(robot: Robot, attribute: str, what: str) -> list[str]:
    """One line naming the joints that have this attribute, or no line."""
    names = [joint.name for joint in robot.moving_joints if getattr(joint, attribute)]
    return [f"{what} of {join_names(names)}"] if names else []


def forces_lost(robot: Robot, holds_joint_springs: bool = False) -> list[str]:
    """Of what acts on the joints, what a format without actuators and tendons cannot hold."""
    lines = [] if holds_joint_springs else joints_with(robot, "stiffness", "the springs")
    if geared := [actuator.name for actuator in robot.actuators if not actuator.is_direct_motor]:
        lines.append(
            f"the gears and control laws of {join_names(geared)}; only their torque limits"
        )
    if robot.tendons:
        lines.append(f"the tendons {join_names(tendon.name for tendon in robot.tendons)}")
    if robot.has_gravity_compensation:
        lines.append("gravity compensation")
    return lines


def one_sided_torques(robot: Robot) -> list[str]:
    """What a format with a single effort limit per joint cannot hold."""
    lines = []
    for joint in robot.moving_joints:
        lower, upper = joint.torque_range
        if lower == upper == 0:
            lines.append(f"that {joint.name} has no motor")
        elif lower != -upper:
            limit = f"is {joint.max_torque:g}" if joint.max_torque else "is left open"
            lines.append(
                f"the torque range of {joint.name}, {lower:g} to {upper:g} {joint.torque_unit}; "
                f"its effort limit {limit}"
            )
    return lines
