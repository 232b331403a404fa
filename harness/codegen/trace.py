"""Symbolic scalars that record their arithmetic.

Constants fold, repeated subexpressions are shared, signs cost no operation, and whatever the
outputs do not need is dropped. Code that uses only + - * / and `sin_cos` runs on these, on floats
and on NumPy arrays alike.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from harness.codegen.program import Operand, Program, Step

Scalar = Any  # a float, an array or a Symbol


class _Tape:
    """The steps recorded so far."""

    def __init__(self, input_count: int) -> None:
        self.input_count = input_count
        self.steps: list[Step] = []
        self._known: dict[tuple[object, ...], int] = {}

    def record(self, operation: str, left: Operand, right: Operand | None, sign: int) -> "Symbol":
        """Add a step unless an equal one exists, and return its value times `sign`."""
        key = (operation, left, right, type(left), type(right))  # value 2 is not constant 2.0
        index = self._known.get(key)
        if index is None:
            index = self._known[key] = self.input_count + len(self.steps)
            self.steps.append(Step(operation, left, right))
        return Symbol(self, index, sign)


class Symbol:
    """A value on the tape, times a sign."""

    __slots__ = ("index", "sign", "tape")
    __array_ufunc__ = None  # makes NumPy scalars defer to the reflected operators

    def __init__(self, tape: _Tape, index: int, sign: int = 1) -> None:
        self.tape, self.index, self.sign = tape, index, sign

    def __neg__(self) -> "Symbol":
        return Symbol(self.tape, self.index, -self.sign)

    def __add__(self, other: Scalar) -> Scalar:
        if not isinstance(other, Symbol):
            if other == 0:
                return self
            operation = "+" if other * self.sign > 0 else "-"
            return self.tape.record(operation, self.index, abs(float(other)), self.sign)
        first, second = (self, other) if self.index <= other.index else (other, self)
        if first.sign == second.sign:
            return self.tape.record("+", first.index, second.index, first.sign)
        if first.index == second.index:
            return 0.0
        return self.tape.record("-", first.index, second.index, first.sign)

    def __sub__(self, other: Scalar) -> Scalar:
        return self + -other

    def __rsub__(self, other: Scalar) -> Scalar:
        return -self + other

    def __mul__(self, other: Scalar) -> Scalar:
        tape = self.tape
        if isinstance(other, Symbol):
            first, second = self.index, other.index
            if first > second:
                first, second = second, first
            return tape.record("*", first, second, self.sign * other.sign)
        if other == 0:
            return 0.0
        index = self.index
        factor = abs(float(other))
        sign = self.sign if other > 0 else -self.sign
        if factor != 1 and index >= tape.input_count:
            operation, left, right = tape.steps[index - tape.input_count]
            if operation == "*" and isinstance(left, float) and isinstance(right, int):
                index, factor = right, factor * left
        return Symbol(tape, index, sign) if factor == 1 else tape.record("*", factor, index, sign)

    def __truediv__(self, other: Scalar) -> Scalar:
        return self * (1.0 / other)

    def __rtruediv__(self, other: Scalar) -> Scalar:
        return self.tape.record("/", 1.0, self.index, self.sign) * other

    __radd__ = __add__
    __rmul__ = __mul__


def sin_cos(angle: Scalar) -> tuple[Scalar, Scalar]:
    """Return the sine and cosine of a float, an array or a symbol."""
    if isinstance(angle, Symbol):
        record = angle.tape.record
        return record("sin", angle.index, None, angle.sign), record("cos", angle.index, None, 1)
    return np.sin(angle), np.cos(angle)


def trace(
    function: Callable[..., Sequence[Scalar]], arguments: Sequence[str], width: int
) -> Program:
    """Record `function`, which takes one list of `width` scalars per argument."""
    tape = _Tape(len(arguments) * width)
    inputs = [Symbol(tape, index) for index in range(tape.input_count)]
    vectors = [inputs[start : start + width] for start in range(0, len(inputs), width)]
    outputs: list[Operand] = []
    for result in function(*vectors):
        if not isinstance(result, Symbol):
            outputs.append(float(result) + 0.0)
        elif result.sign < 0:
            outputs.append(tape.record("neg", result.index, None, 1).index)
        else:
            outputs.append(result.index)
    return Program(tuple(arguments), width, *_without_dead_steps(tape, outputs))


def _without_dead_steps(
    tape: _Tape, outputs: list[Operand]
) -> tuple[tuple[Step, ...], tuple[Operand, ...]]:
    """Return the steps that the outputs need, and the outputs, both renumbered."""
    first = tape.input_count
    needed = {output for output in outputs if isinstance(output, int)}
    for index in reversed(range(first, first + len(tape.steps))):
        if index in needed:
            needed.update(
                operand for operand in tape.steps[index - first][1:] if isinstance(operand, int)
            )
    kept = sorted(index for index in needed if index >= first)
    new_index = {old: new for new, old in enumerate([*range(first), *kept])}

    def renamed(operand: Any) -> Any:
        return new_index[operand] if isinstance(operand, int) else operand

    steps = (tape.steps[index - first] for index in kept)
    return (
        tuple(Step(operation, renamed(left), renamed(right)) for operation, left, right in steps),
        tuple(map(renamed, outputs)),
    )
