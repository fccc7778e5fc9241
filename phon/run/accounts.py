"""What became of each chunk, and the totals of a run."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from phon.errors import PhonError
from phon.formats.base import Source
from phon.run.numbering import ChunkPlace
from phon.run.plan import Receiver
from phon.run.rejects import PlacedRejects, Rejects
from phon.run.report import Report


class Task(NamedTuple):
    read: int
    """Which of the plan's reads the chunk belongs to."""
    file: int
    number: int
    """Of the chunk in its file."""
    source: Source[Any]
    chunk: Any
    position: int
    """How many bytes of the file lie before the chunk's end."""
    place: ChunkPlace | None = None


@dataclass(slots=True)
class ChunkResult:
    """Lines and record indexes count from the chunk's start."""

    task: Task
    blocks: list[tuple[int, Any, int]] = field(default_factory=list)
    """Each after the number of its destination, and before the count of its records."""
    rejects: list[tuple[int, Rejects]] = field(default_factory=list)
    releases: list[Callable[[], None]] = field(default_factory=list)
    failure: PhonError | None = None
    records: int = 0
    """After a failure, those up to the one at fault."""
    newlines: int = 0
    rest: Iterator[ChunkResult] | None = None
    """Where the results were too large to hold at once, the others, made as they are asked for."""


class Accounts:
    """Takes results in order, and gives their rejects and faults their places in the input."""

    def __init__(self, receivers: Mapping[int, Receiver]) -> None:
        self._receivers = receivers
        self.has_failed = False
        """It has raised the fault of a record."""
        self.records = 0
        self.written: Counter[int] = Counter()
        self.records_before = self.lines_before = 0
        """In the read and in the file at hand."""

    def take(self, result: ChunkResult) -> None:
        self._take(result)
        for later in result.rest or ():
            self._take(later)

    def _take(self, result: ChunkResult) -> None:
        for destination, rejects in result.rejects:
            placed = PlacedRejects(rejects, self.records_before, self.lines_before)
            self._receivers[destination].append(placed)
        self.records += result.records
        if result.failure is not None:
            self.has_failed = True
            raise moved_down(result.failure, self.lines_before)
        result.blocks.reverse()
        while result.blocks:
            self._append(*result.blocks.pop())
        for release in result.releases:  # No view of an encoder's memory is left by now.
            release()
        self.records_before += result.records
        self.lines_before += result.newlines

    def _append(self, destination: int, block: Any, count: int) -> None:
        self._receivers[destination].append(block)
        self.written[destination] += count


def moved_down(error: PhonError, lines: int) -> PhonError:
    if error.line is None or not lines:
        return error
    moved = copy.copy(error)  # The same reject may go to several places.
    moved.line, moved.__cause__ = error.line + lines, error.__cause__
    return moved


def count_name(node: str, what: str) -> str:
    return f"{what}:{node}"


def match_prefix(migration: int) -> str:
    """Stands before the names of what the runners of one of a plan's migrations count."""
    return f"migration {migration}/"


class Totals(NamedTuple):
    records: int
    counts: Counter[str]
    """By `count_name` and `match_prefix`."""
    bytes_read: int

    def report(self, seconds: float) -> Report:
        """Of a plan whose stages have no names."""
        names = "written", "filtered", "rejected", "unknown_dropped", "exploded"
        counts = {what: self.counts[count_name("", what)] for what in names}
        return Report(self.records, **counts, bytes_read=self.bytes_read, seconds=seconds)
