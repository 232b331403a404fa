"""A log's columns over time, in SI units and the robot's joint order."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from harness.errors import InputError, join_names
from harness.formats.logs.clock import epoch_unit
from harness.formats.logs.csv_table import cell_fault
from harness.formats.logs.headings import Headings
from harness.formats.logs.layout import NAMES, Column, Layout, layout_of, option
from harness.formats.logs.opening import open_log
from harness.formats.logs.options import LogOptions, Source
from harness.formats.logs.sheet import Rows, Sheet
from harness.formats.logs.units import to_si
from harness.model.frames import Array
from harness.model.robot import Robot


@dataclass
class Series:
    sheet: Sheet
    rows: Rows
    t: Array  # (rows,) s, never decreasing
    start: float = 0.0  # s: what an output adds to `t`
    knows_time_unit: bool = True  # False if seconds are only assumed
    values: dict[str, Array] = field(default_factory=dict)  # by quantity: (rows, its joints)
    joints: dict[str, list[int]] = field(default_factory=dict)  # by quantity: those that it has
    unmarked: list[int] = field(default_factory=list)  # joints whose position names no unit
    notes: list[str] = field(default_factory=list)

    def error(self, row: int | None, cause: str) -> InputError:
        if row is None:
            return InputError.at(self.sheet.path, None, cause)
        return self.sheet.error(self.rows, row, cause)


def read_series(path: Path, robot: Robot, main: str, options: LogOptions) -> Series:
    """Time, `main` for some joints at least, and whichever other quantities are there."""
    sheet = open_log(path, Headings(robot.joint_names, bare=main), options)
    try:
        given = dict(options.columns)
        if _lacks_headings(sheet, options):
            given = _unheaded(sheet, robot, main) | given
        layout = layout_of(sheet.header, sheet.units, robot, main, given)
        factors = _factors(layout, sheet.header, robot)
    except ValueError as error:
        raise InputError.at(path, sheet.header_line, str(error)) from None
    places = [column.place for own in layout.columns.values() for column in own.values()]
    halves = [] if layout.nanoseconds is None else [layout.nanoseconds]
    rows = sheet.read(layout.time.place, [*places, *halves])
    series = Series(sheet, rows, rows.stamps, notes=[*sheet.notes, *layout.notes])
    _set_time(series, layout)
    start = 0
    for quantity, columns in layout.columns.items():
        values = rows.values[:, start : start + len(columns)]
        start += len(columns)
        values *= factors[quantity]
        _add(series, quantity, columns, values, robot)
    if main not in series.values:
        raise series.error(0, f"its {NAMES[main]} are all empty or NaN")
    series.unmarked = [j for j, column in layout.columns.get("q", {}).items() if not column.unit]
    return series


def _lacks_headings(sheet: Sheet, options: LogOptions) -> bool:
    numbered = not sheet.header or sheet.header[0] == "column 1"
    return numbered and not any(source.columns for source in options.columns.values())


def _unheaded(sheet: Sheet, robot: Robot, main: str) -> dict[str, Source]:
    """Only a time and one column for each joint can be read in just one way."""
    count = sum(map(bool, sheet.header))
    n = robot.dof
    if count == n + 1:
        sheet.notes.append(f"it has no header: read as time, then the {NAMES[main]} in order")
        return {"t": Source("1", ""), main: Source(f"2-{count}", "")}
    others = [name for name in NAMES if name != main]
    groups = zip([main, *others], range(2, count - n + 2, n), strict=False)
    spans = [f"{name}={first}-{first + n - 1}" for name, first in groups]
    hint = f" Or say what its {count} columns are, as in {option('t=1', *spans)}" if spans else ""
    raise ValueError(
        f"no header found. It needs a column t or time, and {main}1 to {main}{n} or the joints' "
        f"names ({join_names(robot.joint_names)}).{hint}"
    )


def _factors(layout: Layout, header: list[str], robot: Robot) -> dict[str, list[float]]:
    """To SI. Where one column is in another unit, those like it must name theirs too."""
    every = [
        (quantity, robot.moving_joints[joint].prismatic, column)
        for quantity, own in layout.columns.items()
        for joint, column in own.items()
    ]
    factors: dict[str, list[float]] = {}
    for quantity, slides, (place, unit) in [("t", False, layout.time), *every]:
        try:
            factors.setdefault(quantity, []).append(factor := to_si(quantity, unit, slides))
        except ValueError as error:
            raise ValueError(f"column {header[place]!r}: {error}") from None
        if factor == 1 or quantity == "t":
            continue
        for other, also_slides, beside in every:
            is_alike = (other == "tau") == (quantity == "tau") and also_slides == slides
            if is_alike and not beside.unit:
                raise ValueError(
                    f"column {header[place]!r} is in {unit} but {header[beside.place]!r} has no "
                    f"unit; give it one, in its heading or as in {option(f'{other}=:UNIT')}"
                )
    return factors


def _set_time(series: Series, layout: Layout) -> None:
    rows, unit = series.rows, layout.time.unit
    stamps = rows.stamps
    if layout.nanoseconds is not None:
        stamps, unit = stamps + rows.values[:, -1] / 1e9, "s"
    if not np.isfinite(stamps).all():
        raise series.error(int(np.isfinite(stamps).argmin()), "its time is not a finite number")
    steps = np.diff(stamps)
    if rows.is_dated:
        unit = "s"
        series.notes.append("time is given as dates")
    elif not unit and (unit := epoch_unit(rows.origin, _usual(steps)) or ""):
        series.notes.append(f"time is read as {unit} since 1970, from its size")
    elif not unit and series.sheet.header[1:2] == ["success_rate"]:
        unit = "ms"
        series.notes.append("time is read as ms, as libfranka writes it")
    size = to_si("t", unit)
    series.knows_time_unit = bool(unit)
    # An output repeats stamps that it can print exactly, and counts any others from the first.
    counted = rows.is_dated or (rows.origin * size > 1e6 and (size != 1 or layout.nanoseconds))
    if counted:
        series.notes.append("times are counted from the first row")
    series.t = (stamps - stamps[0] if counted else stamps) * size
    series.start = 0.0 if counted else rows.origin * size
    if (steps < 0).any():
        row = int((steps < 0).argmax())
        later, earlier = series.start + series.t[[row + 1, row]]
        raise series.error(row + 1, f"time runs backwards: {later:.15g} s follows {earlier:.15g} s")


def _usual(steps: Array) -> float:
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else np.nan


def _add(
    series: Series, quantity: str, columns: dict[int, Column], values: Array, robot: Robot
) -> None:
    """A column that is empty or NaN throughout counts as absent."""
    present = []
    for index, (place, _) in enumerate(columns.values()):
        finite = np.isfinite(values[:, index])
        if finite.all():
            present.append(index)
        elif not np.isnan(values[:, index]).all():
            row = int(finite.argmin())
            cell = series.rows.blanks.get(place, (0, str(values[row, index])))[1]
            raise series.error(row, cell_fault(series.sheet.header[place], cell))
    joints = list(columns)
    if absent := [robot.joint_names[j] for i, j in enumerate(joints) if i not in present]:
        series.notes.append(f"the {NAMES[quantity]} of {join_names(absent)} are all empty or NaN")
    if present:
        series.values[quantity] = values[:, present] if absent else values
        series.joints[quantity] = [joints[index] for index in present]
