"""All that we know of PhysX."""

from harness.engines.physx.adapter import PhysX

BACKENDS = {"physx": PhysX}
