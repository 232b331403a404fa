"""A log that NumPy saved as .npz."""

import zipfile
from pathlib import Path

import numpy as np

from harness.errors import InputError
from harness.formats.logs.sheet import MAX_BYTES, ArraySheet, Sheet
from harness.model.frames import Array

_NAMES = ("joint_names", "names", "name", "joints")


def read_npz(path: Path) -> Sheet:
    """An array (rows, joints) named q becomes the columns q[0], q[1] and so on."""
    arrays = _arrays(path)
    names: list[str] = next(
        (arrays[key].astype(str).tolist() for key in _NAMES if _is_text(arrays, key)), []
    )
    numeric = {key: one for key, one in arrays.items() if one.dtype.kind in "iufM" and one.size}
    lengths = [len(array.squeeze()) for array in numeric.values() if array.squeeze().ndim == 1]
    rows = max(lengths or [max(array.shape, default=0) for array in numeric.values()], default=0)
    columns: dict[str, Array] = {}
    for key, one in numeric.items():
        if one.ndim == 2 and len(one) != rows and one.shape[1] == rows:
            one = one.T
        if one.ndim == 1 and len(one) == rows:
            columns[key] = one
        elif one.ndim == 2 and len(one) == rows:
            named = len(names) == one.shape[1]
            for index, column in enumerate(one.T):
                columns[f"{names[index]}/{key}" if named else f"{key}[{index}]"] = column
            if one.shape[1] == 1 and key in ("t", "time"):
                columns[key] = one[:, 0]
        elif one.ndim == 2 and key in ("q", "qd", "qdd", "tau"):
            raise InputError.at(
                path, None, f"{key} has shape {one.shape}, but there are {rows} times"
            )
    if not columns:
        raise InputError.at(path, None, "holds no array of numbers")
    return ArraySheet(path, columns)


def _is_text(arrays: dict[str, Array], key: str) -> bool:
    return key in arrays and arrays[key].ndim == 1 and arrays[key].dtype.kind in "US"


def _arrays(path: Path) -> dict[str, Array]:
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
