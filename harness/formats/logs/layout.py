"""Which of a log's columns to read, and as what."""

import re
import shlex
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from harness.errors import join_names
from harness.formats.logs.headings import NANOSECONDS, WORDS, Headings, Meaning, Rank
from harness.formats.logs.options import Source
from harness.formats.logs.units import suits
from harness.model.robot import Robot

NAMES = {"q": "positions", "qd": "speeds", "qdd": "accelerations", "tau": "torques"}
_NAME_COLUMN = re.compile(r"(?i)(.*[._/])?(joint_?)?names?[._\[]?\d+\]?")


class Column(NamedTuple):
    place: int  # in the header
    unit: str


@dataclass
class Layout:
    time: Column
    nanoseconds: int | None = None
    columns: dict[str, dict[int, Column]] = field(default_factory=dict)  # by quantity, then joint
    notes: list[str] = field(default_factory=list)


def option(*entries: str) -> str:
    """A --columns that can be pasted."""
    return f"--columns {shlex.quote(','.join(entries))}"


def is_header(cells: Sequence[str], headings: Headings) -> bool:
    kinds = {found.quantity for cell in cells[:5000] if (found := headings.meaning(cell))}
    return "t" in kinds and not kinds.isdisjoint(WORDS)


def layout_of(
    header: Sequence[str],
    units: Sequence[str],
    robot: Robot,
    main: str,
    given: Mapping[str, Source],
) -> Layout:
    """`units` is a row under the header, if any. Raises ValueError, with the cause."""
    return _Chooser(header, units, robot, main, given).layout


