"""The files that a URDF names, and where each one is."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from harness.formats.packages import ReadContext, is_file, package_name
from harness.formats.xml_document import Document, Node

# Attributes of <mujoco><compiler> that change where meshes are looked for.
FOLDER_OPTIONS = ("meshdir", "assetdir", "strippath")


@dataclass(frozen=True)
class MeshUse:
    """One <mesh> element, and the file that it refers to."""

    link: Node
    shape: Node  # <visual> or <collision>
    mesh: Node
    file: Path | None  # None if it is missing
    direct: bool  # whether the reference is a plain path from the URDF's folder

    @property
    def reference(self) -> str:
        return self.mesh.get("filename", "")


def file_finder(document: Document, context: ReadContext) -> Callable[[str], Path | None]:
    """Return a function that finds a file by its path, its package or the URDF's mesh folder."""
    options = {
        key: value
        for compiler in document.root.children("mujoco/compiler")
        for key, value in compiler.attrib.items()
    }
    folder = document.path.absolute().parent / options.get("meshdir", options.get("assetdir", ""))
    cache: dict[str, Path | None] = {}

    def find(reference: str) -> Path | None:
        if reference not in cache:
            name = Path(reference).name if options.get("strippath") == "true" else reference
            in_folder = folder / name if is_file(folder / name) else None
            cache[reference] = context.mesh(reference, document.path) or in_folder
        return cache[reference]

    return find


def mesh_uses(document: Document, context: ReadContext) -> list[MeshUse]:
    """Return every mesh of every link, in file order."""
    find = file_finder(document, context)
    folder = document.path.absolute().parent
    uses = []
    for link in document.root.children("link"):
        for shape in link.children("visual") + link.children("collision"):
            for mesh in shape.children("geometry/mesh[@filename]"):
                file = find(mesh.attrib["filename"])
                uses.append(
                    MeshUse(link, shape, mesh, file, file == folder / mesh.attrib["filename"])
                )
    return uses


def package_folders(document: Document, context: ReadContext) -> dict[str, Path]:
    """Return the folder of each package in which a mesh was found."""
    folders: dict[str, Path] = {}
    for use in mesh_uses(document, context):
        if use.file and (name := package_name(use.reference)):
            inside = Path(use.reference.partition("://")[2]).parts[1:]
            if inside and use.file.parts[-len(inside) :] == inside:
                folders.setdefault(name, use.file.parents[len(inside) - 1])
    return folders
