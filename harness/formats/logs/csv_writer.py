"""Write columns of numbers as CSV."""

import csv
import io
from collections.abc import Iterator, Sequence

import numpy as np
import orjson

from harness.model.frames import Array

_ROWS_AT_ONCE = 10_000


def csv_lines(header: Sequence[str], columns: Sequence[Array]) -> Iterator[bytes]:
    """Yield the CSV in blocks, at full precision.

    A spreadsheet will run no heading as a formula.
    """
    names = io.StringIO()
    safe = (f"'{name}" if name.startswith(("=", "+", "-", "@", "\t")) else name for name in header)
    csv.writer(names, lineterminator="\n").writerow(safe)
    yield names.getvalue().encode()
    for start in range(0, len(columns[0]), _ROWS_AT_ONCE):
        # orjson prints the shortest exact decimals, as repr does, but far faster.
        block = np.ascontiguousarray(
            np.column_stack([column[start : start + _ROWS_AT_ONCE] for column in columns])
        )
        nested = orjson.dumps(block, option=orjson.OPT_SERIALIZE_NUMPY)
        yield nested[2:-2].replace(b"],[", b"\n").replace(b"null", b"nan") + b"\n"
