"""Compiled kernels on disk. A missing, damaged or unwritable cache only costs a compilation."""

import contextlib
import hashlib
import os
from pathlib import Path

from harness.errors import HarnessError
from harness.system.files import write_files


def _path(key: str) -> Path:
    if chosen := os.environ.get("ARM_HARNESS_CACHE"):
        return Path(chosen) / f"{key}.kernel"
    root = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(root) / "arm-harness" / f"{key}.kernel"


def _seal(key: str, code: bytes) -> bytes:
    return hashlib.sha256(key.encode() + code).digest()


def fetch(key: str) -> bytes | None:
    try:
        stored = _path(key).read_bytes()
    except (OSError, RuntimeError):  # RuntimeError: no home folder
        return None
    seal, code = stored[:32], stored[32:]
    return code if seal == _seal(key, code) else None


def store(key: str, code: bytes) -> None:
    with contextlib.suppress(HarnessError, RuntimeError):
        write_files({_path(key): _seal(key, code) + code})
