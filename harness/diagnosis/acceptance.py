"""Which findings and warnings set the exit status."""

import itertools
import math
import os
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from harness.errors import InputError, unknown_name
from harness.results.records import Finding, Report, RobotReport

FAIL_ON = ("any", "file", "warning")
# A known cause that has grown by more than this is a new fault. Other seeds move it far less.
_MOST_GROWTH = 2.0


def known_ids(allow: Collection[str], valid: Collection[str]) -> frozenset[str]:
    causes = frozenset([allow] if isinstance(allow, str) else allow)
    if unknown := sorted(causes.difference(valid)):
        raise InputError(unknown_name("cause", unknown[0], valid))
    return causes


def allowed(findings: list[Finding] | None, allow: Collection[str]) -> list[Finding]:
    return [replace(finding, allowed=finding.cause in allow) for finding in findings or ()]


def decide_failures(robots: Sequence[RobotReport], fail_on: str, baseline: Report | None) -> None:
    """Sets `known` and `fails` in place. No verdict changes, and `unexplained` always fails."""
    earlier = _counterparts(robots, [] if baseline is None else baseline.robots)
    for robot, before in zip(robots, earlier, strict=True):
        known = [*before.findings, *(before.warnings or ())] if before else []
        robot.findings = [
            _decided(finding, known, fail_on == "any" or finding.blame == "file")
            for finding in robot.findings
        ]
        robot.warnings = [
            _decided(warning, known, fail_on == "warning") for warning in robot.warnings or ()
        ]


def _decided(finding: Finding, earlier: list[Finding], counts: bool) -> Finding:
    known = _is_known(finding, earlier)
    return replace(finding, known=known, fails=counts and not known and not finding.allowed)


def _is_known(finding: Finding, earlier: list[Finding]) -> bool:
    """Lines move with every edit, so a place is known by its names."""
    same = [one for one in earlier if (one.cause, one.engine) == (finding.cause, finding.engine)]
    parts = set(finding.parts or ())
    there = [one for one in same if one.subject == finding.subject or parts & set(one.parts or ())]
    covered = {part for one in there for part in (one.parts or parts)}
    return bool(there) and parts <= covered and not all(_has_grown(one, finding) for one in there)


def _has_grown(before: Finding, now: Finding) -> bool:
    if before.torque is not None and now.torque is not None:
        return now.torque > _MOST_GROWTH * before.torque + 1e-9
    old, new = (math.inf if one.failure else one.error_before or 0.0 for one in (before, now))
    return new > _MOST_GROWTH * old + 1e-9


def _counterparts(
    robots: Sequence[RobotReport], earlier: Sequence[RobotReport]
) -> list[RobotReport | None]:
    """By path. A file that has moved is the one of its name whose path ends most alike."""
    spare = {os.path.normpath(robot.path): robot for robot in earlier}
    found = [spare.pop(os.path.normpath(robot.path), None) for robot in robots]
    for index, robot in enumerate(robots):
        namesakes = [path for path, other in spare.items() if other.name == robot.name]
        if found[index] is None and namesakes:
            path = max(namesakes, key=lambda path: _shared_ending(path, robot.path))
            if _shared_ending(path, robot.path) or len(robots) == len(earlier) == 1:
                found[index] = spare.pop(path)
    return found


def _shared_ending(first: str, second: str) -> int:
    pairs = zip(Path(first).parts[::-1], Path(second).parts[::-1], strict=False)
    return sum(1 for _ in itertools.takewhile(lambda pair: pair[0] == pair[1], pairs))
