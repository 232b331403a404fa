"""Split one engine's disagreement into causes, by taking remedies away one at a time.

With every remedy applied the error should vanish. A remedy is a cause only if the error returns
without it, so causes that hide one another, such as two reasons to refuse a file, are all found.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from harness.diagnosis.engine.bench import Bench, Trial
from harness.diagnosis.engine.causes import CAUSES
from harness.diagnosis.engine.intervention import Intervention, Subject
from harness.diagnosis.engine.setup_code import remedy_code, setup_code
from harness.diagnosis.engine.urdf_edits import named
from harness.errors import listed
from harness.model.regroup import IMPOSSIBLE
from harness.results import Finding, Setup, finite_or_none

# A cause with more subjects than this is confirmed for all of them together.
_MOST_TRIED_SINGLY = 24
# These defaults show only in states that the standard probes avoid.
_SPECIAL_PROBES = {"speed-clamp": ("fast stepping",), "limit-forces": ("beyond limits",)}
_NEED_GEOMETRY = {"inertia-recomputed", "mass-from-geometry", "contact-forces", "missing-mesh"}
_NEED_GEOMETRY |= {"geometry-refused", "extension-refused", "package-mesh", "mesh-format"}
_NEED_GEOMETRY |= {"file-form", "repeated-element", "quaternion-origin"}


@dataclass(frozen=True)
class Explanation:
    as_written: Trial
    remedied: Trial
    findings: list[Finding]
    setup: Setup


def explain(bench: Bench, tolerance: float) -> Explanation:
    as_written = bench.run(bench.setup)
    active = list(bench.setup)
    findings: list[Finding] = []
    if as_written.size > tolerance:
        groups = _needed(bench, tolerance)
        active += [intervention for group in groups for intervention in group]
        for group in reversed(groups):
            before = _without(bench, active, group)
            findings += _findings(bench, group, before, bench.run(active))
    remedied = bench.run(active)
    notes = list(_notes(bench, active, tolerance)) if not remedied.failure else []
    # Not merging fixed links is the default already; the note only warns against the flag.
    default = bench.run([x for x in bench.setup if x.setting == "merged-fixed-links"])
    code = setup_code(bench.engine, bench.robot, not bench.reads_mjcf, {x.cause for x in notes})
    setup = Setup(bench.engine, finite_or_none(default.size), default.failure, code, notes)
    return Explanation(as_written, remedied, findings, setup)


def _without(
    bench: Bench,
    active: list[Intervention],
    group: list[Intervention],
    quantities: Sequence[str] = (),
) -> Trial:
    """A run with `group` left out; also without geometry, slow to load, where that is idle."""
    rest = [x for x in active if x not in group]
    if group[0].cause not in _NEED_GEOMETRY:
        rest += [x for x in bench.candidates if x.cause == "geometry-refused"]
    return bench.run(rest, quantities)


def _needed(bench: Bench, tolerance: float) -> list[list[Intervention]]:
    """The candidates that cannot be spared. The broadest go first, so the narrowest get blamed."""
    active = [*bench.setup, *bench.candidates]
    best = bench.run(active)
    if best.failure:
        return []
    good_enough = tolerance if best.size <= tolerance else 2 * best.size

    def spare(group: list[Intervention]) -> bool:
        needless = _without(bench, active, group).size <= good_enough
        if needless:
            active[:] = [x for x in active if x not in group]
        return needless

    # New digits for an inertia can cure a heavy link by luck, so they are tried before its remedy.
    order = ["approximate-principal-axes", "inertia-on-bound"]
    order += dict.fromkeys(x.cause for x in reversed(bench.candidates))
    ranked = sorted(bench.candidates, key=lambda x: order.index(x.cause))
    needed = []
    for _, members in groupby(ranked, key=lambda x: x.cause):
        group = list(members)
        if spare(group):
            continue
        if len(group) > _MOST_TRIED_SINGLY:
            needed.append(group)
        else:
            needed += [[member] for member in group if not spare([member])]
    # A later removal can make an earlier keeper needless.
    return [group for group in needed if not spare(group)]


def _notes(bench: Bench, active: list[Intervention], tolerance: float) -> Iterator[Finding]:
    for setting in bench.setup:
        quantities = _SPECIAL_PROBES.get(setting.cause, ())
        before = _without(bench, active, [setting], quantities)
        if before.size <= tolerance:
            continue
        after = bench.run(active, quantities)
        if before.size > 10 * after.size:
            yield from _findings(
                bench, [setting], before, after, remedy_code(setting.cause, bench.robot)
            )
    rounding = [x for x in bench.candidates if x.cause == "approximate-principal-axes"]
    before = bench.run(active)
    if rounding and 1e-12 < before.size <= tolerance:
        scaled = [x for x in bench.candidates if x.cause == "heavy-link"]
        after = bench.run([*active, *rounding, *scaled])
        if before.size > 10 * after.size:
            yield from _findings(bench, [x for x in rounding if x not in active], before, after)


def _findings(
    bench: Bench, group: list[Intervention], before: Trial, after: Trial, remedy: str = ""
) -> Iterator[Finding]:
    subjects = [subject for intervention in group for subject in intervention.subjects]
    causes = list(dict.fromkeys(subject.cause for subject in subjects))
    if bench.engine != "mujoco" and IMPOSSIBLE in causes:
        causes = [IMPOSSIBLE]  # the massless links regrouped along with it trouble only MuJoCo
    for cause in causes:
        own = [subject for subject in subjects if subject.cause == cause]
        file, line = _place(bench, own[0])
        several = "s" if len(own) > 1 else ""
        yield Finding(
            cause=cause,
            engine=bench.engine,
            subject=f"{own[0].kind}{several} {listed((x.name for x in own), 12)}".strip() or "file",
            error_before=finite_or_none(before.size),
            error_after=finite_or_none(after.size),
            remedy=remedy or group[0].remedy or CAUSES[cause].remedy,
            explanation=CAUSES[cause].explanation,
            file=file,
            line=line,
            failure=before.failure,
        )


def _place(bench: Bench, subject: Subject) -> tuple[str, int | None]:
    description, robot = bench.specimen.description, bench.robot
    if not subject.kind:
        return str(robot.path), 1 if subject.cause == "file-form" else None
    if description.format == "urdf" and description.document:
        owner = named(description.document.root, subject.kind, subject.name)
        node = owner.child(subject.element) if subject.element else None
        node = owner if node is None else node
        return str(node.file), node.line
    parts = robot.links if subject.kind == "link" else robot.joints
    part = next(part for part in parts if part.name == subject.name)
    return str(part.file or robot.path), part.line
