"""All that one engine adds to the check of a file."""

from dataclasses import dataclass, field

from harness import engines
from harness.diagnosis.engine.comparisons import comparisons_of, skipped
from harness.diagnosis.engine.explain import explain, findings_of
from harness.diagnosis.engine.motion import EngineMotion, motion_of
from harness.diagnosis.engine.options import CheckOptions
from harness.diagnosis.engine.reference import References
from harness.diagnosis.engine.runs import EngineRuns
from harness.diagnosis.engine.setup import setup_of, variant_of
from harness.errors import MissingPackageError, UnsupportedError
from harness.formats.copies import Copier
from harness.results.records import Comparison, Finding, Setup


@dataclass
class EngineOutcome:
    deciding: list[Comparison]  # with whatever remedies were found; the verdict rests on these
    before_remedies: list[Comparison] = field(default_factory=list)
    setup: Setup | None = None  # None if the engine could not be run
    findings: list[Finding] = field(default_factory=list)
    beyond_export: set[str] = field(default_factory=set)  # causes that an export leaves
    motion: EngineMotion | None = None
    left_out: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def check_engine(
    name: str, copier: Copier, references: References, options: CheckOptions
) -> EngineOutcome:
    try:
        return _outcome(name, EngineRuns(engines.adapter(name), copier, references), options)
    except (MissingPackageError, UnsupportedError) as error:
        return EngineOutcome([skipped(name, options.tolerances.check, str(error))])


def _outcome(name: str, runs: EngineRuns, options: CheckOptions) -> EngineOutcome:
    adapter, robot = runs.adapter, runs.description.robot
    tolerance = options.tolerances.for_engine(adapter.SINGLE_PRECISION).check
    explanation = explain(runs, tolerance)
    first, remedied = (
        comparisons_of(name, run, tolerance, variant_of(run, explanation))
        for run in (explanation.first, explanation.remedied)
    )
    outcome = EngineOutcome(remedied, first) if explanation.causes else EngineOutcome(first)
    for found in explanation.causes:
        outcome.findings += findings_of(name, runs, found, explanation.remedied)
        for suspect in found.suspects:
            if not suspect.exported:
                outcome.beyond_export.update(place.cause for place in suspect.places)
    outcome.setup = setup_of(name, runs, explanation, tolerance)
    if options.plots:
        outcome.motion = motion_of(name, runs, explanation)
    if robot.has_losses and not adapter.STEPS_NATIVELY:
        outcome.left_out.append(f"joint damping and friction, in {name}")
    if robot.actuators and not adapter.HAS_SERVO:
        outcome.notes.append(
            f"{name} has no position servo, so its set-up code computes their torques"
        )
    return outcome
