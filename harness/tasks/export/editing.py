"""The text of an export, with all that was changed or lost on the way."""

import xml.etree.ElementTree as ET
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path

from harness import engines
from harness.causes.definition import Cause
from harness.errors import join_names
from harness.formats.causes import GEOMETRY_REFUSED, PACKAGE_MESH
from harness.formats.description import Description, Format
from harness.formats.fix import Draft, Fix, Place, subject_of
from harness.formats.mjcf.relocation import relocated
from harness.formats.mjcf.writer import as_written_anew, connecting_links, write_mjcf
from harness.formats.packages import ReadContext, package_of
from harness.formats.sdf.writer import write_sdf
from harness.formats.unread import described, unread_parts
from harness.formats.urdf.fixes import urdf_fixes
from harness.formats.urdf.geometry_fixes import name_meshes
from harness.formats.urdf.joint_fixes import EMPTY_RANGE
from harness.formats.urdf.meshes import MeshUse, file_finder, mesh_uses
from harness.formats.urdf.writer import write_urdf
from harness.formats.usd.writer import as_usd_holds_it, write_usd
from harness.formats.written import mesh_reference
from harness.formats.xml_document import Document, Node
from harness.model.regroup import find_inertia_fixes, inexact_error
from harness.model.robot import Robot
from harness.tasks.export.regrouping import size_of_regrouping

_WRITERS = {Format.URDF: write_urdf, Format.MJCF: write_mjcf, Format.SDF: write_sdf}


@dataclass
class Candidate:
    format: Format
    wanted: Robot  # the dynamics that the text must have
    text: str | bytes = ""
    changes: list[str] = field(default_factory=list)
    cannot_hold: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    is_the_source: bool = False  # whether it must run exactly as the source does

    @property
    def held(self) -> Robot:
        """As much of the wanted robot as the format holds."""
        if self.format is Format.MJCF:
            return self.wanted if self.is_the_source else as_written_anew(self.wanted)
        if self.format is Format.USD:
            return as_usd_holds_it(self.wanted)
        bare = self.wanted.without_forces()
        if self.format is Format.URDF:
            return bare.without_armature()
        springs = zip(bare.joints, self.wanted.joints, strict=True)
        return replace(
            bare, joints=tuple(replace(one, stiffness=own.stiffness) for one, own in springs)
        )


def candidates(
    description: Description, context: ReadContext, target: Format, out: Path, smallest_change: bool
) -> list[Candidate]:
    """Ways to write the robot. All but the last are taken only if every engine loads them."""
    robot, folder = description.robot, out.parent
    shapes = (shape for link in robot.links for shape in link.shapes if not shape.surface)
    missing = sorted(
        {shape.mesh for shape in shapes if shape.mesh and not Path(shape.mesh).is_absolute()}
    )
    warnings = [f"these meshes were not found: {join_names(missing, 2)}"] if missing else []
    if target is description.format is Format.MJCF and description.document:
        text, changes = relocated(description.document, folder)
        return [Candidate(target, robot, text, changes, [], warnings, is_the_source=True)]
    tolerated = connecting_links(robot) if target is Format.MJCF else set()
    mended, wanted, changes = _mended(robot, tolerated, smallest_change)

    def start() -> Candidate:
        return Candidate(target, wanted, "", list(changes), [], list(warnings))

    uses = []
    if description.format is Format.URDF and description.document:
        uses = [use for use in mesh_uses(description.document, context) if use.file]
    if not (target is description.format is Format.URDF):
        return [_converted(start(), description, mended, out, uses)]
    plain = [use for use in uses if not package_of(use.reference)]
    choices = [plain, uses] if len(plain) < len(uses) else [uses]
    return [_edited_urdf(start(), description, context, folder, renamed) for renamed in choices]


def _mended(
    robot: Robot, tolerated: Collection[int], smallest_change: bool
) -> tuple[Robot, Robot, list[str]]:
    """The robot to write; the one whose dynamics it has; and the changes in words."""
    mended, wanted, changes = robot, robot, []
    for mend in find_inertia_fixes(robot):
        names = join_names(robot.links[index].name for index in mend.defects)
        if mend.exact:
            partners = join_names((robot.links[index].name for index in sorted(mend.inertias)), 8)
            moved = size_of_regrouping(robot, mend)
            changes.append(f"exact: regrouped the mass of {partners} to mend {names}. {moved}")
        elif all(index in tolerated for index in mend.defects):
            continue
        elif mend.needs_consent() and not smallest_change:
            raise inexact_error(robot, mend)
        else:
            wanted = wanted.with_inertias(mend.inertias)
            how = "within the rounding of its digits" if mend.within_rounding else "NOT exact"
            changes.append(f"{how}: changed {names}: {mend.change}")
        mended = mended.with_inertias(mend.inertias)
    return mended, wanted, changes


