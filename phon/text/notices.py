"""Warnings that arise while records are written, on whichever thread or worker does that."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextvars import ContextVar
from typing import Final

from phon.errors import PhonWarning
from phon.text.wording import first_few

COLLECTED: Final[ContextVar[Counter[str] | None]] = ContextVar("collected", default=None)
"""A run sets this to counts of its own, and gives the `notices` of them all before it commits."""

_ROUNDED: Final = "rounded "
_WORDED: Final = "notice "
_PATHS_SHOWN: Final = 8


def note_rounded(paths: Iterable[str]) -> None:
    """At these places a number has lost digits on its way into a float."""
    _collect([_ROUNDED + path for path in paths])


def note(message: str) -> None:
    _collect([_WORDED + message])


def _collect(names: list[str]) -> None:
    if (collected := COLLECTED.get()) is not None:
        collected.update(names)
        return
    for message in notices(names):
        warnings.warn(message, PhonWarning, stacklevel=4)


def notices(counted: Collection[str]) -> Iterator[str]:
    yield from sorted(name.removeprefix(_WORDED) for name in counted if name.startswith(_WORDED))
    paths = sorted({name.removeprefix(_ROUNDED) for name in counted if name.startswith(_ROUNDED)})
    if paths:
        yield (
            f"numbers with more digits than a float holds were rounded at "
            f"{first_few(paths, _PATHS_SHOWN)}; cast the field to a string to keep them all"
        )
