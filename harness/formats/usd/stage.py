"""Open a USD stage and read its prims in SI units, recording which properties were read."""

import codecs
import math
import re
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from harness.errors import InputError
from harness.formats.usd.library import pxr
from harness.formats.usd.lines import prim_lines
from harness.formats.xml_document import MAX_MAGNITUDE
from harness.model.frames import (
    Array,
    Transform,
    rotation_from_quaternion,
)
from harness.system.files import read_head
from harness.system.optional import captured_output

_MAX_BYTES = 2**30
_ENCODING = "its text layers must be saved as UTF-8, without a byte-order mark"
_BYTE_ORDER_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
# We read these ourselves, as Newton does, so any type of number serves.
_MASS_VALUES = {
    f"physics:{name}"
    for name in ("mass", "density", "centerOfMass", "diagonalInertia", "principalAxes")
}
_GIT_LFS = b"version https://git-lfs"
_SAMPLES_KEPT = 8
_SHAPE_GROUPS = ("/visuals", "/collisions")


class TimeSamples(str):
    """The samples, as text, of an attribute that has no value apart from them."""


class Fault(NamedTuple):
    """An error in composing a stage that may hide something, such as a missing file."""

    prim: "Prim | None"  # where it is, unless it is in the stage as a whole
    message: str


class Stage:
    """A composed stage.

    References resolve to local files only, as this build of USD has no other resolver.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        usd = pxr("Usd")
        if not (head := read_head(path, len(_GIT_LFS), _MAX_BYTES)):
            raise InputError.at(path, None, "is empty")
        if head == _GIT_LFS:
            raise InputError.at(path, None, "is a Git LFS pointer; get the stage with git lfs pull")
        try:
            with captured_output():
                self.raw = usd.Stage.Open(str(path.absolute()))
                # USD shares a layer for as long as anything holds it, even after its file changes.
                for layer in self.raw.GetUsedLayers():
                    if layer and layer.realPath and not layer.dirty:
                        layer.Reload()
        except (pxr("Tf").ErrorException, UnicodeError, TypeError) as error:
            raise _unreadable(path, error) from None
        self.metres = float(pxr("UsdGeom").GetStageMetersPerUnit(self.raw))
        self.states_metres = pxr("UsdGeom").StageHasAuthoredMetersPerUnit(self.raw)
        self.kilograms = float(pxr("UsdPhysics").GetStageKilogramsPerUnit(self.raw))
        if not all(0 < unit < math.inf for unit in (self.metres, self.kilograms)):
            raise InputError.at(path, None, "metersPerUnit and kilogramsPerUnit must be positive")
        if (up := pxr("UsdGeom").GetStageUpAxis(self.raw)) not in ("X", "Y", "Z"):
            raise InputError.at(path, None, f'upAxis must be "Y" or "Z", not "{up}"')
        self.up = np.eye(3)["XYZ".index(up)]
        all_prims = usd.PrimRange.Stage(self.raw, usd.TraverseInstanceProxies())
        self.prims = {str(prim.GetPath()): Prim(prim, self) for prim in all_prims}
        self.transforms = pxr("UsdGeom").XformCache()
        self._lines: dict[Path, dict[str, int]] = {}

    def close(self) -> None:
        """Release the layers. A binary one that stays open is corrupt once its file changes."""
        del self.raw

    @property
    def name(self) -> str:
        default = self.prims.get(str(self.raw.GetDefaultPrim().GetPath()))
        return default.label if default else self.path.stem

    @property
    def layers(self) -> set[Path]:
        """The files that the stage is composed of."""
        return {_file_of(layer) for layer in self.raw.GetUsedLayers() if layer.realPath}

    @cached_property
    def scene(self) -> "Prim | None":
        """The first physics scene, which gives the gravity."""
        return next((prim for prim in self.prims.values() if prim.type == "PhysicsScene"), None)

    @cached_property
    def faults(self) -> list[Fault]:
        """The composition errors. One inside an instance is listed for each of its copies."""
        faults = []
        copies: dict[str, list[Prim]] = {}
        for prim in self.prims.values():
            if prim.raw.IsInstanceProxy():
                copies.setdefault(str(prim.raw.GetPrimInPrototype().GetPath()), []).append(prim)
        for error in self.raw.GetCompositionErrors():
            message = re.sub(r" (for \w+ )?introduced by.*", "", str(error), flags=re.S)
            site = self.prims.get(str(error.rootSite.path))
            shared = site and site.raw.IsInstanceProxy() and site.raw.GetPrimInPrototype().GetPath()
            sites: Iterable[Prim | None] = copies[str(shared)] if shared else [site]
            if not site:  # the path is then that of a prim in a referenced layer
                sites = self._users.get(str(error.rootSite.path), [None])
            if isinstance(error, pxr("Pcp").ErrorUnresolvedPrimPath):
                # Isaac Sim's importer writes such a reference for each link without shapes.
                sites = [prim for prim in sites if not (prim and prim.path.endswith(_SHAPE_GROUPS))]
            faults += [Fault(prim, message) for prim in sites]
        return faults

    @cached_property
    def _users(self) -> "dict[str, list[Prim | None]]":
        """The prims that are composed from each path of any layer."""
        users: dict[str, list[Prim | None]] = {}
        for prim in self.prims.values():
            for spec in prim.raw.GetPrimStack():
                users.setdefault(str(spec.path), []).append(prim)
        return users

    def line_of(self, file: Path, prim_path: str) -> int | None:
        """Return the line at which a text layer defines a prim, if it is known."""
        if file not in self._lines:
            self._lines[file] = prim_lines(file)
        return self._lines[file].get(prim_path)


def _file_of(layer: Any) -> Path:
    """Return a layer's file, or the .usdz package that holds it."""
    return Path(pxr("Ar").SplitPackageRelativePathOuter(layer.realPath)[0])


