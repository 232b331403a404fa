"""Read a log that NumPy saved as .npz."""

import zipfile
from pathlib import Path

import numpy as np

from harness.errors import InputError
from harness.formats.logs.table import MAX_BYTES, ArrayTable, LogTable
from harness.model.frames import Array

_NAMES = ("joint_names", "names", "name", "joints")


def read_npz(path: Path) -> LogTable:
    """Read the arrays as a table.

    An array q (rows, joints) becomes columns q[0], q[1] and so on.
    """
    arrays = _arrays(path)
    names: list[str] = next(
        (arrays[key].astype(str).tolist() for key in _NAMES if _is_text(arrays, key)), []
    )
    numeric = {
        key: values for key, values in arrays.items() if values.dtype.kind in "iufM" and values.size
    }
    lengths = [len(array.squeeze()) for array in numeric.values() if array.squeeze().ndim == 1]
    rows = max(lengths or [max(array.shape, default=0) for array in numeric.values()], default=0)
    columns: dict[str, Array] = {}
    for key, values in numeric.items():
        if values.ndim == 2 and len(values) != rows and values.shape[1] == rows:
            values = values.T
        if values.ndim == 1 and len(values) == rows:
            columns[key] = values
        elif values.ndim == 2 and len(values) == rows:
            named = len(names) == values.shape[1]
            for index, column in enumerate(values.T):
                columns[f"{names[index]}/{key}" if named else f"{key}[{index}]"] = column
            if values.shape[1] == 1 and key in ("t", "time"):
                columns[key] = values[:, 0]
        elif values.ndim == 2 and key in ("q", "qd", "qdd", "tau"):
            raise InputError.at(
                path, None, f"{key} has shape {values.shape}, but there are {rows} times"
            )
    if not columns:
        raise InputError.at(path, None, "holds no array of numbers")
    return ArrayTable(path, columns)


def _is_text(arrays: dict[str, Array], key: str) -> bool:
    return key in arrays and arrays[key].ndim == 1 and arrays[key].dtype.kind in "US"


def _arrays(path: Path) -> dict[str, Array]:
    """Load all arrays, unless the archive is too large or holds pickled objects."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise InputError.at(path, None, f"unpacks to over {MAX_BYTES // 2**30} GiB")
        with np.load(path, allow_pickle=False) as archive:  # a pickle could run code
            return {key: np.asarray(archive[key]) for key in archive.files}
    except InputError:
        raise
    except Exception as error:  # a damaged archive raises errors of every kind
        raise InputError.at(path, None, f"cannot be read as .npz: {error}") from None
