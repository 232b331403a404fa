"""Write a robot as a model that every engine runs alike, and prove it by loading it."""

import tempfile
import xml.etree.ElementTree as ET
from dataclasses import dataclass, field
from pathlib import Path
from typing import cast

import numpy as np

from harness.arms import locate
from harness.backends import backend_class
from harness.cases.tolerances import Tolerances
from harness.diagnosis.engine.causes import CAUSES
from harness.diagnosis.engine.probes import Probes
from harness.diagnosis.engine.urdf_edits import Meshes, edits, hold_base_fixed, named
from harness.engines.engine import Engine
from harness.errors import (
    EngineError,
    InputError,
    MissingPackageError,
    UnsupportedError,
    listed,
    unknown_name,
)
from harness.files import protect_inputs, write_files
from harness.formats.description import Description, read_description
from harness.formats.mjcf.writer import connecting_links, write_mjcf
from harness.formats.packages import Search
from harness.formats.sdf.writer import write_sdf
from harness.formats.urdf.reader import drop_faulty_shapes, read_origin
from harness.formats.urdf.writer import set_inertial, set_mujoco_options, write_urdf
from harness.formats.written import Written, unused_name
from harness.formats.xml_document import Document, Node, parse
from harness.model.inertia import Inertia
from harness.model.regroup import DEFECTS, find_mends, regrouped
from harness.model.robot import Robot

_LOADERS = {".urdf": ("mujoco-urdf", "pybullet"), ".xml": ("mujoco",), ".sdf": ("drake",)}
# Defaults that the written file must make harmless by itself.
_LEFT_TO_THE_FILE = {"mass-from-geometry", "fused-static-links", "compiler-alters-inertia"}
_LEFT_TO_THE_FILE |= {"rotated-base-gravity"}


@dataclass
class Export:
    changes: list[str] = field(default_factory=list)
    cannot_hold: list[str] = field(default_factory=list)
    errors: dict[str, float] = field(default_factory=dict)  # by the engine that loaded it
    warnings: list[str] = field(default_factory=list)


def export(
    source: str | Path, out: Path, search: Search | None = None, smallest_change: bool = False
) -> Export:
    """Nothing is written if an engine loads the result and computes other dynamics."""
    suffix = {".mjcf": ".xml"}.get(out.suffix.lower(), out.suffix.lower())
    if suffix not in _LOADERS:
        raise InputError.at(out, None, unknown_name("suffix", out.suffix, _LOADERS))
    search = search or Search()
    description = read_description(locate(source), search)
    robot = description.robot
    sources = description.document.root.children(".//*") if description.document else []
    protect_inputs(out, {robot.path, *(x.file for x in sources), *(x.file for x in robot.links)})
    result = Export(cannot_hold=list(robot.left_out))
    tolerated = connecting_links(robot) if suffix == ".xml" else set()
    wanted = robot  # the dynamics that the result must have
    for mend in find_mends(robot):
        names = listed(robot.links[index].name for index in mend.defects)
        if mend.exact:
            partners = listed((robot.links[index].name for index in sorted(mend.inertias)), 8)
            result.changes.append(f"exact: regrouped the mass of {partners} to mend {names}")
        elif smallest_change and not tolerated.issuperset(mend.defects):
            wanted = wanted.with_inertias(mend.inertias)
            result.changes.append(f"NOT exact: changed {names}: {mend.change}")
    mended = regrouped(robot, tolerated, inexact=smallest_change)

    def render(folder: Path | None) -> Written:
        if suffix == ".urdf" and description.format == "urdf":
            return _patched(description, search, folder, result)
        writer = {".urdf": write_urdf, ".xml": write_mjcf, ".sdf": write_sdf}[suffix]
        return writer(mended, folder)

    written = render(out.parent)
    result.cannot_hold += written.cannot_hold
    if description.format == "mjcf":
        result.cannot_hold.append(
            "sites, sensors, cameras, keyframes, textures and contact settings"
        )
    elif description.format == "urdf" and suffix != ".urdf":
        result.cannot_hold += _extensions(description)
    missing = {
        s.mesh for x in robot.links for s in x.shapes if s.mesh and not Path(s.mesh).exists()
    }
    if missing:
        result.warnings.append(
            f"kept, but not found: {listed(sorted(missing), 2)}. Verified without them"
        )
    _verify(wanted, render(None).text, suffix, result)
    result.changes = list(dict.fromkeys(result.changes))
    write_files({out: written.text})
    return result