class _Chooser:
    def __init__(
        self,
        header: Sequence[str],
        units: Sequence[str],
        robot: Robot,
        main: str,
        given: Mapping[str, Source],
    ) -> None:
        self._header, self._robot, self._main, self._given = header, robot, main, given
        self._units = [unit.strip("[(-)]") for unit in units] + [""] * len(header)
        self._meanings = Headings(robot.joint_names, bare=main).meanings(header)
        self._claimed = {
            key: [] if source.columns == "none" else source.among(header)
            for key, source in given.items()
            if source.columns
        }
        self.layout = self._with_time()
        self._positions_are_desired = False
        for quantity in sorted(WORDS, key=lambda name: name != main):
            self._add(quantity)
        if not self.layout.columns.get(main):
            raise ValueError(self._not_found(f"the joints' {NAMES[main]}"))
        used = {one.place for own in self.layout.columns.values() for one in own.values()}
        used.add(self.layout.time.place)
        if self.layout.nanoseconds is not None:
            used.add(self.layout.nanoseconds)
        if ignored := [text for index, text in enumerate(header) if text and index not in used]:
            self.layout.notes.append(f"ignored columns: {join_names(ignored, 8)}")

    def _not_found(self, what: str) -> str:
        example = option("t=1", f"{self._main}=2-{self._robot.dof + 1}")
        return (
            f"no column was recognised as {what}. The headings are {join_names(self._header, 30)}. "
            f"Give the columns by heading or number, as in {example}"
        )

    def _column(self, place: int, quantity: str, prismatic: bool = False) -> Column:
        told = self._given[quantity].unit if quantity in self._given else ""
        if told and not suits(quantity, told, prismatic) and suits(quantity, told, not prismatic):
            told = ""  # degrees say nothing of a slide
        own = self._meanings[place].unit if place in self._meanings else ""
        return Column(place, told or own or self._units[place])

    def _families(self, quantity: str) -> list[list[int]]:
        """The sets of columns that could hold it, the likeliest first."""
        taken = {place for places in self._claimed.values() for place in places}
        families: dict[tuple[Rank, str], list[int]] = {}
        for place, meaning in self._meanings.items():
            if meaning.quantity == quantity and place not in taken:
                families.setdefault((meaning.rank, meaning.family), []).append(place)
        return sorted(families.values(), key=self._standing)

    def _standing(self, family: list[int]) -> tuple[Rank, int]:
        return self._meanings[family[0]].rank, -min(len(family), self._robot.dof)

    def _with_time(self) -> Layout:
        if "t" in self._claimed:
            if len(places := self._claimed["t"]) not in (1, 2):
                raise ValueError("--columns: t takes one column, or seconds and nanoseconds")
            return Layout(self._column(places[0], "t"), places[1] if len(places) == 2 else None)
        families = self._families("t")
        stamped = [family for family in families if self._standing(family)[0] is Rank.MEASURED]
        if len(stamped) > 1 and len(stamped) < len(families):  # of several topics
            families = [family for family in families if family not in stamped]
        if not families:
            raise ValueError(self._not_found("the time"))
        first, *others = families[0]
        if others:
            settled = option(f"t={self._header[first]}")
            raise ValueError(f"{self._same(first, others[0])}; choose one, as in {settled}")
        own = self._meanings[first]
        layout = Layout(self._column(first, "t"))
        if own.rank is not Rank.PLAIN:
            halves = (
                place
                for place, meaning in self._meanings.items()
                if meaning.quantity == NANOSECONDS and meaning.family == own.family
            )
            layout.nanoseconds = next(halves, None)
        if own.rank is not Rank.PLAIN or len(families) > 1:
            names = (self._header[one] for one in (first, layout.nanoseconds) if one is not None)
            layout.notes.append(f"time is from {' and '.join(names)}")
        return layout

    def _same(self, first: int, second: int) -> str:
        return f"columns {self._header[first]!r} and {self._header[second]!r} mean the same"

    def _add(self, quantity: str) -> None:
        places = self._claimed.get(quantity)
        if places is None:
            places = self._likeliest(quantity)
        if places:
            joints = self._robot.moving_joints
            self.layout.columns[quantity] = {
                joint: self._column(place, quantity, joints[joint].prismatic)
                for joint, place in sorted(self._by_joint(quantity, places).items())
            }

    def _likeliest(self, quantity: str) -> list[int]:
        if not (families := self._families(quantity)):
            return []
        best, *others = families
        rank = self._standing(best)[0]
        if rank is Rank.DESIRED and quantity in ("qd", "qdd") and not self._positions_are_desired:
            return []  # they are not the derivatives of what was measured
        if rivals := [other for other in others if self._standing(other) == self._standing(best)]:
            choices = (option(f"{quantity}={self._pattern(one)}") for one in (best, *rivals))
            raise ValueError(
                f"several sets of columns could be the {NAMES[quantity]}. The headings are "
                f"{join_names(self._header, 30)}. Choose with {' or '.join(choices)}"
            )
        if rank is Rank.DESIRED and quantity == "q":
            self._positions_are_desired = True
        if rank is not Rank.PLAIN or others:
            how = ", which are desired and not measured" if rank is Rank.DESIRED else ""
            instead = f", not {join_names(map(self._pattern, others), 2)}" if others else ""
            self.layout.notes.append(
                f"{NAMES[quantity]} are from {self._pattern(best)}{how}{instead}"
            )
        return best

    def _pattern(self, places: list[int]) -> str:
        """The shortest --columns that names these and no others."""
        names = [self._header[place] for place in places]
        start = _shared_start(names)
        end = _shared_start([name[len(start) :][::-1] for name in names])[::-1]
        if len(names) > 1 and Source(f"{start}*{end}", "").among(self._header) == places:
            return f"{start}*{end}"
        return "+".join(names)

    def _by_joint(self, quantity: str, places: list[int]) -> dict[int, int]:
        meanings = [self._meanings.get(place, Meaning("")) for place in places]
        told = quantity in self._claimed
        if told and any(meaning.joint is None for meaning in meanings):
            return dict(zip(range(self._robot.dof), places, strict=False))
        numbers = [meaning.number for meaning in meanings if meaning.joint is None]
        from_zero = 0 in numbers
        found = dict[int, int]()
        if numbers:
            self._refuse_unread_names(quantity)
        for place, meaning in zip(places, meanings, strict=True):
            joint = meaning.joint
            if joint is None and meaning.number is not None:
                joint = meaning.number if from_zero else meaning.number - 1
            if joint is None or joint >= self._robot.dof:
                continue
            if (other := found.setdefault(joint, place)) != place:
                raise ValueError(self._same(other, place))
        if from_zero and quantity == self._main and found:
            first = self._header[found[min(found)]]
            self.layout.notes.append(
                f"joints are numbered from 0: {first} is {self._robot.joint_names[min(found)]}"
            )
        return found

    def _refuse_unread_names(self, quantity: str) -> None:
        if heading := next(filter(_NAME_COLUMN.fullmatch, self._header), None):
            raise ValueError(
                f"column {heading!r} names a joint, so the numbered columns may be in any order. "
                f"List them in the robot's order ({join_names(self._robot.joint_names, 8)}), as in "
                + option(f"{quantity}=4+3+2")
            )


def _shared_start(names: Collection[str]) -> str:
    start = min(names, key=len, default="")
    while not all(name.startswith(start) for name in names):
        start = start[:-1]
    return start
