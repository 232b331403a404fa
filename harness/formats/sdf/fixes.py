"""Fixes to an SDFormat model's meshes and extensions."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from harness.causes import examples
from harness.causes.definition import Cause, Kind, define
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
from harness.formats.sdf.editing import nonunit_quaternions, normalise, set_inertial
from harness.formats.sdf.elements import is_true
from harness.formats.sdf.resources import find_mesh
from harness.formats.sdf.scopes import short_names, world_of
from harness.formats.sdf.versions import Undefined, undefined_parts
from harness.formats.xml_document import Document, Node
from harness.model.robot import Robot

_WEIGHED_MESH = """<inertial auto="true"/>
<collision name="arm"><geometry><mesh><uri>arm.obj</uri></mesh></geometry></collision>"""
_ROUNDED_POSE = '<pose rotation_format="quat_xyzw">0.3 0 0 0 0.7 0 0.7</pose>'

AUTOMATIC_INERTIA = define(
    "automatic-inertia",
    Kind.LIMITATION,
    what='The engine does not compute this <inertial auto="true"> from the link\'s shapes.',
    why="libsdformat leaves meshes to the simulator, and Drake cannot weigh them.",
    remedy="Write the <inertial> in full",
    example=examples.check(
        examples.sdf(_WEIGHED_MESH).replace('"1.9"', '"1.11"'),
        "--backends drake",
        {"arm.obj": examples.TETRAHEDRON_OBJ},
    ),
)
NONUNIT_QUATERNION = define(
    "nonunit-quaternion",
    Kind.DEFECT,
    what="A pose's quaternion does not have a length of 1. We take it as a rotation alone.",
    why="libsdformat does not normalise it, so it also scales the offsets that follow.",
    remedy="Write the quaternion with more digits, or use angles",
    example=examples.check(
        examples.sdf(f"{_ROUNDED_POSE}\n{examples.SDF_INERTIAL}").replace(
            "<parent>", "<pose>0.1 0 0 0 0 0</pose> <parent>"
        ),
        "--backends drake",
    ),
)


def sdf_fixes(document: Document, robot: Robot, context: ReadContext) -> list[Fix]:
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
        *_quaternion_fixes(nonunit_quaternions(document.root)),
        *_automatic_inertia_fixes(document, robot),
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


def _quaternion_fixes(poses: list[Node]) -> Iterator[Fix]:
    if poses:
        places = tuple(Place.of_element(NONUNIT_QUATERNION, node) for node in poses)
        yield Fix(places, lambda draft: normalise(draft[node] for node in poses))


def _automatic_inertia_fixes(document: Document, robot: Robot) -> Iterator[Fix]:
    members = short_names(world_of(document.root), "link")
    links = {
        members[link.name_in_file].node: link
        for link in robot.links
        if link.name_in_file in members
        and any(
            is_true(node.get("auto", ""))
            for node in members[link.name_in_file].node.children("inertial")
        )
    }

    def write_in_full(draft: Draft) -> None:
        for node, link in links.items():
            set_inertial(draft[node], link)

    if links:
        places = tuple(Place.of_part(AUTOMATIC_INERTIA, link) for link in links.values())
        yield Fix(places, write_in_full, depends_on_geometry=True, rewrites_inertias=True)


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
