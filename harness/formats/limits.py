"""Joint limits as files give them, where a huge or invalid value means that there is no limit."""

import math

# URDF requires some limits to be given. This value, or more, means that there is no limit.
UNLIMITED = 1e9


def position_limits(lower: float, upper: float) -> tuple[float, float] | None:
    """Return the range, or None if it is empty or unlimited at both ends."""
    lower, upper = max(lower, -UNLIMITED), min(upper, UNLIMITED)
    return (lower, upper) if lower < upper and min(-lower, upper) < UNLIMITED else None


def torque_range(effort: float) -> tuple[float, float]:
    """Return the symmetric range of this effort limit. Zero or less means no limit."""
    return (-effort, effort) if 0 < effort < UNLIMITED else (-math.inf, math.inf)


def speed_limit(speed: float) -> float | None:
    """Return the speed limit, or None if it is zero, negative or huge."""
    return speed if 0 < speed < UNLIMITED else None
