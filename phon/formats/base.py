"""What a file format provides, so that a run can read and write it on many threads.

A `Source` cuts a file into chunks, and a `Decoder` on each thread turns a chunk into a Batch. An
`Encoder` on each thread turns a Batch into a block, and a `Sink` takes the blocks in order.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, Final, Generic, Literal, NamedTuple, TypeVar

from phon.errors import PhonError
from phon.limits import Limits
from phon.storage.location import STANDARD_STREAM as STANDARD_STREAM
from phon.storage.location import Location

if TYPE_CHECKING:
    from phon._core import Batch
    from phon.codec.plans import Plan
    from phon.instance.graphs.graph import Graph
    from phon.instance.json_text import BadRecord, Framing, Parsed, ReadPlan
    from phon.instance.tables.table import Table
    from phon.migration.plan.compiled import CompiledMigration
    from phon.migration.steps import Step
    from phon.schema.schema import Schema

CHUNK_BYTES: Final = 1024 * 1024
"""One piece of work. Smaller ones cost more handovers between threads, larger ones the cache."""

Layout = Literal["lines"] | Literal["array"] | Literal["values"] | Literal["concatenated"]
InstanceKind = Literal["tree"] | Literal["table"] | Literal["graph"]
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


# The options that several formats know.
KEEP_UNKNOWN: Final = {
    "keep_unknown": FormatOption("Give unknown fields a JSON column in Parquet, Arrow or CSV.")
}
COMPRESSION: Final = {
    "compression": FormatOption("The codec inside a .phon, Parquet or Arrow output.", "NAME")
}


class ReadOptions(NamedTuple):
    schema: Schema | None = None
    layout: Layout | None = None
    encoding: str | None = None
    chunk_bytes: int = CHUNK_BYTES
    extra: Mapping[str, Any] = {}
    """Options that only some formats know."""
    limits: Limits = Limits()
    schema_is_own: bool = False
    """Nobody chose the schema: it is the one that the first input carries."""
    records: str | None = None
    """The path of the records in a JSON document."""
    checks_unknown: bool = False
    """Fields that the schema lacks are to be refused or dropped."""
    checks_values: bool = False
    """Every value is to be validated, also one that no step reads."""
    passage: Passage | None = None
    columns: Any = None
    """The Arrow schema of a dataset whose parts differ in theirs."""
    partitions: Mapping[str, Mapping[str, str | int | None]] | None = None
    """For a passage: by the name of each file, the fields that its folders give its records."""


class WriteOptions(NamedTuple):
    schema: Schema | None = None
    """The schema of the records to be written."""
    compression: str | None = None
    threads: int = 1
    extra: Mapping[str, Any] = {}
    """Options that only some formats know."""
    allow_nan: bool = False
    passage: Passage | None = None
    is_guessed: bool = False
    """The schema is that of the first records only. See `Format.takes_guesses`."""


class WrongGuess(Exception):
    """A sink could not write all records under a guessed schema. It has inferred theirs."""

    def __init__(self, schema: Schema) -> None:
        self.schema = schema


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

    def json_text(self, chunk: Chunk) -> JsonText | None:
        """The chunk as it is, if it is JSON Lines or the elements of an array, within limits."""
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


class JsonText(NamedTuple):
    text: Bytes
    framing: Framing
    newlines_before: int = 0
    """Between the previous chunk's text and this."""
    counts_lines: bool = True
    """Whether the lines of the next chunk are numbered on from these."""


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

    @property
    def decoder_key(self) -> object:
        """Sources with equal keys can use each other's decoders."""
        return self

    @abstractmethod
    def close(self) -> None: ...


class Origin(NamedTuple):
    """Where a batch of results came from."""

    decoder: Decoder[Any]
    chunk: Any
    records: Callable[[], Sequence[int]]
    """For each result, the index of its record in the batch that the decoder gave."""
    is_last: bool
    """No more results of this chunk follow."""


class Encoder(ABC, Generic[Block]):
    """Used by one thread at a time. A block is valid until the encoder's next call."""

    passes_on = False
    """Whether `pass_on` ever gives a block."""
    framing: Framing | None = None
    """How `encode_text` takes records, if it does."""

    @abstractmethod
    def encode(self, batch: Batch) -> tuple[Block, Sequence[tuple[int, PhonError]]]:
        """The block, and the index and fault of each record that had to be left out of it."""

    def encode_from(
        self, batch: Batch, origin: Origin
    ) -> tuple[Block, Sequence[tuple[int, PhonError]]]:
        """As `encode`, for an encoder that takes what no step touches from the chunk itself."""
        return self.encode(batch)

    def encode_text(self, text: Bytes, count: int, chunk: Any) -> Block:
        """The block for all results of a chunk, which are JSON without whitespace."""
        raise NotImplementedError

    def pass_on(self, chunk: Any) -> tuple[Block, int, int] | None:
        """The block and the chunk's numbers of records and lines, if it needs no nodes at all."""
        return None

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


