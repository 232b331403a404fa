"""Load the very bytes of an export, from the folder where they will lie, in each engine."""

import contextlib
from dataclasses import dataclass, replace
from pathlib import Path

from harness import engines
from harness.cases.tolerances import Tolerances
from harness.diagnosis.engine.explain import Explanation, explain
from harness.diagnosis.engine.reference import References
from harness.diagnosis.engine.runs import EngineRuns
from harness.engines.engine import Engine
from harness.errors import EngineError, MissingPackageError, listed
from harness.files import on_trial
from harness.formats.copies import Copier
from harness.formats.description import Description, Format
from harness.formats.fix import ANY_MESH, FILE_FORM, Fix, file_form, subject_of, without_mesh_shapes
from harness.formats.mjcf.fixes import without_meshes
from harness.formats.packages import Search
from harness.formats.urdf.fixes import urdf_fixes
from harness.formats.xml_document import read_document, written
from harness.model.robot import STANDARD_GRAVITY
from harness.tasks.export.editing import Candidate


@dataclass(frozen=True)
class Verification:
    engine: str  # its title
    line: str  # what was found, in full
    error: float | None = None  # only if the file itself was verified
    refused: bool = False  # whether the engine cannot load it
    ran: bool = True  # False if the engine is not installed


def verify(
    candidate: Candidate, out: Path, search: Search, source: Description | None
) -> list[Verification]:
    """Raises if the export is at fault, which it is if only the `source` loads in some engine."""
    robot = (
        candidate.wanted.without_armature() if candidate.format is Format.URDF else candidate.wanted
    )
    adapters = [
        adapter
        for adapter in map(engines.adapter, engines.NAMES)
        if candidate.format in adapter.VERIFIES
    ]
    with on_trial(out.absolute(), candidate.text) as trial:
        description = Description(
            replace(robot, path=trial), candidate.format, read_document(trial)
        )
        references, verifications = References(robot, seed=0), []
        for adapter in adapters:
            # Some engines also look for meshes from the working folder, which would be luck.
            with contextlib.chdir(trial.parent), Copier.open(description, Search()) as copier:
                copier.fixes = _obstacles(description)
                skipped = [setting.id for setting in adapter.SETTINGS if not setting.export_needs]
                runs = EngineRuns(adapter, copier, references, skipped)
                verification = _verify_in(runs, candidate)
            line = verification.line.replace(trial.name, out.name)
            if (
                verification.refused
                and source
                and _loads(adapter, source, search, candidate.format)
            ):
                raise EngineError(
                    f"{robot.name}: nothing was written. The source loads, but {line}"
                )
            verifications.append(replace(verification, line=line))
    return verifications


def _obstacles(description: Description) -> list[Fix]:
    """All in an export that is the user's choice or the source's, and so may excuse it."""
    document = description.document
    assert document is not None
    fixes = [] if document.path.suffix == description.format.suffix else [file_form(document)]
    if description.format is Format.MJCF:
        return [*fixes, without_meshes(document)]
    fixes.append(without_mesh_shapes(document))
    if description.format is Format.URDF:
        fixes += [fix for fix in urdf_fixes(document, description.robot, Search()) if fix.broad]
    return fixes


def _loads(adapter: type[Engine], source: Description, search: Search, target: Format) -> bool:
    if source.format is not target:
        return False
    with Copier.open(source, search) as copier:
        return not EngineRuns(adapter, copier, References(source.robot, seed=0)).run().refused


def _verify_in(runs: EngineRuns, candidate: Candidate) -> Verification:
    title, tolerance = runs.adapter.TITLE, Tolerances().check
    try:
        explanation = explain(runs, tolerance)
    except MissingPackageError as error:
        return Verification(title, f"NOT verified in {title}: {error}", ran=False)
    first, last = explanation.first, explanation.remedied
    if last.size > tolerance:
        fault = (
            f"fails in {last.failure}" if last.failure else f"is off by {last.size:.2g} in {title}"
        )
        raise EngineError(
            f"{last.robot.name}: nothing was written, as the export {fault}. "
            "`arm-harness check` may tell why"
        )
    suspects = [suspect for found in explanation.causes for suspect in found.suspects]
    obstacles = [suspect for suspect in suspects if suspect.fix or suspect.revise]
    measured = f"error {last.size:.0e}{_conditions(candidate, explanation)}"
    if not obstacles:
        return Verification(title, f"Verified in {title}: {measured}", last.size)
    plainly = {ANY_MESH: "its meshes", FILE_FORM: "its suffix"}
    blamed = listed(
        plainly.get(suspect.cause, f"{subject_of(suspect.places)} ({suspect.cause})")
        for suspect in obstacles
    )
    said = first.failure.removeprefix(f"{title}: ") or f"error {first.size:.2g}"
    trouble = "cannot load it" if first.refused else "does not compute its dynamics"
    line = (
        f"{title} {trouble}, for {blamed}: {said.rstrip('.')}. A copy without that has {measured}"
    )
    return Verification(title, line, refused=first.refused)


def _conditions(candidate: Candidate, explanation: Explanation) -> str:
    """What the engine needed beyond its usual set-up, and what it was not held to."""
    robot, conditions = candidate.wanted, []
    if candidate.format is Format.URDF and robot.has_armature:
        conditions.append("without armature")
    if candidate.format is not Format.MJCF and robot.gravity != STANDARD_GRAVITY:
        conditions.append(f"with gravity set to {written(robot.gravity)}")
    suspects = (suspect for found in explanation.causes for suspect in found.suspects)
    if causes := [suspect.cause for suspect in suspects if not suspect.fix and not suspect.revise]:
        conditions.append(f"with the remedy that `check` gives for {listed(causes, 8)}")
    return "".join(f", {condition}" for condition in conditions)
