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


def _checksum(key: str, code: bytes) -> bytes:
    return hashlib.sha256(key.encode() + code).digest()


def fetch(key: str) -> bytes | None:
    """Return the machine code stored under this key, or None if it is missing or damaged."""
    try:
        stored = _path(key).read_bytes()
    except (OSError, RuntimeError):  # RuntimeError: no home folder
        return None
    checksum, code = stored[:32], stored[32:]
    return code if checksum == _checksum(key, code) else None


def store(key: str, code: bytes) -> None:
    """Store machine code under this key, if the cache can be written."""
    with contextlib.suppress(HarnessError, RuntimeError):
        write_files({_path(key): _checksum(key, code) + code})
