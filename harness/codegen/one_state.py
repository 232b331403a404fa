"""Run a program on one state as machine code. In a loop, that is six times as fast as Python."""

import ctypes
import sys
from typing import Any

import numpy as np

from harness.codegen.jit import Compiled
from harness.codegen.llvm_writer import Writer
from harness.codegen.program import Operand, Program
from harness.codegen.vectorised import Array

_FLOAT = np.dtype(float)


class OneState:
    """A program compiled for single states. Raises ImportError without llvmlite.

    Calls share no memory, so they are thread-safe.
    """

    def __init__(self, program: Program) -> None:
        self._code = Compiled(_kernel_ir(program))
        self._shape = (program.width,)
        self._results: Any = ctypes.c_double * len(program.outputs)
        # Declared argument types would cost more than the kernel, as would releasing the GIL.
        self._kernel = ctypes.PYFUNCTYPE(ctypes.c_bool)(self._code.address)

    def run(self, *arguments: object) -> Array | None:
        """Return the outputs, or None unless each argument is a float array (width,) in range."""
        inputs = b""
        for values in arguments:
            if type(values) is not np.ndarray:
                return None
            if values.dtype is not _FLOAT or values.shape != self._shape:
                return None
            inputs += values.tobytes()
        results = self._results()
        if self._kernel(inputs, results):
            return None
        return np.frombuffer(results)


def _kernel_ir(program: Program) -> str:
    """Return the IR of `i8 kernel(inputs, results)`, which is non-zero for invalid results."""
    writer = Writer(lanes=1)
    values = [writer.load("%inputs", index) for index in range(program.input_count)]
    for value in values:
        writer.flag_beyond(value, sys.float_info.max)

    def read(operand: Operand) -> str:
        return writer.constant(operand) if isinstance(operand, float) else values[operand]

    for step in program.steps:
        values.append(writer.step(step, read))
    for index, output in enumerate(program.outputs):
        writer.store(read(output), "%results", index)
    body = "\n".join(writer.lines)
    return f"""
{writer.declarations}
define i8 @kernel(ptr noalias %inputs, ptr noalias %results) nounwind {{
{body}
  %invalid = bitcast {writer.flags} {writer.invalid} to i1
  %status = zext i1 %invalid to i8
  ret i8 %status
}}
"""
