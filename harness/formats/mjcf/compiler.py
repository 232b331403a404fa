"""Hand a file to MuJoCo's compiler: quietly, with a fixed base, and despite missing assets."""

import contextlib
import os
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from harness.errors import EngineError
from harness.formats.written import unused_name
from harness.model.frames import Transform, rotation_from_quaternion
from harness.optional import require

STAND_IN_SIZE = 1e-3  # m


@contextlib.contextmanager
def quiet_mujoco() -> Iterator[Any]:
    """The module, with its warnings kept off the terminal and out of MUJOCO_LOG.TXT."""
    mujoco = require("mujoco")
    previous = mujoco.get_mju_user_warning()
    mujoco.set_mju_user_warning(lambda _: None)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield mujoco
    except (ValueError, mujoco.FatalError, mujoco.UnexpectedError) as error:
        message = re.sub(r"^(XML )?Error: ", "", " ".join(str(error).split()))
        raise EngineError(f"MuJoCo: {message}") from None
    finally:
        mujoco.set_mju_user_warning(previous)


@dataclass(frozen=True)
class MeshFile:
    reference: str  # an absolute path if it exists, else as written
    scale: tuple[float, ...]
    exists: bool
    pose: Transform  # what refpos and refquat do to the scaled mesh


def prepare(spec: Any) -> list[str]:
    """Name whatever is unnamed, and weld free bodies in place; returns those bodies' names."""
    mujoco = require("mujoco")
    for kind, elements in (("body", spec.bodies), ("joint", spec.joints)):
        taken = {element.name for element in elements}
        for index, element in enumerate(elements):
            element.name = element.name or unused_name(f"{kind}{index}", taken)
    free = [joint for joint in spec.joints if joint.type == mujoco.mjtJoint.mjJNT_FREE]
    names = [joint.parent.name for joint in free]
    if free:
        for element in (*spec.keys, *spec.sensors, *free):  # the first two may refer to the last
            spec.delete(element)
    return names


def mesh_files(spec: Any) -> dict[str, MeshFile]:
    files = {}
    for mesh in spec.meshes:
        if mesh.file:
            path = _asset(spec, spec.meshdir, mesh.file)
            written = mesh.file if "://" in mesh.file else Path(spec.meshdir, mesh.file).as_posix()
            back = rotation_from_quaternion(mesh.refquat).T
            pose = Transform(back, -mesh.scale * (back @ mesh.refpos))
            files[_name(mesh)] = MeshFile(str(path or written), tuple(mesh.scale), bool(path), pose)
    return files


def compile_despite_missing_assets(spec: Any, size: float = STAND_IN_SIZE) -> tuple[Any, bool]:
    """The model, and whether it needed stand-ins. MuJoCo is the judge of what is missing."""
    try:
        return spec.copy().compile(), False
    except ValueError:
        _stand_in_for_missing_assets(spec, size)
        return spec.compile(), True


def _stand_in_for_missing_assets(spec: Any, size: float) -> None:
    """Replace each missing mesh by a small tetrahedron, and each missing texture by a flat one."""
    mujoco = require("mujoco")
    for mesh in spec.meshes:
        if mesh.file and not _asset(spec, spec.meshdir, mesh.file):
            mesh.name, mesh.file, mesh.content_type = _name(mesh), "", ""
            mesh.uservert = [size * x for x in (0, 0, 0, 1, 0, 0, 0, 2, 0, 0, 0, 3)]
            mesh.scale = [1, 1, 1]
    for texture in spec.textures:
        if texture.file and not _asset(spec, spec.texturedir, texture.file):
            texture.name, texture.file, texture.content_type = _name(texture), "", ""
            texture.builtin = mujoco.mjtBuiltin.mjBUILTIN_FLAT
            texture.width = texture.height = 2


def _name(asset: Any) -> str:
    return str(asset.name or Path(asset.file).stem)


def _asset(spec: Any, folder: str, file: str) -> Path | None:
    path = Path(spec.modelfiledir, folder, Path(file).name if spec.strippath else file)
    return path.absolute() if os.path.isfile(path) else None  # noqa: PTH113
