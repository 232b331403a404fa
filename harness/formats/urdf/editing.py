"""Export a URDF as an edit of the user's file, so that everything else in it is kept."""

from pathlib import Path

from harness.causes.definition import Cause
from harness.formats.causes import GEOMETRY_REFUSED, PACKAGE_MESH
from harness.formats.description import Description
from harness.formats.fix import Draft, Fix, Place, subject_of
from harness.formats.packages import package_name
from harness.formats.spec import Destination
from harness.formats.unread import describe_unread, unread_parts
from harness.formats.urdf.fixes import urdf_fixes
from harness.formats.urdf.joint_fixes import EMPTY_RANGE
from harness.formats.urdf.meshes import file_finder
from harness.formats.written import Written, relocate_files, relocation_choices
from harness.formats.xml_document import Node, indented


def edit_urdf(source: Description, destination: Destination) -> list[Written[str]]:
    """Return the fixed file: first with its package:// names, if any, and then with paths."""
    root, find = source.xml.root, file_finder(source.xml, destination.context)
    meshes = root.children("link/*/geometry/mesh[@filename]")
    textures = root.children(".//material/texture[@filename]")
    nodes = meshes + [node for node in textures if not package_name(node.attrib["filename"])]
    files = {node: file for node in nodes if (file := find(node.attrib["filename"]))}
    fixes = [
        fix
        for fix in urdf_fixes(source.xml, source.robot, destination.context)
        if fix.exported and fix.cause != PACKAGE_MESH
    ]
    choices = relocation_choices(files, "filename")
    return [_edit(source, fixes, choice, destination) for choice in choices]


def _edit(
    source: Description, fixes: list[Fix], files: dict[Node, Path], destination: Destination
) -> Written[str]:
    draft = Draft(source.xml)
    for fix in fixes:
        fix.edit(draft)
    changes = _describe_fixes(fixes)
    copies = {draft[node]: file for node, file in files.items()}
    changes += relocate_files(copies, destination.path.parent, "filename")
    changes += destination.adapt_urdf(draft.root, source.robot)

    faulty = (fix.places[0] for fix in fixes if fix.cause == GEOMETRY_REFUSED)
    lost = [f"the faulty {place.part} (line {place.line})" for place in faulty]
    remaining = set(draft.root.descendants())
    removed = (part for part in unread_parts(source.xml.root) if draft[part.node] not in remaining)
    lost += map(str, describe_unread(removed, source.xml.path))
    return Written(indented(draft.document), lost, changes)


def _describe_fixes(fixes: list[Fix]) -> list[str]:
    """Return a line for each cause. Regroupings and faulty shapes are described elsewhere."""
    places: dict[Cause, list[Place]] = {}
    for fix in fixes:
        if not fix.regroups and fix.cause != GEOMETRY_REFUSED:
            places.setdefault(fix.cause, []).extend(fix.places)
    lines = []
    for cause, where in places.items():
        action = cause.remedy
        if cause == EMPTY_RANGE:
            action = "It now moves freely. Check that it was not meant to be locked"
        lines.append(f"{cause.id}, {subject_of(where)}: {action}")
    return lines
