"""Run jobs in worker processes, so that a crash or a hang costs only its own job.

These are plain subprocesses: a pool from the standard library cannot stop one job, and would
import the caller's main module again.
"""

import contextlib
import gc
import itertools
import os
import pickle
import pkgutil
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from typing import Any

from harness.errors import HarnessError

Job = Callable[[], Any]  # picklable, as is its result


@dataclass(frozen=True)
class Lost:
    """Why a job gave neither a result nor one of our errors."""

    reason: str

    def __str__(self) -> str:
        return f"the run {self.reason}"


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _scratch_folder() -> tempfile.TemporaryDirectory[str]:
    """A worker's fork may write there for an instant after it is killed."""
    return tempfile.TemporaryDirectory(prefix="arm-harness-", ignore_cleanup_errors=True)


def _kill(process: subprocess.Popen[bytes]) -> None:
    """With the copies of itself that it has forked."""
    if hasattr(os, "killpg"):
        with contextlib.suppress(ProcessLookupError, PermissionError):  # all have ended
            os.killpg(process.pid, signal.SIGKILL)
    else:
        process.kill()


class _Worker:
    def __init__(self, scratch: str) -> None:
        self._environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(entry or "." for entry in sys.path),
            "TMPDIR": scratch,
            "OPENBLAS_NUM_THREADS": "1",
            "MUJOCO_GL": "disable",  # nothing renders here, and seeking a display is slow
        }
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        self._retired = False

    def start(self, *preloaded: str) -> subprocess.Popen[bytes]:
        if not self._process:
            code = f"import harness.system.workers as w; w.serve({os.getpid()}, {preloaded!r})"
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", code],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=self._environment,
                start_new_session=True,  # Ctrl-C reaches only the parent, which stops them all
            )
        return self._process

    def run(self, job: Job, time_limit: float | None) -> Any:
        with self._lock:
            if self._retired:
                return Lost("was interrupted")
            process = self.start()
        assert process.stdin and process.stdout
        late = threading.Event()

        def expire() -> None:
            late.set()
            _kill(process)

        timer = threading.Timer(time_limit or 0, expire)
        if time_limit:
            timer.start()
        try:
            pickle.dump(job, process.stdin)
            process.stdin.flush()
            result = pickle.load(process.stdout)
            timer.cancel()
            if not late.is_set():
                return result
        except (EOFError, OSError, pickle.UnpicklingError):
            timer.cancel()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(2)
        status = self.reap()
        if late.is_set():
            return Lost(f"exceeded the time limit of {time_limit:g} s; raise it with --timeout")
        cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        return Lost(f"crashed its worker process ({cause})")

    def retire(self) -> None:
        with self._lock:
            self._retired = True
            if self._process:
                _kill(self._process)

    def reap(self) -> int:
        process, self._process = self._process, None
        if process is None:
            return 0
        _kill(process)
        with contextlib.suppress(OSError), process:  # closes the pipes
            pass
        return process.wait()


_started_early: list[_Worker] = []


@contextlib.contextmanager
def head_start(*preloaded: str) -> Iterator[None]:
    """Start a worker for the block's `run_jobs`.

    Meanwhile it imports each of these modules, and calls each "module:function".
    """
    with _scratch_folder() as scratch:
        worker = _Worker(scratch)
        try:
            worker.start(*preloaded)
            _started_early.append(worker)
            yield
        finally:
            _started_early.clear()
            worker.reap()


def run_jobs(
    jobs: Sequence[Job],
    workers: int,
    time_limit: float | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
    on_result: Callable[[Any], None] = lambda result: None,
) -> list[Any]:
    """For each job, in order: its result, the HarnessError that it raised, or `Lost`.

    `on_result` gets each of those as it arrives, while the other jobs go on.
    """
    with _scratch_folder() as scratch:
        size = max(1, min(workers, len(jobs)))
        team = [_started_early.pop() if _started_early else _Worker(scratch) for _ in range(size)]
        idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
        for worker in team:
            idle.put(worker)

        def run(job: Job) -> Any:
            worker = idle.get()
            try:
                return worker.run(job, time_limit)
            finally:
                idle.put(worker)

        pool = ThreadPoolExecutor(len(team))
        try:
            futures = [pool.submit(run, job) for job in jobs]
            progress(0, len(jobs))
            for done, future in enumerate(as_completed(futures), start=1):
                on_result(future.result())
                progress(done, len(jobs))
            return [future.result() for future in futures]
        finally:
            for worker in team:
                worker.retire()
            pool.shutdown(cancel_futures=True)
            for worker in team:
                worker.reap()


def serve(parent: int, preloaded: Sequence[str] = ()) -> None:
    """A worker's main loop: jobs arrive on standard input, results leave on a private pipe."""
    gc.set_threshold(50_000)  # tracing and plotting make many objects and little garbage
    results = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)

    def leave_with_parent() -> None:
        while os.name == "nt" or os.getppid() == parent:
            time.sleep(0.2)
        os.killpg(0, signal.SIGKILL)  # its own group, as it leads a session

    threading.Thread(target=leave_with_parent, daemon=True).start()
    for name in preloaded:
        with contextlib.suppress(Exception):  # the job that needs it will say what is wrong
            if callable(found := pkgutil.resolve_name(name)):
                found()
    with contextlib.suppress(EOFError):
        for number in itertools.count():
            pickle.dump(_outcome(pickle.load(sys.stdin.buffer)), results)
            results.flush()
            gc.collect()  # few objects in cycles hold whole engines, which the threshold would keep
            if number == 0:
                gc.freeze()  # what is left is modules, which need not be searched again


def _outcome(job: Job) -> Any:
    try:
        return job()
    except HarnessError as error:
        return error
    except Exception as error:
        return Lost(f"met an internal error of arm-harness: {error!r}")
