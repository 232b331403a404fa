"""Open a USD stage and read its prims in SI units, recording which properties were read."""

import codecs
import math
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from harness.errors import InputError
from harness.formats.xml_document import MAX_MAGNITUDE
from harness.model.frames import Array, Transform, rotation_from_quaternion
from harness.system.files import read_bytes, read_head
from harness.system.optional import captured_output, require

_MAX_BYTES = 2**30
_MAX_INDEXED_BYTES = 2**25
_ENCODING = "its text layers must be saved as UTF-8, without a byte-order mark"
_BYTE_ORDER_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_TOKENS = re.compile(
    r'^\s*(?:def|over|class)\s+(?:\w+\s+)?"([^"]+)"'
    r'|"""[\s\S]*?"""|"(?:[^"\\\n]|\\.)*"|@[^@\n]*@|#.*|([{}])',
    re.M,
)
_PHYSICAL = re.compile(r"physics:|physx|newton:|mjc:|drive:|limit:")
# The only unread properties in those namespaces that are known not to affect the torques.
_WITHOUT_DYNAMICS = re.compile(
    r"(?i)collision|filteredPairs|:break|sleep|iterationCount|threshold|contact|depenetration|CCD"
    r"|physics:(angular)?velocity|max(Linear|Angular)Velocity|retainAcc|physxLimit:|:sol(ref|imp)"
    r"|limit(Stiffness|Damping)|jointsAddMobility|mjc:(group|margin)|:targetPosition|^state:"
    r"|articulationEnabled|enableGyroscopicForces|:approximation|simulationOwner"
)


def pxr(module: str) -> Any:
    """Import a module of USD.

    Newton's schemas are imported first, because USD lists its schemas only once, on first use.
    """
    require("pxr.Plug", "usd")
    require("newton_usd_schemas", "usd")
    return require(f"pxr.{module}", "usd")


class Stage:
    """A composed stage.

    References resolve to local files only, as this build of USD has no other resolver.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        usd = pxr("Usd")
        if not read_head(path, 1, _MAX_BYTES):
            raise InputError.at(path, None, "is empty")
        try:
            with captured_output():
                self._stage = usd.Stage.Open(str(path.absolute()))
                # USD shares a layer for as long as anything holds it, even after its file changes.
                for layer in self._stage.GetUsedLayers():
                    if layer and layer.realPath and not layer.dirty:
                        layer.Reload()
        except (pxr("Tf").ErrorException, UnicodeError, TypeError) as error:
            raise _unreadable(path, error) from None
        self.metres = float(pxr("UsdGeom").GetStageMetersPerUnit(self._stage))
        self.kilograms = float(pxr("UsdPhysics").GetStageKilogramsPerUnit(self._stage))
        if not all(0 < unit < math.inf for unit in (self.metres, self.kilograms)):
            raise InputError.at(path, None, "metersPerUnit and kilogramsPerUnit must be positive")
        self.up = np.eye(3)["XYZ".index(pxr("UsdGeom").GetStageUpAxis(self._stage))]
        all_prims = usd.PrimRange.Stage(self._stage, usd.TraverseInstanceProxies())
        self.prims = {str(prim.GetPath()): Prim(prim, self) for prim in all_prims}
        self.transforms = pxr("UsdGeom").XformCache()
        self._lines: dict[Path, dict[str, int]] = {}

    @property
    def name(self) -> str:
        default = self.prims.get(str(self._stage.GetDefaultPrim().GetPath()))
        return default.label if default else self.path.stem

    @property
    def layers(self) -> set[Path]:
        """The files that the stage is composed of."""
        return {Path(layer.realPath) for layer in self._stage.GetUsedLayers() if layer.realPath}

    @property
    def faults(self) -> list[str]:
        """The composition errors, such as a reference to a missing file."""
        errors = (str(error) for error in self._stage.GetCompositionErrors())
        shortened = (
            re.sub(r" (for \w+ )?introduced by.*", "", error, flags=re.S) for error in errors
        )
        return list(dict.fromkeys(shortened))

    def line_of(self, file: Path, prim_path: str) -> int | None:
        """Return the line at which a text layer defines a prim, if it is known."""
        if file not in self._lines:
            self._lines[file] = _prim_lines(file)
        return self._lines[file].get(prim_path)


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


def _prim_lines(file: Path) -> dict[str, int]:
    """Return the line of each prim of a text layer, by path. USD itself keeps no line numbers."""
    try:
        text = read_bytes(file, _MAX_INDEXED_BYTES).decode()
    except (InputError, UnicodeError):
        return {}
    lines: dict[str, int] = {}
    nesting: list[str] = []
    opening, line, counted = "", 1, 0
    for token in _TOKENS.finditer(text):
        if token[1]:
            line = line + text.count("\n", counted, token.end())
            counted = token.end()
            lines.setdefault("/".join(["", *filter(None, nesting), token[1]]), line)
            opening = token[1]
        elif token[2] == "{":
            # A brace after "=" opens a dictionary among the prim's metadata, and not its body.
            is_body = not text[: token.start()][-20:].rstrip().endswith("=")
            nesting.append(opening if is_body else "")
            opening = "" if is_body else opening
        elif token[2] and nesting:
            nesting.pop()
    return lines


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

    @cached_property
    def place(self) -> tuple[Path | None, int | None]:
        """The file (None for the stage's own) and line of its strongest definition."""
        spec = self.raw.GetPrimStack()[0]
        file = Path(spec.layer.realPath)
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

    def target(self, name: str) -> "Prim | None":
        """Return the first target of a relationship, if it has one."""
        self._read.add(name)
        relationship = self.raw.GetRelationship(name)
        if not (relationship and (targets := relationship.GetTargets())):
            return None
        if (path := str(targets[0])) not in self.stage.prims:
            raise self.error(f"has a {name} of {path}, which is not on the stage")
        return self.stage.prims[path]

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

    def point_in_world(self, point: Array) -> Array:
        """Return a point of this prim in the world, in m."""
        return np.asarray(self.matrix[:3, :3] @ point + self.matrix[:3, 3])

    def unread(self) -> Iterator[str]:
        """Yield the properties that are set, were not read, and may affect the dynamics."""
        for name in set(self.raw.GetAuthoredPropertyNames()) - self._read:
            if _PHYSICAL.match(name) and not _WITHOUT_DYNAMICS.search(name):
                attribute = self.raw.GetAttribute(name)
                if not attribute or attribute.Get() not in (0, None, "auto"):
                    yield name
