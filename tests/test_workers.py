"""Jobs in worker processes, and the parts of one job in forked copies."""

import importlib.util
import os
import sys
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest
from support import MODELS

import harness
from harness.report.plots import png_of
from harness.system.forks import side_by_side
from harness.system.workers import Lost, run_jobs

IIWA = Path(importlib.util.find_spec("pybullet_data").origin).parent / "kuka_iiwa/model.urdf"
forking = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


def on_two_cores(*parts, time_limit=None):
    (result,) = run_jobs([partial(side_by_side, parts, 2)], workers=1, time_limit=time_limit)
    return result


def test_a_crash_or_a_hang_costs_only_its_own_job():
    jobs = [os.abort, partial(time.sleep, 60), partial(harness.load, "nope"), partial(abs, -3)]
    crashed, hung, refused, fine = run_jobs(jobs, workers=2, time_limit=5)
    assert isinstance(crashed, Lost) and "crashed" in crashed.reason
    assert isinstance(hung, Lost) and "time limit" in hung.reason
    assert isinstance(refused, harness.HarnessError) and fine == 3


@forking
def test_each_part_has_its_own_process_and_keeps_its_place():
    first, three, *others = on_two_cores(os.getpid, partial(abs, -3), os.getpid, os.getpid)
    assert three == 3 and len({first, *others}) == 3


def test_a_part_fails_as_it_would_alone():
    assert "crashed" in on_two_cores(os.getpid, os.abort).reason
    assert "nope" in str(on_two_cores(partial(harness.load, "nope"), os.getpid))


@forking
def test_a_part_that_hangs_is_stopped_with_its_job(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        code = (
            f"import time; kept = open({str(pipe)!r}, 'wb', 0); kept.write(b'on'); time.sleep(600)"
        )
        assert "time limit" in on_two_cores(partial(exec, code, {}), time_limit=4).reason
        os.set_blocking(reader.fileno(), True)
        assert reader.read() == b"on"  # which ends only when the writer is gone


@pytest.mark.parametrize("path", [IIWA, MODELS / "bad-triangle.urdf"], ids=lambda path: path.stem)
def test_a_check_on_several_cores_gives_the_same_report(path):
    alone, shared = (harness.check(path, jobs=jobs).robots[0] for jobs in (1, 4))
    assert alone.findings and replace(shared, figures=[]) == replace(alone, figures=[])
    assert list(map(png_of, shared.figures)) == list(map(png_of, alone.figures)) != []
