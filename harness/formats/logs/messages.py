"""Logs in which each record names its own joints, as ROS's JointState does."""

from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from harness.errors import InputError, join_names
from harness.formats.logs.headings import Headings
from harness.formats.logs.sheet import MAX_ROWS, ArraySheet
from harness.model.frames import Array


@dataclass
class _Stream:
    """The records that share one set of joints and of quantities."""

    stamps: "array[float]" = field(default_factory=lambda: array("d"))
    values: dict[str, "array[float]"] = field(default_factory=dict)


class Messages:
    def __init__(self, path: Path) -> None:
        self._path, self._count = path, 0
        self._streams: dict[tuple[tuple[str, ...], tuple[str, ...]], _Stream] = {}

    def add(
        self, stamp: float, names: Sequence[str], values: Mapping[str, Sequence[float]]
    ) -> None:
        """`values` are by a heading's ending, such as "position". Raises ValueError."""
        self._count += 1
        if self._count > MAX_ROWS:
            raise ValueError(f"has more records than the limit of {MAX_ROWS:,}")
        present = {word: own for word, own in values.items() if len(own)}
        for word, own in present.items():
            if len(own) != len(names):
                raise ValueError(f"has {len(own)} values of {word} for {len(names)} joints")
        if not (stream := self._streams.get(key := (tuple(names), tuple(present)))):
            stream = self._streams[key] = _Stream(values={word: array("d") for word in present})
        stream.stamps.append(stamp)
        for word, own in present.items():
            stream.values[word].extend(own)

    def sheet(self, time_heading: str, origin: int, headings: Headings) -> ArraySheet:
        """Its rows are the records of the robot's first joint that was logged."""
        series = self._series()
        joints = {name: one.joint for name in series if (one := headings.meaning(name))}
        known = {name: joint for name, joint in joints.items() if joint is not None} or joints
        if not known:
            seen = join_names(dict.fromkeys(name.rpartition("/")[0] for name in series), 12)
            cause = f"names none of the robot's joints, but {seen}" if seen else "has no records"
            raise InputError.at(self._path, None, cause)
        leading = min(known, key=lambda name: (known[name] or 0, -len(series[name][0])))
        stamps, _ = series[leading]
        columns = {time_heading: stamps}
        resampled: dict[str, None] = {}
        for name, (own, values) in series.items():
            if np.array_equal(own, stamps):
                columns[name] = values
            else:
                columns[name] = np.interp(stamps, own, values)
                if name in known:
                    resampled |= {name.rpartition("/")[0]: None}
        sheet = ArraySheet(self._path, columns, origin)
        if resampled:
            sheet.notes.append(
                f"{join_names(resampled)} have stamps of their own, and are interpolated"
            )
        return sheet

    def _series(self) -> dict[str, tuple[Array, Array]]:
        """Stamps and values by heading, in the order of time."""
        parts: dict[str, list[tuple[Array, Array]]] = {}
        for (names, _), stream in self._streams.items():
            stamps = np.frombuffer(stream.stamps)
            for word, values in stream.values.items():
                table = np.frombuffer(values).reshape(-1, len(names))
                for name, column in zip(names, table.T, strict=True):
                    parts.setdefault(f"{name}/{word}", []).append((stamps, column))
        series = {}
        for heading, own in parts.items():
            stamps, column = own[0]  # not copied, if it is all that there is
            if len(own) > 1:
                stamps, column = map(np.concatenate, zip(*own, strict=True))
            if (np.diff(stamps) < 0).any():
                order = np.argsort(stamps, kind="stable")
                stamps, column = stamps[order], column[order]
            series[heading] = stamps, column
        return series
