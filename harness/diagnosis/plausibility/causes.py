"""Every warning's id, and the slip that it suspects. The ids are stable: `--allow` takes them."""

from harness.model.doubt import ANGLE_UNITS, VISUAL_MASS

LENGTH_UNITS, MASS_UNITS, INERTIA_UNITS = "length-units", "mass-units", "inertia-units"
PLACEHOLDER, DECIMAL_SLIP, INERTIA_SIZE = "placeholder-inertia", "decimal-slip", "inertia-size"
SWAPPED_AXES, ABOUT_ORIGIN = "swapped-axes", "inertia-about-origin"
CENTRE_OUTSIDE, WEAK_MOTOR = "centre-outside", "weak-motor"

IDS = (
    *(LENGTH_UNITS, ANGLE_UNITS, MASS_UNITS, INERTIA_UNITS, PLACEHOLDER, DECIMAL_SLIP),
    *(INERTIA_SIZE, SWAPPED_AXES, ABOUT_ORIGIN, CENTRE_OUTSIDE, VISUAL_MASS, WEAK_MOTOR),
)
# Slips in one link's inertial numbers, which a regrouping would spread to its neighbours.
TYPOS = (DECIMAL_SLIP, INERTIA_UNITS, MASS_UNITS)
