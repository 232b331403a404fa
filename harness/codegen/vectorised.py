"""Run a program on NumPy, a cache-sized chunk of states at a time."""

from collections.abc import Sequence
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harness.codegen.program import Operand, Program, Step

Array = NDArray[np.float64]

_CHUNK = 4096
_MAX_SCRATCH_BYTES = 64 * 2**20
_UFUNCS = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "neg": np.negative,
    "tan": np.tan,
}


class Vectorised:
    """A program as in-place ufunc calls on the rows of a scratch array. Rows are reused."""

    def __init__(self, program: Program) -> None:
        program = self._program = _by_half_angles(program)
        row_of = list(range(program.input_count))
        free = list[int]()
        self._rows = program.input_count
        last_uses = program.last_uses()
        self._constants: list[Array] = []

        def slot(operand: Operand) -> int:
            """Return an operand's index: rows count up from 0, and constants down from -1."""
            if isinstance(operand, int):
                return row_of[operand]
            self._constants.append(np.array(operand))
            return -len(self._constants)

        self._calls = []
        for position, (operation, *operands) in enumerate(program.steps):
            values = {operand for operand in operands if isinstance(operand, int)}
            free += [row_of[value] for value in values if last_uses[value] == position]
            if not free:
                free.append(self._rows)
                self._rows += 1
            row_of.append(free.pop())
            slots = [slot(operand) for operand in operands if operand is not None]
            self._calls.append((_UFUNCS[operation], itemgetter(*slots, row_of[-1])))
        self._results = [slot(output) for output in program.outputs]

    def run(self, arguments: Sequence[Array], out: Array) -> None:
        """Fill `out` (samples, outputs) from the arguments, each (samples, width)."""
        program = self._program
        total = len(out)
        chunk = min(total, _CHUNK, max(8, _MAX_SCRATCH_BYTES // (8 * self._rows)))
        scratch = np.empty((self._rows, chunk))
        inputs = np.split(scratch[: program.input_count], len(arguments))
        slots = [*scratch, *reversed(self._constants)]
        calls = [(ufunc, pick(slots)) for ufunc, pick in self._calls]
        results = [slots[index] for index in self._results]
        with np.errstate(all="ignore"):
            for start in range(0, total, chunk):
                start = min(start, total - chunk)  # the last chunk overlaps, to stay full
                states = slice(start, start + chunk)
                for rows, argument in zip(inputs, arguments, strict=True):
                    rows[:] = argument[states].T
                for ufunc, operands in calls:
                    ufunc(*operands)
                for column, result in enumerate(results):
                    out[states, column] = result


def _by_half_angles(program: Program) -> Program:
    """Rewrite sin x and cos x in terms of tan(x/2). That halves the time for the PUMA's torques."""
    steps: list[Step] = []
    renamed: list[Any] = list(range(program.input_count))
    halves: dict[Operand, tuple[int, int]] = {}

    def add(operation: str, left: Any, right: Any = None) -> int:
        steps.append(Step(operation, left, right))
        return program.input_count + len(steps) - 1

    def new(operand: Operand | None) -> Any:
        return renamed[operand] if isinstance(operand, int) else operand

    for operation, left, right in program.steps:
        if operation not in ("sin", "cos"):
            renamed.append(add(operation, new(left), new(right)))
            continue
        if left not in halves:
            t = add("tan", add("*", 0.5, new(left)))
            halves[left] = t, add("/", 2.0, add("+", add("*", t, t), 1.0))
        t, factor = halves[left]
        renamed.append(add("*", t, factor) if operation == "sin" else add("-", factor, 1.0))
    return Program(program.arguments, program.width, tuple(steps), tuple(map(new, program.outputs)))
