"""Merge an MJCF model's included and attached files into one tree, and split it again."""

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path

from harness.formats.packages import is_file
from harness.formats.xml_document import Document, Node, read_document, written

STAND_IN_SIZE = 1e-3  # m

_FOLDER_OF = {"mesh": "meshdir", "skin": "meshdir", "hfield": "meshdir", "flexcomp": "meshdir"}
_FOLDER_OF["texture"] = "texturedir"


def merge_files(document: Document, outer: frozenset[Path] = frozenset()) -> Document:
    """Return a copy with each <include> replaced by its content, and each <model> filled in.

    An asset that exists is named by its absolute path, so the tree can be saved anywhere.
    """
    merged = document.copy()
    folder = document.path.absolute().parent
    _inline_includes(merged)
    _make_asset_paths_absolute(merged)
    outer |= {document.path.resolve()}
    for model in merged.root.children("asset/model[@file]"):
        candidates = (start / model.attrib["file"] for start in (folder, _source_folder(model)))
        path = next(filter(is_file, candidates), None)
        if path is None or path.resolve() in outer:
            fault = "attaches itself" if path else "does not exist"
            raise model.error(f"the model {model.attrib['file']!r} {fault}")
        model.set("file", str(path))
        if path.suffix.lower() == ".xml" and (part := read_document(path)).root.tag == "mujoco":
            model.append(merge_files(part, outer).root)
    return merged


def _source_folder(node: Node) -> Path:
    return (node.file or Path()).absolute().parent


def _inline_includes(merged: Document) -> None:
    seen = {merged.path.resolve()}
    while owners := merged.root.children(".//include/.."):
        for include in owners[0].children("include"):
            name = include.required("file")
            near = (start.parent / name for start in (merged.path, include.file or merged.path))
            path = next(filter(is_file, near), None)
            if path is None:
                raise include.error(f"the included file {name!r} does not exist")
            if path.resolve() in seen:
                raise include.error(f"{name!r} is included twice, or includes itself")
            seen.add(path.resolve())
            place = list(owners[0]).index(include)
            owners[0][place : place + 1] = list(read_document(path).root)


def asset_folders(root: Node) -> dict[str, str]:
    """Return the folder that the compiler's options give each kind of asset."""
    options: dict[str, str] = {}
    for compiler in root.children("compiler"):
        if "assetdir" in compiler.attrib:
            options |= dict.fromkeys(("meshdir", "texturedir"), compiler.attrib["assetdir"])
        options |= compiler.attrib
    return {tag: options.get(option, "") for tag, option in _FOLDER_OF.items()}


def _make_asset_paths_absolute(merged: Document) -> None:
    """Find each asset as MuJoCo does: in the main asset folder, then beside the included file."""
    folders = asset_folders(merged.root)
    stripped = False
    for compiler in merged.root.children("compiler[@strippath]"):
        stripped = compiler.get("strippath") == "true"
        compiler.set("strippath", "false")  # it would strip the absolute paths
    for node, attribute in asset_files(merged.root):
        name = Path(node.attrib[attribute]).name if stripped else node.attrib[attribute]
        candidates = [merged.path.absolute().parent / folders[node.tag] / name]
        if node.file != merged.path and not stripped:
            candidates.append(_source_folder(node) / name)
        node.set(attribute, str(next(filter(is_file, candidates), name)))


def asset_files(root: Node) -> Iterator[tuple[Node, str]]:
    """Yield each element that names an asset's file, with the attribute that names it."""
    for node in root.descendants():
        if node.tag in _FOLDER_OF:
            yield from ((node, key) for key in list(node.attrib) if key.startswith("file"))


def exists(reference: str) -> bool:
    """Return whether the asset file that a merged tree names was found."""
    return Path(reference).is_absolute() and is_file(Path(reference))


def missing_assets(root: Node) -> list[Node]:
    """Return the meshes and textures of a merged tree whose files were not found."""
    absent = (node for node, key in asset_files(root) if not exists(node.attrib[key]))
    return [node for node in dict.fromkeys(absent) if node.tag in ("mesh", "texture")]


def replace_with_stand_ins(assets: Iterable[Node], size: float = STAND_IN_SIZE) -> None:
    """Replace each mesh with a small tetrahedron, and each texture with a flat one."""
    for asset in assets:
        name = asset.get("name") or Path(asset.get("file", "")).stem
        for key in list(asset.attrib):
            if key.startswith(("file", "grid")) or key == "content_type":
                del asset.attrib[key]
        if name:
            asset.set("name", name)
        if asset.tag == "mesh":
            corners = [size * value for value in (0, 0, 0, 1, 0, 0, 0, 2, 0, 0, 0, 3)]
            asset.attrib.update(vertex=written(corners), scale="1 1 1")
        else:
            asset.attrib.update(builtin="flat", width="2", height="2")


def save_parts(root: Node, folder: Path, as_includes: bool = False) -> None:
    """Move each attached model to a file in `folder`. With `as_includes`, each include too."""
    numbers = itertools.count(1)

    def saved(part: Node) -> str:
        while (path := folder / f"arm-harness-part-{next(numbers)}.xml").exists():
            continue
        path.write_text(Document(path, part).text(), encoding="utf-8")
        return str(path)

    for model in reversed(root.children(".//asset/model[mujoco]")):
        (part,) = model.children("mujoco")
        model.remove(part)
        model.set("file", saved(part))
    if not as_includes:
        return
    for owner in reversed(root.descendants()):
        children: list[Node] = []
        for file, run in itertools.groupby(owner.children("*"), key=lambda node: node.file):
            if file is None or owner.file in (None, file):
                children += run
                continue
            part = Node("mujoco")
            part.extend(list(run))
            children.append(Node("include", file=saved(part)))
        owner[:] = children
