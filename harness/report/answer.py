"""The answer for one robot: the verdict, whose fault each thing is, and what to do next."""

from collections.abc import Callable, Iterator
from pathlib import Path

from harness.errors import join_names
from harness.report import sizes, summary
from harness.report.screen import WIDTH, Entry, Line, Section, fitted, whole
from harness.results.records import Finding, Report, RobotReport, Setup

STYLES = {"agree": "bold green", "explained": "bold yellow"}
_SHORT_PATH, _SHORT_SUBJECT = 24, 40

Writer = Callable[[RobotReport, list[Finding], bool], Iterator[Line]]


def answer(report: Report, robot: RobotReport, verbose: bool) -> list[Line]:
    """One screen; or, if `verbose`, all that is known, with each engine's set-up."""
    defects = [finding for finding in robot.findings if finding.blame != "engine"]
    limits = [finding for finding in robot.findings if finding.blame == "engine"]
    groups: list[tuple[str, list[Finding], Writer]] = [
        ("Defects of the file", defects, _cause),
        ("Warnings: only suspicions, as engines agree on these", robot.warnings or [], _warning),
        ("What an engine cannot do", limits, _cause),
    ]
    if report.command == "compare":
        groups = [("Differences", robot.findings, _difference)]
    parts: list[Line | Section] = [*_verdict(report, robot)]
    trifles: list[Finding] = []
    for heading, findings, writer in groups:
        entries = []
        for cause, own in sizes.by_cause(findings).items():
            if sizes.is_negligible(own) and not verbose:
                trifles += own
            else:
                entries.append(Entry(cause, list(writer(robot, own, verbose)), _brief(robot, own)))
        parts.append(Section(heading, entries))
    if trifles:
        largest = sizes.percent(max(finding.worst_share or 0.0 for finding in trifles))
        causes = ", ".join(sizes.by_cause(trifles))
        parts.append(Line(f"Trifles, at most {largest} at any joint: {causes}", most_rows=1))
    if verbose:
        parts += [line for setup in robot.setups for line in _setup(setup)]
    parts += [*_remarks(robot), *_next(report, robot, verbose)]
    return whole(parts) if verbose else fitted(parts)


def _verdict(report: Report, robot: RobotReport) -> Iterator[Line]:
    warned = summary.warning_count(robot)
    words = f"{robot.verdict}{summary.caveats(robot)}{warned}"
    if len(words) + min(len(robot.path), _SHORT_PATH) + 2 > WIDTH:
        words = f"{robot.verdict}{summary.caveats(robot, brief=True)}{warned}"
    yield Line(f"{robot.path}: {words}", STYLES.get(robot.verdict, "bold red"), verbatim=True)
    if robot.reason:
        yield Line(robot.reason, "bold", most_rows=5)
    elif report.command == "compare":
        yield Line(robot.advice)
    elif robot.verdict == "agree":
        error = max(comparison.error or 0.0 for comparison in robot.comparisons)
        engines = ", ".join(setup.engine for setup in robot.setups)
        yield Line(
            f"Once set up, these give the file's torques to {summary.size(error)}: {engines}"
        )
    if robot.findings and not robot.exit_status:
        yield Line(f"It passes: {summary.why_it_passes(report, robot)}.")


def _heading(robot: RobotReport, findings: list[Finding], verbose: bool) -> Line:
    def place(finding: Finding) -> str:
        subject, parts = finding.subject, finding.parts or []
        if len(subject) > _SHORT_SUBJECT and len(parts) > 1 and not verbose:
            subject = join_names(parts, 1)
        if not finding.line or finding.sides:
            return subject
        elsewhere = "" if finding.file == robot.path else f" of {Path(finding.file).name}"
        return f"{subject} (line {finding.line}{elsewhere})"

    places = list(dict.fromkeys(map(place, findings)))
    start = f"{findings[0].cause}{summary.standing(findings)}: "
    options = [start + join_names(places, count) for count in (3, 2, 1)]
    text = next((text for text in options if len(text) <= WIDTH - 2), options[-1])
    return Line(text, "yellow", indent=2)


def _brief(robot: RobotReport, findings: list[Finding]) -> Line:
    first = findings[0]
    size = sizes.torque(first) or ("fails" if first.failure else sizes.in_words(first))
    who = (
        f"{summary.engine_label(robot, first.engine)}, " if first.engine and not first.sides else ""
    )
    text = f"{first.cause}{summary.standing(findings)}: {who}{size or first.subject}"
    return Line(text, "yellow", indent=2)


def _cause(robot: RobotReport, findings: list[Finding], verbose: bool) -> Iterator[Line]:
    yield _heading(robot, findings, verbose)
    yield Line(findings[0].explanation, indent=4, rank=1)
    largest = {finding.engine: finding for finding in reversed(findings)}
    alike: dict[str, list[str]] = {}
    shown = findings if verbose else sorted(largest.values(), key=findings.index)
    for finding in shown:
        several = verbose and len(findings) > len(largest)
        words = sizes.in_words(finding) + (f", for {finding.subject}" if several else "")
        if verbose:
            words += f"; with the remedy, {summary.size(finding.error_after)}"
        alike.setdefault(words, []).append(summary.engine_label(robot, finding.engine))
    for order, (words, engines) in enumerate(alike.items()):
        yield Line(f"{', '.join(engines)}: {words}", indent=4, rank=min(order, 1))
    yield from _remedies(findings, verbose)


