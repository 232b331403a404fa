"""The few facts that every form of the report leads with."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from harness.errors import join_names
from harness.report import sizes
from harness.results.records import Comparison, Drift, Finding, LogFit, Report, RobotReport, Setup

STAND_INS = {"edited copy": "an edited copy", "our export": "our export"}


@dataclass(frozen=True)
class Cell:
    status: str  # pass, fail, skipped, or none where the case does not apply
    text: str
    partial: bool = False  # some variants were skipped


@dataclass(frozen=True)
class Matrix:
    backends: list[str]
    rows: list[tuple[str, str, list[Cell]]]  # name, tolerance, a cell per backend
    skips: list[str]


def size(error: float | None, otherwise: str = "fails") -> str:
    if error is None:
        return otherwise
    return f"{error:.2g}" if error >= 0.01 or error == 0 else f"{error:.0e}"


def _cell(comparisons: list[Comparison]) -> Cell:
    ran = [comparison for comparison in comparisons if comparison.status != "skipped"]
    if not ran:
        return Cell("skipped", "skipped") if comparisons else Cell("none", "")
    worst = max(ran, key=badness)
    return Cell(worst.status, size(worst.error), len(ran) < len(comparisons))


def badness(comparison: Comparison) -> float:
    return float("inf") if comparison.error is None else comparison.error / comparison.tolerance


def matrix(robot: RobotReport) -> Matrix:
    """The worst comparison of each case and backend. A check's rows are its variants instead."""
    grouped: dict[str, list[Comparison]] = {}
    for comparison in robot.comparisons:
        grouped.setdefault(
            comparison.variant if comparison.case in ("check", "compare") else comparison.case, []
        ).append(comparison)
    backends = list(dict.fromkeys(comparison.backend for comparison in robot.comparisons))
    rows = []
    for name, members in grouped.items():
        tolerances = sorted({member.tolerance for member in members if member.tolerance})
        cells = [
            _cell([member for member in members if member.backend == backend])
            for backend in backends
        ]
        rows.append((name, ", ".join(f"{tolerance:g}" for tolerance in tolerances), cells))
    skipped: dict[str, dict[str, None]] = {}
    for comparison in robot.comparisons:
        if comparison.status == "skipped":
            skipped.setdefault(comparison.reason, {})[comparison.backend] = None
    return Matrix(backends, rows, [f"{', '.join(who)}: {why}" for why, who in skipped.items()])


def explanation(findings: Iterable[Finding]) -> str:
    """Of several findings of one cause, with no sentence twice."""
    sentences = (
        part for finding in findings for part in re.split(r"(?<=\.) ", finding.explanation)
    )
    return " ".join(dict.fromkeys(sentences))


def log_rows(fit: LogFit) -> list[list[str]]:
    rows = zip(fit.joints, fit.before, fit.after, fit.noise, strict=True)
    return [[joint, *map(sizes.number, errors)] for joint, *errors in rows]


def tally(robots: Iterable[RobotReport]) -> str:
    statuses: list[str] = [
        comparison.status for robot in robots for comparison in robot.comparisons
    ]
    words = {"pass": "passed", "fail": "failed", "skipped": "skipped"}
    return ", ".join(f"{statuses.count(status):,} {word}" for status, word in words.items())


def stand_ins(robot: RobotReport) -> dict[str, str]:
    """What each engine was checked on, where that was not the file as written."""
    given = (
        comparison
        for comparison in robot.comparisons
        if comparison.case == "check" and comparison.variant in STAND_INS
    )
    return {comparison.backend: STAND_INS[comparison.variant] for comparison in given}


def caveats(robot: RobotReport, brief: bool = False) -> str:
    """What must go with this robot's verdict: what was left out, and what stood in for the file."""
    engines: dict[str, list[str]] = {}
    for engine, given in stand_ins(robot).items():
        engines.setdefault(given, []).append(engine)
    words = [f"{', '.join(names)} on {given}" for given, names in engines.items()]
    if robot.left_out and robot.verdict in ("agree", "explained"):
        names = dict.fromkeys(
            re.split(r" \(|: |, which| with <", item)[0] for item in robot.left_out
        )
        words.insert(0, "partial" if brief else f"partial, without {join_names(names, 3)}")
    return f" ({'; '.join(words)})" if words else ""


def warning_count(robot: RobotReport) -> str:
    """To stand beside the verdict, such as ", 2 warnings"."""
    count = len(robot.warnings or ())
    return f", {count} warning{'s' if count > 1 else ''}" if count else ""


def warning_line(warning: Finding) -> str:
    line = f", line {warning.line}" if warning.line else ""
    size = f" {words}." if (words := sizes.at_stake(warning)) else ""
    return (
        f"warning {warning.cause}{standing([warning])}, a suspicion about {warning.subject}{line}: "
        f"{warning.explanation}{size}"
    )


