"""Pausing Python's garbage collector."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """For a burst of objects that form no cycles, which the collector would scan many times."""
    if not gc.isenabled():  # Whoever paused it, on any thread, also resumes it.
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
