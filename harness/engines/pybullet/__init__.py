"""All that we know of PyBullet."""

from harness.engines.pybullet.adapter import PyBullet

BACKENDS = {"pybullet": PyBullet}