def standing(findings: list[Finding]) -> str:
    if all(finding.allowed for finding in findings):
        return " (allowed)"
    return " (in the baseline)" if all(finding.known for finding in findings) else ""


def why_it_passes(report: Report, robot: RobotReport) -> str:
    reasons = []
    for finding in robot.findings:
        if finding.allowed:
            reasons.append("allowed")
        elif finding.known:
            reasons.append("in the baseline")
        else:
            reasons.append(f"an engine's, which --fail-on {report.fail_on} accepts")
    return f"each cause is {' or '.join(sorted(set(reasons), key=len))}"


def short_names(paths: Sequence[str]) -> list[str]:
    """Of two files: without their folders, if that tells them apart."""
    for count in range(1, 4):
        names = ["/".join(Path(path).parts[-count:]) for path in paths]
        if len(set(names)) == len(names):
            return names
    return [f"{path} ({order})" for path, order in zip(paths, ("first", "second"), strict=False)]


def without_shared_folder(report: Report) -> tuple[Path | None, list[str]]:
    """The folder that holds every robot's file, if there is one, and their paths from it."""
    paths = [Path(robot.path) for robot in report.robots]
    folders = (folder for path in paths[:1] for folder in path.parents if folder.name)
    folder = next((one for one in folders if all(one in path.parents for path in paths)), None)
    return folder, [str(path.relative_to(folder) if folder else path) for path in paths]


def advice_and_command(robot: RobotReport) -> tuple[str, str]:
    step = robot.next_step
    return (step.text, step.command) if step else (robot.advice, "")


def drifts(robot: RobotReport) -> str:
    def told(drift: Drift) -> str:
        distance = sizes.number(drift.millimetres) if drift.millimetres >= 1e-3 else "under 0.001"
        lost = f" when it was lost, at {drift.seconds:g} s" if drift.lost else ""
        return f"{distance} mm in {drift.backend} ({drift.variant}){lost}"

    return f"The tool point's drift: {'; '.join(map(told, robot.drifts or ()))}."


def observations(robot: RobotReport) -> list[str]:
    """What each engine does at the file's limits and couplings."""
    remedied = {finding.engine for finding in robot.findings}
    limits, openings = [], []
    for setup in robot.setups:
        who = f"{setup.engine} (with remedies)" if setup.engine in remedied else setup.engine
        if setup.limits:
            limits.append(f"{who} {_enforced(setup.limits)}")
        if opening := setup.opening:
            load = f"{opening.load:.2g} {opening.load_unit}"
            openings.append(
                f"{who} {opening.gap:.1e} {opening.unit} at {opening.joint}, under {load}"
            )
    found = {"Limits enforced": limits, "Couplings open by": openings}
    return [f"{heading}: {'; '.join(each)}" for heading, each in found.items() if each]


def _enforced(limits: dict[str, bool]) -> str:
    kept = ", ".join(kind for kind in limits if limits[kind])
    ignored = " or ".join(kind for kind in limits if not limits[kind])
    return f"{kept}, not {ignored}" if kept and ignored else kept or f"not {ignored}"


def engine_label(robot: RobotReport, engine: str) -> str:
    given = stand_ins(robot).get(engine)
    return f"{engine} on {given}" if given else engine


def with_defaults(setup: Setup) -> str:
    """Such as "with its defaults, on our export"."""
    given = STAND_INS.get(setup.default_loaded or "")
    return f"with its defaults, on {given}" if given else "with its defaults"


def default_outcome(setup: Setup) -> str:
    if setup.default_error is None:
        return f"it fails. {setup.default_failure}"
    if setup.default_error < 1e-9:
        return "it agrees"
    return f"off by {sizes.percent(setup.default_error)} of a joint's peak"


def what_was_loaded(setup: Setup) -> str:
    given = STAND_INS.get(setup.loaded or "")
    return f"{given}: {setup.stand_in}" if given else "your file as written"


def headline(report: Report) -> str:
    verdicts = [robot.verdict for robot in report.robots]
    if not verdicts:
        return "No robot was checked"
    if len(verdicts) == 1:
        (robot,) = report.robots
        return f"{robot.name}: {robot.verdict}{caveats(robot)}{warning_count(robot)}"
    count = sum(bool(robot.warnings) for robot in report.robots)
    warned = f"; {count} with warnings" if count else ""
    if set(verdicts) == {"agree"}:
        return f"All {len(verdicts)} robots agree{warned}"
    counts = (f"{verdicts.count(verdict)} {verdict}" for verdict in sorted(set(verdicts)))
    return f"{len(verdicts)} robots: {', '.join(counts)}{warned}"


MEANINGS = {
    "agree": "Every comparison that ran is within its tolerance.",
    "explained": "There are differences, and each has a cause that was confirmed by its remedy.",
    "unexplained": "A difference remains that no known cause accounts for.",
    "incomplete": "Something could not be run, so this is not a pass.",
    "unreadable": "The file could not be checked.",
}
