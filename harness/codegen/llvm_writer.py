"""Write arithmetic, sines and cosines on vectors of doubles as lines of LLVM IR."""

import math
import struct
from collections.abc import Callable

from harness.codegen.program import Operand, Step

_INSTRUCTIONS = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv"}

# pi/2 in three parts (Cody and Waite). The first two are short enough that their products with a
# quadrant number below 2^26 are exact; the last is what the double math.pi lacks.
_HALF_PI_HIGH = math.floor(math.pi / 2 * 2**26) / 2**26
_HALF_PI_PARTS = (_HALF_PI_HIGH, math.pi / 2 - _HALF_PI_HIGH, math.cos(math.pi / 2))
_LARGEST_ANGLE = 1e6
_ROUNDER = 1.5 * 2**52  # adding this leaves the nearest integer in the low bits


def _double(value: float) -> str:
    return "0x" + struct.pack(">d", value).hex()


class Writer:
    """Collects lines of IR. Values are passed around as their names in the IR.

    `invalid` names a flag per lane, which is set once an angle is too large for its sine and
    cosine.
    """

    def __init__(self, lanes: int) -> None:
        self.lines: list[str] = []
        self.invalid = "zeroinitializer"
        self.vector, self.flags = f"<{lanes} x double>", f"<{lanes} x i1>"
        self._lanes, self._integers = lanes, f"<{lanes} x i64>"
        self._angles: dict[str, dict[str, str]] = {}
        self._absolute = f"{self.vector} @llvm.fabs.v{lanes}f64"
        self.declarations = f"declare {self._absolute}({self.vector})"

    def begin_block(self, label: str) -> None:
        """Start a basic block. Sines and cosines of earlier blocks are not reused."""
        self.lines.append(f"{label}:")
        self._angles = {}

    def value(self, instruction: str) -> str:
        """Add an instruction, and return the name of its result."""
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def constant(self, value: float) -> str:
        """Return a vector with this value in every lane."""
        return "<" + ", ".join([f"double {_double(value)}"] * self._lanes) + ">"

    def address(self, base: str, offset: str | int) -> str:
        """Return the address `offset` doubles after `base`."""
        return self.value(f"getelementptr double, ptr {base}, i64 {offset}")

    def load(self, base: str, offset: int) -> str:
        """Load a vector from `offset` doubles after `base`."""
        return self.value(f"load {self.vector}, ptr {self.address(base, offset)}, align 1")

    def store(self, value: str, base: str, offset: int) -> None:
        """Store a vector at `offset` doubles after `base`."""
        address = self.address(base, offset)
        self.lines.append(f"store {self.vector} {value}, ptr {address}, align 1")

    def step(self, step: Step, read: Callable[[Operand], str]) -> str:
        """Write one step of a program. `read` gives the name of an operand."""
        operation, left, right = step
        first = read(left)
        if right is not None:
            return self._arithmetic(operation, first, read(right))
        if operation == "neg":
            return self.value(f"fneg {self.vector} {first}")
        if first not in self._angles:
            self._angles[first] = self._sin_cos(first)
            self.flag_beyond(first, _LARGEST_ANGLE)
        return self._angles[first][operation]

    def flag_beyond(self, value: str, limit: float) -> None:
        """Mark as invalid each lane whose value is NaN, or larger in size than `limit`."""
        size = self.value(f"call {self._absolute}({self.vector} {value})")
        beyond = self.value(f"fcmp ugt {self.vector} {size}, {self.constant(limit)}")
        self.invalid = self.value(f"or {self.flags} {self.invalid}, {beyond}")

    def _integer(self, value: int) -> str:
        return "<" + ", ".join([f"i64 {value}"] * self._lanes) + ">"

    def _arithmetic(self, operation: str, left: str, right: str) -> str:
        return self.value(f"{_INSTRUCTIONS[operation]} contract {self.vector} {left}, {right}")

    def _series(self, square: str, powers: range) -> str:
        """Sum the Taylor terms with these powers by Horner's rule. They reach round-off at pi/4."""
        terms = [self.constant((-1) ** (power // 2) / math.factorial(power)) for power in powers]
        total = terms.pop()
        for term in reversed(terms):
            total = self._arithmetic("+", self._arithmetic("*", total, square), term)
        return total

    def _sin_cos(self, angle: str) -> dict[str, str]:
        """Reduce the angle to within pi/4 of a multiple of pi/2, and return its sine and cosine."""
        turns = self._arithmetic("*", angle, self.constant(2 / math.pi))
        shifted = self._arithmetic("+", turns, self.constant(_ROUNDER))
        quadrant = self._arithmetic("-", shifted, self.constant(_ROUNDER))
        for part in _HALF_PI_PARTS:
            angle = self._arithmetic(
                "-", angle, self._arithmetic("*", quadrant, self.constant(part))
            )
        square = self._arithmetic("*", angle, angle)
        sine = self._arithmetic("*", angle, self._series(square, range(1, 17, 2)))
        cosine = self._series(square, range(0, 18, 2))
        bits = self.value(f"bitcast {self.vector} {shifted} to {self._integers}")
        next_bits = self.value(f"add {self._integers} {bits}, {self._integer(1)}")
        return {
            "sin": self._in_quadrant(bits, sine, cosine),
            "cos": self._in_quadrant(next_bits, sine, cosine),
        }

    def _in_quadrant(self, quadrant: str, sine: str, cosine: str) -> str:
        """Return the whole angle's sine, from its quadrant and the reduced angle's functions."""

        def choose(bit: int, if_set: str, if_clear: str) -> str:
            masked = self.value(f"and {self._integers} {quadrant}, {self._integer(bit)}")
            is_set = self.value(f"icmp ne {self._integers} {masked}, zeroinitializer")
            return self.value(
                f"select {self.flags} {is_set}, {self.vector} {if_set}, {self.vector} {if_clear}"
            )

        size = choose(1, cosine, sine)
        return choose(2, self.value(f"fneg {self.vector} {size}"), size)
