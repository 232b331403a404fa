"""Every example in the manual runs, and its tables match the code."""

import inspect
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import asdict

import generate
import pytest
import typer.main
from support import ROOT, run, slow

import harness
from harness.cases.suite import CASES
from harness.cases.tolerances import Tolerances
from harness.cli.app import app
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
    return re.sub(r"\de-1\d", "0", re.sub(r" +$", "", text, flags=re.M))


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page) and page.name != "causes.md"],
    ids=lambda page: page.name,
)
@slow
def test_examples(page, tmp_path):
    """tests/causes runs those of causes.md."""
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
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = target or page.name
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in headings]


def test_the_generated_pages_are_up_to_date():
    stale = [path.name for path, text in generate.pages().items() if path.read_text() != text]
    assert not stale, "run `make docs`"


def test_every_case_is_documented():
    text = (ROOT / "docs/validate.md").read_text()
    assert [name for name in CASES if f"`{name}" not in text] == []


def supported_functions():
    for name in harness.__all__:
        member = getattr(harness, name)
        if inspect.isfunction(member):
            yield member
        yield from (getattr(member, method) for method in generate.METHODS.get(name, ()))


@pytest.mark.parametrize("function", list(supported_functions()), ids=lambda x: x.__qualname__)
def test_a_supported_function_documents_each_argument_and_its_result(function):
    description, sections = generate.sections(function)
    documented = generate.items(sections.get("Args", ""))
    assert description and list(documented) == [x.name for x in generate.parameters(function)]
    assert ("Returns" in sections) == (inspect.signature(function).return_annotation is not None)


@pytest.mark.parametrize("name", ["check", "compare", "validate"])
def test_every_option_has_the_keyword_that_the_manual_says(name):
    section = (ROOT / "docs/python.md").read_text().partition("## From an option")[2]
    exceptions = {
        option: meaning
        for options, meaning in re.findall(r"^\| (`--.*?) \| (.*) \|$", section, re.M)
        for option in re.findall(r"--[\w-]+", options)
    }
    for parameter in typer.main.get_command(app).commands[name].params:
        option = parameter.opts[0]
        if not option.startswith("--") or option == "--verbose":
            continue
        meaning = exceptions.get(option, "")
        function = harness.write_report if "write_report" in meaning else getattr(harness, name)
        renamed = re.match(r"`(\w+)=", meaning)
        keyword = renamed[1] if renamed else option[2:].replace("-", "_")
        assert keyword in inspect.signature(function).parameters, option


def test_the_functions_and_types_that_architecture_md_names_exist():
    text = (ROOT / "docs/architecture.md").read_text()
    named = re.findall(r"`([\w.]+)`[^`|]*\| `([\w/]+\.py)`", text)
    assert len(named) > 10
    for function, file in named:
        source = (ROOT / "harness" / file).read_text()
        assert re.search(rf"(def|class) {function.rpartition('.')[2]}\b", source), function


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


@slow
def test_the_table_of_engines_is_what_they_do():
    measure = "from benchmarks.engines import page; print(page(), end='')"
    done = subprocess.run([sys.executable, "-c", measure], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout == (ROOT / "docs/engines.md").read_text(), (
        done.stderr or "run `make results`"
    )


def test_the_results_stay_small():
    assert sum(path.stat().st_size for path in (ROOT / "results").rglob("*")) < 2_000_000
