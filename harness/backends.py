"""Robots and backends by name."""

import importlib
import importlib.metadata
import platform
from collections.abc import Iterable, Mapping
from pathlib import Path

from harness.arms import locate
from harness.errors import InputError, unknown_name
from harness.formats.description import read_description
from harness.formats.packages import Search
from harness.interface import Backend
from harness.model.robot import Robot
from harness.optional import require
from harness.version import __version__

# Each backend's module and class, and for an engine its import and distribution names.
_BACKENDS = {
    "rne": ("dynamics.rne", "NewtonEuler", None),
    "kane": ("dynamics.kane", "Kane", None),
    "kane-speeds": ("dynamics.kane", "KaneWithBodySpeeds", None),
    "explicit": ("dynamics.explicit.backend", "Explicit", None),
    "mujoco": ("engines.mujoco.adapter", "MuJoCo", ("mujoco", "mujoco")),
    "mujoco-urdf": ("engines.mujoco.adapter", "MuJoCoFromUrdf", ("mujoco", "mujoco")),
    "pybullet": ("engines.pybullet.adapter", "PyBullet", ("pybullet", "pybullet")),
    "pinocchio": ("engines.pinocchio.adapter", "Pinocchio", ("pinocchio", "pin")),
    "drake": ("engines.drake.adapter", "Drake", ("pydrake", "drake")),
}
FORMULATIONS = ("rne", "kane", "explicit")
DEFAULT_BACKENDS = (*FORMULATIONS, "mujoco", "mujoco-urdf", "pybullet")

RobotSource = Robot | str | Path


def load(
    source: RobotSource,
    *,
    packages: Mapping[str, str | Path] | None = None,
    xacro_arguments: Mapping[str, str] | None = None,
) -> Robot:
    """A built-in arm by name, or the robot in an arm TOML, URDF, xacro or MJCF file.

    Expanding xacro runs the expressions in it as Python.
    """
    if isinstance(source, Robot):
        return source
    return read_description(locate(source), search_for(packages, xacro_arguments)).robot


def search_for(
    packages: Mapping[str, str | Path] | None, xacro_arguments: Mapping[str, str] | None
) -> Search:
    folders = {name: Path(folder) for name, folder in (packages or {}).items()}
    return Search(folders, dict(xacro_arguments or {}))


def backend_class(name: str) -> type[Backend]:
    if name not in _BACKENDS:
        raise InputError(unknown_name("backend", name, _BACKENDS))
    module, class_name, _ = _BACKENDS[name]
    found: type[Backend] = getattr(importlib.import_module(f"harness.{module}"), class_name)
    return found


def backend(name: str, robot: RobotSource) -> Backend:
    """One implementation of this robot's dynamics."""
    return backend_class(name)(load(robot))


def require_backends(names: Iterable[str]) -> tuple[str, ...]:
    """The names without repeats; an error for one that is unknown or not installed."""
    unique = tuple(dict.fromkeys(names))
    if not unique:
        raise InputError("no backend was named")
    for name in unique:
        backend_class(name)
        if package := _BACKENDS[name][2]:
            require(package[0])
    return unique


def versions(names: Iterable[str]) -> dict[str, str]:
    found = {"arm-harness": __version__, "python": platform.python_version()}
    packages = (package[1] for name in names if (package := _BACKENDS[name][2]))
    for distribution in ("numpy", "scipy", *packages):
        try:
            found[distribution] = importlib.metadata.version(distribution)
        except importlib.metadata.PackageNotFoundError:
            found[distribution] = "not installed"
    return found
