"""Motions and torque histories from CSV, in SI units and the robot's joint order."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from harness.errors import InputError, listed
from harness.formats.logs.columns import Headings, Meaning, is_unit_or_dash, to_si
from harness.formats.logs.csv_table import CsvFile
from harness.model.frames import Array
from harness.model.robot import Robot


@dataclass(frozen=True)
class Motion:
    t: Array  # (rows,) s, increasing
    q: Array  # (rows, n), like the others
    qd: Array
    qdd: Array
    tau: Array | None  # as logged
    notes: tuple[str, ...]  # what was derived, assumed or ignored


def read_motion(path: Path, robot: Robot) -> Motion:
    data, notes = read_series(path, robot, "q")
    t, q = data["t"], data["q"]
    missing = [name for name in ("qd", "qdd") if name not in data]
    if missing:
        from scipy.interpolate import make_interp_spline

        if len(t) < 4:
            raise InputError.at(
                path, None, f"needs 4 rows or more to derive {' and '.join(missing)}"
            )
        _refuse_wrapped_angles(path, robot, data)
        known = "q" if "qd" in missing else "qd"
        spline = make_interp_spline(t - t[0], data[known], k=5 if len(t) > 5 else 3)
        for name in missing:
            data[name] = spline(t - t[0], len(name) - len(known))
        notes.append(
            f"{' and '.join(missing)} not in the file: differentiated from {known} by splines, "
            "which amplifies any noise"
        )
    return Motion(t, q, data["qd"], data["qdd"], data.get("tau"), tuple(notes))


def _refuse_wrapped_angles(path: Path, robot: Robot, data: dict[str, Array]) -> None:
    if "qd" in data:
        return
    turning = [not joint.prismatic for joint in robot.moving_joints]
    for row, joint in np.argwhere((np.abs(np.diff(data["q"], axis=0)) > np.pi) & turning)[:1]:
        raise InputError.at(
            path,
            int(data["lines"][row + 1]),
            f"{robot.joint_names[joint]} jumps by over half a turn, so it cannot be "
            "differentiated. "
            "Unwrap it, or if it is in degrees say so in the header, as in 'q1 (deg)'",
        )


def read_series(path: Path, robot: Robot, main: str) -> tuple[dict[str, Array], list[str]]:
    """Time, `main`, whichever other quantities are there for every joint, and each row's line."""
    headings = Headings(robot, bare=main)

    def is_header(cells: list[str]) -> bool:
        kinds = {found.quantity for cell in cells[:5000] if (found := headings.meaning(cell[:200]))}
        return "t" in kinds and len(kinds) > 1

    file = CsvFile(path, is_header)
    if not file.header:
        raise InputError.at(
            path,
            None,
            f"no header found. It needs a column t or time, and {main}1 to {main}{robot.dof} or "
            f"the joints' names ({listed(robot.joint_names)})",
        )
    line, notes = file.header_line, []
    meanings = {i: found for i, x in enumerate(file.header) if (found := headings.meaning(x[:200]))}
    if units := file.take_units_row(is_unit_or_dash, list(meanings)):
        meanings = {
            i: x._replace(unit=x.unit or units[i].strip("[(-)]")) for i, x in meanings.items()
        }
    try:
        layout = _layout(meanings, file.header, robot, main)
        factors = {i: _factor(meanings, i, file.header, robot) for x in layout.values() for i in x}
    except ValueError as error:
        raise InputError.at(path, line, str(error)) from None
    if ignored := [x for i, x in enumerate(file.header) if x and i not in meanings]:
        notes.append(f"ignored columns: {listed(ignored, 8)}")
    table = file.read(list(factors))
    values = table.values
    values *= list(factors.values())
    edges = np.cumsum([len(columns) for columns in layout.values()])[:-1]
    data = dict(zip(layout, np.split(values, edges, axis=1), strict=True))
    t = data["t"] = data["t"][:, 0]
    for row in np.flatnonzero(np.diff(t) <= 0)[:1]:
        fault = "repeats" if t[row + 1] == t[row] else "runs backwards"
        cause = f"time {fault}: {t[row + 1]:g} s follows {t[row]:g} s"
        raise InputError.at(path, int(table.lines[row + 1]), cause)
    if "q" in data:
        unmarked = [not meanings[i].unit for i in layout["q"]]
        turning = np.array([not joint.prismatic for joint in robot.moving_joints]) & unmarked
        if (largest := np.abs(data["q"]).max(axis=0)[turning].max(initial=0)) > 4 * np.pi:
            notes.append(
                f"angles reach {largest:.4g}, read as radians; for degrees write 'q1 (deg)'"
            )
    return data | {"lines": table.lines}, notes


def _layout(
    meanings: dict[int, Meaning], header: list[str], robot: Robot, main: str
) -> dict[str, list[int]]:
    """For each quantity that is present, its columns in joint order."""
    found: dict[str, dict[int, int]] = {}
    for column, (quantity, joint, _) in meanings.items():
        if not 0 <= joint < robot.dof:
            raise ValueError(f"column {header[column]!r}: the joints are numbered 1 to {robot.dof}")
        other = found.setdefault(quantity, {}).setdefault(joint, column)
        if other != column:
            raise ValueError(f"columns {header[other]!r} and {header[column]!r} mean the same")
    found.setdefault(main, {})
    for quantity, columns in found.items():
        absent = [
            f"{quantity}{j + 1} ({x})" for j, x in enumerate(robot.joint_names) if j not in columns
        ]
        if absent and quantity != "t":
            raise ValueError(f"there is no column for {listed(absent)}")
    return {name: [columns[j] for j in sorted(columns)] for name, columns in found.items()}


def _factor(meanings: dict[int, Meaning], column: int, header: list[str], robot: Robot) -> float:
    meaning = meanings[column]
    try:
        factor = to_si(meaning, robot)
    except ValueError as error:
        raise ValueError(f"column {header[column]!r}: {error}") from None
    if meaning.unit and factor != 1 and meaning.quantity != "t":
        for other, beside in meanings.items():
            kinds = {beside.quantity, meaning.quantity}
            alike = kinds <= {"q", "qd", "qdd"} or len(kinds) == 1
            same_joint_type = (
                len({robot.moving_joints[x.joint].kind for x in (beside, meaning)}) == 1
            )
            if alike and same_joint_type and not beside.unit:
                raise ValueError(
                    f"column {header[column]!r} is in {meaning.unit} but {header[other]!r} has no "
                    "unit; give it one"
                )
    return factor
