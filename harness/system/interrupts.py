"""Make Ctrl-C certain to stop a command.

Python raises KeyboardInterrupt wherever it happens to be. A finaliser or a weak reference's
callback discards it, and an extension's import turns it into another error. So the command
remembers the signal, and raises it again until it has taken effect.
"""

import contextlib
import signal
import sys
import threading
from collections.abc import Iterator
from typing import Any

EXIT_STATUS = 130
_REPEAT_AFTER = 0.05  # s

_received = False
_deferred = False


def watch() -> None:
    """Handle SIGINT and SIGTERM. Only the command calls this: a library leaves signals alone."""
    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) is not signal.SIG_IGN:  # as in a shell's background job
            signal.signal(number, _on_signal)
    report = sys.unraisablehook
    sys.unraisablehook = lambda lost: None if _received else report(lost)


def received() -> bool:
    """Return whether Ctrl-C was pressed."""
    return _received


def stop_watching() -> None:
    """Stop raising the interrupt, since the command is ending anyway."""
    global _deferred
    _deferred = True
    if hasattr(signal, "setitimer"):
        signal.setitimer(signal.ITIMER_REAL, 0)


@contextlib.contextmanager
def all_or_nothing() -> Iterator[None]:
    """Run a short block in full or not at all, whenever an interrupt comes."""
    global _deferred
    if _received:
        raise KeyboardInterrupt
    if threading.current_thread() is not threading.main_thread():  # signals reach only that
        yield
        return
    _deferred = True
    try:
        yield
    finally:
        _deferred = False
    if _received:
        raise KeyboardInterrupt


def _on_signal(*_: Any) -> None:
    global _received
    _received = True
    if _deferred:
        return
    if hasattr(signal, "setitimer"):
        signal.signal(signal.SIGALRM, _on_signal)
        signal.setitimer(signal.ITIMER_REAL, _REPEAT_AFTER)
    if not _cleaning_up():
        raise KeyboardInterrupt


def _cleaning_up() -> bool:
    error = sys.exception()
    while error and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None
