"""How an engine was set up for a file, and what each setting was measured to be worth."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from harness.diagnosis.engine.explain import (
    Confirmed,
    Explanation,
    finding,
    findings_of,
    without_geometry,
)
from harness.diagnosis.engine.observations import limits_enforced, widest_opening
from harness.diagnosis.engine.runs import EngineRuns, Run
from harness.engines.setting import Kind, Stage, Use
from harness.errors import EngineError, InputError, join_names
from harness.formats.causes import FileCause
from harness.formats.description import Format
from harness.formats.fix import Cause, Place
from harness.results.records import Finding, Opening, Setup, finite_or_none

# An engine's own diagonalisation is worth a note from here; round-off alone stays below 1e-12.
_ABOVE_ROUND_OFF = 1e-11


def variant_of(run: Run, explanation: Explanation) -> str:
    """What a run's comparisons are labelled with."""
    if run is explanation.first:
        return run.loaded
    return "".join(["with remedies", *(f", no {one}" for one in _lost(explanation.first, run))])


def _lost(first: Run, run: Run) -> Iterator[str]:
    names = {"armature": "armature", "friction": "friction", "mimic": "couplings"}
    for attribute, name in names.items():
        before, after = (
            any(getattr(joint, attribute) for joint in one.robot.moving_joints)
            for one in (first, run)
        )
        if before and not after:
            yield name


def setup_of(name: str, runs: EngineRuns, explanation: Explanation, tolerance: float) -> Setup:
    """Its code is that of the first run; of the remedied one, if only that could load the file."""
    shown = explanation.first
    if shown.refused and not explanation.remedied.refused:
        shown = explanation.remedied
    limits, opening = _observed(runs, explanation.remedied, tolerance)  # while that run is loaded
    notes = []
    if not explanation.remedied.failure:
        for found in explanation.absences:
            notes += findings_of(name, runs, found, explanation.remedied)
        notes += _settings_that_matter(name, runs, explanation, tolerance)
        notes += _approximate_axes(name, runs, explanation, tolerance)
    default = runs.with_defaults()
    first_stage, *other_stages = shown.stages
    if limits or opening:
        other_stages.append(Stage.LIMITS)
    return Setup(
        engine=name,
        default_error=finite_or_none(default.size),
        default_failure=default.failure,
        code=shown.script.printed(Kind.SETUP),
        notes=notes,
        loaded=shown.loaded,
        stand_in=_stand_in(runs, explanation, shown),
        variant=variant_of(shown, explanation),
        isolation=shown.script.in_stage(first_stage).printed(Kind.ISOLATION),
        default_loaded=default.loaded,
        further_isolation={
            stage.value: shown.script.in_stage(stage).printed(Kind.ISOLATION)
            for stage in other_stages
        },
        limits=limits,
        opening=opening,
    )


def _observed(
    runs: EngineRuns, run: Run, tolerance: float
) -> tuple[dict[str, bool], Opening | None]:
    """Only of an engine that agrees: in any other, an unexpected force could be anything."""
    joints = run.robot.moving_joints
    worthwhile = any(
        joint.limits or joint.max_speed or joint.max_torque or joint.mimic for joint in joints
    )
    if run.size > tolerance or not worthwhile:
        return {}, None
    probes = run.reference.probes
    try:
        with runs.engine_for(run, Stage.LIMITS) as engine, np.errstate(all="ignore"):
            return limits_enforced(probes, engine), widest_opening(probes, engine)
    except (EngineError, InputError):  # it diverged out there, so there is nothing to report
        return {}, None


def _stand_in(runs: EngineRuns, explanation: Explanation, shown: Run) -> str:
    description, reasons = runs.description, []
    if not runs.reads_the_format:
        names = {Format.TOML: "arm TOML", Format.SDF: "SDFormat"}
        source = names.get(description.format, description.format.name)
        reasons.append(f"URDF without visuals, as it has no usable loader for {source}")
    elif description.document and description.document.generated:
        reasons.append("the xacro is expanded")
    if runs.adapter.NEEDS_A_DISPLAY_FOR_VISUALS and description.format is Format.URDF:
        seen = any(fix.cause == FileCause.VISUALS for fix in runs.copier.fixes)
        if seen:
            reasons.append("without visuals and cameras, which need a rendering device")
    if explanation.absences:
        reasons.append("without the meshes or textures that are missing")
    if shown is not explanation.first:
        causes = dict.fromkeys(found.suspects[0].cause for found in explanation.causes)
        reasons.append(
            f"it refuses the file without remedies; it has those for {join_names(causes)}"
        )
    return "; ".join(reasons)


def _settings_that_matter(
    name: str, runs: EngineRuns, explanation: Explanation, tolerance: float
) -> Iterator[Finding]:
    remedies = explanation.remedies
    for setting in runs.settings(remedies):
        if not setting.id or setting.use not in (Use.USUAL, Use.MISTAKE):
            continue
        quick = [] if setting.depends_on_geometry else without_geometry(runs)
        if runs.run([*remedies, *quick], [setting.id], setting.shows_in).size <= tolerance:
            continue
        before = runs.run(remedies, [setting.id], setting.shows_in)
        after = runs.run(remedies, quantity=setting.shows_in)
        if before.size > max(tolerance, 10 * after.size):
            code = "\n".join(setting.lines)
            remedy = f"# never: {code}" if setting.use is Use.MISTAKE else code
            words = Cause(setting.sentence, remedy, setting.blame)
            note = finding(name, runs, [Place(setting.id)], (before, after), words)
            yield replace(note, isolation=setting.kind is Kind.ISOLATION)


def _approximate_axes(
    name: str, runs: EngineRuns, explanation: Explanation, tolerance: float
) -> list[Finding]:
    """Beyond the tolerance this is a cause; within it, a note."""
    before, remedies = explanation.remedied, explanation.remedies
    if runs.adapter.SINGLE_PRECISION or not _ABOVE_ROUND_OFF < before.size <= tolerance:
        return []
    rounded = [
        suspect
        for suspect in runs.suspects
        if suspect.cause == FileCause.APPROXIMATE_AXES and suspect not in remedies
    ]
    if not rounded:
        return []
    after = runs.run(
        [*remedies, *rounded, *(suspect for suspect in runs.suspects if suspect.hangs_on_digits)]
    )
    if before.size <= 10 * after.size:
        return []
    return findings_of(name, runs, Confirmed(rounded, before), after)