def _unreadable(path: Path, error: Exception) -> InputError:
    try:
        messages = [
            " ".join(detail.commentary.split())
            for detail in error.args
            if hasattr(detail, "commentary")
        ]
    except UnicodeError:  # USD's message quotes the invalid bytes
        return InputError.at(path, None, f"is not USD: {_ENCODING}")
    if read_head(path, 3, _MAX_BYTES).startswith(_BYTE_ORDER_MARKS):
        return InputError.at(path, 1, f"is not USD: {_ENCODING}")
    for message in messages:
        if located := re.match(r"(.*?):(\d+):\d+: (.*)", message):
            file = path if located[1] == str(path.absolute()) else located[1]
            return InputError.at(file, int(located[2]), f"is not USD: {located[3][:200]}")
    cause = next(iter(messages), "it is damaged, or its name cannot be opened")
    return InputError.at(
        path, None, f"is not USD: {cause.replace(str(path.absolute()), path.name)}"
    )


class Prim:
    """A prim that validates its values, and records which properties were read."""

    def __init__(self, prim: Any, stage: Stage) -> None:
        self.raw = prim
        self.stage = stage
        self._read = set[str]()
        self.path, self.type = str(prim.GetPath()), str(prim.GetTypeName())

    @property
    def label(self) -> str:
        """Its display name, where converters keep names that USD does not allow; else its name."""
        display_name = self.raw.GetMetadata("displayName")
        return str(display_name or self.raw.GetName())

    @cached_property
    def schemas(self) -> list[str]:
        """The applied API schemas, including those that this build of USD does not know."""
        return list(self.raw.GetPrimTypeInfo().GetAppliedAPISchemas())

    def has(self, schema: str) -> bool:
        """Return whether an API schema is applied, directly or by another that includes it."""
        return schema in self.schemas or schema in self.raw.GetAppliedSchemas()

    @cached_property
    def place(self) -> tuple[Path | None, int | None]:
        """The file (None for the stage's own) and line of its strongest definition."""
        spec = self.raw.GetPrimStack()[0]
        file = _file_of(spec.layer)
        line = self.stage.line_of(file, str(spec.path.StripAllVariantSelections()))
        return None if file.resolve() == self.stage.path.resolve() else file, line

    def error(self, cause: str, kind: type[Any] = InputError) -> Any:
        """Return an error that points to this prim."""
        file, line = self.place
        return kind.at(file or self.stage.path, line, f"{self.path} {cause}")

    def ancestors(self) -> Iterator["Prim"]:
        """Yield this prim, then each of its ancestors."""
        path = self.path
        while path:
            yield self.stage.prims[path]
            path = path.rpartition("/")[0]

    def value(self, name: str, default: Any = None) -> Any:
        """Return the attribute's value if the file sets it, and otherwise `default`."""
        self._read.add(name)
        attribute = self.raw.GetAttribute(name)
        authored = attribute.Get() if attribute and attribute.HasAuthoredValue() else None
        return default if authored is None else authored

    def numbers(self, name: str, default: Any, bounded: bool = True) -> Array:
        """Return the attribute as an array with the shape of `default`."""
        value = self.value(name, default)
        if hasattr(value, "GetImaginary"):
            value = [value.GetReal(), *value.GetImaginary()]
        try:
            values = np.array(value, dtype=float).reshape(np.shape(default))
        except (TypeError, ValueError):
            raise self.error(f"has a {name} that is not {np.size(default)} number(s)") from None
        if np.isnan(values).any() or (bounded and np.abs(values).max() > MAX_MAGNITUDE):
            raise self.error(f"has a {name} that is not finite, or beyond {MAX_MAGNITUDE:g}")
        return values

    def number(self, name: str, default: float = 0.0, bounded: bool = True) -> float:
        """Return the attribute as one number. Unless `bounded`, it may be infinite."""
        return float(self.numbers(name, default, bounded))

    def non_negative(self, name: str, default: float = 0.0, bounded: bool = True) -> float:
        """Return the attribute as one number. Raise if it is negative."""
        if (value := self.number(name, default, bounded)) < 0:
            raise self.error(f"has a negative {name}, {value:g}")
        return value

    def rotation(self, name: str) -> Array:
        """Return a quaternion attribute as a rotation (3, 3). Zero means no rotation."""
        quaternion = self.numbers(name, (1, 0, 0, 0))
        return rotation_from_quaternion(quaternion) if quaternion.any() else np.eye(3)

    def relationships(self) -> list[str]:
        """Return the names of the relationships by which it may act on bodies and joints."""
        if not self.type.startswith(("Physx", "Newton", "Mjc")):
            return []
        return [relationship.GetName() for relationship in self.raw.GetAuthoredRelationships()]

    def targets(self, name: str) -> list[str]:
        """Return the paths that a relationship points to."""
        self._read.add(name)
        relationship = self.raw.GetRelationship(name)
        return [str(path) for path in relationship.GetTargets()] if relationship else []

    def target(self, name: str) -> "Prim | None":
        """Return the first target of a relationship, if it has one."""
        if not (paths := self.targets(name)):
            return None
        if paths[0] not in self.stage.prims:
            raise self.error(f"has a {name} of {paths[0]}, which is not on the stage")
        return self.stage.prims[paths[0]]

    def require_valid_physics(self) -> None:
        """Raise for a UsdPhysics value that OpenUSD's parser would misread without a word."""
        definition = self.raw.GetPrimDefinition()
        for attribute in self.raw.GetAuthoredAttributes():
            name, value = attribute.GetName(), attribute.Get()
            declared = definition.GetAttributeDefinition(name)
            if "physics:" not in name or not declared or value is None or name in _MASS_VALUES:
                continue
            kind = declared.GetTypeName()
            written = next(s for s in attribute.GetPropertyStack(0) if hasattr(s, "typeName"))
            if written.typeName and written.typeName.type != kind.type:
                cause = f"has a {name} of type {written.typeName}, which simulators ignore"
                raise self.error(f"{cause}; it must be {kind}")
            if isinstance(value, str):
                if (allowed := list(attribute.GetMetadata("allowedTokens") or ())) and (
                    value not in allowed
                ):
                    raise self.error(f"has a {name} that is not one of {', '.join(allowed)}")
            elif not isinstance(value, bool):
                shape = (4,) if hasattr(value, "GetImaginary") else np.shape(value)
                self.numbers(name, np.zeros(shape), bounded=bool(shape))

    @cached_property
    def matrix(self) -> Array:
        """The transform (4, 4) from its own coordinates to metres in the world, with any scale."""
        matrix = np.array(self.stage.transforms.GetLocalToWorldTransform(self.raw)).T
        if not np.isfinite(matrix).all():
            raise self.error("has a transform that is not finite")
        matrix[:3] *= self.stage.metres
        return matrix

    @cached_property
    def pose(self) -> Transform:
        """Its pose in the world, without scale."""
        left, _, right = np.linalg.svd(self.matrix[:3, :3])
        rotation = left @ right
        return Transform(rotation * np.sign(np.linalg.det(rotation)), self.matrix[:3, 3])

    def authored(self) -> dict[str, object]:
        """Return the value of each property that is set. A relationship's is its targets' names."""
        values: dict[str, object] = {}
        for item in self.raw.GetAuthoredProperties():
            is_attribute = hasattr(item, "Get")
            value = item.Get() if is_attribute else " ".join(p.name for p in item.GetTargets())
            times = item.GetTimeSamples() if is_attribute else ()
            if times and not any(spec.HasInfo("default") for spec in item.GetPropertyStack(0)):
                value = TimeSamples([item.Get(time) for time in times[:_SAMPLES_KEPT]])
            values[item.GetName()] = None if isinstance(value, str) and not value else value
        return values

    def mark_read(self, names: Iterable[str]) -> None:
        """Record that these properties are accounted for."""
        self._read.update(names)

    def unread(self) -> dict[str, object]:
        """Return the properties that are set and were not read, with their values."""
        return {
            name: value
            for name, value in self.authored().items()
            if name not in self._read or isinstance(value, TimeSamples)
        }