def _extensions(description: Description) -> list[str]:
    nodes = description.document.root.children("*") if description.document else []
    tags = {x.tag for x in nodes} - {"link", "joint", "material", "mujoco"}
    return [f"the <{tag}> elements" for tag in sorted(tags)]


def _patched(
    description: Description, search: Search, folder: Path | None, result: Export
) -> Written:
    """The user's own URDF with the remedies applied, so that all else in it survives."""
    assert description.document is not None
    document, robot = description.document.copy(), description.robot
    for intervention in edits(document, robot):
        assert intervention.edit is not None
        intervention.edit(document.root)
        if intervention.cause not in DEFECTS:
            where = f"{intervention.subjects[0].kind} {intervention.subjects[0].name}".strip()
            remedy = CAUSES[intervention.cause].remedy
            done = (
                remedy if intervention.cause != "empty-range" else "Made it unlimited; check that"
            )
            result.changes.append(
                f"{intervention.cause}, {where or 'robot'}: {done.lower()[0]}{done[1:]}"
            )
    hold_base_fixed(document.root)
    drop_faulty_shapes(document, search)
    Meshes(document, search).rename(document.root, lambda _: True, folder)
    set_mujoco_options(document.root)
    for compiler in document.root.children("mujoco/compiler"):
        compiler.attrib.pop("meshdir", None)  # the meshes are now named from the file's folder
        compiler.set("strippath", "false")
    if _rest_on_plain_base(document.root, robot):
        result.changes.append("exact: added a massless root link, as the base's inertia is rotated")
    ET.indent(document.root)
    return Written(document.text(), ())


def _rest_on_plain_base(root: Node, robot: Robot) -> bool:
    """PyBullet's inverse dynamics reads gravity in the root's inertial frame; keep that upright."""
    base = robot.links[0].name
    inertial = named(root, "link", base).child("inertial")
    if inertial is None or np.array_equal(read_origin(inertial).rotation, np.eye(3)):
        return False
    name = unused_name("root", {link.name for link in robot.links})
    set_inertial(root.add("link", name=name), Inertia())
    weld_name = unused_name("root_to_base", {joint.name for joint in robot.joints})
    weld = root.add("joint", name=weld_name, type="fixed")
    weld.add("parent", link=name)
    weld.add("child", link=base)
    return True


def _loadable(text: str, suffix: str, engine: str) -> str:
    """The model without the meshes that this engine could not open. None carries mass."""
    document = Document(Path("export"), parse(text, Path("export")))
    if suffix == ".urdf":
        meshes = Meshes(document, Search())
        readable = (".stl", ".obj") if engine != "pybullet" else (".stl", ".obj", ".dae")
        meshes.drop(document.root, lambda x: meshes.missing(x) or not x.lower().endswith(readable))
    for link in document.root.children("model/link"):
        for shape in link.children("*/geometry/mesh/../.."):
            link.remove(shape)
    return document.text()


def _verify(robot: Robot, text: str, suffix: str, result: Export) -> None:
    for name in _LOADERS[suffix]:
        adapter = cast(type[Engine], backend_class(name))
        # URDF holds no armature, and PyBullet applies no friction by itself.
        variant = robot.without_armature() if suffix == ".urdf" else robot
        probes = Probes(
            variant.with_joints(friction=0.0) if name == "pybullet" else variant, seed=0
        )
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, f"export{suffix}")
            path.write_text(_loadable(text, suffix, name), encoding="utf-8")
            try:
                with adapter(
                    probes.robot, path, adapter.CORRECT_SETUP - _LEFT_TO_THE_FILE
                ) as engine:
                    error = max(probes.inverse_dynamics(engine).size, probes.stepping(engine).size)
            except (MissingPackageError, UnsupportedError) as cause:
                result.warnings.append(f"NOT verified in {adapter.TITLE}: {cause}")
                continue
            except EngineError as cause:
                raise EngineError(
                    f"{robot.name}: nothing was written, as the export fails in {cause}"
                ) from None
        if not error <= Tolerances().check:
            raise EngineError(
                f"{robot.name}: nothing was written, as {adapter.TITLE} is off by "
                f"{error:.2g} on the "
                "export; `arm-harness check` may tell why"
            )
        result.errors[adapter.TITLE] = error
