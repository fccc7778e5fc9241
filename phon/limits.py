"""The bounds that keep one bad file from taking all memory or time. They hold for the process."""

from __future__ import annotations

import os
import re
from typing import Final, NamedTuple

from phon.errors import UsageError

_SIZE: Final = re.compile(r"(\d+)([KMGT]?)", re.IGNORECASE)


class Limits(NamedTuple):
    """Set one with `phon.set_limits`, `--limit NAME=N` or the variable `PHON_LIMIT_NAME`."""

    nesting: int = 2_000_000
    """Levels of objects and lists in a JSON record."""
    record_bytes: int = 256 << 20
    decompressed_bytes: int = 1 << 40
    """Of one gzip or Zstandard input."""
    schema_bytes: int = 16 << 20
    """Of one schema, migration or program file."""
    generic_expansion: int = 1_000
    """Distinct uses of generic types that a schema may expand to."""
    make_nodes: int = 100_000
    """Nodes that `make` and forms generate in one Wire program."""


_changed: dict[str, int] = {}


def get_limits() -> Limits:
    """The limits in force."""
    named = ((name, os.environ.get(f"PHON_LIMIT_{name.upper()}")) for name in Limits._fields)
    return Limits(**{name: _amount(name, text) for name, text in named if text} | _changed)


def set_limits(**limits: int | str) -> Limits:
    """Change limits, and return those that held before. A string may end in K, M, G or T."""
    before = get_limits()
    _changed.update({name: _amount(name, amount) for name, amount in limits.items()})
    return before


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def how_to_raise(name: str) -> str:
    """The end of a message about a limit that was hit."""
    return f"--limit {name}=N raises the limit"


def _amount(name: str, given: int | str) -> int:
    if name not in Limits._fields:
        raise UsageError(f"there is no limit {name!r}; the limits are {', '.join(Limits._fields)}")
    spelt = _SIZE.fullmatch(str(given))
    amount = int(spelt[1][:30]) << 10 * " KMGT".index(spelt[2].upper() or " ") if spelt else 0
    if not 0 < amount < 1 << 63:
        raise UsageError(f"the limit {name} must be a positive whole number, not {given!r}")
    return amount