def _remedies(findings: list[Finding], verbose: bool) -> Iterator[Line]:
    """One cause can need another remedy in another engine, or at another place."""
    sharing: dict[str, list[Finding]] = {}
    for finding in findings:
        sharing.setdefault(finding.remedy, []).append(finding)
    for remedy, own in sharing.items():
        label = "Remedy"
        for attribute, word in (("engine", "in"), ("subject", "for")):
            names = dict.fromkeys(getattr(finding, attribute) for finding in own)
            if any(getattr(finding, attribute) not in names for finding in findings):
                label += f" {word} {join_names(names, 2)}"
        if "\n" not in remedy:
            yield Line(f"{label}: {remedy}", indent=4, rank=2, most_rows=3)
        elif verbose:
            yield Line(f"{label}:", indent=4)
            yield Line(remedy, "cyan", indent=6, verbatim=True)


def _warning(robot: RobotReport, findings: list[Finding], verbose: bool) -> Iterator[Line]:
    shown = findings if verbose else findings[:1]
    for warning in shown:
        yield _heading(robot, [warning] if verbose else findings, verbose)
        whose = "" if verbose or len(findings) == 1 else f"{warning.subject}: "
        yield Line(whose + warning.explanation, indent=4)
        if size := sizes.at_stake(warning):
            yield Line(size, indent=4)
        yield Line(f"Remedy: {warning.remedy}", indent=4, rank=2)


def _difference(robot: RobotReport, findings: list[Finding], verbose: bool) -> Iterator[Line]:
    shown = findings if verbose else findings[:1]
    for finding in shown:
        yield _heading(robot, [finding] if verbose else findings, verbose)
        whose = "" if verbose or len(findings) == 1 else f"{finding.subject}: "
        if finding.slip:
            yield Line(whose + finding.slip, indent=4, most_rows=3)
        else:
            yield Line(finding.explanation, indent=4, rank=2 if finding.sides else 0)
        yield Line(whose + (finding.failure or sizes.in_words(finding)), indent=4)
        sides = finding.sides or []
        for side, name in zip(
            sides, summary.short_names([side.file for side in sides]), strict=True
        ):
            where = f"{name}:{side.line}" if side.line else name
            yield Line(f"{where}: {side.value}", indent=6)


def _setup(setup: Setup) -> Iterator[Line]:
    yield Line(f"Setting up {setup.engine}", "bold")
    outcome = summary.default_outcome(setup)
    yield Line(f"{setup.engine} {summary.with_defaults(setup)}: {outcome}", indent=2)
    for note in sorted(setup.notes, key=sizes.magnitude, reverse=True):
        label = ", switched off only to measure" if note.isolation else ""
        yield Line(f"{note.cause}{label}: {sizes.in_words(note)}", indent=4)
        yield Line(note.explanation, indent=6)
    yield Line(f"This code loads {summary.what_was_loaded(setup)}.", indent=2)
    yield Line("\n".join(setup.code), "cyan", indent=4, verbatim=True)


def _remarks(robot: RobotReport) -> Iterator[Line]:
    skips = summary.matrix(robot).skips
    skips = [skip for skip in skips if skip.partition(": ")[2] not in robot.reason]
    for label, items, rows in (("Left out", robot.left_out, 2), ("Skipped", skips, 1)):
        if items:
            yield Line(f"{label}: {'; '.join(items)}", most_rows=rows)
    for note in robot.notes:  # whole, since many give a path
        yield Line(f"Note: {note}", rank=1, verbatim="/" in note)
    for order, line in enumerate(robot.written or ()):
        yield Line(line, "" if order else "bold", rank=0 if order < 2 else 1)
    for line in summary.observations(robot):
        yield Line(line, rank=3)


def _next(report: Report, robot: RobotReport, verbose: bool) -> Iterator[Line]:
    words, command = summary.advice_and_command(robot)
    if command:
        yield Line(words, "bold", most_rows=1)
        yield Line(command, "cyan", indent=2, verbatim=True)
        return
    failing = [finding for finding in robot.findings if finding.is_failure]
    if report.command == "compare":
        words = "Every difference, in full:" if robot.findings else ""
    elif robot.verdict == "explained" and failing and all(f.blame == "engine" for f in failing):
        words = "No finding blames the file, so --fail-on file passes. For the remedies' code:"
    elif failing:
        words = f"{robot.advice} In full:"
    elif not robot.setups:
        words = ""
    else:
        words = "For the code that sets each engine up:"
    if verbose and report.command == "check" and robot.advice:
        yield Line(robot.advice, "bold")
    elif words and robot.command and not verbose:
        yield Line(words, "bold")
        yield Line(f"{robot.command} --verbose", "cyan", indent=2, verbatim=True)
