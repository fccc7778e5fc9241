"""How the parts of Wire report a fault in a program."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Final

from phon.errors import PhonError
from phon.text.diagnostics import Diagnostic, Location, ProgramError

_MOST_LISTED: Final = 6


def fault(code: str, message: str, place: Location | None, *notes: str) -> ProgramError:
    return ProgramError([Diagnostic(code, message, place, notes)])


def listed(items: Iterable[object]) -> str:
    """The first few items, for a message."""
    shown = [str(item) for item in islice(items, _MOST_LISTED + 1)]
    if len(shown) > _MOST_LISTED:
        shown[-1] = "..."
    return ", ".join(shown) or "none"


@contextmanager
def depth_limited(place: Location | None) -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise fault("too-deep", "this is nested too deeply", place) from None


class NodeError(PhonError):
    """A node that failed in a run. The message starts with its name."""

    default_code = "node"


def at_node(node: object, error: PhonError) -> PhonError:
    error.message = f"node {node}: {error.message}"
    return error
