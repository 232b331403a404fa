"""The command's entry. It imports next to nothing, so that Ctrl-C is handled from the start."""

import gc
import os
import sys

from harness.system import interrupts


def _run() -> None:
    # Many small matrices: BLAS threads only spin, and take the cores from our own.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("MUJOCO_GL", "disable")  # nothing renders, so no display is needed
    gc.set_threshold(50_000)  # as in the workers
    from harness.cli.app import run

    run()


def main() -> None:
    """Run the command. After Ctrl-C, exit with status 130 and no traceback."""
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
