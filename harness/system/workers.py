"""Run jobs in worker processes, so that a crash or a hang costs only its own job.

This is the one way in which the package runs work in another process. A worker is a plain
subprocess that talks through pipes, and never forks. The standard library's pools
do not serve: they cannot stop one job, and they import the caller's main module again.
"""

import contextlib
import gc
import itertools
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from typing import Any

from harness.errors import HarnessError

Job = Callable[[], Any]  # picklable, as is its result

_BOOT = "import sys; sys.path[:] = sys.argv[1:]; from harness.system.workers import serve; serve()"
# Start-up code, such as a sitecustomize, may print. Results follow this line.
_READY = b"arm-harness worker is ready\n"
_IS_WORKER = "ARM_HARNESS_WORKER"


@dataclass(frozen=True)
class Lost:
    """Why a job gave neither a result nor one of our errors."""

    reason: str
    crash: str = ""  # the signal or exit status, if the process ended

    def __str__(self) -> str:
        return f"the run {self.reason}"


def core_count() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Worker:
    """A process that runs one job at a time. It starts when needed, and again after a crash."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._scratch: tempfile.TemporaryDirectory[str] | None = None
        self._lock = threading.Lock()
        self._interrupted = False
        # In a session of its own, Ctrl-C does not reach it: the parent stops it. A worker's worker
        # stays in that session, so that one signal stops both.
        self._leads_session = _IS_WORKER not in os.environ

    def run(self, job: Job, time_limit: float | None = None) -> Any:
        """Return the job's result, the HarnessError that it raised, or `Lost`."""
        with self._lock:
            if self._interrupted:
                return Lost("was interrupted")
            is_new = self._process is None
            process = self._process = self._process or self._start()
        assert process.stdin and process.stdout
        timed_out = threading.Event()

        def expire() -> None:
            timed_out.set()
            self._kill(process)

        timer = threading.Timer(time_limit or 0, expire)
        if time_limit:
            timer.start()
        try:
            if is_new and not any(line.endswith(_READY) for line in process.stdout):
                raise EOFError
            pickle.dump(pickle.dumps(job), process.stdin)
            process.stdin.flush()
            result = pickle.load(process.stdout)
            timer.cancel()
            if not timed_out.is_set():
                return result
        except (EOFError, OSError, pickle.UnpicklingError):
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(2)  # for the status that it ended with, not that of our kill
        finally:
            timer.cancel()
        status = self.close()
        if timed_out.is_set():
            return Lost(f"exceeded the time limit of {time_limit:g} s; raise it with --timeout")
        crash = (signal.strsignal(-status) if status < 0 else None) or f"exit status {status}"
        return Lost(f"crashed its worker process ({crash})", crash)

    def interrupt(self) -> None:
        """Stop the job that another thread is waiting for, and refuse any more."""
        with self._lock:
            self._interrupted = True
            if self._process:
                self._kill(self._process)

    def close(self) -> int:
        """End the process, remove its temporary files, and return its exit status."""
        process, self._process = self._process, None
        if process:
            self._kill(process)
            with contextlib.suppress(OSError), process:  # closes the pipes
                pass
        status = process.wait() if process else 0
        if self._scratch:
            self._scratch.cleanup()
        return status

    def _start(self) -> subprocess.Popen[bytes]:
        self._scratch = tempfile.TemporaryDirectory(
            prefix="arm-harness-", ignore_cleanup_errors=True
        )
        environment = os.environ | {
            _IS_WORKER: "1",
            "TMPDIR": self._scratch.name,  # so that a killed job leaves no files behind
            "OPENBLAS_NUM_THREADS": "1",
            "MUJOCO_GL": "disable",  # nothing renders here, and looking for a display is slow
        }
        import_paths = [entry for entry in sys.path if isinstance(entry, str)]  # as `import` does
        return subprocess.Popen(
            [sys.executable, "-P", "-c", _BOOT, *import_paths],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=environment,
            start_new_session=self._leads_session,  # on POSIX
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # on Windows
        )

    def _kill(self, process: subprocess.Popen[bytes]) -> None:
        if self._leads_session and hasattr(os, "killpg"):
            with contextlib.suppress(ProcessLookupError, PermissionError):  # all have ended
                os.killpg(process.pid, signal.SIGKILL)
        else:
            process.kill()


def run_jobs(
    jobs: Sequence[Job],
    workers: int,
    time_limit: float | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
    warm_up: Job | None = None,
) -> list[Any]:
    """Run the jobs, and return for each its result, the HarnessError that it raised, or `Lost`.

    Args:
        jobs: Picklable functions with no arguments.
        workers: The largest number of processes to use.
        time_limit: Seconds for each job.
        progress: Called with the number of jobs done, and their total.
        warm_up: A job to run first, with no time limit. Its result is ignored.
    """
    team = [Worker() for _ in range(max(1, min(workers, len(jobs))))]
    idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()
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
        progress(0, len(jobs))
        if warm_up:
            pool.submit(team[0].run, warm_up).result()
        futures = [pool.submit(run, job) for job in jobs]
        for done, _ in enumerate(as_completed(futures), start=1):
            progress(done, len(jobs))
        return [future.result() for future in futures]
    finally:
        for worker in team:
            worker.interrupt()
        pool.shutdown(cancel_futures=True)
        for worker in team:
            worker.close()


def serve() -> None:
    """Run a worker's main loop. Jobs arrive on standard input, and results leave on its output."""
    gc.set_threshold(50_000)  # tracing and plotting make many objects and little garbage
    results = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever an engine prints now goes nowhere
    results.write(_READY)
    results.flush()
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_receive_jobs, args=[inbox], daemon=True).start()
    for number in itertools.count():
        pickle.dump(_outcome(inbox.get()), results)
        results.flush()
        gc.collect()  # a few objects in cycles hold whole engines, which the threshold would keep
        if number == 0:
            gc.freeze()  # what is left is mostly modules, which need not be searched after each job


def _receive_jobs(inbox: queue.SimpleQueue[bytes]) -> None:
    """Pass jobs on until the pipe closes, which on every system means that the parent is gone."""
    pipe = os.fdopen(os.dup(0), "rb")
    try:
        while True:
            inbox.put(pickle.load(pipe))
    finally:
        if hasattr(os, "killpg") and os.getpgrp() == os.getpid():
            os.killpg(0, signal.SIGKILL)  # with any worker of its own
        os._exit(1)


def _outcome(pickled_job: bytes) -> Any:
    try:
        return pickle.loads(pickled_job)()
    except HarnessError as error:
        return error
    except Exception as error:
        return Lost(f"met an internal error of arm-harness: {error!r}")
