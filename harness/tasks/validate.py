"""Every case on every backend."""

import importlib
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from harness.arms import NAMES
from harness.backends import DEFAULT_BACKENDS, RobotSource, load, require_backends, versions
from harness.cases.states import generator
from harness.cases.study import Options
from harness.cases.suite import StudyResult, run_study, studies_of, summarise
from harness.cases.tolerances import Tolerances
from harness.causes.definition import Kind
from harness.diagnosis.acceptance import allowed, known_ids
from harness.diagnosis.plausibility.warnings import warnings_of
from harness.errors import InputError
from harness.formats.logs.motion import read_motion
from harness.report.plots import png_of
from harness.results.records import Report, RobotReport, Section
from harness.system.workers import Job, run_jobs

MAX_SAMPLES = 100_000_000
_PAPERS = {"puma560": "armstrong", "intelledex605": "nie", "irb140": "biyani"}


def validate(
    *robots: RobotSource,
    backends: Sequence[str] | None = None,
    seed: int = 0,
    samples: int = 1000,
    tolerances: Mapping[str, float] | None = None,
    motion: str | Path | None = None,
    jobs: int = 1,
    progress: Callable[[int, int], None] | None = None,
    allow: Collection[str] = (),
) -> Report:
    """Run every case on these robots, by default the three built-in arms.

    A built-in arm given by name also brings its paper's claims. With `jobs` above 1 the robots
    run in worker processes, and the plots are drawn meanwhile. `progress` is told (done, total).
    """
    sources = robots or NAMES
    names = DEFAULT_BACKENDS if backends is None else require_backends(backends)
    limits = Tolerances().overridden(tolerances)
    generator(seed)
    allow = known_ids(allow, [Kind.WARNING])
    if not 1 <= samples <= MAX_SAMPLES:
        raise InputError(f"samples must be from 1 to {MAX_SAMPLES:,}, not {samples}")
    studies = {}
    for robot in map(load, sources):
        path = read_motion(Path(motion), robot) if motion else None
        studies[robot] = studies_of(robot, Options(seed, samples, limits, path))
    work: list[Job] = [
        partial(run_study, study, names) for own in studies.values() for study in own
    ]
    work += [partial(_paper, module) for arm, module in _PAPERS.items() if arm in sources]
    results = iter(_run(work, jobs, progress or (lambda *_: None)))

    report = Report("validate", versions(names), seed, asdict(limits), [], samples)
    for robot, own in studies.items():
        outcomes = [next(results) for _ in own]
        if lost := [str(outcome) for outcome in outcomes if not isinstance(outcome, StudyResult)]:
            report.robots.append(RobotReport(robot.name, "incomplete", reason=lost[0]))
            continue
        report.robots.append(summarise(robot, names, outcomes, limits))
        report.robots[-1].warnings = allowed(warnings_of(robot, seed=seed), allow)
        if path := own[0].options.motion:
            report.robots[-1].notes += path.notes
    for result in results:
        if isinstance(result, Section):
            report.papers.append(result)
        else:
            report.robots.append(RobotReport("a paper's claims", "incomplete", reason=str(result)))
    return report


def _run(work: list[Job], jobs: int, progress: Callable[[int, int], None]) -> list[Any]:
    if jobs > 1:
        return run_jobs(work, jobs, progress=progress, on_result=_draw)
    results: list[Any] = []
    for job in work:
        progress(len(results), len(work))
        results.append(job())
    return results


def _paper(module: str) -> Section:
    section: Section = importlib.import_module(f"harness.papers.{module}").section()
    return section


def _draw(result: object) -> None:
    if isinstance(result, StudyResult | Section):
        for figure in result.figures:
            png_of(figure)
