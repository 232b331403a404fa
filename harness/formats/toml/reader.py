"""Read arm TOML: a Denavit-Hartenberg table with inertias, and the source of each value."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from harness.formats.description import Description, Format
from harness.formats.toml.inertia import POSITIVE, read_inertia, read_solid, shared_density
from harness.formats.toml.table import Table
from harness.model.dh import DhRow, DhTable
from harness.model.frames import IDENTITY, Transform, X, Z, rotation_about, snapped
from harness.model.names import unused_name
from harness.model.parts import Joint, JointKind, Link
from harness.model.placeholder_shapes import with_placeholder_shapes
from harness.model.robot import MAX_JOINTS, STANDARD_GRAVITY, Robot
from harness.model.sources import Provenance, PublishedTorque
from harness.model.warning import ANGLE_UNITS, ModelWarning, look_like_degrees, look_like_radians

FORMAT = 1

_ARM_VALUES = ["convention", "gravity", "tool", "total_mass", "payload"]
_LINK_VALUES = ["a", "alpha_deg", "alpha_rad", "d", "theta_deg", "theta_rad", "mass", "com"]
_LINK_VALUES += ["inertia", "solid", "suspension", "armature", "damping", "friction"]
_LINK_VALUES += ["limits", "max_torque", "max_speed", "gear_ratio", "breakaway_torque"]
_PROVENANCE_KEYS = ["sources", "assumed"]
# Any other key is lost in an export.
_EXPORTED_KEYS = {"format", "name", "description", "link", "joint", "type", *_ARM_VALUES}
_EXPORTED_KEYS |= set(_LINK_VALUES) - {"gear_ratio", "breakaway_torque"}


def read_toml(path: Path) -> Description:
    """Read an arm TOML file."""
    arm = Table.read(path)
    if (version := arm.number("format")) != FORMAT:
        raise arm.error("format", f"this release reads format {FORMAT}, not {version:g}")
    arm.allow(
        [
            "format",
            "name",
            "description",
            *_ARM_VALUES,
            *_PROVENANCE_KEYS,
            "link",
            "poses",
            "published",
        ]
    )
    tables = arm.tables("link")
    if not 0 < len(tables) <= MAX_JOINTS:
        raise arm.error(None, f"needs from 1 to {MAX_JOINTS} [[link]] tables, not {len(tables)}")
    for table in tables:
        table.allow(["name", "joint", "type", *_LINK_VALUES, *_PROVENANCE_KEYS])
    dh = DhTable(
        modified=arm.text("convention", choices=["standard", "modified"]) == "modified",
        rows=tuple(map(_row, tables)),
        tool=arm.numbers("tool", [3], (0, 0, 0)),
    )
    links, joints = _chain(arm, tables, dh)
    poses = arm.table("poses")
    robot = Robot(
        name=arm.text("name", path.stem) or path.stem,
        links=tuple(links),
        joints=tuple(joints),
        gravity=arm.numbers("gravity", [3], STANDARD_GRAVITY),
        path=path,
        description=arm.text("description", ""),
        dh=dh,
        poses=tuple((name, poses.numbers(name, [len(tables)])) for name in poses.values),
        provenance=tuple(_provenance(arm, tables, links[1:-1])),
    )
    robot = replace(robot, warnings=tuple(_angle_warnings(arm, tables, robot)))
    published = tuple(_published(table, robot) for table in arm.tables("published"))
    given = {key for table in (arm, *tables) for key in table.values}
    not_kept = tuple(f"the {key} values" for key in sorted(given - _EXPORTED_KEYS))
    return Description(
        with_placeholder_shapes(replace(robot, published=published)), Format.TOML, None, not_kept
    )


def _angle(link: Table, name: str) -> float:
    if f"{name}_deg" in link and f"{name}_rad" in link:
        raise link.error(f"{name}_rad", f"give either {name}_deg or {name}_rad, not both")
    return math.radians(link.number(f"{name}_deg", 0.0)) + link.number(f"{name}_rad", 0.0)


def _angle_warnings(arm: Table, tables: list[Table], robot: Robot) -> Iterator[ModelWarning]:
    assert robot.dh is not None
    for (index, table), name in itertools.product(enumerate(tables), ("alpha", "theta")):
        radians, degrees = (table.number(f"{name}_{unit}", 0.0) for unit in ("rad", "deg"))
        if look_like_degrees([radians]):
            key, value, likely, unit = f"{name}_rad", radians, math.radians(radians), "degrees"
        elif look_like_radians([degrees]):
            key, value, likely, unit = f"{name}_deg", degrees, degrees, "radians"
        else:
            continue
        rows = list(robot.dh.rows)
        change = dict[str, Any]({name: likely})
        rows[index] = replace(rows[index], **change)
        links, joints = _chain(arm, tables, replace(robot.dh, rows=tuple(rows)))
        warning = ModelWarning(
            ANGLE_UNITS, "link", (links[index + 1].name,),
            f"{key} = {value:g} is probably {unit}.", f"Write {name}_{unit[:3]} = {value:g}",
            line=table.line_of(key),
        )  # fmt: skip
        yield warning.with_correction(robot.links, robot.joints, links, joints)


def _row(link: Table) -> DhRow:
    prismatic = link.text("type", "revolute", choices=["revolute", "prismatic"]) == "prismatic"
    a, d = link.number("a", 0.0), link.number("d", 0.0)
    return DhRow(a, _angle(link, "alpha"), d, _angle(link, "theta"), prismatic)


def _name(table: Table, key: str, default: str, taken: set[str]) -> str:
    name = table.text(key, default)
    if not name.strip() or name in taken:
        raise table.error(key, f"the name {name!r} is empty, reserved or a duplicate")
    taken.add(name)
    return name


def _chain(arm: Table, tables: list[Table], dh: DhTable) -> tuple[list[Link], list[Joint]]:
    density = shared_density(arm, tables)
    link_names = {"world"}
    joint_names = set[str]()
    links, joints = [], []
    dh_frame = IDENTITY  # the last link's DH frame in that link's own frame, which is on its joint
    for number, (table, row) in enumerate(zip(tables, dh.rows, strict=True), start=1):
        along_x = Transform(snapped(rotation_about(X, row.alpha)), row.a * X)
        along_z = Transform(snapped(rotation_about(Z, row.theta)), row.d * Z)
        origin = (along_x if dh.modified else dh_frame) @ along_z
        dh_frame = IDENTITY if dh.modified else along_x
        joint = Joint(
            name=_name(table, "joint", f"joint{number}", joint_names),
            kind=JointKind.PRISMATIC if row.prismatic else JointKind.REVOLUTE,
            parent=number - 1,
            origin=origin,
            line=table.line,
        )
        joints.append(_with_drive(joint, table))
        solid = read_solid(table)
        name = _name(table, "name", f"link{number}", link_names)
        inertia = read_inertia(table, density).moved(dh_frame)
        links.append(Link(name, inertia, (solid.moved(dh_frame),) if solid else (), table.line))
    tool = Link(unused_name("tool", link_names))
    if "payload" in arm:
        payload = arm.table("payload")
        payload.allow(["mass", "com", "inertia", "solid", "suspension"])
        tool = replace(tool, inertia=read_inertia(payload), line=payload.line)
    mount = dh_frame @ Transform(translation=np.array(dh.tool))
    joints.append(Joint(unused_name("tool_mount", joint_names), JointKind.FIXED, len(links), mount))
    return [Link(unused_name("base", link_names)), *links, tool], joints


def _with_drive(joint: Joint, table: Table) -> Joint:
    if "limits" in table:
        lower, upper = table.numbers("limits", [2])
        if lower >= upper:
            raise table.error("limits", "limits must be [lower, upper] with lower below upper")
        joint = replace(joint, limits=(lower, upper))
    table.number("gear_ratio", 1.0)  # data only, but it must be a number
    table.number("breakaway_torque", 0.0, minimum=0)
    effort = table.number("max_torque", minimum=POSITIVE) if "max_torque" in table else math.inf
    return replace(
        joint,
        armature=table.number("armature", 0.0, minimum=0),
        damping=table.number("damping", 0.0, minimum=0),
        friction=table.number("friction", 0.0, minimum=0),
        torque_range=(-effort, effort),
        max_speed=table.number("max_speed", minimum=POSITIVE) if "max_speed" in table else None,
    )


def _provenance(arm: Table, tables: list[Table], links: list[Link]) -> list[Provenance]:
    """Read the sources and assumptions.

    One at the top level applies to the arm or to every link.
    """
    records = []
    owners = [("", arm, _ARM_VALUES + _LINK_VALUES)]
    owners += [
        (f"{link.name} ", table, _LINK_VALUES) for link, table in zip(links, tables, strict=True)
    ]
    for prefix, owner, keys in owners:
        for kind in _PROVENANCE_KEYS:
            table = owner.table(kind)
            table.allow(keys)
            records += [
                Provenance(prefix + key, table.text(key), kind == "assumed") for key in table.values
            ]
    return records


def _published(table: Table, robot: Robot) -> PublishedTorque:
    table.allow(["source", "q", "gravity", "payload", "torque"])
    digits = table.values.get("torque")
    try:
        valid = isinstance(digits, list) and len(digits) == robot.dof
        valid = valid and all(
            isinstance(digit, str) and math.isfinite(float(digit)) for digit in digits or []
        )
    except ValueError:
        valid = False
    if not valid:
        raise table.error("torque", f'torque needs {robot.dof} numbers in quotes, such as "2.430"')
    return PublishedTorque(
        source=table.text("source"),
        q=table.numbers("q", [robot.dof]),
        gravity=table.numbers("gravity", [3], robot.gravity),
        payload=table.number("payload", 0.0, minimum=0),
        torque=tuple(digits or ()),
    )
