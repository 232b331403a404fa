"""Run a program as Python, on NumPy or compiled, whichever is fastest for the batch."""

import math
import os
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from harness.codegen.emit import python_function
from harness.codegen.native import Native
from harness.codegen.one_state import OneState
from harness.codegen.program import Program
from harness.codegen.vectorised import Array, Vectorised

# Up to this many states, a plain Python loop beats NumPy's cost per call.
_FEW_STATES = 32
# Compiling costs about as much as running this many states on NumPy, whatever the program's size.
STATES_THAT_REPAY_COMPILING = 100_000
SINGLE_STATES_THAT_REPAY_COMPILING = 5_000  # the same, against plain Python
# LLVM's time grows faster than the program; beyond this compiling is never worth it.
_MAX_COMPILED_STEPS = 40_000

_Kernel = TypeVar("_Kernel")


class Runner:
    """A callable that maps arrays (samples, width), one per argument, to (samples, outputs)."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.one_state: OneState | None = None
        self._states_run = self._states_run_singly = 0

    def __call__(self, *arguments: Array) -> Array:
        states, size = len(arguments[0]), len(self.program.outputs)
        if states <= _FEW_STATES:
            if (compiled := self._one_by_one(arguments)) is not None:
                return compiled
            try:
                rows = list(map(self._python, *map(np.ndarray.tolist, arguments)))
                return np.array(rows, dtype=float).reshape(states, size)
            except (ZeroDivisionError, ValueError):
                pass  # NumPy gives inf or NaN here, as for a larger batch
        self._states_run += states
        out = np.empty((states, size))
        worth_compiling = self._states_run >= STATES_THAT_REPAY_COMPILING
        if not (worth_compiling and self.native and self.native.run(arguments, out)):
            self._vectorised.run(arguments, out)
        return out

    def _one_by_one(self, arguments: tuple[Array, ...]) -> Array | None:
        """Run a small batch as machine code, after enough states in small batches. Else None."""
        if self._states_run_singly < SINGLE_STATES_THAT_REPAY_COMPILING:
            self._states_run_singly += len(arguments[0])
            if self._states_run_singly >= SINGLE_STATES_THAT_REPAY_COMPILING:
                self.one_state = self._compiled(OneState)
        if self.one_state is None:
            return None
        out = np.empty((len(arguments[0]), len(self.program.outputs)))
        for row in range(len(out)):
            results = self.one_state.run(*[argument[row] for argument in arguments])
            if results is None:
                return None
            out[row] = results
        return out

    @cached_property
    def _python(self) -> Callable[..., list[float]]:
        scope: dict[str, Any] = {"sin": math.sin, "cos": math.cos}
        scope |= {"inf": math.inf, "nan": math.nan}
        exec(python_function("run", self.program), scope)
        return scope["run"]

    @cached_property
    def _vectorised(self) -> Vectorised:
        return Vectorised(self.program)

    @cached_property
    def native(self) -> Native | None:
        """The kernel for large batches, or None if it cannot be compiled."""
        return self._compiled(Native)

    def _compiled(self, kernel_class: Callable[[Program], _Kernel]) -> _Kernel | None:
        switched_off = os.environ.get("ARM_HARNESS_COMPILE") == "0"
        if switched_off or len(self.program.steps) > _MAX_COMPILED_STEPS:
            return None
        try:
            return kernel_class(self.program)
        except (ImportError, OSError, RuntimeError):  # no llvmlite, or one too old or broken
            return None
