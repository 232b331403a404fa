"""How much a finding matters, in words and in order."""

import math
import re
from collections.abc import Iterable

from harness.results.records import Finding

# A trifle's largest torque is under this share of its joint's peak, and no share is ten times that.
NEGLIGIBLE = 1e-3


def number(value: float) -> str:
    """Two digits, or all those before the point."""
    if 10 <= abs(value) < 1e6:
        return f"{value:,.0f}"
    return re.sub(r"e\+?(-?)0?", r"e\1", f"{value:.2g}")


def percent(share: float) -> str:
    return f"{number(100 * share)}%"


def torque(finding: Finding) -> str:
    """Such as "7.6 N m (143%) at j2", the share being of that joint's peak."""
    if finding.torque is None or finding.share is None:
        return ""
    amount = f"{number(finding.torque)} {finding.torque_unit}"
    return f"{amount} ({percent(finding.share)}) at {finding.joint}"


def in_words(finding: Finding) -> str:
    if finding.failure:
        return f"fails: {re.sub(r'^[A-Za-z]+: ', '', finding.failure)}"
    if finding.error_before is None:
        return ""
    worst = percent(finding.error_before)
    if finding.blame is None:
        return f"off by {worst}"
    if finding.share is None and finding.sides:
        return f"{finding.worst_joint} is up to {number(finding.error_before)} rad or m out"
    if finding.share is None:
        return f"unstable at {finding.worst_joint}: each step grows a motion by {worst}"
    most = finding.worst_share or 0.0
    elsewhere = finding.worst_joint != finding.joint and most > 1.5 * finding.share
    further = f"; at worst {percent(most)}, at {finding.worst_joint}" if elsewhere else ""
    return f"off by {torque(finding)}{further}"


def at_stake(warning: Finding) -> str:
    """The torque that the likely correction would change."""
    return in_words(warning).replace("off by", "At stake:", 1)


def magnitude(finding: Finding) -> tuple[float, float]:
    """To sort by. A refusal or an unstable step is larger than any torque."""
    share = finding.error_before or 0.0
    if finding.torque is not None:
        return finding.torque, share
    if finding.failure:
        return math.inf, math.inf
    return (math.inf if share else 0.0), share


def largest(findings: Iterable[Finding]) -> Finding | None:
    return max(findings, key=magnitude, default=None)


def is_negligible(findings: Iterable[Finding]) -> bool:
    return all(
        finding.share is not None
        and max(finding.share, (finding.worst_share or 0.0) / 10) < NEGLIGIBLE
        for finding in findings
    )


def by_cause(findings: Iterable[Finding] | None) -> dict[str, list[Finding]]:
    """The causes not yet accepted come first, and among them the largest."""
    grouped: dict[str, list[Finding]] = {}
    largest_first = sorted(findings or (), key=magnitude, reverse=True)
    for finding in sorted(largest_first, key=lambda one: bool(one.allowed or one.known)):
        grouped.setdefault(finding.cause, []).append(finding)
    return grouped
