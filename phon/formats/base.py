"""What a file format provides, so that the batch driver can read and write it on many threads.

A `Source` cuts a file into chunks, and a `Decoder` on each thread turns a chunk into a Batch. An
`Encoder` on each thread turns a Batch into a block, and a `Sink` takes the blocks in order.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Final, Generic, Literal, NamedTuple, TypeVar

from phon.errors import PhonError
from phon.limits import Limits

if TYPE_CHECKING:
    from phon._core import Batch
    from phon.codec.plans import Plan
    from phon.instance.json_text import BadRecord, Parsed, ReadPlan
    from phon.schema.schema import Schema

CHUNK_BYTES: Final = 1024 * 1024
"""One piece of work. Smaller ones cost more handovers between threads, larger ones the cache."""

STANDARD_STREAM: Final = "-"

Layout = Literal["lines"] | Literal["array"] | Literal["values"] | Literal["concatenated"]
Bytes = bytes | bytearray | memoryview
Write = Callable[[Bytes], object]
Chunk = TypeVar("Chunk")
Block = TypeVar("Block")
PlanFor = Callable[["Plan", "Schema"], "Plan | None"]
"""From an input's plan and the output's schema to a plan that does the whole job, if one can."""


class FormatOption(NamedTuple):
    """An option that only some formats know. Without `metavar` it is a flag."""

    help: str
    metavar: str | None = None
    type: type = str
    for_output: bool = True


FORMAT_OPTIONS: Final = {
    "delimiter": FormatOption(
        "The delimiter of CSV input.  [default: detected]", "CHAR", str, False
    ),
    "header_line": FormatOption(
        "The line of the CSV header.  [default: detected]", "N", int, False
    ),
    "empty": FormatOption("What an empty CSV cell is: text, null or absent.", "HOW", str, False),
    "output_delimiter": FormatOption("The delimiter of CSV output.", "CHAR"),
    "guard_formulas": FormatOption("Keep spreadsheets from running CSV cells as formulas."),
    "bom": FormatOption("Start CSV output with a byte-order mark."),
    "keep_unknown": FormatOption("Give unknown fields a JSON column in Parquet, Arrow or CSV."),
    "compression": FormatOption("The codec inside a .phon, Parquet or Arrow output.", "NAME"),
}


class ReadOptions(NamedTuple):
    schema: Schema | None = None
    layout: Layout | None = None
    encoding: str | None = None
    chunk_bytes: int = CHUNK_BYTES
    extra: Mapping[str, Any] = {}
    """Of `FORMAT_OPTIONS`."""
    limits: Limits = Limits()
    schema_is_own: bool = False
    """Nobody chose the schema: it is the one that the first input carries."""


class WriteOptions(NamedTuple):
    schema: Schema | None = None
    """The schema of the records to be written."""
    compression: str | None = None
    threads: int = 1
    extra: Mapping[str, Any] = {}
    """Options that only some formats know."""
    allow_nan: bool = False


class Reject(NamedTuple):
    """A bad record as the input has it, and why it is bad.

    A decoder counts `line` and the error's line from the start of the chunk. The driver, which
    sees the chunks in order, makes them count from the start of the file.
    """

    raw: bytes
    line: int | None
    """Where the record starts."""
    error: PhonError
    fatal: bool
    """Nothing after it can be read."""


class Decoder(ABC, Generic[Chunk]):
    """Belongs to one thread. What it returns is valid until its next `decode`."""

    @abstractmethod
    def decode(self, chunk: Chunk, keep_going: bool) -> Parsed:
        """Read a chunk, up to its first bad record unless `keep_going`."""

    def messages(self, chunk: Chunk) -> Messages | None:
        """The chunk as it is, if the format is binary and the chunk is sound."""
        return None

    @abstractmethod
    def locate(self, records: Sequence[BadRecord]) -> list[Reject]:
        """Give their text and position to bad records of the last chunk, which come in order."""

    def record_span(self, batch: Batch, index: int) -> tuple[int, int]:
        """The `start` and `end` by which `locate` will know a record of the last batch."""
        return batch.record_span(index)


class Messages(NamedTuple):
    """A chunk that is compact messages, and the plan by which it is being read."""

    plan: Plan
    data: Bytes
    records: int


class Source(ABC, Generic[Chunk]):
    """An open input file."""

    name: str
    position: int
    """How many bytes of the file `chunks` has passed."""

    @abstractmethod
    def chunks(self) -> Iterator[Chunk]:
        """The pieces of the file, in order.

        This runs on one thread at a time, so it leaves all it can to the decoder. An error that
        it raises carries its final position.
        """

    @abstractmethod
    def decoder(self, plan: ReadPlan) -> Decoder[Chunk]: ...

    @abstractmethod
    def close(self) -> None: ...


class Encoder(ABC, Generic[Block]):
    """Used by one thread at a time. A block is valid until the encoder's next call."""

    @abstractmethod
    def encode(self, batch: Batch) -> tuple[Block, Sequence[tuple[int, PhonError]]]:
        """The block, and the index and fault of each record that had to be left out of it."""

    @property
    def takes_messages(self) -> bool:
        """Whether the last `transcode` had a plan."""
        return False

    def transcode(self, messages: Messages, plan_for: PlanFor) -> Block | None:
        """The block, made without nodes, if the format is binary and no record is at fault."""
        return None


class Sink(ABC, Generic[Block]):
    """Where records go."""

    takes_spans: ClassVar[bool] = False
    """Whether a batch may hold unopened JSON text where the schema describes nodes."""

    @abstractmethod
    def encoder(self) -> Encoder[Block]: ...

    @abstractmethod
    def append(self, block: Block) -> None:
        """Take the next block. Calls come in order, one at a time, from any thread."""

    def finish(self) -> None:
        """End the output. Not called after a failure."""
