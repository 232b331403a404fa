"""The lines of Python that set an engine up for one robot. They expect `path` to name its file."""

from collections.abc import Collection

from harness.diagnosis.engine.causes import SETUP
from harness.model.robot import STANDARD_GRAVITY, Robot

_PYBULLET_ALWAYS = ("gravity-off", "velocity-motors", "link-damping", "speed-clamp")


def remedy_code(cause: str, robot: Robot) -> str:
    return SETUP[cause].remedy.format(gravity=", ".join(map(repr, robot.gravity)))


def setup_code(engine: str, robot: Robot, is_urdf: bool, causes: Collection[str]) -> list[str]:
    """`causes` are the defaults that were measured to matter for this robot."""
    chosen = [x for x in SETUP if x in causes or (engine == "pybullet" and x in _PYBULLET_ALWAYS)]
    lines = [remedy_code(cause, robot) for cause in chosen]
    if engine == "pybullet":
        return [
            "p.setPhysicsEngineParameter(enableFileCaching=0)  # and pass lists, never arrays",
            "body = p.loadURDF(path, useFixedBase=True, flags=p.URDF_USE_INERTIA_FROM_FILE)",
            *(line for line in lines if not line.startswith("flags=")),
        ]
    if engine == "pinocchio":
        gravity = f"model.gravity.linear = numpy.array({robot.gravity})"
        return ["model = pinocchio.buildModelFromUrdf(path)", gravity, *lines]
    if engine != "mujoco":
        return lines
    before = [line for line in lines if "spec." in line]
    if is_urdf and robot.gravity != STANDARD_GRAVITY:
        before.append(f"spec.option.gravity = {robot.gravity}")
    return [
        "spec = mujoco.MjSpec.from_file(path)",
        *before,
        "model = spec.compile(); off = mujoco.mjtDisableBit",
        *(line for line in lines if "spec." not in line),
    ]
