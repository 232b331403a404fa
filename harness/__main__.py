"""The command's entry. It imports next to nothing, so that Ctrl-C is handled from the start."""

import contextlib
import gc
import os
import sys

from harness.system import interrupts

# What a command's first worker imports or calls, while this process does the same on another core.
_HEAD_STARTS = {
    "check": ("harness.diagnosis.engine.verdict", "harness.backends:import_default_engines"),
    "validate": ("harness.tasks.validate", "harness.backends:import_default_engines"),
}


def _run() -> None:
    # Many small matrices: BLAS threads only spin, and take the cores from our own.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(50_000)  # as in the workers
    with contextlib.ExitStack() as stack:
        command = sys.argv[1] if len(sys.argv) > 1 else ""
        if command in _HEAD_STARTS:
            from harness.system.workers import core_count, head_start

            if core_count() > 1:
                stack.enter_context(head_start(*_HEAD_STARTS[command]))
        from harness.cli.app import run

        run()


def main() -> None:
    try:
        try:
            interrupts.watch()
            _run()
        finally:
            interrupts.stop_watching()
            gc.freeze()  # or Python's exit would search every module for garbage
    except BaseException:
        if not interrupts.received():
            raise
    if interrupts.received():
        sys.exit(interrupts.EXIT_STATUS)


if __name__ == "__main__":
    main()
