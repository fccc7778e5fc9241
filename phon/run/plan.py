"""The plan of a run: reads, stages and destinations, and the streams of batches between them.

A plan says what becomes of a chunk, and nothing about where that happens. One without a
destination in memory can be pickled.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias

from phon.formats.base import Source, WriteOptions
from phon.migration.plan.running import uses_record_index
from phon.run.inputs import Inputs
from phon.schema.schema import Schema
from phon.schema.values import Unknown
from phon.storage.location import Location

if TYPE_CHECKING:
    from phon.instance.tree import Tree
    from phon.migration.plan.compiled import CompiledMigration
    from phon.run.passes import Observer
    from phon.run.undo.copies import CopySpec
    from phon.run.undo.recording import UndoSpec


class Receiver(Protocol):
    """Takes a destination's blocks in order, one at a time, from any thread."""

    def append(self, block: Any, /) -> None: ...


class RecordsFile(NamedTuple):
    path: str
    options: WriteOptions


class RejectsFile(NamedTuple):
    path: str


class UndoFile(NamedTuple):
    path: str
    spec: UndoSpec | CopySpec
    output: int
    """The destination that it undoes."""


class InMemory(NamedTuple):
    receiver: Receiver
    """For records, a Sink. For rejects, it is given `PlacedRejects`."""


File: TypeAlias = RecordsFile | RejectsFile | UndoFile
Destination: TypeAlias = File | InMemory


class Read(NamedTuple):
    node: str
    """What errors and counts call a stage: a pipeline's node, and otherwise nothing."""
    inputs: Inputs
    output: int
    adapt: Callable[[Source[Any]], Source[Any]] | None = None

    def open(self, number: int, file: Location | None = None) -> Source[Any]:
        source = self.inputs.open(number, file or self.inputs.paths[number])
        return source if self.adapt is None else self.adapt(source)


class Watch(NamedTuple):
    """What each thread's observer makes of a pass goes to a destination of its own."""

    new_observer: Callable[[], Observer]
    destination: int


class Pass(NamedTuple):
    """Parses records, checks them against the schema and migrates them."""

    node: str
    inputs: tuple[int, ...]
    output: int
    rejects: int | None = None
    """Without this stream, the first bad record ends the run."""
    schema: Schema | None = None
    migration: CompiledMigration | None = None
    unknown: Unknown = None
    is_counted: bool = True
    """False for a check that the node did not ask for."""
    watch: Watch | None = None


class Apply(NamedTuple):
    """Calls Python for each batch, with a Tree for each input. It gives one for each output."""

    node: str
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    schemas: tuple[Schema | None, ...]
    function: Callable[[Sequence[Tree]], Sequence[Tree]]


class Split(NamedTuple):
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]


class Tee(NamedTuple):
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]


class Concat(NamedTuple):
    inputs: tuple[int, ...]
    output: int


class Drain(NamedTuple):
    """Writes batches, or without a destination discards them."""

    node: str
    inputs: tuple[int, ...]
    destination: int | None
    schema: Schema | None = None


Stage: TypeAlias = Pass | Apply | Split | Tee | Concat | Drain


@dataclass
class Plan:
    """Each stage comes after those that feed it. The first file is the last to appear."""

    reads: list[Read] = field(default_factory=list)
    stages: list[Stage] = field(default_factory=list)
    destinations: list[Destination] = field(default_factory=list)
    stream_count: int = 0
    strict: bool = False
    """Every pass enforces all keywords of its schema, and a slip fails the run."""

    @property
    def migrations(self) -> list[CompiledMigration]:
        passes = (stage for stage in self.stages if isinstance(stage, Pass))
        return list(
            {id(each.migration): each.migration for each in passes if each.migration}.values()
        )

    @property
    def uses_record_index(self) -> bool:
        return any(uses_record_index(each.steps) for each in self.migrations)

    @property
    def calls_python(self) -> bool:
        steps = (step for each in self.migrations for step in each.steps)
        return any(isinstance(stage, Apply) for stage in self.stages) or any(
            each.calls_python for step in steps for each in step.expressions()
        )

    @property
    def input_paths(self) -> list[Location]:
        return [path for read in self.reads for path in read.inputs.paths]

    @property
    def files(self) -> dict[int, File]:
        numbered = enumerate(self.destinations)
        return {at: each for at, each in numbered if not isinstance(each, InMemory)}

    @property
    def size(self) -> int | None:
        """Of all inputs, unless one is a stream."""
        sizes = [read.inputs.size for read in self.reads]
        return None if None in sizes else sum(filter(None, sizes))

    def new_stream(self) -> int:
        self.stream_count += 1
        return self.stream_count

    def add(self, destination: Destination) -> int:
        self.destinations.append(destination)
        return len(self.destinations) - 1


def one_pass(
    inputs: Inputs,
    migration: CompiledMigration | None,
    output: Destination | None,
    *,
    rejects: Destination | None = None,
    keep_going: bool = False,
    watch: tuple[Callable[[], Observer], Destination] | None = None,
    adapt: Callable[[Source[Any]], Source[Any]] | None = None,
) -> Plan:
    """The plan of every job but a pipeline: read, pass and drain.

    With `keep_going` and nowhere to put them, bad records are only counted.
    """
    plan = Plan()
    read, passed = plan.new_stream(), plan.new_stream()
    plan.reads.append(Read("", inputs, read, adapt))
    drains = [Drain("", (passed,), None if output is None else plan.add(output))]
    bad = plan.new_stream() if keep_going or rejects is not None else None
    if bad is not None:
        drains.append(Drain("", (bad,), None if rejects is None else plan.add(rejects)))
    watching = None if watch is None else Watch(watch[0], plan.add(watch[1]))
    schema = inputs.options.schema
    plan.stages += [Pass("", (read,), passed, bad, schema, migration, watch=watching), *drains]
    return plan
