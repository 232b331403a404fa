"""The report as SARIF 2.1.0. A result is an error exactly when it sets the exit status."""

import hashlib
import json
from pathlib import Path
from typing import Any
from urllib.parse import quote

from harness.report import sizes, summary
from harness.results.records import Finding, Report, RobotReport

_SCHEMA = (
    "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json"
)
_A_SUSPICION = "A suspicion: the engines agree on this number, but it is probably a slip."


def as_sarif(report: Report) -> str:
    rules: dict[str, str] = {}
    results = []
    for robot in report.robots:
        if robot.verdict not in ("agree", "explained"):
            rules[robot.verdict] = summary.MEANINGS[robot.verdict]
            text = robot.reason or rules[robot.verdict]
            results.append(_result(robot.verdict, "error", text, *_faulty_place(robot)))
        for finding in robot.findings:
            rules.setdefault(finding.cause, finding.explanation)
            size = f"{summary.engine_label(robot, finding.engine)}: {sizes.in_words(finding)}"
            results.append(_of_finding(report, robot, finding, size))
        for warning in robot.warnings or ():
            rules[warning.cause] = _A_SUSPICION
            size = sizes.at_stake(warning) or "A suspicion"
            results.append(_of_finding(report, robot, warning, size))
        if caveats := summary.caveats(robot).strip(" ()"):
            rules["coverage"] = "Part of the robot was left out, or a copy stood in for the file."
            results.append(_result("coverage", "note", caveats, robot.path or robot.name, None))
    driver = {
        "name": "arm-harness",
        "version": report.versions.get("arm-harness", "unknown"),
        "rules": [{"id": id_, "shortDescription": {"text": text}} for id_, text in rules.items()],
    }
    invocation = {"executionSuccessful": report.exit_status < 2, "exitCode": report.exit_status}
    run = {"tool": {"driver": driver}, "invocations": [invocation], "results": results}
    return json.dumps({"$schema": _SCHEMA, "version": "2.1.0", "runs": [run]}, indent=1) + "\n"


def _faulty_place(robot: RobotReport) -> tuple[str, int | None]:
    return (robot.fault.file, robot.fault.line) if robot.fault else (robot.path or robot.name, None)


def _of_finding(report: Report, robot: RobotReport, finding: Finding, size: str) -> dict[str, Any]:
    level = "note" if finding.blame == "engine" else "warning"
    if finding.is_failure:
        level = "error"
    text = f"{finding.subject}: {finding.explanation} {size}. Remedy: {finding.remedy}"
    result = _result(finding.cause, level, text, finding.file or robot.path, finding.line)
    identity = json.dumps([finding.cause, finding.engine, finding.subject])
    result["partialFingerprints"] = {"subject/v1": hashlib.sha256(identity.encode()).hexdigest()}
    result["properties"] = {"blame": finding.blame, "torque": finding.torque}
    if report.baseline is not None:
        result["baselineState"] = "unchanged" if finding.known else "new"
    if finding.allowed:
        result["suppressions"] = [{"kind": "external", "justification": "--allow"}]
    return result


def _result(rule: str, level: str, text: str, file: str, line: int | None) -> dict[str, Any]:
    # In a message, braces are placeholders and square brackets are links.
    for special, escaped in (("\\", "\\\\"), ("{", "{{"), ("}", "}}"), ("[", "\\["), ("]", "\\]")):
        text = text.replace(special, escaped)
    place = {"artifactLocation": {"uri": _uri(Path(file))}, "region": {"startLine": line or 1}}
    return {
        "ruleId": rule,
        "level": level,
        "message": {"text": text},
        "locations": [{"physicalLocation": place}],
    }


def _uri(path: Path) -> str:
    """From the working folder where it can be, as code hosts need."""
    path, here = path.resolve(), Path.cwd().resolve()
    if not path.is_relative_to(here):
        return path.as_uri()
    return quote(path.relative_to(here).as_posix(), errors="surrogateescape")
