"""Operation counts as the papers' tables show them."""

from harness.codegen.emit import c_function, count_operations
from harness.codegen.program import Program


def emitted_count(program: Program) -> str:
    """Count the operations in the program's C code, and format them for a table."""
    count = count_operations(c_function("f", program, "out"))
    return (
        f"{count.arithmetic} ({count.multiplications} multiplications, {count.additions} "
        f"additions; {count.trigonometric} sines and cosines not counted)"
    )
