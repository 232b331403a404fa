"""Temporary copies of a robot file, for engines that cannot take the file itself."""

import atexit
import contextlib
import os
import re
import shutil
import tempfile
from collections.abc import Collection, Iterator, Mapping
from contextvars import ContextVar
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from harness.errors import InputError, unknown_name
from harness.formats.causes import FILE_FORM
from harness.formats.description import Description, Format
from harness.formats.fix import Draft, Fix, Place, file_form
from harness.formats.mjcf.assembly import save_parts
from harness.formats.mjcf.fixes import mjcf_fixes
from harness.formats.packages import ReadContext, is_file
from harness.formats.reading import read_with_rotors
from harness.formats.sdf.fixes import sdf_fixes
from harness.formats.urdf.fixes import keep_first_joints, urdf_fixes
from harness.formats.urdf.meshes import package_folders
from harness.formats.urdf.writer import write_urdf
from harness.formats.xml_document import Document, parse
from harness.model.robot import Robot
from harness.model.shapes import Shape

_in_use: ContextVar["Copier | None"] = ContextVar("copier", default=None)


def working_copy(
    path: str | Path,
    *,
    as_urdf: bool = False,
    fixes: Collection[str] = (),
    first_joints: int | None = None,
    packages: Mapping[str, str | Path] | None = None,
    xacro_arguments: Mapping[str, str] | None = None,
    floating: bool = False,
) -> str:
    """The path of a copy that lasts until Python exits. The set-up code of `check` calls this.

    Xacro is expanded, and arm TOML and USD become URDF, as the rest do with `as_urdf`. `fixes` are
    named as that code names them, or by their cause. `first_joints` cuts a URDF off after so many
    joints.
    """
    context = ReadContext.of(packages, xacro_arguments, floating)
    copier = _in_use.get()
    if copier is None or not copier.serves(Path(path), context):
        folder = Path(tempfile.mkdtemp(prefix="arm-harness-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        copier = Copier(read_with_rotors(Path(path), context), context, folder)
    if as_urdf or copier.description.document is None:
        copier = copier.of_urdf_export
    return str(
        copier.write(copier.named([fixes] if isinstance(fixes, str) else fixes), first_joints)
    )


class Copier:
    """Writes copies of one file into `folder`, with any of the fixes that the file invites."""

    def __init__(self, description: Description, context: ReadContext, folder: Path) -> None:
        self.description, self.folder = description, folder
        self.context = replace(context, floating=description.robot.free_root)
        self._copies: dict[tuple[tuple[Fix, ...], int | None], Path] = {}

    @classmethod
    @contextlib.contextmanager
    def open(cls, description: Description, context: ReadContext) -> Iterator["Copier"]:
        """Within the block, `working_copy` does not read this file again."""
        with tempfile.TemporaryDirectory(prefix="arm-harness-") as folder:
            token = _in_use.set(copier := cls(description, context, Path(folder)))
            try:
                yield copier
            finally:
                _in_use.reset(token)

    @property
    def path(self) -> Path:
        assert self.description.robot.path is not None
        return self.description.robot.path

    @property
    def document(self) -> Document:
        assert self.description.document is not None
        return self.description.document

    def serves(self, path: Path, context: ReadContext) -> bool:
        def key(own: ReadContext) -> object:
            folders = {name: folder.absolute() for name, folder in own.packages.items()}
            return folders, own.xacro_arguments, own.floating

        return path == self.path and key(context) == key(self.context)

    @cached_property
    def packages(self) -> dict[str, Path]:
        """The folder of each package that the file's meshes are in."""
        is_urdf = self.description.format is Format.URDF
        return package_folders(self.document, self.context) if is_urdf else {}

    @cached_property
    def of_urdf_export(self) -> "Copier":
        if self.description.format is Format.URDF:
            return self
        return _ExportCopier(self.description.robot, self.folder / "export")

    @cached_property
    def fixes(self) -> list[Fix]:
        """In the order in which they apply."""
        document, robot = self.description.document, self.description.robot
        if document is None:
            return []
        form = [] if document.generated else [file_form(document)]
        if self.description.format is Format.MJCF:
            return [*form, *mjcf_fixes(document, robot.name)]
        if self.description.format is Format.SDF:
            return [*form, *sdf_fixes(document, self.context)]
        return [*form, *urdf_fixes(document, robot, self.context)]

    def named(self, names: Collection[str]) -> list[Fix]:
        if not names:
            return []
        known = dict.fromkeys(name for fix in self.fixes for name in (fix.cause.id, fix.key))
        for name in names:
            if name not in known:
                raise InputError.at(self.path, None, unknown_name("fix", name, list(known)[:50]))
        return [fix for fix in self.fixes if fix.key in names or fix.cause.id in names]

    def names_of(self, chosen: Collection[Fix]) -> list[str]:
        """The fewest names that `named` turns into these fixes."""
        if not chosen:
            return []
        partly = {fix.cause for fix in self.fixes if fix not in chosen}
        own = (fix for fix in self.fixes if fix in chosen)
        return list(dict.fromkeys(fix.key if fix.cause in partly else fix.cause.id for fix in own))

    def write(self, fixes: list[Fix], first_joints: int | None = None) -> Path:
        key = (tuple(fixes), first_joints)
        if key not in self._copies:
            draft = Draft(self.document)
            for fix in fixes:
                fix.edit(draft)
            if first_joints is not None:
                keep_first_joints(draft, self.description.robot, first_joints)
            plain = self.document.generated or any(fix.cause == FILE_FORM for fix in fixes)
            self._copies[key] = self._save(draft.document, plain)
        return self._copies[key]

    def _save(self, copy: Document, plain: bool) -> Path:
        suffix = self.description.format.suffix if plain else copy.path.suffix
        path = self._mirror / f"arm-harness-copy-{len(self._copies)}{suffix}"
        if self.description.format is Format.MJCF:
            save_parts(copy.root, self._mirror, as_includes=True)
        with path.open("xb") as stream:
            stream.write(copy.text().replace("><", ">\n<").encode() if plain else copy.as_saved())
        return path

    @cached_property
    def _mirror(self) -> Path:
        """A folder from which an engine finds the same meshes as from the file's, and no others.

        Engines search by rules of their own, some through every folder above. So those folders
        are repeated here, with a link to whatever in them a path in the file might lead through.
        """
        texts = [node.text or "" for node in self.document.root.children(".//uri")]
        for node in self.document.root.descendants():
            texts += [node.get(key, "") for key in ("filename", "meshdir", "assetdir")]
        names = {name for text in texts for name in text.split("/")} - {"", ".", ".."}
        home = Path(os.path.abspath(self.path)).parent  # noqa: PTH100
        mirror = self.folder.joinpath(_mirror_name(), *home.parts[1:])
        mirror.mkdir(parents=True)
        for real, twin in zip([home, *home.parents], [mirror, *mirror.parents], strict=False):
            for name in names:
                if os.path.exists(real / name) and not (twin / name).exists():  # noqa: PTH110
                    (twin / name).symlink_to(real / name)
        return mirror

    def without_own_paths(self, message: str) -> str:
        """An engine's message, without the temporary folder that it means nothing to name."""
        message = re.sub(r"\S*arm-harness-(copy|part)-\d+\.\w+(:\d+)?", "our copy", message)
        for folder in (self.folder / "export", self.folder):
            message = message.replace(str(folder / _mirror_name()), "")
        return message


class _ExportCopier(Copier):
    """Of our URDF export: the inertias as they are, and the collision shapes that can be read."""

    def __init__(self, robot: Robot, folder: Path) -> None:
        links = (
            replace(link, shapes=tuple(filter(_is_portable, link.shapes))) for link in robot.links
        )
        robot = replace(robot, links=tuple(links))
        path = Path("export.urdf")
        document = Document(path, parse(write_urdf(robot).text, path), generated=True)
        super().__init__(Description(robot, Format.URDF, document), ReadContext(), folder)

    @cached_property
    def fixes(self) -> list[Fix]:
        """Their places are those of the links and joints in the user's file."""
        robot = self.description.robot
        parts = {("link", link.name): link for link in robot.links}
        parts |= {("joint", joint.name): joint for joint in robot.joints}  # type: ignore[misc]

        def relocated(place: Place) -> Place:
            part = parts.get((place.kind, place.name))
            return Place.of_part(place.cause, part) if part else Place(place.cause)

        fixes = urdf_fixes(self.document, robot, self.context)
        return [replace(fix, places=tuple(map(relocated, fix.places))) for fix in fixes]


def _mirror_name() -> str:
    return f"mirror-{os.getpid():07}"  # forked copies of this process write side by side


def _is_portable(shape: Shape) -> bool:
    readable = shape.mesh.lower().endswith((".stl", ".obj")) and is_file(Path(shape.mesh))
    return shape.collides and (not shape.mesh or (readable and Path(shape.mesh).is_absolute()))
