"""Parse time stamps relative to the first, since a float has too few digits for a date."""

import math
import re
from datetime import UTC, datetime
from decimal import Decimal, InvalidOperation

_DATE = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d?:\d\d:\d\d)(?:[.,](\d+))?\s*(Z|[+-]\d\d:?\d\d)?")
_NEAR_ZERO = 100  # a float resolves such a stamp to 1e-14
_EPOCH_SECONDS = (3e8, 5e9)  # from 1979 to 2128
_USUAL_STEPS = (1e-5, 10.0)  # s
_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}


class Clock:
    """Parses a column of numbers or ISO dates, given its first cell.

    `origin` is a whole number of the column's units, or of seconds for dates.
    """

    def __init__(self, first: str = "0") -> None:
        self.reads_dates = bool(_DATE.fullmatch(first.strip()))
        self._second = ("", 0)
        try:
            start = self._exact(first)
        except ValueError:
            start = Decimal(0)  # the row itself will be refused
        self.origin = int(start) if abs(start) >= _NEAR_ZERO else 0

    def since_origin(self, cell: str) -> float:
        """Return the cell's time after the origin. Raise ValueError if it is not a time stamp."""
        return float(self._exact(cell) - self.origin)

    def _exact(self, cell: str) -> Decimal:
        if self.reads_dates:
            return self._date(cell)
        try:
            value = Decimal(cell)
        except InvalidOperation:
            raise ValueError(cell) from None
        if "_" in cell or not value.is_finite() or value.adjusted() > 24:
            raise ValueError(cell)
        return value

    def _date(self, cell: str) -> Decimal:
        """Return seconds since 1970. The last whole second is cached, as many rows share it."""
        if not (date := _DATE.fullmatch(cell.strip())):
            raise ValueError(cell)
        if (whole := date[1] + (date[3] or "")) != self._second[0]:
            moment = datetime.fromisoformat(re.sub(r"(?<=[T ])(?=\d:)", "0", whole))
            self._second = whole, int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
        return self._second[1] + Decimal(f"0.{date[2] or 0}")


def epoch_unit(origin: int, step: float) -> str | None:
    """Return the unit in which `origin` is a plausible date and `step` a plausible step, if any."""
    for unit, size in _UNITS.items():
        is_date = _EPOCH_SECONDS[0] <= origin * size < _EPOCH_SECONDS[1]
        if is_date and (math.isnan(step) or _USUAL_STEPS[0] <= step * size <= _USUAL_STEPS[1]):
            return unit
    return None
