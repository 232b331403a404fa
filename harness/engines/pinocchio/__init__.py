"""All that we know of Pinocchio."""

from harness.engines.pinocchio.adapter import Pinocchio

BACKENDS = {"pinocchio": Pinocchio}
