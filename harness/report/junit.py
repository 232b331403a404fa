"""The report as JUnit XML. It has a failure or an error exactly when the exit status is not 0."""

import re
import xml.etree.ElementTree as ET

from harness.report.sizes import describe_size
from harness.report.summary import caveats, engine_label, remedy_outcome, size, warning_line
from harness.results.records import Report, RobotReport

_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def as_junit(report: Report) -> str:
    """Return the XML, with a test suite for each robot."""
    root = ET.Element("testsuites", name=f"arm-harness {report.command}")
    for robot in report.robots:
        suite = ET.SubElement(root, "testsuite", name=robot.path or robot.name)
        properties = ET.SubElement(suite, "properties")
        for name, value in {"seed": report.seed, **report.tolerances}.items():
            ET.SubElement(properties, "property", name=name, value=str(value))
        for name, outcome, message in _cases(robot):
            case = ET.SubElement(suite, "testcase", classname=robot.name, name=name)
            if outcome:
                ET.SubElement(case, outcome, message=message)
    counted = {"tests": "testcase", "failures": "failure", "errors": "error", "skipped": "skipped"}
    for group in (root, *root):
        group.attrib.update(
            {attribute: str(len(group.findall(f".//{tag}"))) for attribute, tag in counted.items()}
        )
    ET.indent(root)
    text = _NOT_IN_XML.sub("?", ET.tostring(root, encoding="unicode"))
    return f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n'


def _cases(robot: RobotReport) -> list[tuple[str, str, str]]:
    """Return each case's name, its outcome's tag (empty for a pass), and a message."""
    outcome = ("", "failure", "error")[robot.exit_status]
    cases = [("verdict", outcome, f"{robot.verdict}{caveats(robot)} {robot.reason}".strip())]
    for comparison in robot.comparisons:
        if comparison.status == "fail" and robot.verdict == "explained":
            continue  # the findings stand for it
        message = (
            comparison.reason
            if comparison.error is None
            else f"{size(comparison.error)} > {comparison.tolerance:g} {comparison.joint}"
        )
        outcome = {"pass": "", "fail": "failure", "skipped": "skipped"}[comparison.status]
        label = f"{comparison.backend}, {comparison.variant}"
        cases.append((f"{comparison.case}: {comparison.quantity} [{label}]", outcome, message))
    for finding in robot.findings:
        engine = engine_label(robot, finding.engine)
        errors = f"In {engine}: {describe_size(finding)}; {remedy_outcome(finding)}"
        message = f"{finding.explanation} {errors}. Remedy: {finding.remedy}"
        outcome = "failure" if finding.is_failure else "skipped"
        cases.append((f"{finding.cause}: {finding.subject} [{finding.engine}]", outcome, message))
    for warning in robot.warnings or ():
        outcome = "failure" if warning.is_failure else "skipped"
        cases.append((f"{warning.cause}: {warning.subject}", outcome, warning_line(warning)))
    return cases
