"""Decide which findings and warnings set the exit status."""

import itertools
import math
import os
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from harness.causes.kinds import Kind
from harness.diagnosis.registry import load_registry
from harness.results.records import Finding, Report, RobotReport

FAIL_ON = ("any", "file", "warning")
# A known cause that has grown by more than this is a new fault. Other seeds move it far less.
_MAX_GROWTH = 2.0


def known_ids(allow: Collection[str], kinds: Collection[Kind]) -> frozenset[str]:
    """Return the ids that `--allow` was given. Each must be a cause of one of these kinds."""
    ids = frozenset([allow] if isinstance(allow, str) else allow)
    for id in sorted(ids):
        load_registry().require(id, kinds)
    return ids


def mark_allowed(findings: list[Finding] | None, allow: Collection[str]) -> list[Finding]:
    """Return the findings, with `allowed` set in those whose cause is among these ids."""
    return [replace(finding, allowed=finding.cause in allow) for finding in findings or ()]


def decide_failures(robots: Sequence[RobotReport], fail_on: str, baseline: Report | None) -> None:
    """Set `known` and `fails` in place. No verdict changes, and `unexplained` always fails."""
    earlier = _counterparts(robots, [] if baseline is None else baseline.robots)
    for robot, before in zip(robots, earlier, strict=True):
        known = [*before.findings, *(before.warnings or ())] if before else []
        robot.findings = [
            _decide(finding, known, fail_on == "any" or finding.blame == "file")
            for finding in robot.findings
        ]
        robot.warnings = [
            _decide(warning, known, fail_on == "warning") for warning in robot.warnings or ()
        ]


def _decide(finding: Finding, earlier: list[Finding], fails_if_new: bool) -> Finding:
    known = _is_known(finding, earlier)
    return replace(finding, known=known, fails=fails_if_new and not known and not finding.allowed)


def _is_known(finding: Finding, earlier: list[Finding]) -> bool:
    """Return whether the baseline has this finding. Lines move, so places are matched by name."""
    parts = set(finding.parts or ())
    matches = [
        old
        for old in earlier
        if (old.cause, old.engine) == (finding.cause, finding.engine)
        if old.subject == finding.subject or parts & set(old.parts or ())
    ]
    covered = {part for old in matches for part in (old.parts or parts)}
    return parts <= covered and any(not _has_grown(old, finding) for old in matches)


def _has_grown(before: Finding, now: Finding) -> bool:
    if before.torque is not None and now.torque is not None:
        return now.torque > _MAX_GROWTH * before.torque + 1e-9
    old, new = (math.inf if side.failure else side.error_before or 0.0 for side in (before, now))
    return new > _MAX_GROWTH * old + 1e-9


def _counterparts(
    robots: Sequence[RobotReport], earlier: Sequence[RobotReport]
) -> list[RobotReport | None]:
    """Return each robot's entry in the baseline, or None.

    They are matched by path. A file that has moved is matched with the robot of the same name
    whose path ends most alike.
    """
    unmatched = {os.path.normpath(robot.path): robot for robot in earlier}
    matches = [unmatched.pop(os.path.normpath(robot.path), None) for robot in robots]
    for index, robot in enumerate(robots):
        namesakes = [path for path, other in unmatched.items() if other.name == robot.name]
        if matches[index] is None and namesakes:
            path = max(namesakes, key=lambda path: _shared_ending(path, robot.path))
            if _shared_ending(path, robot.path) or len(robots) == len(earlier) == 1:
                matches[index] = unmatched.pop(path)
    return matches


def _shared_ending(first: str, second: str) -> int:
    pairs = zip(Path(first).parts[::-1], Path(second).parts[::-1], strict=False)
    return sum(1 for _ in itertools.takewhile(lambda pair: pair[0] == pair[1], pairs))
