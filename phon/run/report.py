"""What a run did."""

from __future__ import annotations

from typing import Any, NamedTuple


class Report(NamedTuple):
    """The counts of a run.

    When it writes records, `read + exploded == written + filtered + rejected`.
    """

    read: int = 0
    written: int = 0
    filtered: int = 0
    rejected: int = 0
    unknown_dropped: int = 0
    """Fields, not records: those that `unknown="drop"` removed."""
    bytes_read: int = 0
    """As stored, so before any decompression."""
    seconds: float = 0.0
    exploded: int = 0
    """The records that `explode` added: one less than the elements of each list that has any."""

    def to_dict(self) -> dict[str, Any]:
        return self._asdict()
