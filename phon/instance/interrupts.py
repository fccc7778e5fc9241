"""Keeping Ctrl-C alive during one long call of a kernel."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any, Final, TypeVar

T = TypeVar("T")

# Every kernel is through this many bytes of text or nodes in a fraction of a second.
_LONG_FROM = 16 << 20
_POLL_SECONDS: Final = 0.05


def interruptible(size: int, call: Callable[..., T], *arguments: Any) -> T:
    """The result of a call that works on `size` bytes without the GIL.

    Python handles signals only between its own instructions, on the main thread, so that thread
    waits while another makes a long call. An interrupted call runs on until its result is thrown
    away: it must change nothing that the caller can still reach.
    """
    if size < _LONG_FROM or threading.current_thread() is not threading.main_thread():
        return call(*arguments)
    results: list[T] = []
    errors: list[BaseException] = []
    done = threading.Event()

    def work() -> None:
        try:
            results.append(call(*arguments))
        except BaseException as error:
            errors.append(error)
        done.set()

    try:
        threading.Thread(target=work, name="phon-kernel", daemon=True).start()
    except RuntimeError:  # No thread can be started while Python shuts down.
        return call(*arguments)
    # A signal that reaches another thread does not end a wait.
    while not done.wait(_POLL_SECONDS):
        pass
    if errors:
        raise errors.pop()
    return results.pop()
