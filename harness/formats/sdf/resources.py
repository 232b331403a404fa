"""Find the files that SDFormat names by URI, as Gazebo does, but never on the network."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

from harness.formats.packages import ReadContext, is_file
from harness.formats.xml_document import Node, read_document

PATH_VARIABLES = (
    "GZ_SIM_RESOURCE_PATH",
    "IGN_GAZEBO_RESOURCE_PATH",
    "GAZEBO_MODEL_PATH",
    "SDF_PATH",
)
_FUEL_VARIABLES = ("GZ_FUEL_CACHE_PATH", "IGN_FUEL_CACHE_PATH")
_FUEL_URL = re.compile(
    r"https?://([^/]+)/(?:\d+\.\d+/)?([^/]+)/models/([^/]+)(?:/(\d+|tip))?(?:/files/(.*))?/?"
)
_LATEST_VERSION = (1, 12)


def find_mesh(uri: Node, main_file: Path, context: ReadContext) -> Path | None:
    """Return the file that a <uri> names, seen from its own file or else the main one, or None."""
    name = (uri.text or "").strip()
    files = dict.fromkeys([uri.file or main_file, main_file]) if name else {}
    paths = (path for file in files for path in _candidates(name, file, context))
    return next(filter(is_file, paths), None)


def find_model(uri: str, file: Path, context: ReadContext) -> Path | None:
    """Return the file that an <include> in `file` names, directly or by its folder, or None."""
    for path in _candidates(uri, file, context):
        if is_file(path):
            return path
        if is_file(described := _file_in_folder(path)):
            return described
    return None


def _candidates(uri: str, file: Path, context: ReadContext) -> Iterator[Path]:
    """Yield the paths that a URI may mean, the most explicit first."""
    scheme, _, rest = uri.rpartition("://")
    if scheme in ("http", "https"):
        yield from _in_fuel_cache(uri)
        return
    name, _, inside = rest.partition("/")
    is_named = scheme in ("model", "package")
    if is_named and name in context.packages:
        yield context.packages[name].absolute() / inside
        return
    if not is_named:
        yield file.absolute().parent / rest
    for variable in PATH_VARIABLES:
        for folder in filter(None, os.environ.get(variable, "").split(os.pathsep)):
            yield Path(folder).absolute() / rest
    if scheme == "model":
        for parent in file.absolute().parents[:2]:
            yield from (parent / rest, parent / "models" / rest)
    if found := context.mesh(uri, file):
        yield found
    if is_named and (package := context.package(name, file, f"{inside}/model.config".lstrip("/"))):
        yield package / inside


def _in_fuel_cache(url: str) -> Iterator[Path]:
    """Yield where Gazebo may have saved this download, its latest version first."""
    if not (match := _FUEL_URL.fullmatch(url)):
        return
    server, owner, model, version, inside = match.groups()
    caches = [Path(os.environ[name]) for name in _FUEL_VARIABLES if os.environ.get(name)]
    caches += [Path(os.path.expanduser(f"~/{name}/fuel")) for name in (".gz", ".ignition")]  # noqa: PTH111
    for cache in caches:
        for name in dict.fromkeys([unquote(model).lower(), model.lower(), unquote(model)]):
            folder = cache.absolute() / server / unquote(owner).lower() / "models" / name
            saved = os.listdir(folder) if os.path.isdir(folder) else []  # noqa: PTH112, PTH208
            for number in sorted(filter(str.isdecimal, saved), key=int, reverse=True):
                if version in (None, "tip", number):
                    yield folder / number / unquote(inside or "")


def _file_in_folder(folder: Path) -> Path:
    """Return the file of the latest version that a model's folder lists in its model.config."""
    if not is_file(config := folder / "model.config"):
        return folder / "model.sdf"

    def version(entry: Node) -> tuple[int, ...]:
        numbers = tuple(map(int, re.findall(r"\d{1,3}", entry.get("version", ""))))
        return numbers if numbers <= _LATEST_VERSION else ()

    entries = read_document(config).root.children("sdf")
    return folder / ((max(entries, key=version).text or "").strip() if entries else "model.sdf")
