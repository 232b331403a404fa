"""The report as SARIF 2.1.0. A result is an error exactly when it sets the exit status."""

import hashlib
import json
from pathlib import Path
from typing import Any
from urllib.parse import quote

from harness.causes.definition import Cause
from harness.causes.registry import Registry
from harness.report import cause_entry, sizes, summary
from harness.results.records import Finding, Report, RobotReport

_SCHEMA = (
    "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json"
)
_COVERAGE = "Part of the robot was left out, or the engines did not load the file itself."


def as_sarif(report: Report, registry: Registry) -> str:
    """Return the SARIF log. Each cause that it names is a rule, with its entry as the help."""
    rules: dict[str, dict[str, Any]] = {}
    results = []
    for robot in report.robots:
        if robot.verdict not in ("agree", "explained"):
            rules[robot.verdict] = _rule(robot.verdict, summary.MEANINGS[robot.verdict])
            text = robot.reason or summary.MEANINGS[robot.verdict]
            results.append(_result(robot.verdict, "error", text, *_faulty_place(robot)))
        for finding in (*robot.findings, *(robot.warnings or ())):
            cause = cause_entry.cause_in(registry, report, robot, finding.cause)
            rule = _cause_rule(cause) if cause else _rule(finding.cause, finding.explanation)
            rules[finding.cause] = rule
        for finding in robot.findings:
            size = f"{summary.engine_label(robot, finding.engine)}: {sizes.describe_size(finding)}"
            results.append(_finding_result(report, robot, finding, size))
        for warning in robot.warnings or ():
            size = sizes.effect_of_correcting(warning) or "It is a warning"
            results.append(_finding_result(report, robot, warning, size))
        if caveats := "; ".join(summary.caveat_list(robot)):
            rules["coverage"] = _rule("coverage", _COVERAGE)
            results.append(_result("coverage", "note", caveats, robot.path or robot.name, None))
    driver = {
        "name": "arm-harness",
        "version": report.versions.get("arm-harness", "unknown"),
        "rules": list(rules.values()),
    }
    invocation = {"executionSuccessful": report.exit_status < 2, "exitCode": report.exit_status}
    run = {"tool": {"driver": driver}, "invocations": [invocation], "results": results}
    return json.dumps({"$schema": _SCHEMA, "version": "2.1.0", "runs": [run]}, indent=1) + "\n"


def _rule(id: str, description: str) -> dict[str, Any]:
    return {"id": id, "shortDescription": {"text": description}}


def _cause_rule(cause: Cause) -> dict[str, Any]:
    return _rule(cause.id, cause.what) | {
        "fullDescription": {"text": f"{cause.what} {cause.why}"},
        "help": {"text": cause_entry.as_text(cause), "markdown": cause_entry.as_markdown(cause)},
    }


def _faulty_place(robot: RobotReport) -> tuple[str, int | None]:
    return (robot.fault.file, robot.fault.line) if robot.fault else (robot.path or robot.name, None)


def _finding_result(
    report: Report, robot: RobotReport, finding: Finding, size: str
) -> dict[str, Any]:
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
    """Return the file's URI, relative to the working folder if possible, as code hosts need."""
    path, here = path.resolve(), Path.cwd().resolve()
    if not path.is_relative_to(here):
        return path.as_uri()
    return quote(path.relative_to(here).as_posix(), errors="surrogateescape")
