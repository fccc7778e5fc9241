"""What a comparison reports, under any rules."""

from __future__ import annotations

from typing import Any, Literal, NamedTuple

Way = Literal["backward"] | Literal["forward"]


class Finding(NamedTuple):
    path: str
    direction: Way
    """What it breaks: "backward" is the new schema reading old data, "forward" the reverse."""
    rule: str
    reason: str
    fix: str
    version: int = 0
    """Which of the older schemas it is about, from 0."""
    waived: bool = False
    example: Any = None
    """A whole record that a validator takes under the writer's schema and not the reader's."""
    unproven: bool = False
    """Neither such a record nor a proof that there is none was found."""

    def __hash__(self) -> int:
        return hash((self.path, self.direction, self.rule, self.version))
