"""Keeping Ctrl-C alive during long calls of kernels."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from typing import Any, Final, TypeVar

from phon.limits import usable_cores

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


def on_all_cores(call: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
    """The result for each item, or the first error. Calls that have begun are not waited for."""
    if len(items) < 2 or usable_cores() < 2:
        return list(map(call, items))
    from concurrent.futures import ThreadPoolExecutor, wait

    pool = ThreadPoolExecutor(min(len(items), usable_cores()))
    try:
        results = []
        for future in [pool.submit(call, item) for item in items]:
            while not future.done():
                wait([future], _POLL_SECONDS)
            results.append(future.result())
        return results
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
