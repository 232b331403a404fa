"""CSV whose rows are records: ROS's dumps of JointState, a row per joint, and lists in cells."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from harness.errors import InputError, join_names
from harness.formats.logs.clock import Clock
from harness.formats.logs.csv_table import CsvFile, is_number
from harness.formats.logs.headings import Headings, whole_quantity
from harness.formats.logs.messages import Messages
from harness.formats.logs.sheet import Sheet

_FIELDS = ("position", "velocity", "effort")
_NAME_HEADING = re.compile(r"(?i)(joint[ _]?)?names?|joints?([ _]?(id|index))?|axis")

Record = tuple[str, Sequence[str], dict[str, list[float]]]  # stamp, joints, values by heading


@dataclass(frozen=True)
class Form:
    note: str
    time_heading: str
    parse: Callable[[list[str]], Record]


def is_ros2_row(cells: list[str]) -> bool:
    """As `ros2 topic echo --csv` prints it: seconds, nanoseconds, frame, names, numbers."""
    stamped = len(cells) > 4 and cells[0].isdecimal() and cells[1].isdecimal()
    return stamped and bool(cells[3]) and not is_number(cells[3]) and any(map(is_number, cells[4:]))


def _names_and_rest(cells: list[str]) -> tuple[list[str], list[str]]:
    count = next((i for i, cell in enumerate(cells) if not cell or _is_value(cell)), len(cells))
    return cells[:count], cells[count:]


def _is_value(cell: str) -> bool:
    return is_number(cell) or cell.lower().lstrip("-") == "nan"


def _numbers(cells: Sequence[str]) -> list[float]:
    for cell in cells:
        if not _is_value(cell):
            raise ValueError(f"holds {cell[:30]!r}, which is not a finite number")
    return [float(cell.replace(",", ".").replace("\u2212", "-")) for cell in cells]


def _ros2(cells: list[str]) -> Record:
    if not is_ros2_row(cells):
        raise ValueError("is not a JointState, as the first row is")
    names, rest = _names_and_rest(cells[3:])
    values = {}
    for word in _FIELDS:
        if not rest:
            raise ValueError(f"has no {word} for its joints: {join_names(names, 12)}")
        if rest[0]:
            values[word] = _numbers(rest[: len(names)])
            rest = rest[len(names) :]
        else:  # an empty array is one empty cell
            values[word], rest = [], rest[1:]
    if any(rest):
        raise ValueError(f"has more values than its joints take: {join_names(names, 12)}")
    return f"{cells[0]}{cells[1]:0>9}", names, values


def _rostopic(header: list[str], first: list[str]) -> Form:
    """The header is the first message's. Another publisher's rows have another length."""
    places = {heading.lower(): place for place, heading in enumerate(header)}
    count = sum(f"field.name{index}" in places for index in range(len(header)))
    words = [word for word in _FIELDS if f"field.{word}0" in places]
    recorded = places.get("%time", places.get("time", 0))
    time = places.get("field.header.stamp", recorded)
    stamped = time != recorded and (first[time].strip("0") or len(first[recorded]) < 12)

    def parse(cells: list[str]) -> Record:
        if len(cells) == len(header):
            keys = (f"field.{word}{index}" for word in ("name", *words) for index in range(count))
            own = [cells[places[key]] for key in keys if key in places]
            names, rest = own[:count], own[count:]
        else:
            names, rest = _names_and_rest(cells[places["field.name0"] :])
            rest = list(filter(None, rest))
        size = len(names)
        fields = words if len(rest) == size * len(words) else _FIELDS[: len(rest) // (size or 1)]
        if not names or len(rest) != size * len(fields):
            raise ValueError(
                f"has {len(rest)} values for its joints: {join_names(names, 12) or 'none'}"
            )
        values = {word: _numbers(rest[i * size : (i + 1) * size]) for i, word in enumerate(fields)}
        return cells[time if stamped else recorded], names, values

    clock = "header stamps" if stamped else "the times of recording, as it has no stamps"
    note = f"read as rostopic's JointState, by the joints' names, with {clock}"
    return Form(note, "t [ns]", parse)


def _is_rostopic(header: list[str]) -> bool:
    return "field.name0" in map(str.lower, header)


def _listed(cell: str) -> list[str]:
    inside = re.sub(r"^\w*\(?\s*(?:'d',)?\s*[\[(]|[\])]+$", "", cell.strip())  # or array('d', [..])
    return [one.strip("'\"") for one in re.split(r"[,;\s]+", inside) if one]


def _alone(cell: str) -> list[str]:
    return [cell] if cell else []


def _time_place(header: list[str], headings: Headings) -> int | None:
    meanings = headings.meanings(header)
    times = [place for place, meaning in meanings.items() if meaning.quantity == "t"]
    return min(times, key=lambda place: meanings[place].rank, default=None)


def is_header(cells: list[str], headings: Headings) -> bool:
    if _is_rostopic(cells):
        return True
    return any(map(whole_quantity, cells[:200])) and _time_place(cells[:200], headings) is not None


def _by_whole_quantities(header: list[str], first: list[str], headings: Headings) -> Form | None:
    time = _time_place(header, headings)
    places = {
        place: f"{found[0]} ({found[1]})" if found[1] else found[0]
        for place, heading in enumerate(header)
        if (found := whole_quantity(heading))
    }
    name = next((place for place, text in enumerate(header) if _NAME_HEADING.fullmatch(text)), None)
    if time is None or not places or len(first) <= max(places):
        return None
    samples = [first[place] for place in places]
    are_numbers = all(map(is_number, samples))  # whose decimal commas would pass for lists
    has_lists = not are_numbers and any(len(_listed(cell)) > 1 or "[" in cell for cell in samples)
    if name is None and not has_lists:
        return None

    def parse(cells: list[str]) -> Record:
        if len(cells) < len(header):
            raise ValueError(f"has {len(cells)} cells, but the header has {len(header)}")
        split = _listed if has_lists else _alone
        values = {word: _numbers(split(cells[place])) for place, word in places.items()}
        count = max(map(len, values.values()))
        names = [str(j + 1) for j in range(count)] if name is None else split(cells[name])
        return cells[time], [f"axis{name}" if name.isdecimal() else name for name in names], values

    order = "in the robot's order" if name is None else f"named by {header[name]!r}"
    shape = "a list of joints in each cell" if has_lists else "one row for each joint and time"
    return Form(f"read as {shape}, {order}", header[time], parse)


def form_of(file: CsvFile, headings: Headings) -> Form | None:
    """None for a plain table."""
    first = file.first_row
    if file.header_line is None:
        note = "read as a JointState from ros2 topic echo, by the joints' names, with header stamps"
        return Form(note, "t [ns]", _ros2) if is_ros2_row(first) else None
    if _is_rostopic(file.header) and len(first) == len(file.header):
        return _rostopic(file.header, first)
    return _by_whole_quantities(file.header, first, headings)


def read_records(file: CsvFile, form: Form, headings: Headings) -> Sheet:
    messages = Messages(file.path)
    clock = None
    for line, cells in _rows(file):
        try:
            stamp, names, values = form.parse(cells)
            stamp = stamp.replace(",", ".")
            clock = clock or Clock(stamp)
            messages.add(_time(stamp, clock), names, values)
        except ValueError as error:
            raise InputError.at(file.path, line, str(error)) from None
    clock = clock or Clock()
    time_heading = "t [s]" if clock.reads_dates else form.time_heading
    sheet = messages.sheet(time_heading, clock.origin, headings)
    sheet.notes.insert(0, form.note)
    return sheet


def _time(stamp: str, clock: Clock) -> float:
    try:
        return clock.since_origin(stamp)
    except ValueError:
        raise ValueError(f"has the time {stamp[:40]!r}, which is no number or date") from None


def _rows(file: CsvFile) -> Iterator[tuple[int, list[str]]]:
    # ros2 topic echo may print --- between messages.
    return ((line, cells) for line, cells in file.records() if cells[0] != "---")
