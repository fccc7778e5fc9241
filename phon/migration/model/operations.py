"""Steps lowered to the operations of the kernels' interpreter of field transforms."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, Final, Protocol

from phon.errors import MigrationError
from phon.expressions.bytecode import Instruction
from phon.expressions.terms import Expression
from phon.schema.graph import SchemaGraph
from phon.schema.paths import Each, Path
from phon.text.jsonvalue import json_text

MAX_NESTING: Final = 256


class Code(IntEnum):
    """As in phon/_native/edit/restrict.pxd."""

    FIELD = 0
    EACH_ITEM = 1
    EACH_VALUE = 2
    EACH_MARKED = 3
    CLEAR_ITEMS = 4
    CLEAR_VALUES = 5
    RENAME = 6
    DROP = 7
    KEEP = 8
    FLATTEN = 9
    NEST = 10
    MOVE = 11
    ADD = 12
    COMPUTE = 13
    REPLACE = 14
    CAST = 15
    REMAP = 16
    FILTER = 17
    CASE = 18
    BRANCH = 19


_WAYS: Final = {Each.ITEM: Code.EACH_ITEM, Each.VALUE: Code.EACH_VALUE}


@dataclass
class Operation:
    code: Code
    step: int
    names: tuple[bytes, ...] = ()
    argument: int = 0
    value: bytes = b""
    inside: list[Operation] = field(default_factory=list)
    routine: Sequence[Instruction] = ()
    inverse: Sequence[Instruction] = ()
    pairs: Mapping[str, str | None] = field(default_factory=dict)
    label: str = ""
    """Where in a case it stands, for messages."""
    is_sealed: bool = False
    """Whether later steps must not share its walk."""

    @property
    def body(self) -> int:
        """How many operations are inside this one, at any depth."""
        return sum(inner.body + 1 for inner in self.inside)


@dataclass(frozen=True)
class Block:
    """Where the operations of one step go."""

    operations: list[Operation]
    step: int
    mark: Callable[[str], int]
    """Gives the argument of an EACH_MARKED that finds the values of a named type."""
    depth: int = 0
    label: str = ""

    def add(self, scope: Path, code: Code, *keys: str, **fields: Any) -> Block:
        """Run an operation on each value at `scope`. Returns the block inside it."""
        depth, body = self.depth + len(scope.segments), self.operations
        if depth >= MAX_NESTING - 1:
            raise MigrationError(f"a path may have at most {MAX_NESTING - 2} parts")
        if scope.type_name is not None:
            body.append(Operation(Code.EACH_MARKED, self.step, argument=self.mark(scope.type_name)))
            body = body[-1].inside
        for segment in scope.segments:
            if isinstance(segment, Each):
                way = Operation(_WAYS[segment], self.step)
            else:
                way = Operation(Code.FIELD, self.step, _names([segment]))
            # A step that goes the way of the one before it shares that one's walk.
            last = body[-1] if body and not body[-1].is_sealed else None
            if last is None or (last.code, last.names) != (way.code, way.names):
                body.append(way)
            body = body[-1].inside
        body.append(Operation(code, self.step, _names(keys), label=self.label, **fields))
        return replace(self, operations=body[-1].inside, depth=depth + 1)

    def lower(self, step: Lowerable) -> None:
        """A step that looks around its value must not meet another one half done."""
        looks_around = any(each.uses_context for each in step.expressions())
        self._seal(looks_around)
        step.lower(self)
        self._seal(looks_around)

    def _seal(self, is_needed: bool) -> None:
        if is_needed and self.operations:
            self.operations[-1].is_sealed = True

    def labelled(self, place: str) -> Block:
        return replace(self, label=f"{self.label}: {place}" if self.label else place)


class Lowerable(Protocol):
    def lower(self, block: Block) -> None: ...
    def expressions(self) -> list[Expression]: ...


class Lowering:
    """Collects the operations of steps, for nodes that are anchored to `graph`."""

    def __init__(self, graph: SchemaGraph) -> None:
        self._graph = graph
        self._top: list[Operation] = []
        self._marked_types: dict[str, int] = {}
        self.marks = bytearray()

    @property
    def operations(self) -> list[Operation]:
        """Each is followed by those inside it."""
        flat: list[Operation] = []
        pending = self._top[::-1]
        while pending:
            flat.append(pending.pop())
            pending += reversed(flat[-1].inside)
        return flat

    def add(self, number: int, step: Lowerable) -> None:
        Block(self._top, number, self._mark_type).lower(step)

    def add_at(self, vertices: Collection[str], steps: Iterable[tuple[int, Lowerable]]) -> None:
        """Add numbered steps whose paths start at each node of these vertices, inner ones first."""
        marked = Operation(Code.EACH_MARKED, 0, argument=self._mark(vertices))
        for number, step in steps:
            marked.step = number
            Block(marked.inside, number, self._mark_type).lower(step)
        self._top.append(marked)

    def _mark_type(self, name: str) -> int:
        if name not in self._marked_types:
            named = {vertex.name for vertex in self._graph.vertices if vertex.type_name == name}
            self._marked_types[name] = self._mark(named)
        return self._marked_types[name]

    def _mark(self, named: Collection[str]) -> int:
        graph, start = self._graph, len(self.marks)
        self.marks += bytes(vertex.name in named for vertex in graph.vertices)
        for target in (graph.root, *(edge.target for edge in graph.edges)):
            self.marks.append(target in named and graph.vertex(target).kind == "union")
        return start


def _names(keys: Iterable[str]) -> tuple[bytes, ...]:
    return tuple(json_text(key).encode() for key in keys)
