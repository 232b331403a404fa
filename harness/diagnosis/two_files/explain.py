"""The fewest parts that account for the difference between two descriptions."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from harness.cases.measure import Error
from harness.diagnosis.inertia_regressor import RegressorBackend
from harness.diagnosis.sizes import sized
from harness.diagnosis.two_files.alignment import Framing, anchors_of, framings, plain_tree
from harness.diagnosis.two_files.bodies import Body, traced
from harness.diagnosis.two_files.causes import CAUSES, DifferenceId
from harness.diagnosis.two_files.differences import (
    Difference,
    Said,
    differences,
    needed,
    transplanted,
)
from harness.diagnosis.two_files.matching import Match
from harness.diagnosis.two_files.mechanisms import mechanism_differences
from harness.diagnosis.two_files.reference import ReferenceTorques
from harness.model.frames import IDENTITY
from harness.model.robot import Robot
from harness.report.sizes import NEGLIGIBLE
from harness.report.summary import short_names
from harness.results.records import Finding, Side, finite_or_none


class _Account(NamedTuple):
    framing: Framing
    parts: dict[Difference, list[Error]]  # with the errors that each one alone leaves

    @property
    def cost(self) -> tuple[int, int]:
        return sum(max(errors).size > NEGLIGIBLE for errors in self.parts.values()), len(self.parts)


def explain(
    match: Match, yardstick: ReferenceTorques, labels: Sequence[str], tolerance: float
) -> tuple[list[Finding], Robot]:
    """The findings, and the second robot with the first's values for them.

    Of two accounts that are as short, the one in the files' own frames is given.
    """
    order = match.first.joint_names
    model, other = plain_tree(match.first, order), plain_tree(match.second, order)
    accounts: list[_Account] = []
    for framing in framings(model, other):
        accounts.append(_account(model, framing, yardstick, tolerance))
        if len(accounts[-1].parts) <= 1:
            break
    framing, parts = min(accounts, key=lambda account: account.cost)
    mended = transplanted(framing.robot, list(parts))
    after = max(error.size for _, error in yardstick.errors(mended))
    findings = []
    for part, errors in parts.items():
        if (index := part.link) is not None:
            names = short_names(labels)
            first = Body.of(names[0], match.first, anchors_of(match.first, order)[index], IDENTITY)
            anchor = anchors_of(match.second, order)[index]
            part = traced(part, first, Body.of(names[1], match.second, anchor, framing.maps[index]))
        finding = finding_of(part, labels)
        finding = replace(finding, error_after=finite_or_none(after))
        # A coupling that differs changes where the joints are, and none of these torques.
        findings.append(
            sized(finding, errors, model, [] if part.cause == DifferenceId.MIMIC else None)
        )
    return findings, mended


def _account(
    model: Robot, framing: Framing, yardstick: ReferenceTorques, tolerance: float
) -> _Account:
    other = framing.robot

    def suffices(parts: list[Difference]) -> bool:
        errors = yardstick.errors(transplanted(other, parts), RegressorBackend)
        return all(error.size <= tolerance for _, error in errors)

    def errors_without(part: Difference) -> list[Error]:
        rest = transplanted(other, [kept for kept in parts if kept is not part])
        return [error for _, error in yardstick.errors(rest, RegressorBackend)]

    parts = needed([*differences(model, other), *mechanism_differences(model, other)], suffices)
    return _Account(framing, {part: errors_without(part) for part in parts})


def finding_of(part: Difference, labels: Sequence[str]) -> Finding:
    """It has no size yet."""

    def side(said: Said, label: str) -> Side:
        return Side(str(said.file or label), said.line, said.words)

    first, second = sides = list(map(side, (part.first, part.second), labels))
    value, unit = part.value or (None, None)
    remedy = (
        f"Take the first file's value. {first.file}: {first.value}; {second.file}: {second.value}"
    )
    explanation = " ".join(filter(None, [CAUSES[part.cause], part.slip]))
    return Finding(
        part.cause.value, "second file", part.subject, None, None, remedy, explanation, second.file,
        second.line, blame="file", value=value, unit=unit, parts=[part.subject], sides=sides,
        slip=part.slip, fails=True,
    )  # fmt: skip
