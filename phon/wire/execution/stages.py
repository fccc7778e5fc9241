"""The plan of a run: stages, and the streams of batches between them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from phon.run.flows import Destination
from phon.run.inputs import Inputs
from phon.schema.schema import Schema
from phon.schema.values import Unknown
from phon.wire.execution.registry import Executor
from phon.wire.model import Port

if TYPE_CHECKING:
    from phon.migration.plan.compiled import CompiledMigration


@dataclass(frozen=True, eq=False)
class Stream:
    """Batches that are still to come. Nodes pass it on as a value, and one stage consumes it."""

    number: int
    reads: frozenset[int]
    """The reads that its records stem from."""
    schema: Schema | None = None
    holds_rejects: bool = False


class Read(NamedTuple):
    node: str
    inputs: Inputs
    output: int


class Pass(NamedTuple):
    """Parses records, checks them against the schema and migrates them."""

    node: str
    inputs: tuple[int, ...]
    output: int
    rejects: int | None = None
    schema: Schema | None = None
    migration: CompiledMigration | None = None
    unknown: Unknown = None
    is_counted: bool = True
    """False for a check that the node did not ask for."""


class Apply(NamedTuple):
    """Calls an executor for each batch."""

    node: str
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    executor: Executor
    config: Mapping[str, Any]
    argument: Any
    """With a stream wherever the executor is to get a Tree."""
    ports: tuple[Port, ...]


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
    schema: Schema | None


Stage: TypeAlias = Pass | Apply | Split | Tee | Concat | Drain


@dataclass
class Plan:
    """Each stage comes after those that feed it."""

    reads: list[Read] = field(default_factory=list)
    stages: list[Stage] = field(default_factory=list)
    destinations: list[Destination] = field(default_factory=list)
    stream_count: int = 0

    @property
    def migrations(self) -> list[CompiledMigration]:
        passes = (stage for stage in self.stages if isinstance(stage, Pass))
        return list(
            {id(each.migration): each.migration for each in passes if each.migration}.values()
        )

    def stream(
        self, reads: frozenset[int], schema: Schema | None = None, *, holds_rejects: bool = False
    ) -> Stream:
        self.stream_count += 1
        return Stream(self.stream_count, reads, schema, holds_rejects)
