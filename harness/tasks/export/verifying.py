"""Load the very bytes of an export, from the folder where they will lie, in each engine."""

import contextlib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from harness import engines
from harness.cases.tolerances import Tolerances
from harness.diagnosis.engine.explain import Explanation, explain
from harness.diagnosis.engine.reference import References
from harness.diagnosis.engine.runs import EngineRuns, Run
from harness.engines.engine import Engine
from harness.errors import EngineError, MissingPackageError, join_names
from harness.formats.causes import ANY_MESH, FILE_FORM
from harness.formats.copies import Copier
from harness.formats.description import Description, Format
from harness.formats.fix import Fix, file_form, subject_of, without_mesh_shapes
from harness.formats.mjcf.assembly import assembled
from harness.formats.mjcf.fixes import MISSING_ASSET, without_meshes
from harness.formats.packages import ReadContext
from harness.formats.urdf.fixes import urdf_fixes
from harness.formats.urdf.joint_fixes import FLOATING_WELDED
from harness.formats.usd.writer import forces_without_a_drive
from harness.formats.written import forces_lost
from harness.formats.xml_document import read_document, written
from harness.model.frames import Array
from harness.model.robot import STANDARD_GRAVITY
from harness.system.files import temporary_sibling
from harness.tasks.export.editing import Candidate

_REPLAYED_STEPS = 200
_PLAINLY = {ANY_MESH: "its meshes", FILE_FORM: "its suffix"}


@dataclass(frozen=True)
class Verification:
    engine: str  # its title
    line: str  # what was found, in full
    error: float | None = None  # only if the file itself was verified
    refused: bool = False  # whether the engine cannot load it
    ran: bool = True  # False if the engine is not installed


def verify(
    candidate: Candidate, out: Path, context: ReadContext, source: Description | None
) -> list[Verification]:
    """Raises if the export is at fault, which it is if only the `source` loads in some engine."""
    robot = candidate.held
    adapters = [
        adapter
        for adapter in map(engines.adapter, engines.NAMES)
        if candidate.format in adapter.VERIFIES
    ]
    with temporary_sibling(out.absolute(), candidate.text) as trial:
        document = None if candidate.format is Format.USD else read_document(trial)
        if document and candidate.format is Format.MJCF:
            document = assembled(document)
        description = Description(replace(robot, path=trial), candidate.format, document)
        references = References(robot, seed=0)
        verifications = []
        for adapter in adapters:
            expected = _replay_of(adapter, source, context) if candidate.is_the_source else None
            # Some engines also look for meshes from the working folder, which would be luck.
            with contextlib.chdir(trial.parent), Copier.open(description, ReadContext()) as copier:
                copier.fixes = _obstacles(description, candidate)
                runs = EngineRuns(adapter, copier, references, for_export=True)
                # No other format may stand in for what was written.
                runs.suspects = [suspect for suspect in runs.suspects if not suspect.as_urdf]
                verification = _verify_in(runs, candidate, expected)
            line = verification.line.replace(trial.name, out.name)
            if verification.refused and _loads(adapter, source, context, candidate.format):
                raise EngineError(
                    f"{robot.name}: nothing was written. The source loads, but {line}"
                )
            verifications.append(replace(verification, line=line))
    return verifications


def _obstacles(description: Description, candidate: Candidate) -> list[Fix]:
    """All in an export that is the user's choice or the source's, and so may excuse it."""
    if (document := description.document) is None:
        return []
    fixes = [] if document.path.suffix == description.format.suffix else [file_form(document)]
    if description.format is Format.MJCF:
        return [*fixes, without_meshes(document, only_missing=candidate.is_the_source)]
    fixes.append(without_mesh_shapes(document))
    if description.format is Format.URDF:
        every = urdf_fixes(document, description.robot, ReadContext())
        fixes += [fix for fix in every if fix.broad or fix.cause == FLOATING_WELDED]
    return fixes


def _loads(
    adapter: type[Engine], source: Description | None, context: ReadContext, target: Format
) -> bool:
    if source is None or source.format is not target:
        return False
    with Copier.open(source, context) as copier:
        return not EngineRuns(adapter, copier, References(source.robot, seed=0)).run().refused


