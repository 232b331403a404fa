"""Try a load in another process first, for loaders that may end the process on a bad file."""

import atexit
import faulthandler
import functools
import os
import tempfile
from pathlib import Path

from harness.engines.engine import Engine
from harness.engines.setting import Script
from harness.model.robot import Robot
from harness.system.optional import redirected_output
from harness.system.workers import Lost, Worker


def require_survival(adapter: type[Engine], robot: Robot, script: Script) -> None:
    """Raise LoadError if this load ends the process. Here that would end the whole check."""
    if not adapter.ABORTS:
        return
    with tempfile.TemporaryDirectory(prefix="arm-harness-") as folder:
        output = Path(folder, "output")
        job = functools.partial(_load, adapter, robot, script, Path.cwd(), output)
        try:
            result = _trial_worker().run(job)
        except BaseException:  # such as Ctrl-C; its late result must not answer the next job
            _trial_worker().close()
            raise
        if isinstance(result, Lost) and result.crash:
            printed = output.read_text(errors="replace") if output.exists() else ""
            raise adapter.refusal(f"it ends the process on this file ({result.crash}). {printed}")


@functools.cache  # one serves every load, since importing an engine takes about a second
def _trial_worker() -> Worker:
    worker = Worker()
    atexit.register(worker.close)
    return worker


def _load(adapter: type[Engine], robot: Robot, script: Script, folder: Path, output: Path) -> None:
    """Load the script in the worker, with all that the engine prints going to `output`."""
    os.chdir(folder)
    faulthandler.disable()
    if os.name == "posix":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    adapter.require()
    with output.open("wb") as sink, redirected_output(sink):
        adapter(robot, script).close()
