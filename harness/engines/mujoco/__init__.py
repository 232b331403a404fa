"""All that we know of MuJoCo."""

from harness.engines.mujoco.adapter import MuJoCo, MuJoCoFromUrdf

BACKENDS = {"mujoco": MuJoCo, "mujoco-urdf": MuJoCoFromUrdf}
