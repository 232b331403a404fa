"""Read text in the encodings that people save it in, and write files atomically."""

import codecs
import contextlib
import os
import secrets
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TextIO

from harness.errors import InputError
from harness.system.interrupts import all_or_nothing

MAX_MODEL_BYTES = 32 * 2**20
_SNIFFED_BYTES = 2**16

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)

Content = str | bytes | Iterable[bytes]


def read_bytes(path: Path, limit: int = MAX_MODEL_BYTES) -> bytes:
    """Return the content of a regular file that is no larger than the limit."""
    return read_head(path, -1, limit)


def read_head(path: Path, count: int, limit: int) -> bytes:
    """Return the first bytes of a regular file that is no larger than the limit."""
    try:
        size = path.stat().st_size
        if not path.is_file():
            raise InputError.at(path, None, "is not a regular file")
        if size > limit:
            cause = f"is {size / 2**20:.0f} MiB; the limit is {limit // 2**20} MiB"
            raise InputError.at(path, None, cause)
        with path.open("rb") as stream:
            return stream.read(count)
    except OSError as error:
        raise InputError.at(path, None, f"cannot be read: {error.strerror}") from None


def decode(data: bytes, path: Path, declared: str | None = None) -> tuple[str, str]:
    """Return the text, with any byte-order mark still on it, and the encoding that it was in.

    Without a mark it tries, in order: UTF-16 if there are many zero bytes, UTF-8, the declared
    encoding, and Windows-1252.
    """
    candidates = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    head = data[:64]
    if not candidates and head and head.count(0) * 3 > len(head):
        candidates = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    if not candidates:
        single_byte = [declared] if declared and not declared.lower().startswith("utf") else []
        candidates = ["utf-8", *single_byte, "cp1252", "latin-1"]
    for encoding in candidates:
        with contextlib.suppress(UnicodeError, LookupError):
            return data.decode(encoding), encoding
    raise InputError.at(path, None, f"starts as {candidates[0]} text but is not valid as such")


def read_text(path: Path, limit: int = MAX_MODEL_BYTES) -> str:
    """Return the text without a byte-order mark or trailing padding, and with LF line ends."""
    text, _ = decode(read_bytes(path, limit), path)
    return text.lstrip("\ufeff").rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")


@contextlib.contextmanager
def open_text(path: Path) -> Iterator[TextIO]:
    """Open a file that is too large for `read_text`. Its start decides the encoding."""
    start = read_head(path, _SNIFFED_BYTES, limit=2**62)
    if len(start) == _SNIFFED_BYTES:  # not through the middle of a character
        start = (
            start[: start.rfind(b"\n") // 4 * 4 or None]
            if b"\0" in start
            else start.rpartition(b"\n")[0]
        )
    text, encoding = decode(start, path)
    with path.open(encoding=encoding, errors="replace") as stream:
        stream.read(len(text) - len(text.lstrip("\ufeff")))
        yield stream


def protect_inputs(out: Path, inputs: Iterable[Path | None]) -> None:
    """Refuse to write over a file that the command reads."""
    for source in inputs:
        if source and out.exists() and source.exists() and out.samefile(source):
            raise InputError.at(out, None, "is an input of this command; choose another output")


def require_writable(path: Path) -> None:
    """Check before the work that this file can be written, and leave nothing behind."""
    with _named_failure(path):
        _require_file_or_nothing(path)
        with temporary_sibling(path, b""):
            pass


def write_files(contents: Mapping[Path, Content]) -> None:
    """Write every file in full before replacing any, so a failure leaves the old ones whole."""
    staged: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            with _named_failure(path):
                _require_file_or_nothing(path)
                path.parent.mkdir(parents=True, exist_ok=True)
                staged[path] = path.with_name(f".arm-harness-{secrets.token_hex(6)}.tmp")
                _write_durably(staged[path], content)
        with all_or_nothing():
            for path, temporary in staged.items():
                with _named_failure(path):
                    temporary.replace(path)
    finally:
        for temporary in staged.values():
            with contextlib.suppress(OSError):
                temporary.unlink()


@contextlib.contextmanager
def temporary_sibling(path: Path, content: Content) -> Iterator[Path]:
    """Yield a hidden file with this content, beside `path` and with its suffix. Then remove it."""
    created = [folder for folder in path.absolute().parents if not folder.exists()]
    sibling = path.with_name(f".arm-harness-{secrets.token_hex(6)}{path.suffix}")
    try:
        with _named_failure(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            _write_durably(sibling, content)
        yield sibling
    finally:
        with contextlib.suppress(OSError):
            sibling.unlink(missing_ok=True)
            for folder in created:
                folder.rmdir()


def _require_file_or_nothing(path: Path) -> None:
    if path.exists() and not path.is_file():
        raise InputError.at(path, None, "exists and is not a regular file")


def _write_durably(path: Path, content: Content) -> None:
    if isinstance(content, str):
        content = content.encode(errors="backslashreplace")
    with path.open("xb") as stream:
        stream.writelines([content] if isinstance(content, bytes) else content)
        stream.flush()
        os.fsync(stream.fileno())


@contextlib.contextmanager
def _named_failure(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError.at(path, None, f"cannot be written: {error.strerror}") from None
