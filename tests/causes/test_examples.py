"""Each cause's example triggers it."""

import re
import shlex
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from harness.causes.definition import Kind
from harness.cli.app import app
from harness.diagnosis.engine.runs import EngineRuns
from harness.diagnosis.registry import all_causes


@pytest.mark.parametrize("cause", all_causes(), ids=lambda cause: f"{cause.kind.name}-{cause.id}")
def test_the_example_triggers_its_cause(cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # In this process, to save starting a worker for each.
    monkeypatch.setattr(
        "harness.tasks.check.run_jobs", lambda jobs, *_, **__: [job() for job in jobs]
    )
    for name, text in cause.example.files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    *preparation, command = map(shlex.split, cause.example.commands)
    for _, *arguments in preparation:
        subprocess.run([sys.executable, *arguments], check=True)
    scripts = []
    plan = EngineRuns.plan
    monkeypatch.setattr(
        EngineRuns, "plan", lambda *a: (scripts.append((run := plan(*a)).script), run)[1]
    )
    printed = CliRunner().invoke(app, [*command[1:], "--verbose"], catch_exceptions=False).stdout
    if cause.kind is Kind.UNREPORTED:
        assert cause in [setting.cause for setting in scripts[0].settings]
    else:
        assert re.search(rf"^ +{cause.id}[:,] ", printed, re.M), printed
    assert re.match(r".*: (agree|explained)\b", printed), printed
