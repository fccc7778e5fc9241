"""JSON text to batches of nodes, and back."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

from phon._core import Batch
from phon._native.json.bindings import Reader, Writer
from phon.errors import EncodeError, PhonError
from phon.instance.json_faults import Wording, shortened_path
from phon.instance.read_plan import ReadPlan

__all__ = ["BadRecord", "Framing", "JsonReader", "JsonWriter", "Parsed", "ReadPlan"]


class Framing(IntEnum):
    """How records follow each other."""

    LINES = 0
    """One on each line that is not blank."""
    VALUES = 1
    """They may span lines, and a newline lies between two."""
    CONCATENATED = 2
    """Any whitespace, or none, lies between two."""
    ELEMENTS = 3
    """A comma lies between two: the inside of an array."""


class BadRecord(NamedTuple):
    """`data[start:end]` cannot be used. The error's offset counts from the start of `data`."""

    start: int
    end: int
    error: PhonError
    fatal: bool
    """There is no safe place after it to go on reading from."""


class Parsed(NamedTuple):
    batch: Batch
    rejected: list[BadRecord]
    newlines: int
    unknown_dropped: int


class JsonReader:
    """Serves one thread. Its next call overwrites the batch, unless that was frozen."""

    def __init__(self, plan: ReadPlan) -> None:
        self._reader = Reader(plan.shape, plan.allow_nan, Wording(plan), BadRecord)

    def read(
        self,
        data: bytes | bytearray | memoryview,
        framing: Framing = Framing.LINES,
        *,
        keep_going: bool = False,
    ) -> Parsed:
        """Read up to the first bad record, or with `keep_going` up to the first fatal one."""
        return Parsed(*self._reader.read(data, framing, keep_going))


class JsonWriter:
    """Serves one thread. It reuses its memory once the view that it returned is let go."""

    def __init__(self, *, allow_nan: bool = False, as_elements: bool = False) -> None:
        """`as_elements` puts a comma after each line, and leaves the last without its end."""
        self._writer = Writer()
        self._as_elements = as_elements
        self._allow_nan = allow_nan

    def write(self, batch: Batch) -> memoryview:
        """The records, each on a line, without whitespace."""
        text, refused = self.write_possible(batch)
        for _, error in refused:
            raise error
        return text

    def write_possible(self, batch: Batch) -> tuple[memoryview, list[tuple[int, PhonError]]]:
        """The records that JSON can hold, and the index and fault of each that it cannot."""
        text, faulty = self._writer.write(batch, self._allow_nan, self._as_elements)
        refused: list[tuple[int, PhonError]] = []
        for node in faulty:
            record, parts = batch.locate(node)
            message = f"JSON has no number {batch.value_at(node)}"
            refused.append(
                (record, EncodeError(message, code="not-finite", path=shortened_path(parts)))
            )
        return text, refused
