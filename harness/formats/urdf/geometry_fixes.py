"""Fixes to a URDF's shapes and meshes."""

import contextlib
import re
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

from harness.causes import examples
from harness.causes.definition import Cause, Kind, define
from harness.errors import InputError
from harness.formats.causes import (
    GEOMETRY_REFUSED,
    MESH_FORMAT,
    MISSING_MESH,
    PACKAGE_MESH,
    VISUALS,
    naming_files,
)
from harness.formats.fix import Draft, Fix, Place, element_removals, mesh_format_fix, removal
from harness.formats.packages import ReadContext
from harness.formats.urdf.geometry import ShapeReader
from harness.formats.urdf.meshes import FOLDER_OPTIONS, MeshUse, mesh_uses
from harness.formats.xml_document import Document, Node
from harness.model.names import unused_name

_PAINTED_BALL = """<visual>
  <geometry><sphere radius="0.2"/></geometry>
  <material name="paint"><color rgba="{} 0 0 1"/></material>
</visual>"""

CONFLICTING_MATERIAL = define(
    "conflicting-material",
    Kind.DEFECT,
    what="A material's name is defined twice, with different colours or textures.",
    why="Most engines take one of the two. Drake refuses the file.",
    remedy="Give each its own name",
    example=examples.check(
        examples.urdf(base=_PAINTED_BALL.format(0), link=_PAINTED_BALL.format(1)),
        "--backends drake",
    ),
)
MESH_FOLDER = define(
    "mesh-folder",
    Kind.DEFECT,
    what="The meshes exist, but this meshdir, assetdir or strippath sends the engine elsewhere.",
    why="Only MuJoCo reads these options, so it refuses a file that other engines load.",
    remedy="Remove the option, and name each mesh from the file's folder",
    example=examples.check(
        examples.urdf(
            link=examples.mesh("meshes/arm.obj"),
            robot='<mujoco><compiler meshdir="meshes"/></mujoco>',
        ),
        files={"meshes/arm.obj": examples.TETRAHEDRON_OBJ},
    ),
)


def geometry_fixes(document: Document, context: ReadContext) -> list[Fix]:
    """Return the fixes that this file's shapes may need, the narrowest first."""
    root = document.root
    uses = mesh_uses(document, context)
    shapes = [
        (shape, link)
        for link in root.children("link")
        for shape in link.children("visual") + link.children("collision")
    ]
    materials = [(material, None) for material in root.children("material")]
    return [
        *_faulty_shapes(shapes, ShapeReader(document, context)),
        *_conflicting_materials(root),
        *_mesh_paths(root, uses),
        *_mesh_formats(uses),
        *_visuals(root),
        *element_removals(GEOMETRY_REFUSED, [*shapes, *materials]),
    ]


def _visuals(root: Node) -> Iterator[Fix]:
    if visuals := root.children("link/visual") + root.children(".//sensor[camera]"):
        yield removal(Place(VISUALS), visuals, exported=False, depends_on_geometry=True)


def _link_places(cause: Cause, uses: Iterable[MeshUse]) -> tuple[Place, ...]:
    return tuple(Place.at(cause, use.mesh, "link", use.link.attrib["name"]) for use in uses)


def _faulty_shapes(shapes: list[tuple[Node, Node]], reader: ShapeReader) -> Iterator[Fix]:
    for number, (shape, link) in enumerate(shapes, start=1):
        try:
            reader.shape(shape)
        except InputError as error:
            yield Fix(
                (Place.of_element(GEOMETRY_REFUSED, shape, link),),
                partial(Draft.remove, originals=[shape]),
                f"faulty shape {number}",
                depends_on_geometry=True,
                remedy=f"Correct the element, or remove it ({error})",
            )


def _conflicting_materials(root: Node) -> Iterator[Fix]:
    def appearance(material: Node) -> object:
        return [(part.tag, sorted(part.attrib.items())) for part in material.children("*")]

    first: dict[str, object] = {}
    conflicts = []
    for material in root.children("material[@name]") + root.children("link/*/material[@name]"):
        if not (look := appearance(material)):
            continue
        differs = first.setdefault(material.attrib["name"], look) != look
        if differs and material not in root:
            conflicts.append(material)

    def rename(draft: Draft) -> None:
        taken = set(first)
        for material in conflicts:
            draft[material].set("name", unused_name(material.attrib["name"], taken))

    if conflicts:
        places = tuple(Place.of_element(CONFLICTING_MATERIAL, node) for node in conflicts)
        yield Fix(places, rename, depends_on_geometry=True)


def _mesh_paths(root: Node, uses: list[MeshUse]) -> Iterator[Fix]:
    if missing := [use for use in uses if not use.file]:
        drop = partial(Draft.remove, originals=[use.shape for use in missing])
        cause = naming_files(MISSING_MESH, (use.reference for use in missing))
        yield Fix(_link_places(cause, missing), drop, exported=False, depends_on_geometry=True)
    if indirect := [use for use in uses if use.file and not use.direct]:
        rename = partial(_use_absolute_paths, uses=indirect)
        yield Fix(_link_places(PACKAGE_MESH, indirect), rename, depends_on_geometry=True)
    compilers = [
        compiler
        for compiler in root.children("mujoco/compiler")
        if compiler.attrib.keys() & {"meshdir", "assetdir"} or compiler.get("strippath") == "true"
    ]
    if compilers and uses:

        def clear(draft: Draft) -> None:
            for compiler in compilers:
                for option in FOLDER_OPTIONS:
                    draft[compiler].attrib.pop(option, None)

        yield Fix(
            (Place.of_element(MESH_FOLDER, compilers[0]),),
            clear,
            depends_on_geometry=True,
        )


def _use_absolute_paths(draft: Draft, uses: Iterable[MeshUse]) -> None:
    for use in uses:
        draft[use.mesh].set("filename", str(use.file))


def _mesh_formats(uses: list[MeshUse]) -> Iterator[Fix]:
    kinds: dict[tuple[str, str], list[MeshUse]] = {}
    for use in uses:
        if use.file:
            kinds.setdefault((use.shape.tag, _mesh_type(use.file)), []).append(use)
    for (role, suffix), members in kinds.items():
        edit = partial(_replace_by_spheres, uses=members)
        yield mesh_format_fix(_link_places(MESH_FORMAT, members), edit, suffix, role)


def _mesh_type(mesh: Path) -> str:
    """Return its suffix, or "ASCII .stl", since some engines read only binary STL."""
    suffix = mesh.suffix.lower()
    with contextlib.suppress(OSError), mesh.open("rb") as stream:
        if suffix == ".stl" and re.match(rb"\s*solid[^\0]*\sfacet normal", stream.read(512)):
            return "ASCII .stl"
    return suffix


def _replace_by_spheres(draft: Draft, uses: list[MeshUse]) -> None:
    """Replace only the mesh: removing the shape would also hide a bad material or origin."""
    for use in uses:
        mesh = draft[use.mesh]
        mesh.tag, mesh.attrib = "sphere", {"radius": "0.001"}
