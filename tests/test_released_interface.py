import subprocess
import sys

import pytest
from support import INSTALLED_ENGINES, ROOT, slow


@pytest.mark.parametrize(
    "program", sorted((ROOT / "tests/stored").glob("*.py")), ids=lambda x: x.name
)
@slow
def test_a_program_written_for_an_earlier_release_still_runs(program, tmp_path):
    command = [sys.executable, program, ROOT / "docs/examples", *INSTALLED_ENGINES[2:]]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
