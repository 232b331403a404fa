"""`explain`, `--allow`, SARIF and the page all take their ids and words from the one registry."""

import html
import json
import re
import subprocess
import sys

import pytest
from support import ROOT, run

import harness
from harness.causes import examples
from harness.causes.definition import Kind, define
from harness.diagnosis.registry import load_registry
from harness.report.cause_entry import as_text

REGISTRY = load_registry()
FAULTY = ROOT / "docs/examples/faulty.urdf"


def test_the_registry_misses_no_definition_in_the_source():
    sources = "".join(path.read_text() for path in (ROOT / "harness").rglob("*.py"))
    written = re.findall(r'\bdefine\(\s*"([\w-]+)",', sources)
    code = "from harness.diagnosis.registry import load_registry as r; print(*r().causes)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert sorted(loaded) == sorted(written) and len(written) > 100


@pytest.mark.parametrize("cause", REGISTRY.causes, ids=str)
def test_a_definition_is_complete(cause):
    assert re.fullmatch(r"[a-z]+(-[a-z]+)*", cause.id)
    assert cause.what.endswith(".") and cause.why.endswith(".")
    assert cause.remedy and not cause.remedy.endswith(".")


def test_a_cause_cannot_be_defined_twice():
    with pytest.raises(ValueError, match="defined twice"):
        define("mimic", Kind.LIMITATION, what="", why="", remedy="", example=examples.check(""))


def test_explain_lists_every_cause_on_a_line():
    done = run("explain")
    listed = re.findall(r"^  (\S+)  +\S.*$", done.stdout, re.M)
    assert done.returncode == 0 and listed == [cause.id for cause in REGISTRY.causes]


def test_explain_prints_every_cause_that_has_the_id():
    printed = run("explain", "mimic").stdout
    entries = REGISTRY.find("mimic")
    assert len(entries) == 2 and all(as_text(cause) in printed for cause in entries)
    assert "In Drake: " in printed and "Whose fault: " in printed


def test_an_unknown_id_is_refused_with_the_nearest():
    for command in (["explain"], ["check", FAULTY, "--allow"]):
        done = run(*command, "missing-inertia")
        assert done.returncode == 2 and "did you mean 'missing-inertial'" in done.stderr
    with pytest.raises(harness.HarnessError, match="never reports 'link-inertia'"):
        harness.check(FAULTY, allow=["link-inertia"])
    with pytest.raises(harness.HarnessError, match="never reports 'mimic'"):
        harness.validate(FAULTY, allow=["mimic"])


@pytest.mark.parametrize(
    ("stored", "anchors"),
    [
        ("check-0.2-format-1.json", {"mimic", "swapped-axes", "missing-inertial", "gravity-off"}),
        ("compare-0.2-format-1.json", {"link-inertia"}),
        ("compare-log-0.2-format-1.json", {"payload", "friction-log"}),
    ],
)
def test_the_page_and_sarif_give_each_causes_entry(tmp_path, stored, anchors):
    report = harness.read_report(ROOT / "tests/stored" / stored)
    harness.write_report(report, tmp_path, sarif=tmp_path / "found.sarif")
    page, manual = (tmp_path / "report.html").read_text(), (ROOT / "docs/causes.md").read_text()
    links = set(re.findall(r'href="#([\w-]+)"', page))
    assert anchors <= links <= set(re.findall(r' id="([\w-]+)"', page))
    assert all(f"](#{anchor})" in manual for anchor in anchors)

    causes = {REGISTRY.anchor(cause): cause for cause in REGISTRY.causes}
    (sarif,) = json.loads((tmp_path / "found.sarif").read_text())["runs"]
    rules = {rule["id"]: rule for rule in sarif["tool"]["driver"]["rules"]}
    assert set(rules) == {result["ruleId"] for result in sarif["results"]}
    for cause in map(causes.get, anchors):
        assert cause.why in html.unescape(re.sub("</?code>", "`", page))
        assert cause.kind is Kind.SETUP or rules[cause.id]["help"]["text"] == as_text(cause)


def test_a_report_with_a_cause_of_a_later_release_is_still_written(tmp_path):
    stored = (ROOT / "tests/stored/check-0.2-format-1.json").read_text()
    (tmp_path / "later.json").write_text(stored.replace('"mimic"', '"from-later"'))
    harness.write_report(
        harness.read_report(tmp_path / "later.json"), tmp_path, sarif=tmp_path / "s"
    )
    assert "<h4>from-later" in (tmp_path / "report.html").read_text()
    assert '"id": "from-later"' in (tmp_path / "s").read_text()


def test_a_cause_that_is_only_read_says_that_its_remedy_was_not_run(tmp_path):
    (tmp_path / "robot.sdf").write_text(examples.sdf(inertial=""))
    printed = " ".join(run("check", tmp_path / "robot.sdf", "--verbose").stdout.split())
    assert "unstated-mass" in printed and "the remedy was not run" in printed
    assert "fails" not in printed
