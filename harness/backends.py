"""Robots and backends by name."""

import importlib
import importlib.metadata
import platform
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from harness import engines
from harness.arms import locate
from harness.errors import InputError, unknown_name
from harness.formats.packages import ReadContext
from harness.formats.reading import read_description
from harness.model.backend import Backend
from harness.model.robot import Robot
from harness.version import __version__

# Each one's module and class.
_IN_HOUSE = {
    "rne": ("rne", "NewtonEuler"),
    "kane": ("kane", "Kane"),
    "kane-speeds": ("kane", "KaneWithBodySpeeds"),
    "explicit": ("explicit.backend", "Explicit"),
}
_ENGINES = {
    name: adapter
    for engine in engines.NAMES
    for name, adapter in engines.backends_of(engine).items()
}
EVERY = "all"  # in a list of backends, every one that is installed
FORMULATIONS = ("rne", "kane", "explicit")
DEFAULT_BACKENDS = (
    *FORMULATIONS,
    *(name for engine in engines.DEFAULT_NAMES for name in engines.backends_of(engine)),
)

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
    return read_description(locate(source), ReadContext.of(packages, xacro_arguments)).robot


def backend_class(name: str) -> type[Backend]:
    if name in _ENGINES:
        return _ENGINES[name]
    if name not in _IN_HOUSE:
        raise InputError(unknown_name("backend", name, [*_IN_HOUSE, *_ENGINES]))
    module, class_name = _IN_HOUSE[name]
    found: type[Backend] = getattr(
        importlib.import_module(f"harness.dynamics.{module}"), class_name
    )
    return found


def is_engine(name: str) -> bool:
    return name in _ENGINES


def engines_for(robot: Robot) -> list[str]:
    """The default engines that can represent this robot."""
    return [name for name in engines.DEFAULT_NAMES if not _ENGINES[name].cannot_represent(robot)]


def backend(name: str, robot: RobotSource) -> Backend:
    """One implementation of this robot's dynamics."""
    return backend_class(name)(load(robot))


def installed_engines() -> list[str]:
    """The default ones count, so that the absence of one is an error."""
    present = (name for name in engines.NAMES if _ENGINES[name].is_installed())
    return list(dict.fromkeys([*engines.DEFAULT_NAMES, *present]))


def _expanded(names: Iterable[str]) -> tuple[str, ...]:
    meant: list[str] = []
    for name in names:
        if name == EVERY:
            meant += FORMULATIONS
            meant += [one for engine in installed_engines() for one in engines.backends_of(engine)]
        else:
            meant.append(name)
    return tuple(dict.fromkeys(meant))


def require_backends(names: Iterable[str]) -> tuple[str, ...]:
    """The names without repeats; an error for one that is unknown or not installed."""
    unique = _expanded(names)
    if not unique:
        raise InputError("no backend was named")
    for name in unique:
        backend_class(name)
        if name in _ENGINES:
            _ENGINES[name].require()
    return unique


def first_runs(names: Iterable[str]) -> Iterator[tuple[str, Sequence[Callable[[], object]]]]:
    """Each engine among these that has slow steps to take before its first run, with them."""
    for name in _expanded(names):
        if name in _ENGINES and (steps := _ENGINES[name].first_run()):
            yield _ENGINES[name].TITLE, steps


def prepare_engines(names: Iterable[str]) -> None:
    """Take the slow steps that these engines need once on a machine."""
    for _, steps in first_runs(names):
        for step in steps:
            step()


def versions(names: Iterable[str]) -> dict[str, str]:
    found = {"arm-harness": __version__, "python": platform.python_version()}
    packages = (_ENGINES[name].DISTRIBUTION for name in names if name in _ENGINES)
    for distribution in ("numpy", "scipy", *packages):
        try:
            found[distribution] = importlib.metadata.version(distribution)
        except importlib.metadata.PackageNotFoundError:
            found[distribution] = "not installed"
    return found
