"""Every example in the manual runs, and its tables match the code."""

import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import asdict

import pytest
from harness.diagnosis.engine.causes import IDS, causes_of
from support import ROOT, needs, run, slow

import harness
from harness import engines
from harness.cases.suite import CASES
from harness.cases.tolerances import Tolerances
from harness.diagnosis.two_files.causes import DifferenceId
from harness.tasks.derive import derive

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.M | re.S)


def run_line(line, folder):
    program, *arguments = shlex.split(line, comments=True)
    if program == "make":  # CI runs the targets that this suite cannot run within itself
        assert f"\n{arguments[0]}:" in (ROOT / "Makefile").read_text()
    elif program == "pip":
        for extra in re.findall(r"\w+", "".join(re.findall(r"\[.*\]", line))):
            assert f"\n{extra} = [" in (ROOT / "pyproject.toml").read_text()
    else:
        assert program == "arm-harness"
        done = run(*arguments, cwd=folder)
        assert done.returncode == (1 if line.endswith("# exits 1") else 0), (
            done.stdout + done.stderr
        )


def without_round_off(text):
    return re.sub(r"\de-1\d", "0", text)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name
)
@slow
def test_examples(page, tmp_path):
    for folder in ("docs/examples", "assets"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    script = ""
    for language, text in blocks(page):
        if language == "python":
            script += text
        elif language == "toml":
            (tmp_path / "my-arm.toml").write_text(text)
        elif language == "diff":
            heading, old, new = text.splitlines()
            file = tmp_path / heading.removeprefix("--- ")
            assert old[1:] in file.read_text()
            file.write_text(file.read_text().replace(old[1:], new[1:]))
        elif language == "console":
            command, *shown = text.splitlines()
            printed = run(*shlex.split(command)[2:], cwd=tmp_path).stdout
            assert without_round_off(printed).startswith(
                without_round_off("\n".join(line for line in shown if line != "..."))
            )
        else:
            lines = {"sh": text.splitlines(), "yaml": re.findall(r"- run: (.*)", text)}[language]
            for line in lines:
                run_line(line, tmp_path)
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


@pytest.mark.parametrize("page", [*PAGES, ROOT / "results/summary.md"], ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text()):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in headings]


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("causes", IDS),
        ("compare", tuple(DifferenceId)),
        ("validate", CASES),
        ("python", harness.__all__),
    ],
)
def test_nothing_is_undocumented(page, names):
    text = (ROOT / "docs" / f"{page}.md").read_text()
    assert [name for name in names if f"`{name}" not in text] == []


def test_the_documented_tolerances_and_counts_are_the_real_ones():
    rows = re.findall(r"^\| `(\w+)` \| ([\d.e-]+) ", (ROOT / "docs/validate.md").read_text(), re.M)
    assert {name: float(value) for name, value in rows} == asdict(Tolerances())
    puma, counts = harness.load("puma560"), []
    for arm, method, significance, functions in [
        (puma, "explicit", 0, 2),
        (puma, "explicit", 0.01, 2),
        (puma, "rne", 0, 1),
        (harness.load("intelledex605"), "kane", 0, 1),
    ]:
        counts += list(derive(arm, method, ".py", significance).counts.values())[:functions]
    documented = re.findall(r"\| (\d+) \| (\d+) \|$", (ROOT / "docs/derive.md").read_text(), re.M)
    assert documented == [(str(count.arithmetic), str(count.trigonometric)) for count in counts]


def test_the_documented_defects_are_those_that_blame_the_file():
    words = (causes_of(engines.adapter(name)) for name in engines.NAMES)
    defects = {cause for own in words for cause in own if own[cause].blame == "file"}
    marked = re.findall(r"^\| `([\w-]+)` \* ", (ROOT / "docs/causes.md").read_text(), re.M)
    assert set(marked) == defects - {"missing-mesh", "missing-asset"}  # these are only notes


@needs(False, "every engine and ARM_HARNESS_FULL_TESTS=1")
def test_the_table_of_engines_is_what_they_do():
    measure = "from benchmarks.engines import page; print(page(), end='')"
    done = subprocess.run([sys.executable, "-c", measure], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout == (ROOT / "docs/engines.md").read_text(), (
        done.stderr or "run `make results`"
    )


def test_the_results_stay_small():
    assert sum(path.stat().st_size for path in (ROOT / "results").rglob("*")) < 2_000_000