def _replay_of(
    adapter: type[Engine], source: Description | None, context: ReadContext
) -> Array | None:
    assert source is not None
    with Copier.open(source, context) as copier:
        runs = EngineRuns(adapter, copier, References(source.robot, seed=0))
        absent = [
            suspect for suspect in runs.suspects if suspect.cause in (MISSING_ASSET, FILE_FORM)
        ]
        return _replay(runs, runs.plan(absent))


def _replay(runs: EngineRuns, run: Run) -> Array | None:
    """With the set-up alone: the file's own step and integrator, its contacts and all else."""
    return runs.adapter.replay(run.script.without_isolation(), _REPLAYED_STEPS)


def _verify_in(runs: EngineRuns, candidate: Candidate, expected: Array | None) -> Verification:
    title = runs.adapter.TITLE
    tolerance = Tolerances().for_engine(runs.adapter.SINGLE_PRECISION).check
    try:
        explanation = explain(runs, tolerance)
    except MissingPackageError as error:
        return Verification(title, f"NOT verified in {title}: {error}", ran=False)
    first, last = explanation.first, explanation.remedied
    if last.error > tolerance:
        fault = (
            f"fails in {last.failure}" if last.failure else f"is off by {last.error:.2g} in {title}"
        )
        raise EngineError(
            f"{last.robot.name}: nothing was written, as the export {fault}. "
            "`arm-harness check` may tell why"
        )
    suspects = [suspect for found in explanation.causes for suspect in found.suspects]
    obstacles = [suspect for suspect in suspects if suspect.fix or suspect.adjust_reference]
    measured = f"error {last.error:.0e}{_conditions(candidate, explanation)}"
    if expected is not None:
        # The replay is of the file as it is, without the remedies that are code.
        replayed = _replay(runs, runs.plan([suspect for suspect in obstacles if suspect.fix]))
        limit = Tolerances().stepping
        if replayed is None or not np.allclose(replayed, expected, rtol=0, atol=limit):
            raise EngineError(
                f"{last.robot.name}: nothing was written, as {title} steps the export "
                "otherwise than the source"
            )
        measured += f". Under the same controls, {_REPLAYED_STEPS} steps match the source's"
    if not obstacles:
        return Verification(title, f"Verified in {title}: {measured}", last.error)
    blamed = join_names(
        _PLAINLY.get(suspect.cause, f"{subject_of(suspect.places)} ({suspect.cause})")
        for suspect in obstacles
    )
    said = first.failure.removeprefix(f"{title}: ") or f"error {first.error:.2g}"
    trouble = "cannot load it" if first.refused else "does not compute its dynamics"
    copied = any(suspect.fix for suspect in obstacles)
    rest = "A copy without that has" if copied else "Against the robot without that, it has"
    line = f"{title} {trouble}, for {blamed}: {said.rstrip('.')}. {rest} {measured}"
    return Verification(title, line, refused=first.refused)


def _conditions(candidate: Candidate, explanation: Explanation) -> str:
    """What the engine needed beyond its usual set-up, and what it was not held to."""
    robot, conditions = candidate.wanted, []
    if candidate.format is Format.URDF and robot.has_armature:
        conditions.append("without armature")
    lost = forces_lost(robot, candidate.format is Format.SDF)
    if candidate.format is Format.USD:
        lost = forces_without_a_drive(robot)
    if candidate.format is not Format.MJCF and lost:
        conditions.append("without the forces that it cannot hold")
    if robot.free_root and candidate.format is Format.URDF:
        conditions.append("with its root set free")
    if candidate.format in (Format.URDF, Format.SDF) and robot.gravity != STANDARD_GRAVITY:
        conditions.append(f"with gravity set to {written(robot.gravity)}")
    suspects = [suspect for found in explanation.causes for suspect in found.suspects]
    if causes := [
        suspect.cause.id for suspect in suspects if not suspect.fix and not suspect.adjust_reference
    ]:
        conditions.append(f"with the remedy that `check` gives for {join_names(causes, 8)}")
    return "".join(f", {condition}" for condition in conditions)
