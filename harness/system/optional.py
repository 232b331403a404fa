"""Import and contain other people's packages: their absence, their output, their downloads."""

import contextlib
import ctypes
import functools
import importlib
import os
import sys
import tempfile
from collections.abc import Iterator
from contextvars import ContextVar
from typing import IO, Any

from harness.errors import MissingPackageError


@contextlib.contextmanager
def redirected_output(sink: IO[bytes]) -> Iterator[None]:
    """Send standard output and error to this file, also what C code prints past `sys.stdout`."""
    _flush()
    saved = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
    try:
        for descriptor in saved:
            os.dup2(sink.fileno(), descriptor)
        yield
    finally:
        _flush()
        for descriptor, original in saved.items():
            os.dup2(original, descriptor)
            os.close(original)


@contextlib.contextmanager
def captured_output() -> Iterator[list[str]]:
    """Collect all that is printed. The list of lines is filled on leaving the block."""
    printed: list[str] = []
    with tempfile.TemporaryFile() as sink:
        try:
            with redirected_output(sink):
                yield printed
        finally:
            sink.seek(0)
            printed += sink.read().decode(errors="replace").splitlines()


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        if stream:
            stream.flush()
    ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)


_offline: ContextVar[bool] = ContextVar("offline", default=False)


@contextlib.contextmanager
def offline() -> Iterator[None]:
    """Keep Python off the network in this block, for a loader that would fetch a file's URLs."""
    _watch_the_network()
    token = _offline.set(True)
    try:
        yield
    finally:
        _offline.reset(token)


@functools.cache  # a hook cannot be removed, so there is only ever one
def _watch_the_network() -> None:
    def refuse(event: str, _: object) -> None:
        if event in ("socket.getaddrinfo", "socket.connect") and _offline.get():
            raise OSError("arm-harness downloads nothing")

    sys.addaudithook(refuse)


def require(module: str, extra: str = "") -> Any:
    """Import the module, or say how to install it. `extra` is our extra that has it, if any."""
    if loaded := sys.modules.get(module):
        return loaded
    try:
        with captured_output():
            return importlib.import_module(module)
    except Exception as error:  # a broken binary wheel raises more than ImportError
        package = module.partition(".")[0]
        requirement = f"'arm-harness[{extra}]'" if extra else package
        raise MissingPackageError(
            f"{package} cannot be imported ({error}); install it: pip install {requirement}"
        ) from None
