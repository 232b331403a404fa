"""Find ROS packages, and the meshes in them, without ROS."""

import contextlib
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

_NEARBY_LEVELS = 4


class Found(NamedTuple):
    folder: Path
    reason: str


@dataclass(frozen=True)
class ReadContext:
    """What a user adds to a file to make it complete."""

    packages: Mapping[str, Path] = field(default_factory=dict)
    xacro_arguments: Mapping[str, str] = field(default_factory=dict)
    floating: bool = False  # whether a URDF's root is meant to be free
    _found: dict[tuple[str, Path], Found | None] = field(default_factory=dict, compare=False)
    _used: dict[str, Found] = field(default_factory=dict, compare=False)

    @classmethod
    def of(
        cls,
        packages: Mapping[str, str | Path] | None,
        xacro_arguments: Mapping[str, str] | None,
        floating: bool = False,
    ) -> "ReadContext":
        folders = {name: Path(folder) for name, folder in (packages or {}).items()}
        return cls(folders, dict(xacro_arguments or {}), floating)

    def afresh(self) -> "ReadContext":
        """A copy that has not yet looked for anything."""
        return replace(self, _found={}, _used={})

    def choices(self) -> tuple[str, ...]:
        """Where each package was taken from that the user did not place."""
        used = self._used.items()
        return tuple(f"package {name} is {found.folder}, {found.reason}" for name, found in used)

    def package(self, name: str, file: Path, holding: str | None = None) -> Path | None:
        """The folder of a package that `file` mentions; with `holding`, if it has that file."""
        if name in self.packages:
            folder = Path(self.packages[name]).absolute()
            return folder if holding is None or is_file(folder / holding) else None
        if (name, file) not in self._found:
            candidates = _candidates(name, Path(os.path.abspath(file)))  # noqa: PTH100
            folders = (found for found in candidates if os.path.isdir(found.folder))  # noqa: PTH112
            self._found[name, file] = next(folders, None)
        found = self._found[name, file]
        if found is None or not (holding is None or is_file(found.folder / holding)):
            return None
        self._used[name] = found
        return found.folder

    def mesh(self, reference: str, file: Path) -> Path | None:
        inside = reference.partition("://")[2].partition("/")[2]
        if (name := package_of(reference)) and (folder := self.package(name, file, inside)):
            return folder / inside
        # Failing that, without its scheme from the file's folder and from each one above it.
        rest = re.sub("^(package|model|file)://", "", reference)
        candidates = (folder / rest for folder in file.absolute().parents)
        return next(filter(is_file, candidates), None)


def package_of(reference: str) -> str:
    """The package that a package:// or model:// name lies in; empty for any other name."""
    match = re.match("(?:package|model)://([^/]+)/", reference)
    return match[1] if match else ""


def is_file(path: Path) -> bool:
    return os.path.isfile(path)  # noqa: PTH113 (Path.is_file raises on an over-long name)


def _candidates(name: str, file: Path) -> Iterator[Found]:
    """Real packages first. A folder that only has the name is the last resort."""
    for folder in file.parents:
        if _declared_name(folder) == name:
            yield Found(folder, "which holds the file")
    nearby = list(_named_nearby(name, file))
    for folder in nearby:
        if _declared_name(folder) == name:
            yield Found(folder, "near the file")
    for variable, inside in (("ROS_PACKAGE_PATH", ""), ("AMENT_PREFIX_PATH", "share")):
        for entry in filter(None, os.environ.get(variable, "").split(os.pathsep)):
            if _declared_name(Path(entry)) == name:
                yield Found(Path(entry).absolute(), f"from {variable}")
            yield Found(Path(entry, inside, name).absolute(), f"from {variable}")
    for folder in (*(parent for parent in file.parents if parent.name == name), *nearby):
        if _declared_name(folder) is None:
            yield Found(folder, "by its name alone: it has no package.xml")


def _named_nearby(name: str, file: Path) -> Iterator[Path]:
    for folder in file.parents[:-1][:_NEARBY_LEVELS]:
        yield folder / name
        if len(folder.parts) > 2:  # not through every folder of /home or /tmp
            with contextlib.suppress(OSError):
                yield from sorted(child / name for child in folder.iterdir())


def _declared_name(folder: Path) -> str | None:
    try:
        manifest = (folder / "package.xml").read_text(errors="replace")
    except (OSError, ValueError):
        return None
    match = re.search(r"<name>\s*([^<\s]+)", manifest)
    return match[1] if match else folder.name
