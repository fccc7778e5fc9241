"""Holding signals back while files take their names.

A signal mask would not do: it covers one thread, and the system gives a signal to any other. So the
handlers are swapped instead. Python runs those on the main thread alone, and a commit on another
thread needs nothing.
"""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Final

_ENDING: Final = (signal.SIGHUP, signal.SIGTERM, signal.SIGINT)
# Ctrl-C is the likeliest, so its handler is the first to go and the last to come back.
_NUMBERS: Final = sorted(signal.valid_signals(), key=lambda number: number != signal.SIGINT)
# Time for the caller to get its report before it gets the signal.
_LATE_SECONDS: Final = 0.25


class HeldSignals:
    """Holds those that would end the process, and those whose handlers might raise."""

    def __init__(self) -> None:
        self.has_committed = False
        self._handlers: dict[int, Any] = {}
        self._arrived: dict[int, None] = {}

    def hold(self) -> None:
        if self._handlers or threading.current_thread() is not threading.main_thread():
            return
        for number in _NUMBERS:
            handler = signal.getsignal(number)
            if callable(handler) or (handler == signal.SIG_DFL and number in _ENDING):
                self._handlers[number] = handler
                signal.signal(number, self._note)

    def _note(self, number: int, _: object) -> None:
        self._arrived[number] = None

    def deliver(self) -> None:
        """Run the handlers of what has arrived, at a moment when they may raise."""
        for number in () if self.has_committed else list(self._arrived):
            if not callable(handler := self._handlers[number]):
                raise KeyboardInterrupt  # The signal itself follows, once all is taken back.
            del self._arrived[number]
            handler(number, None)

    def release(self) -> None:
        """A signal that came too late to stop the commit must not make it look failed."""
        while self._handlers:
            signal.signal(*self._handlers.popitem())
        arrived, self._arrived = self._arrived, {}
        for number in arrived:
            if self.has_committed:
                timer = threading.Timer(_LATE_SECONDS, os.kill, [os.getpid(), number])
                timer.daemon = True
                timer.start()
            else:
                signal.raise_signal(number)

    def ignore(self) -> None:
        """For a process that has nothing left to do but to exit."""
        while self._handlers:
            signal.signal(self._handlers.popitem()[0], signal.SIG_IGN)
        self._arrived.clear()


class _Scopes(threading.local):
    def __init__(self) -> None:
        self.open: list[HeldSignals] = []


_scopes: Final = _Scopes()


@contextmanager
def held_after_commit() -> Iterator[HeldSignals]:
    """Let a commit inside this block hold the signals up to the block's end."""
    signals = HeldSignals()
    _scopes.open.append(signals)
    try:
        yield signals
    finally:
        _scopes.open.pop()
        signals.release()


@contextmanager
def held_for_commit() -> Iterator[HeldSignals]:
    """The block has committed if it ends without an exception."""
    is_alone = not _scopes.open
    signals = HeldSignals() if is_alone else _scopes.open[-1]
    try:
        signals.hold()
        yield signals
        signals.has_committed = True
    finally:
        if is_alone or not signals.has_committed:
            signals.release()
