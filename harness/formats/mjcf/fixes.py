"""All the fixes that an MJCF file may need, and those for its assets."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from harness.causes import examples
from harness.causes.definition import Kind, define
from harness.formats.causes import (
    ANY_MESH,
    EXTENSION_REFUSED,
    GEOMETRY_REFUSED,
    MESH_FORMAT,
    UNNAMED_ROBOT,
    naming_files,
)
from harness.formats.fix import Draft, Fix, Place, element_removals, mesh_format_fix
from harness.formats.mjcf.assembly import exists, missing_assets, replace_with_stand_ins
from harness.formats.mjcf.body_fixes import body_fixes, root_fixes
from harness.formats.mjcf.compiler import compile_mjcf
from harness.formats.mjcf.structure_fixes import SECTIONS, structure_fixes
from harness.formats.xml_document import Document, Node

_GENERATORS = ("frame", "replicate", "attach", "composite")


MISSING_ASSET = define(
    "missing-asset",
    Kind.MISSING_FILES,
    what="Meshes or textures were not found, so the engine got a copy with stand-ins.",
    why="The engine refuses the file as it is, so the verdict is for that copy. No mass changes.",
    remedy="Supply the meshes and textures",
    example=examples.check(
        examples.mjcf(
            before='<asset><mesh name="shell" file="absent.obj"/></asset>',
            inside='<geom type="mesh" mesh="shell"/>',
        )
    ),
)
GENERATED_BODIES = define(
    "generated-bodies",
    Kind.LIMITATION,
    what="The engine's loader misreads a model whose bodies these elements make or place.",
    why="Few loaders know <frame>, <replicate>, <attach> or <composite>, and bodies are lost.",
    remedy="Give the engine a URDF export",
    example=examples.check(
        examples.mjcf(inside=f"<frame>\n{examples.mjcf_body('forearm', 'elbow')}\n</frame>"),
        "--backends pinocchio",
    ),
)


def mjcf_fixes(whole: Document, name: str) -> list[Fix]:
    """Return the fixes that a document with its includes may need, in the order to apply them."""
    root, fixes = whole.root, []
    if not root.get("model"):
        fixes.append(
            Fix((Place.at(UNNAMED_ROBOT, root),), lambda draft: draft.root.set("model", name))
        )
    fixes += _asset_fixes(root)
    fixes += structure_fixes(root)
    fixes += body_fixes(root, compile_mjcf(whole), placed_by_parents=not generators(whole))
    fixes += root_fixes(root)
    shapes = [
        (node, owner)
        for owner in root.children("worldbody") + root.children("worldbody//body")
        for node in owner.children("*")
        if node.tag in ("geom", "site", "camera", "light")
    ]
    assets = [(node, None) for node in root.children("asset/*") if node.tag != "model"]
    others = [(node, None) for node in root.children("*") if node.tag not in SECTIONS]
    removals = element_removals(GEOMETRY_REFUSED, [*assets, *shapes])
    removals += element_removals(EXTENSION_REFUSED, others, depends_on_geometry=False)
    # Removals find their elements where the file has them, so they apply before any is moved.
    return [*removals, *fixes]


def without_meshes(whole: Document, only_missing: bool) -> Fix:
    """Return the fix that replaces every mesh, or every missing asset, with a stand-in."""
    assets = missing_assets(whole.root) if only_missing else whole.root.children("asset/mesh")

    def edit(draft: Draft) -> None:
        replace_with_stand_ins(draft[asset] for asset in assets)

    return Fix((Place(ANY_MESH),), edit, exported=False, depends_on_geometry=True)


def generators(whole: Document) -> list[Node]:
    """Return the elements that make the compiled model's bodies differ from the file's."""
    elements = (node for node in whole.root.children("worldbody//*") if node.tag in _GENERATORS)
    return [*elements, *whole.root.children("compiler[@fusestatic='true']")]


def _asset_fixes(root: Node) -> Iterator[Fix]:
    def stand_ins(assets: list[Node], draft: Draft) -> None:
        replace_with_stand_ins(draft[asset] for asset in assets)

    if missing := missing_assets(root):
        names = (Path(node.get("file", node.tag)).name for node in missing)
        place = Place.at(naming_files(MISSING_ASSET, names), missing[0])
        yield Fix((place,), partial(stand_ins, missing), exported=False, depends_on_geometry=True)
    by_suffix: dict[str, list[Node]] = {}
    for mesh in root.children(".//asset/mesh[@file]"):
        if exists(mesh.attrib["file"]):
            by_suffix.setdefault(Path(mesh.attrib["file"]).suffix.lower(), []).append(mesh)
    for suffix, meshes in by_suffix.items():
        places = (
            replace(Place.of_element(MESH_FORMAT, mesh), name=Path(mesh.attrib["file"]).name)
            for mesh in meshes
        )
        yield mesh_format_fix(places, partial(stand_ins, meshes), suffix)
