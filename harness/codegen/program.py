"""A straight-line program: the result of a trace."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

# An int is the index of a value: the inputs in order, then the steps. A float is a constant.
Operand = int | float


class Step(NamedTuple):
    """One operation, whose result is the program's next value."""

    operation: str  # + - * / neg sin cos
    left: Operand
    right: Operand | None = None


class OperationCount(NamedTuple):
    """The cost of a program, counted as the papers count it."""

    multiplications: int  # with divisions
    additions: int  # with subtractions; a change of sign is free
    trigonometric: int

    @property
    def arithmetic(self) -> int:
        return self.multiplications + self.additions


@dataclass(frozen=True)
class Program:
    """A function of some vectors, as a list of steps without branches or loops."""

    arguments: tuple[str, ...]  # each a vector of `width` numbers
    width: int
    steps: tuple[Step, ...]
    outputs: tuple[Operand, ...]

    @property
    def input_count(self) -> int:
        return len(self.arguments) * self.width

    @property
    def count(self) -> OperationCount:
        tally = Counter(step.operation for step in self.steps)
        return OperationCount(
            tally["*"] + tally["/"], tally["+"] + tally["-"], tally["sin"] + tally["cos"]
        )

    def last_uses(self) -> dict[int, int]:
        """Return the last step that reads each value. Outputs count as read after all steps."""
        last = {}
        for position, (_, left, right) in enumerate(self.steps):
            for operand in (left, right):
                if isinstance(operand, int):
                    last[operand] = position
        return last | {out: len(self.steps) for out in self.outputs if isinstance(out, int)}
