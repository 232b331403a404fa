"""Run a program as machine code on all cores. Needs llvmlite, the `fast` extra."""

import ctypes
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

from harness.codegen.jit import Compiled
from harness.codegen.llvm_ir import kernel_ir
from harness.codegen.program import Program
from harness.system.workers import core_count

Array = NDArray[np.float64]

_STATES_PER_THREAD = 8192  # fewer are not worth starting a thread


def thread_count() -> int:
    """Return the number of threads that the environment asks for, or else of cores."""
    for variable in ("ARM_HARNESS_THREADS", "OMP_NUM_THREADS"):
        value = os.environ.get(variable, "")
        if value.isdecimal() and int(value) > 0:
            return int(value)
    return core_count()


class Native:
    """A program compiled for large batches. Raises ImportError without llvmlite."""

    def __init__(self, program: Program) -> None:
        source, self._scratch_size = kernel_ir(program)
        self._code = Compiled(source)
        pointers = [ctypes.c_void_p] * (len(program.arguments) + 2)
        self._kernel = ctypes.CFUNCTYPE(ctypes.c_uint8, *pointers, ctypes.c_int64)(
            self._code.address
        )

    def run(self, arguments: Sequence[Array], out: Array) -> bool:
        """Fill `out` (samples, outputs). Return False if an angle was out of the kernel's range."""
        arrays = [*map(np.ascontiguousarray, arguments), out]
        threads = max(1, min(thread_count(), len(out) // _STATES_PER_THREAD))
        edges = [len(out) * part // threads for part in range(threads + 1)]

        def run_part(part: int) -> bool:
            scratch = np.zeros(self._scratch_size + 8)
            aligned = scratch.ctypes.data + -scratch.ctypes.data % 64
            starts = [array[edges[part] :].ctypes.data for array in arrays]
            return not self._kernel(*starts, aligned, edges[part + 1] - edges[part])

        if threads == 1:
            return run_part(0)
        with ThreadPoolExecutor(threads - 1) as pool:
            others = pool.map(run_part, range(1, threads))
            return all([run_part(0), *others])
