"""Every tolerance, with its reason."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace

from harness.errors import InputError, unknown_name


@dataclass(frozen=True)
class Tolerances:
    """The largest errors that pass. Most are shares of a joint's peak."""

    # Round-off in a dozen 4x4 products is 1e-15.
    kinematics: float = 1e-12
    # Round-off is 1e-16 of the arm's largest torque, so 1e-13 of a joint at the floor.
    torque: float = 1e-10
    # Solving with the mass matrix multiplies that by its condition number.
    acceleration: float = 1e-8
    # Round-off, grown by the arm's instability over a horizon that limits the growth to e^7.
    stepping: float = 1e-9
    # The integrator's own error of 1e-12, grown by an unstable open-loop replay.
    round_trip: float = 1e-6
    # Half a unit of the last printed digit.
    published: float = 0.5
    # Files give inertias that engines diagonalise, and angles that they round, to about 1e-9.
    check: float = 1e-8
    # A measurement, not round-off: set it to what your sensors and friction warrant.
    logged: float = 0.05
    # A single-precision engine rounds to 6e-8, and its algorithms accumulate up to 40 times that of
    # the arm's largest torque at any joint. That is 5e-5 of a joint at their floor of 5%.
    single: float = 1e-4
    # A single-precision value is rounded once: in a USD file, or along a chain of poses.
    single_value: float = 1e-5

    def for_engine(self, single_precision: bool) -> "Tolerances":
        """Return the tolerances for an engine of this precision.

        In single precision, steps and accelerations are judged by the torque that they need.
        """
        if not single_precision:
            return self
        torques = dict.fromkeys(("torque", "acceleration", "stepping", "check"), self.single)
        return replace(self, kinematics=self.single_value, **torques)

    def overridden(self, changes: Mapping[str, float] | None) -> "Tolerances":
        """Return these tolerances with the user's changes, which are checked."""
        for name, value in (changes or {}).items():
            if name not in asdict(self):
                raise InputError(unknown_name("tolerance", name, asdict(self)))
            if not 0 < value < math.inf:
                raise InputError(f"the tolerance {name} must be positive and finite, not {value}")
        return replace(self, **(changes or {}))
