"""Split one engine's disagreement with a file into causes, each confirmed by its remedy."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from harness.cases.measure import Error
from harness.diagnosis.engine.causes import causes_of
from harness.diagnosis.engine.runs import EngineRuns, Run
from harness.diagnosis.search import smallest_set
from harness.diagnosis.sizes import sized
from harness.engines.setting import Quantity, Stage, Use
from harness.engines.suspect import Suspect
from harness.errors import EngineError, InputError
from harness.formats.causes import FileCause
from harness.formats.description import Format
from harness.formats.fix import Cause, Place, subject_of
from harness.results.records import Finding, finite_or_none

_DIRECT = (Quantity.GRAVITY_TORQUE, Quantity.INVERSE_DYNAMICS)
_ROUND_OFF = 1e-13


@dataclass(frozen=True)
class Confirmed:
    """Suspects of one cause, and the run that had every remedy but theirs."""

    suspects: list[Suspect]
    without: Run


@dataclass(frozen=True)
class Explanation:
    first: Run  # set up as usual, on the file itself but for the meshes that are missing
    remedied: Run
    remedies: list[Suspect]  # all that `remedied` had
    causes: list[Confirmed]
    absences: list[Confirmed]  # missing meshes, which are no fault of the file or the engine


def explain(runs: EngineRuns, tolerance: float) -> Explanation:
    if (untouched := runs.run()).size <= tolerance:
        return Explanation(untouched, untouched, [], [], [])
    missing = [
        suspect
        for suspect in runs.suspects
        if suspect.cause in (FileCause.MISSING_MESH, FileCause.MISSING_ASSET)
    ]
    by_luck = [suspect for suspect in runs.suspects if suspect.hangs_on_digits]
    if not untouched.failure and not any(suspect.rewrites_digits for suspect in runs.suspects):
        by_luck = []  # every run has the file's own digits, and those have passed
    if runs.run(missing).size <= tolerance:
        groups, by_luck = [missing], []
    elif runs.run(runs.suspects).failure:  # nothing that we know of makes it run
        groups = [missing] if missing and untouched.refused else []
    else:
        groups = _needed(runs, by_luck, tolerance)
    if missing and missing not in groups and any(group[0].as_urdf for group in groups):
        groups.append(missing)  # our export needs no meshes, and must not be credited with that
    remedies = [*(suspect for group in groups for suspect in group), *by_luck]
    needed = [
        Confirmed(group, runs.run([suspect for suspect in remedies if suspect not in group]))
        for group in reversed(groups)
    ]
    absences = [found for found in needed if found.suspects == missing]
    causes = [found for found in needed if found.suspects != missing]
    causes += _on_own_digits(runs, remedies)
    first = runs.run(missing if absences else ())
    return Explanation(first, runs.run(remedies), remedies, causes, absences)


def _needed(runs: EngineRuns, always: list[Suspect], tolerance: float) -> list[list[Suspect]]:
    best = runs.run(runs.suspects)
    good_enough = tolerance if best.size <= tolerance else 2 * best.size

    def suffices(kept: list[Suspect], spared: list[Suspect]) -> bool:
        quick = [] if _concern_geometry(spared) else without_geometry(runs)
        return runs.run([*kept, *always, *quick]).size <= good_enough

    # The broadest are taken away first, so that the narrowest get blamed.
    batches: dict[tuple[str, bool], list[Suspect]] = {}
    for suspect in reversed(runs.suspects):
        if suspect not in always:
            batches.setdefault((suspect.cause, suspect.broad), []).append(suspect)

    # Mostly the meshes have no part in it. Then they are loaded only once more, to confirm that.
    if without_geometry(runs):
        others = [batch for batch in batches.values() if not _concern_geometry(batch)]
        if suffices(list(chain(*others)), []):
            groups = smallest_set(others, suffices)
            if runs.run(list(chain(*groups, always))).size <= good_enough:
                return groups
    return smallest_set(list(batches.values()), suffices)


def _concern_geometry(suspects: list[Suspect]) -> bool:
    return any(suspect.depends_on_geometry for suspect in suspects)


def without_geometry(runs: EngineRuns) -> list[Suspect]:
    """Meshes are slow to load, so runs that only sift suspects drop them. None is reported."""
    if runs.description.format is not Format.URDF or not runs.copier.document.root.children(
        ".//mesh"
    ):
        return []
    return [
        suspect
        for suspect in runs.suspects
        if suspect.broad and suspect.cause == FileCause.GEOMETRY_REFUSED
    ]


def _on_own_digits(runs: EngineRuns, remedies: list[Suspect]) -> Iterator[Confirmed]:
    """Inertias that we rewrite end in our round-off, which must not decide a finding."""
    kept = [suspect for suspect in remedies if not suspect.rewrites_digits]
    for suspect in (suspect for suspect in kept if suspect.hangs_on_digits):
        without = runs.run([other for other in kept if other is not suspect])
        if without.failure and not without.refused and not runs.run(kept).failure:
            yield Confirmed([suspect], without)


def findings_of(name: str, runs: EngineRuns, found: Confirmed, after: Run) -> list[Finding]:
    """One for each cause among the suspects; a regrouping can mend several at once."""
    places = [place for suspect in found.suspects for place in suspect.places]
    minded = [place for place in places if place.cause not in runs.adapter.ACCEPTS] or places
    code = {
        setting.id: setting.lines for setting in after.script.settings if setting.use is Use.REMEDY
    }
    findings = []
    for cause in dict.fromkeys(place.cause for place in minded):
        words = causes_of(runs.adapter)[cause]
        remedy = found.suspects[0].remedy or words.remedy or "\n".join(code.get(cause, ()))
        own = [place for place in minded if place.cause == cause]
        words = words._replace(remedy=remedy)
        findings.append(finding(name, runs, own, (found.without, after), words))
    return findings


def finding(
    name: str,
    runs: EngineRuns,
    places: Collection[Place],
    before_and_after: tuple[Run, Run],
    words: Cause,
) -> Finding:
    first = next(iter(places))
    before, after = before_and_after
    unsized = Finding(
        cause=str(first.cause),
        engine=name,
        subject=subject_of(places),
        error_before=None,
        error_after=finite_or_none(after.size),
        remedy=words.remedy,
        explanation=words.explanation,
        file=str(first.file or runs.copier.path),
        line=first.line,
        failure=before.failure,
        blame=words.blame,
        parts=list(dict.fromkeys(place.part for place in places)),
    )
    if before.failure:
        return unsized
    tree = before.reference.probes.whole.tree
    return sized(unsized, before.errors.values(), tree, _torque_errors(runs, before, after))


def _torque_errors(runs: EngineRuns, before: Run, after: Run) -> list[Error]:
    """Those that say how much more torque the engine needs than the file does.

    A step's error is weighed with the file's mass matrix, so it says that only if the engine has
    the same one. Without armature, a light wrist's would come out a hundred times too large.
    """
    least = min(10 * max(after.size, _ROUND_OFF), before.size / 2)
    found = {
        quantity: error
        for quantity, error in before.errors.items()
        if error.gap.amount and error.size > least
    }
    if direct := [error for quantity, error in found.items() if quantity in _DIRECT]:
        return direct
    same_mass = after.robot is before.robot and not before.robot.floating_links
    if not found or same_mass or list(found) == [Quantity.COUPLING]:
        return list(found.values())
    try:
        with runs.engine_for(before, Stage.WHOLE) as engine, np.errstate(all="ignore"):
            return [before.reference.probes.torque_lacking(engine)]
    except (EngineError, InputError):
        return list(found.values())
