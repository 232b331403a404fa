"""Write a program as LLVM IR that evaluates eight states per instruction.

The kernel is `i8 kernel(argument pointers..., out, scratch, count)`. It copies a block of states
into scratch column by column, runs the program on vectors, and copies the results back. It
returns non-zero if an angle was too large for its sine and cosine; the results are then invalid.
"""

from harness.codegen.llvm_writer import Writer
from harness.codegen.program import Operand, Program

LANES = 8
STEPS_PER_PASS = 160
BLOCK = 64  # states per copy
COLUMN = BLOCK + LANES  # a power of two would map every column to the same few cache sets
_CACHE_LINE = 8  # doubles


def kernel_ir(program: Program) -> tuple[str, int]:
    """Return the kernel's IR, and the number of doubles of scratch memory that it needs."""
    pointers = "".join(f"ptr noalias %in{index}, " for index in range(len(program.arguments)))
    passes = _Passes(program)
    source = f"""
{passes.declarations}
declare void @llvm.prefetch.p0(ptr, i32, i32, i32)
define i8 @kernel({pointers}ptr noalias %out, ptr noalias %scratch, i64 %count) #0 {{
entry:
  br label %block
block:
  %first = phi i64 [0, %entry], [%end, %next]
  %invalid.before = phi <{LANES} x i1> [zeroinitializer, %entry], [{passes.invalid}, %next]
  %full = add i64 %first, {BLOCK}
  %fits = icmp ult i64 %full, %count
  %end = select i1 %fits, i64 %full, i64 %count
  br label %gather
{_copy_loop(program, "gather", "block", "pass0")}
{passes.text}
{_copy_loop(program, "scatter", passes.last, "next")}
next:
  br i1 %fits, label %block, label %done
done:
  %flags = bitcast <{LANES} x i1> {passes.invalid} to i8
  ret i8 %flags
}}
attributes #0 = {{ nounwind "prefer-vector-width"="512" "min-legal-vector-width"="512" }}
"""
    return source, passes.columns * COLUMN


class _Passes:
    """Writes the steps as loops over the block, each short enough for the instruction cache.

    A value that a later pass needs waits in a scratch column, after the inputs and outputs. With a
    single loop, the PUMA's torques take a third longer.
    """

    def __init__(self, program: Program) -> None:
        self._program = program
        self._writer = Writer(LANES)
        self._last_uses = program.last_uses()
        self._column_of = {index: index for index in range(program.input_count)}
        self._free: list[int] = []
        self.columns = program.input_count + len(program.outputs)
        self.last, self.invalid = "gather", "%invalid.before"
        count = max(1, round(len(program.steps) / STEPS_PER_PASS))
        edges = [len(program.steps) * number // count for number in range(count + 1)]
        for number in range(count):
            after = f"pass{number + 1}" if number + 1 < count else "scatter"
            positions = range(edges[number], edges[number + 1])
            self._write_pass(f"pass{number}", positions, after, share=slice(number, None, count))
        self.text = "\n".join(self._writer.lines)
        self.declarations = self._writer.declarations

    def _write_pass(self, label: str, positions: range, after: str, share: slice) -> None:
        """Write one loop for the steps at `positions`. It then jumps to the label `after`."""
        writer, program = self._writer, self._program
        writer.begin_block(label)
        writer.lines += [
            f"%{label}.lane = phi i64 [0, %{self.last}], [%{label}.next, %{label}]",
            f"%{label}.was = phi <{LANES} x i1> [{self.invalid}, %{self.last}], "
            f"[%{label}.invalid, %{label}]",
        ]
        self._base = writer.address("%scratch", f"%{label}.lane")
        writer.invalid = f"%{label}.was"
        self._prefetch(f"%{label}.lane", share)
        self._values: dict[int, str] = {}
        for position in positions:
            index = program.input_count + position
            self._values[index] = writer.step(program.steps[position], self._read)
            if after != "scatter" and self._last_uses[index] >= positions.stop:
                self._column_of[index] = self._free.pop() if self._free else self.columns
                self.columns = max(self.columns, self._column_of[index] + 1)
                self._store(index, self._column_of[index])
        for column, output in enumerate(program.outputs, start=program.input_count):
            if after == "scatter":
                self._store(output, column)
        dead = (
            index for index in self._column_of if self._last_uses.get(index, 0) < positions.stop
        )
        self._free += [
            self._column_of.pop(index) for index in list(dead) if index >= program.input_count
        ]
        writer.lines += [
            f"%{label}.invalid = or <{LANES} x i1> {writer.invalid}, zeroinitializer",
            f"%{label}.next = add i64 %{label}.lane, {LANES}",
            f"%{label}.more = icmp ult i64 %{label}.next, {BLOCK}",
            f"br i1 %{label}.more, label %{label}, label %{after}",
        ]
        self.last, self.invalid = label, f"%{label}.invalid"

    def _prefetch(self, lane: str, share: slice) -> None:
        """Prefetch this pass's share of the next block.

        Without it, a batch takes a third longer.
        """
        writer, program = self._writer, self._program
        state = writer.value(f"add i64 %end, {lane}")
        for array, width in [*_inputs(program), ("%out", len(program.outputs))]:
            rows = writer.value(f"getelementptr [{width} x double], ptr {array}, i64 {state}")
            for offset in range(0, LANES * width, _CACHE_LINE)[share]:
                line = writer.address(rows, offset)
                writer.lines.append(f"call void @llvm.prefetch.p0(ptr {line}, i32 0, i32 2, i32 1)")

    def _read(self, operand: Operand) -> str:
        if isinstance(operand, float):
            return self._writer.constant(operand)
        if operand not in self._values:
            self._values[operand] = self._writer.load(self._base, self._column_of[operand] * COLUMN)
        return self._values[operand]

    def _store(self, operand: Operand, column: int) -> None:
        self._writer.store(self._read(operand), self._base, column * COLUMN)


def _inputs(program: Program) -> list[tuple[str, int]]:
    return [(f"%in{index}", program.width) for index in range(len(program.arguments))]


def _copy_loop(program: Program, label: str, before: str, after: str) -> str:
    """Return a loop that transposes a block from the arguments to scratch, or on to `out`."""
    arrays = [(array, width, i * width) for i, (array, width) in enumerate(_inputs(program))]
    if label == "scatter":
        arrays = [("%out", len(program.outputs), program.input_count)]
    lines = [
        f"{label}:",
        f"%{label}.state = phi i64 [%first, %{before}], [%{label}.next, %{label}]",
        f"%{label}.lane = sub i64 %{label}.state, %first",
        f"%{label}.column = getelementptr double, ptr %scratch, i64 %{label}.lane",
    ]
    for array, width, first_column in arrays:
        row = f"{array}.row"
        lines.append(f"{row} = getelementptr [{width} x double], ptr {array}, i64 %{label}.state")
        for entry in range(width):
            name, offset = f"{array}.{entry}", (first_column + entry) * COLUMN
            source, target = ("outer", "inner") if label == "gather" else ("inner", "outer")
            lines += [
                f"{name}.outer = getelementptr double, ptr {row}, i64 {entry}",
                f"{name}.inner = getelementptr double, ptr %{label}.column, i64 {offset}",
                f"{name} = load double, ptr {name}.{source}",
                f"store double {name}, ptr {name}.{target}",
            ]
    lines += [
        f"%{label}.next = add i64 %{label}.state, 1",
        f"%{label}.more = icmp ult i64 %{label}.next, %end",
        f"br i1 %{label}.more, label %{label}, label %{after}",
    ]
    return "\n".join(lines)
