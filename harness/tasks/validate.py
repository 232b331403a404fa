"""Run every validation case on every backend."""

import importlib
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from harness.arms import NAMES
from harness.backends import DEFAULT_BACKENDS, RobotSource, load, require_backends, versions
from harness.cases.states import random_generator
from harness.cases.study import Options
from harness.cases.suite import StudyResult, run_study, studies_of, summarise
from harness.cases.tolerances import Tolerances
from harness.causes.definition import Kind
from harness.diagnosis.acceptance import known_ids, mark_allowed
from harness.diagnosis.plausibility.warnings import find_warnings
from harness.errors import InputError
from harness.formats.logs.motion import read_motion
from harness.report.plots import render_png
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
    packages: Mapping[str, str | Path] | None = None,
    xacro_arguments: Mapping[str, str] | None = None,
) -> Report:
    """Run every case on every backend, to test that they compute the same rigid-body dynamics.

    The engines load our export of each robot. To test how they read your file, use `check`.

    Args:
        *robots: Built-in arms' names, robot files or `Robot`s. By default, the three built-in
            arms. An arm that is given by name also adds its paper's claims to the report.
        backends: The backends' names; `"all"` means every installed one. By default `rne`,
            `kane`, `explicit`, `mujoco`, `mujoco-urdf` and `pybullet`.
        seed: The seed of the random states.
        samples: The number of random states, from 1 to 100,000,000.
        tolerances: Tolerances to change, by name, such as `{"torque": 1e-9}`. The others keep
            their defaults.
        motion: A log whose motion is added as a case. By default there is none.
        jobs: The number of worker processes. With 1, everything runs in this process.
        progress: A function that is called with the numbers of finished tasks and of all tasks.
            By default progress is not reported.
        allow: The ids of warnings to accept. By default none is accepted.
        packages: The folder of each ROS package that the files refer to, by name. By default
            packages are searched for, as in `load`.
        xacro_arguments: The values of xacro arguments, by name. By default the files' own
            defaults apply.

    Returns:
        A report with an entry in `robots` for each robot, and in `papers` for each paper.

    Raises:
        HarnessError: A file cannot be read, an argument is not valid, or a backend is not
            installed.
    """
    sources = robots or NAMES
    names = DEFAULT_BACKENDS if backends is None else require_backends(backends)
    limits = Tolerances().overridden(tolerances)
    random_generator(seed)
    allow = known_ids(allow, [Kind.WARNING])
    if not 1 <= samples <= MAX_SAMPLES:
        raise InputError(f"samples must be from 1 to {MAX_SAMPLES:,}, not {samples}")
    studies = {}
    for source in sources:
        robot = load(source, packages=packages, xacro_arguments=xacro_arguments)
        path = read_motion(Path(motion), robot) if motion else None
        studies[robot] = studies_of(robot, Options(seed, samples, limits, path))
    work: list[Job] = [
        partial(run_study, study, names) for variants in studies.values() for study in variants
    ]
    work += [partial(_paper_section, module) for arm, module in _PAPERS.items() if arm in sources]
    results = iter(_run(work, jobs, progress or (lambda *_: None)))

    report = Report("validate", versions(names), seed, asdict(limits), [], samples)
    for robot, variants in studies.items():
        outcomes = [next(results) for _ in variants]
        if failures := [
            str(outcome) for outcome in outcomes if not isinstance(outcome, StudyResult)
        ]:
            report.robots.append(RobotReport(robot.name, "incomplete", reason=failures[0]))
            continue
        report.robots.append(summarise(robot, names, outcomes, limits))
        report.robots[-1].warnings = mark_allowed(find_warnings(robot, seed=seed), allow)
        if path := variants[0].options.motion:
            report.robots[-1].notes += path.notes
    for result in results:
        if isinstance(result, Section):
            report.papers.append(result)
        else:
            report.robots.append(RobotReport("a paper's claims", "incomplete", reason=str(result)))
    return report


def _run(work: list[Job], jobs: int, progress: Callable[[int, int], None]) -> list[Any]:
    """Return the jobs' results. Workers also draw the plots, which is a third of the time."""
    if jobs > 1:
        return run_jobs([partial(_run_and_draw, job) for job in work], jobs, progress=progress)
    results: list[Any] = []
    for job in work:
        progress(len(results), len(work))
        results.append(job())
    return results


def _run_and_draw(job: Job) -> StudyResult | Section:
    result: StudyResult | Section = job()
    for figure in result.figures:
        render_png(figure)  # which keeps the picture in the figure
    return result


def _paper_section(module: str) -> Section:
    section: Section = importlib.import_module(f"harness.papers.{module}").section()
    return section