def _converted(
    result: Candidate, description: Description, mended: Robot, out: Path, uses: list[MeshUse]
) -> Candidate:
    if result.format is Format.USD:
        result.text, lost, _ = write_usd(mended, binary=out.suffix.lower() != ".usda")
    else:
        mended, lost = _without_inner_meshes(mended)
        written = _WRITERS[result.format](mended, out.parent)
        result.changes += [*written.changes, *_package_names_lost(uses, out.parent)]
        if result.format is Format.URDF:
            result.changes += _adapted(written.root, mended)
        result.text, lost = written.text, [*written.cannot_hold, *lost]
    if assumed := [link.name for link in mended.links if link.unstated]:
        result.warnings.append(
            f"the source leaves inertial data open; it is our guess in {join_names(assumed)}"
        )
    result.cannot_hold += [*map(str, mended.left_out), *lost, *description.not_kept]
    if description.document and _has_comments(description.document):
        result.cannot_hold.append("the comments, and any licence among them")
    return result


def _without_inner_meshes(robot: Robot) -> tuple[Robot, list[str]]:
    """The XML formats can only name a mesh's file."""
    owners = [link.name for link in robot.links if any(shape.surface for shape in link.shapes)]
    links = tuple(
        replace(link, shapes=tuple(shape for shape in link.shapes if not shape.surface))
        for link in robot.links
    )
    lost = [f"the meshes of {join_names(owners)}, which lie inside the stage"] if owners else []
    return replace(robot, links=links), lost


def _has_comments(document: Document) -> bool:
    return "<!--" in document.prolog or any(node.tag is ET.Comment for node in document.root.iter())


def _adapted(root: Node, robot: Robot) -> list[str]:
    adapters = map(engines.adapter, engines.NAMES)
    return [change for adapter in adapters for change in adapter.adapt_urdf(root, robot)]


def _package_names_lost(renamed: list[MeshUse], folder: Path) -> list[str]:
    packaged = {use.reference: use.file for use in renamed if package_of(use.reference)}
    if not packaged:
        return []
    name, file = next(iter(packaged.items()))
    return [
        f"{len(packaged)} package:// name(s), which ROS tools need, are now paths: "
        f"{name} is {mesh_reference(str(file), folder)}"
    ]


def _edited_urdf(
    result: Candidate,
    description: Description,
    context: ReadContext,
    folder: Path,
    renamed: list[MeshUse],
) -> Candidate:
    """The user's own URDF with the fixes applied, so that all else in it survives."""
    document, robot = description.document, description.robot
    assert document is not None
    draft = Draft(document)
    fixes = [
        fix
        for fix in urdf_fixes(document, robot, context)
        if fix.exported and fix.cause != PACKAGE_MESH
    ]
    for fix in fixes:
        fix.edit(draft)
    if document.generated:
        result.changes.append("the xacro is expanded, so its macros and arguments are gone")
    result.changes += _fixes_in_words(fixes)
    faulty = [fix.places[0] for fix in fixes if fix.cause == GEOMETRY_REFUSED]
    result.cannot_hold += [
        f"the faulty {subject_of([place])} (line {place.line})" for place in faulty
    ]
    name_meshes(draft, renamed, folder)
    result.changes += _package_names_lost(renamed, folder)
    moved = [use for use in renamed if draft[use.mesh].get("filename") != use.reference]
    if _name_textures(draft, context, folder) or any(
        not package_of(use.reference) for use in moved
    ):
        result.changes.append("the paths of meshes and textures now start from the output's folder")
    result.changes += _adapted(draft.root, robot)
    remaining = set(draft.root.descendants())
    lost = (part for part in unread_parts(document.root) if draft[part.node] not in remaining)
    result.cannot_hold += map(str, described(lost, document.path))
    ET.indent(draft.root)
    return replace(result, text=draft.document.text())


def _name_textures(draft: Draft, context: ReadContext, folder: Path) -> bool:
    """Returns whether any name changed."""
    find = file_finder(draft.document, context)
    changed = False
    for texture in draft.root.children(".//material/texture[@filename]"):
        name = texture.attrib["filename"]
        if not package_of(name) and (file := find(name)):
            texture.set("filename", mesh_reference(str(file), folder))
            changed |= texture.get("filename") != name
    return changed


def _fixes_in_words(fixes: list[Fix]) -> list[str]:
    places: dict[Cause, list[Place]] = {}
    for fix in fixes:
        if not fix.regroups and fix.cause != GEOMETRY_REFUSED:  # those are told elsewhere
            places.setdefault(fix.cause, []).extend(fix.places)
    lines = []
    for cause, own in places.items():
        remedy = cause.remedy
        done = f"{remedy[0].lower()}{remedy[1:]}"
        if cause == EMPTY_RANGE:
            done = "it now moves freely, where it may have been locked; check that"
        lines.append(f"{cause}, {subject_of(own)}: {done}")
    return lines