class Passage(ABC):
    """A source and a sink that are made for each other and for one migration, so that what no step
    touches can pass between them in its own format. It can be pickled."""

    @abstractmethod
    def source(self, location: Location, options: ReadOptions) -> Source[Any]: ...

    @abstractmethod
    def sink(self, write: Write, options: WriteOptions) -> Sink[Any]: ...


class Summary(NamedTuple):
    """What `phon show` says of a file."""

    facts: dict[str, Any]
    """JSON data, with the kind of file under "format"."""
    schema: Schema | None = None
    steps: tuple[Step, ...] | None = None


class Format(ABC):
    """A format of records.

    Every format is loaded at start-up, so its methods import what they need when they are called.
    """

    extensions: tuple[str, ...]
    """The first stands for the format where one has to be named."""
    magic: bytes | None = None
    """A regular expression for the first 16 bytes, by which a file is known under any name."""
    options: Mapping[str, FormatOption] = MappingProxyType({})
    needs_schema = False
    """The sink cannot write without one."""
    takes_guesses = False
    """Under a guessed schema its sink writes what it would under that of all records, or else its
    `finish` raises `WrongGuess`."""
    schema_is_header = False
    """A file's own schema only names its columns, which another schema may give types."""
    splittable: Literal["ranges", "blocks"] | None = None
    """How several processes share an uncompressed file: each reads the chunks that are "ranges"
    where it likes, or finds its "blocks" by passing over those before them."""
    keeps_text = False
    """The source's batches are spans of the file's own JSON text, and the sink keeps them."""
    passes_partitions = False
    """Its passages heed `ReadOptions.partitions`."""
    has_extents = False
    """An input is undone from its bytes and the output's `extents`, and not from its records."""

    @abstractmethod
    def source(self, location: Location, options: ReadOptions) -> Source[Any]: ...

    @abstractmethod
    def sink(self, write: Write, options: WriteOptions) -> Sink[Any]: ...

    def schema_of(self, location: Location, options: ReadOptions) -> Schema | None:
        """The schema that a file carries."""
        return None

    def writes_lines(self, options: WriteOptions) -> bool:
        """The sink writes a line of JSON for each record and no more, so outputs can be joined."""
        return False

    def output_options(
        self,
        inputs: Sequence[Location],
        options: ReadOptions,
        format_of: Callable[[Location], Format],
        explodes: bool,
    ) -> Mapping[str, Any]:
        """The format options of a run's output, with those that it takes from the inputs.

        It warns of what it cannot take. `explodes` says that a record may give several.
        """
        return options.extra

    def united(
        self, files: Sequence[Location], options: ReadOptions
    ) -> tuple[ReadOptions, Sequence[Schema | None]]:
        """For several files that carry schemas: how to read them as one, and the schema of each.

        By default the first one's schema stands for all.
        """
        schemas = [self.schema_of(file, options) for file in files]
        return options._replace(schema=schemas[0]), schemas

    def passage(
        self,
        inputs: Sequence[tuple[Format, Location]],
        options: ReadOptions,
        migration: CompiledMigration | None,
    ) -> Passage | None:
        """The way from these files to an output of this format, if there is a special one."""
        return None

    def joined(
        self, files: Sequence[Location], first: int, options: ReadOptions
    ) -> tuple[int, Source[Any]] | None:
        """One source for several small files from `first` on, and how many they are."""
        return None

    def extents(self, location: Location) -> list[range]:
        """The stretches of a file that a passage may copy to another."""
        return []

    def summary(self, location: Location) -> Summary | None:
        """None if there is no more to say than reading the records tells."""
        return None

    def read_back_options(self, written: WriteOptions) -> ReadOptions:
        """What reads an output as it was written, with nothing left to detect."""
        return ReadOptions()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Format) and other.extensions == self.extensions

    def __hash__(self) -> int:
        return hash(self.extensions)


class Edited(NamedTuple):
    """A new local file that steps have made of a whole one."""

    path: str
    rows_before: int
    rows_after: int
    notes: list[str]


class InstanceFormat(ABC):
    """A format of tables or of a graph, which is loaded or edited whole and not streamed."""

    kind: ClassVar[InstanceKind]

    @abstractmethod
    def claims(
        self, location: Location, steps: Callable[[], Sequence[Step]], encoding: str | None
    ) -> bool:
        """Whether an input that these steps are to migrate has this format."""

    @abstractmethod
    def load(
        self, location: Location, options: ReadOptions, allow_nan: bool = False
    ) -> Table | Graph: ...

    def size(self, location: Location) -> int:
        return location.size() or 0

    def summary(self, location: Location) -> Summary | None:
        return None
