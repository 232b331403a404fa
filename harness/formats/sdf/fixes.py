"""Fixes to an SDFormat model's meshes and extensions."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from harness.causes.definition import Cause
from harness.formats.causes import (
    EXTENSION_REFUSED,
    GEOMETRY_REFUSED,
    MESH_FORMAT,
    MISSING_MESH,
    PACKAGE_MESH,
    naming_files,
)
from harness.formats.fix import Draft, Fix, Place, element_removals, mesh_format_fix
from harness.formats.packages import ReadContext
from harness.formats.sdf.resources import find_mesh
from harness.formats.sdf.versions import Undefined, undefined_parts
from harness.formats.xml_document import Document, Node


def sdf_fixes(document: Document, context: ReadContext) -> list[Fix]:
    """Return the fixes that this file may need, the narrowest first. They apply in that order."""
    links = document.root.children(".//model/link")
    shapes = {
        shape: link
        for link in links
        for shape in link.children("*")
        if shape.tag in ("visual", "collision")
    }
    extensions = [
        (node, owner)
        for owner in document.root.children(".//model") + links
        for node in owner.children("*")
        if node.tag in ("plugin", "sensor", "light") or ":" in node.tag
    ]
    return [
        *_undefined_fixes(list(undefined_parts(document.root))),
        *_mesh_fixes(shapes, document.path, context),
        *element_removals(GEOMETRY_REFUSED, shapes.items()),
        *element_removals(EXTENSION_REFUSED, extensions),
    ]


def _undefined_fixes(parts: list[Undefined]) -> Iterator[Fix]:
    def remove(draft: Draft) -> None:
        for part in parts:
            part.remove(draft[part.node], draft[part.parent])

    if parts:
        yield Fix(tuple(part.place for part in parts), remove, exported=False)


def _mesh_fixes(shapes: dict[Node, Node], path: Path, context: ReadContext) -> Iterator[Fix]:
    uris = {shape: uri for shape in shapes for uri in shape.children("geometry/mesh/uri")}
    files = {shape: find_mesh(uri, path, context) for shape, uri in uris.items()}

    def places(cause: Cause, chosen: list[Node]) -> tuple[Place, ...]:
        return tuple(
            Place.at(cause, uris[shape], "link", shapes[shape].get("name", "")) for shape in chosen
        )

    def use_absolute_paths(draft: Draft) -> None:
        for shape in found:
            draft[uris[shape]].text = str(files[shape])

    if missing := [shape for shape, file in files.items() if not file]:
        drop = partial(Draft.remove, originals=missing)
        cause = naming_files(MISSING_MESH, ((uris[shape].text or "").strip() for shape in missing))
        yield Fix(places(cause, missing), drop, exported=False, depends_on_geometry=True)
    if found := [shape for shape, file in files.items() if file]:
        yield Fix(places(PACKAGE_MESH, found), use_absolute_paths, depends_on_geometry=True)
    kinds: dict[tuple[str, str], list[Node]] = {}
    for shape in found:
        kinds.setdefault((shape.tag, Path(str(files[shape])).suffix.lower()), []).append(shape)
    for (role, suffix), members in kinds.items():
        edit = partial(Draft.remove, originals=members)
        yield mesh_format_fix(places(MESH_FORMAT, members), edit, suffix, role)
