"""Check files and folders, each file in a worker process."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path

from harness.arms import locate
from harness.backends import (
    EVERY,
    FORMULATIONS,
    installed_engines,
    prepare_engines,
    require_backends,
    versions,
)
from harness.cases.states import generator
from harness.cases.tolerances import Tolerances
from harness.diagnosis.acceptance import FAIL_ON, decide_failures, known_ids
from harness.diagnosis.engine.check_file import check_file
from harness.diagnosis.engine.options import CheckOptions
from harness.diagnosis.registry import allowable_ids
from harness.engines import DEFAULT_NAMES, NAMES
from harness.errors import HarnessError, InputError, MissingPackageError, unknown_name
from harness.formats.packages import ReadContext
from harness.formats.scan import scan, sift
from harness.report.plots import only_its_picture
from harness.report.store import read_report
from harness.results.records import Report, RobotReport, Side, Verdict
from harness.system.workers import Lost, run_jobs


def check(
    *paths: str | Path,
    backends: Sequence[str] | None = None,
    allow: Collection[str] = (),
    seed: int = 0,
    tolerances: Mapping[str, float] | None = None,
    packages: Mapping[str, str | Path] | None = None,
    xacro_arguments: Mapping[str, str] | None = None,
    xacro_in_folders: bool = False,
    floating: bool = False,
    jobs: int = 1,
    timeout: float = 120.0,
    progress: Callable[[int, int], None] | None = None,
    fail_on: str = "any",
    baseline: Report | str | Path | None = None,
    plots: bool = True,
    only_robots: bool = False,
) -> Report:
    """Whether the engines compute each file's dynamics and, where they do not, why.

    A file that cannot be read gets the verdict `unreadable`; it raises no error. `plots`
    runs the short motion that the report's page shows.
    """
    generator(seed)
    allow = known_ids(allow, allowable_ids())
    if fail_on not in FAIL_ON:
        raise InputError(unknown_name("--fail-on", fail_on, FAIL_ON))
    earlier = _baseline(baseline)
    if not 0 < timeout < 1e6:
        raise InputError(f"the timeout must be a positive number of seconds, not {timeout}")
    options = CheckOptions(
        _engines(backends),
        ReadContext.of(packages, xacro_arguments, floating),
        allow,
        seed,
        Tolerances().overridden(tolerances),
        plots,
    )
    files, passed_over = _files(paths, xacro_in_folders, only_robots)
    work = _drawn if plots and len(files) > 1 else check_file
    checks = [partial(work, file, options) for file in files]
    warm_up = partial(prepare_engines, options.engines)
    results = run_jobs(checks, jobs, timeout, progress or (lambda *_: None), warm_up=warm_up)
    robots = [_row(file, result) for file, result in zip(files, results, strict=True)]
    decide_failures(robots, fail_on, earlier)
    report = Report("check", versions(options.engines), seed, asdict(options.tolerances), robots)
    report.passed_over, report.fail_on = passed_over, fail_on
    if baseline is not None:
        report.baseline = "a report" if isinstance(baseline, Report) else str(baseline)
    return report


def _drawn(file: Path, options: CheckOptions) -> RobotReport:
    """For many files: the workers share the drawing, and only the pictures are kept."""
    report = check_file(file, options)
    report.figures = list(map(only_its_picture, report.figures))
    return report


def _baseline(source: Report | str | Path | None) -> Report | None:
    if source is None:
        return None
    report = source if isinstance(source, Report) else read_report(source)
    if report.command != "check":
        where = "the baseline" if report is source else source
        raise InputError(f"{where}: is a report of {report.command}; a baseline is one of check")
    return report


def _engines(backends: Sequence[str] | None) -> tuple[str, ...]:
    if backends is None:
        return DEFAULT_NAMES
    named = (one for name in backends for one in (installed_engines() if name == EVERY else [name]))
    engines = [name for name in named if name not in FORMULATIONS]  # those always run
    for name in engines:
        if name not in NAMES:
            raise InputError(unknown_name("engine", name, NAMES))
    return require_backends(engines)


def _files(
    paths: Sequence[str | Path], expand_xacro: bool, only_robots: bool
) -> tuple[list[Path], list[str]]:
    files, passed_over = [], []
    for path in map(locate, paths):
        if path.is_dir():
            found, notes = scan(path, expand_xacro)
        else:
            found, notes = sift([path], path.parent, expand_xacro) if only_robots else ([path], [])
        files += found
        passed_over += notes
    if not files and not (only_robots and passed_over):
        names = ", ".join(map(str, paths)) or "an empty list of paths"
        raise InputError("\n  ".join([f"no robot file to check in {names}", *passed_over[:10]]))
    return list(dict.fromkeys(files)), passed_over


def _row(file: Path, result: object) -> RobotReport:
    if isinstance(result, RobotReport):
        return result
    verdict: Verdict = (
        "incomplete" if isinstance(result, Lost | MissingPackageError) else "unreadable"
    )
    where = result.where if isinstance(result, HarnessError) else None
    fault = Side(*where, str(result)) if where else None
    return RobotReport(file.stem, verdict, str(file), reason=str(result), fault=fault)
