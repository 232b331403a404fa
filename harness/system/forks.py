"""Run the parts of one job at once, in copies of this process, which need import nothing again."""

import os
import pickle
import sys
import tempfile
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

Part = Callable[[], Any]  # its result is picklable


def side_by_side(parts: Sequence[Part], cores: int) -> list[Any]:
    """Each part's result. With cores to share, the last start first: put the slowest there.

    For a worker process that has no other children. A part that raises or crashes in its copy
    runs again here, so that it fails as it would have on one core.
    """
    if cores < 2 or sys.platform != "linux":  # elsewhere the system's libraries forbid a fork
        return [part() for part in parts]
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, str(number)) for number in range(len(parts))]
        running: dict[int, Path] = {}
        finished: set[Path] = set()

        def wait_for_one() -> None:
            child, status = os.wait()
            if (file := running.pop(child, None)) and status == 0:
                finished.add(file)

        for part, file in zip(reversed(parts), reversed(files), strict=True):
            while len(running) >= cores:
                wait_for_one()
            running[_start(part, file)] = file
        while running:
            wait_for_one()
        return [
            pickle.loads(file.read_bytes()) if file in finished else part()
            for part, file in zip(parts, files, strict=True)
        ]


def _start(part: Part, result_file: Path) -> int:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # a worker's other thread only sleeps
        child = os.fork()
    if child:
        return child
    try:
        result_file.write_bytes(pickle.dumps(part()))
        os._exit(0)
    finally:
        os._exit(1)
