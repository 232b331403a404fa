"""Write programs as C99 and Python source, and count the operations in that source."""

import re
from collections import Counter
from collections.abc import Sequence

from harness.codegen.program import Operand, OperationCount, Program

# Values used once are written inline, up to this many operations a statement.
_INLINE_OPERATIONS = 6
_SUM, _PRODUCT, _ATOM = range(3)


def identifier(name: str) -> str:
    """Return an ASCII identifier for any name. It is valid in C and in Python."""
    plain = re.sub(r"[^A-Za-z0-9_]", "_", name)
    return plain if plain[:1].isalpha() else f"robot_{plain}"


def _comment_line(text: str) -> str:
    """Return the text changed so that it cannot end or extend a comment, or declare an encoding."""
    plain = re.sub(r"[^ -~]|\\|\?(?=\?)", "_", text)
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=coding)(?=[:=])", " ", plain)


def _statements(program: Program) -> tuple[list[tuple[str, str]], list[str]]:
    """Return (variable, expression) pairs and the outputs' expressions, valid in both languages."""
    operands = [operand for step in program.steps for operand in step[1:]] + list(program.outputs)
    uses = Counter(operand for operand in operands if isinstance(operand, int))
    # Each value's text, precedence and number of inline operations.
    values = [
        (f"{name}[{index}]", _ATOM, 0)
        for name in program.arguments
        for index in range(program.width)
    ]

    def operand_text(operand: Operand, precedence: int = _SUM) -> tuple[str, int]:
        if isinstance(operand, float):
            return repr(operand), 0
        text, binding, size = values[operand]
        return (text if binding >= precedence else f"({text})"), size

    assignments: list[tuple[str, str]] = []
    for operation, left, right in program.steps:
        if right is None:
            text, size = operand_text(left, _ATOM if operation == "neg" else _SUM)
            text = f"-{text}" if operation == "neg" else f"{operation}({text})"
            precedence = _ATOM
        else:
            precedence = _SUM if operation in "+-" else _PRODUCT
            first, size = operand_text(left, precedence)
            second, more = operand_text(right, precedence + 1)
            text, size = f"{first} {operation} {second}", size + more
        if uses[len(values)] == 1 and size + 1 < _INLINE_OPERATIONS:
            values.append((text, precedence, size + 1))
        else:
            assignments.append((f"v{len(assignments)}", text))
            values.append((assignments[-1][0], _ATOM, 0))
    return assignments, [operand_text(output)[0] for output in program.outputs]


def python_function(name: str, program: Program, square: bool = False) -> str:
    """Return a function's source. It returns a list, or a list of rows if `square`.

    It needs `sin` and `cos` in its scope.
    """
    assignments, outputs = _statements(program)
    if square:
        rows = range(0, len(outputs), program.width)
        outputs = [f"[{', '.join(outputs[row : row + program.width])}]" for row in rows]
    lines = [f"def {name}({', '.join(program.arguments)}):"]
    lines += [f"    {variable} = {expression}" for variable, expression in assignments]
    lines += ["    return [", *(f"        {output}," for output in outputs), "    ]"]
    return "\n".join(lines) + "\n"


def c_function(name: str, program: Program, result: str) -> str:
    """Return a C function's source. It writes its outputs to the array named `result`."""
    assignments, outputs = _statements(program)
    parameters = [f"const double *{argument}" for argument in program.arguments]
    # Every input is read before any result is stored, so `result` may be one of the arguments.
    assignments += [(f"r{index}", output) for index, output in enumerate(outputs)]
    read = {value // program.width for value in program.last_uses()}
    lines = [f"void {name}({', '.join(parameters)}, double *{result})", "{"]
    lines += [
        f"    (void){argument};"
        for index, argument in enumerate(program.arguments)
        if index not in read
    ]
    lines += [
        f"    const double {variable} = {expression};" for variable, expression in assignments
    ]
    lines += [f"    {result}[{index}] = r{index};" for index in range(len(outputs))]
    return "\n".join([*lines, "}"]) + "\n"


def c_file(comment: Sequence[str], functions: Sequence[str]) -> str:
    """Return a C file with these functions, under these lines of comment."""
    header = "".join(f" * {_comment_line(line)}".rstrip() + "\n" for line in comment)
    return f"/*\n{header} */\n#include <math.h>\n\n" + "\n".join(functions)


def python_file(comment: Sequence[str], functions: Sequence[str]) -> str:
    """Return a Python module with these functions, under these lines of comment."""
    header = "".join(f"# {_comment_line(line)}".rstrip() + "\n" for line in comment)
    return f"{header}from math import cos, sin\n\n\n" + "\n\n".join(functions)


def count_operations(function: str) -> OperationCount:
    """Count the operations in an emitted function.

    Only binary operators have spaces around them.
    """
    return OperationCount(
        function.count(" * ") + function.count(" / "),
        function.count(" + ") + function.count(" - "),
        len(re.findall(r"\b(?:sin|cos)\(", function)),
    )
