"""Steps lowered to the operations of the kernels' interpreter of field transforms."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from itertools import pairwise
from typing import Any, Final, Literal, Protocol

from phon._native.edit.bindings import LoadedProgram
from phon.errors import MigrationError
from phon.expressions.bytecode import Instruction, instructions_of
from phon.expressions.reads import names_read
from phon.expressions.snapshots import ALWAYS, COPY_RECORD, COPY_VALUE, in_snapshot, may_see
from phon.expressions.terms import Expression
from phon.expressions.watching import with_watches
from phon.migration.model.watches import Watch, Watches
from phon.schema.graph import SchemaGraph
from phon.schema.paths import Each, Path
from phon.text.jsonvalue import json_text

MAX_NESTING: Final = 256


class Code(IntEnum):
    """As in phon/_native/edit/interpret.pxd."""

    FIELD = 0
    EACH_ITEM = 1
    EACH_VALUE = 2
    EACH_MARKED = 3
    EACH_DEEP = 4
    CLEAR_ITEMS = 5
    CLEAR_VALUES = 6
    RENAME = 7
    DROP = 8
    KEEP = 9
    FLATTEN = 10
    NEST = 11
    MOVE = 12
    ADD = 13
    COMPUTE = 14
    RENAME_BY = 15
    FLATTEN_DEEP = 16
    REPLACE = 17
    CAST = 18
    REMAP = 19
    FILTER = 20
    EXPLODE = 21
    CASE = 22
    BRANCH = 23


_WAYS: Final = {Each.ITEM: Code.EACH_ITEM, Each.VALUE: Code.EACH_VALUE, Each.DEEP: Code.EACH_DEEP}
# A tally of names starts with counters of its own, as Tally in interpret.pxd.
_FIRST_NAME: Final = 3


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
    skips_containers: bool = False
    counter: int | None = None
    """Counts how often it applies."""
    probes: Sequence[tuple[bool, tuple[bytes, ...]]] = ()
    """The paths to look for, each after whether it starts at the record."""
    tally: int = 0
    """The first of the counters for its probes or its fields."""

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
    watches: Watches
    watch: Watch | None
    """What is reported if the operations never apply."""
    counter: int
    start: Path = field(default_factory=Path)
    """Where the block's paths start."""
    depth: int = 0
    label: str = ""
    tried: int | None = None
    is_inside: bool = False
    typed: Mapping[int, Expression] = field(default_factory=dict)
    """What runs in the place of the step's expressions, by their ids."""
    has_snapshot: bool = False
    """Whether `root()` and `parent()` are to read a copy from before the step."""

    def instructions(self, expression: Expression | None) -> list[Instruction]:
        if expression is None:
            return []
        typed = with_watches(self.typed.get(id(expression), expression), self._counter_for)
        return instructions_of(in_snapshot(typed) if self.has_snapshot else typed)

    def _counter_for(self, key: str) -> int | None:
        if not self.watches.wants(path := Path() / key):
            return None
        tried = self.watches.new_counters(2)
        self.watches.add(Watch("key", tried + 1, tried, self.step, self.label, path))
        return tried

    def add(
        self,
        scope: Path,
        code: Code,
        *keys: str,
        reads: tuple[Expression | None, Path] | None = None,
        fields: Sequence[str] | None = None,
        **details: Any,
    ) -> Block:
        """Run an operation on each value at `scope`. Returns the block inside it.

        What must match something: the names that an expression `reads` if its `it` is at that
        path, or the `fields` of the value, which follow the keys.
        """
        depth = self.depth + len(scope.segments)
        if depth >= MAX_NESTING - 1:
            raise MigrationError(f"a path may have at most {MAX_NESTING - 2} parts")
        if self.watch is not None:
            self.watches.add(self.watch)
        keys += tuple(fields or ())
        operation = Operation(
            code, self.step, _names(keys), label=self.label, counter=self.counter, **details
        )
        self._body_at(scope).append(operation)
        here = self._in_full(scope)
        if fields is not None:
            operation.tally = self._tally([here / key for key in fields])
        elif reads is not None and reads[0] is not None:
            paths = filter(self.watches.wants, names_read(reads[0], self._in_full(reads[1])))
            probes = {path: probe for path in paths if (probe := _probe(path, here))}
            operation.probes = list(probes.values())
            operation.tally = self._tally(list(probes)) if probes else 0
        return replace(
            self, operations=operation.inside, start=here, depth=depth + 1, is_inside=True
        )

    def _in_full(self, path: Path) -> Path:
        return path if path.type_name is not None else self.start + path

    def _tally(self, paths: Sequence[Path]) -> int:
        tally = self.watches.new_counters(_FIRST_NAME + len(paths))
        for counter, path in enumerate(paths, tally + _FIRST_NAME):
            self.watches.add(Watch("name", counter, tally, self.step, self.label, path))
        return tally

    def _body_at(self, scope: Path) -> list[Operation]:
        body, deep_count = self.operations, 0
        if scope.type_name is not None:
            body.append(Operation(Code.EACH_MARKED, self.step, argument=self.mark(scope.type_name)))
            body = body[-1].inside
        for before, segment in pairwise(["", *scope.segments]):
            if isinstance(segment, str):
                way = Operation(Code.FIELD, self.step, _names([segment]))
            elif segment is not Each.DEEP:
                way = Operation(_WAYS[segment], self.step)
            elif before is Each.DEEP:
                continue
            elif deep_count == 2:
                raise MigrationError("a path may have ** at most twice")
            else:
                # A later step must find all depths done.
                way = Operation(Code.EACH_DEEP, self.step, argument=deep_count, is_sealed=True)
                deep_count += 1
            # A step that goes the way of the one before it shares that one's walk.
            last = body[-1] if body and not body[-1].is_sealed else None
            if last is None or (last.code, last.names) != (way.code, way.names):
                body.append(way)
            body = body[-1].inside
        return body

    def lower(self, step: Lowerable) -> None:
        """A step that looks around its value must not meet another one half done."""
        looks_around = any(each.uses_context for each in step.expressions())
        self._seal(looks_around)
        step.lower(self._with_snapshot(step) if looks_around else self)
        self._seal(looks_around)

    def _with_snapshot(self, step: Lowerable) -> Block:
        """If a step has many values, and could see what it has made of the earlier ones."""
        parts = {part for path in step.written() for part in (*step.path.segments, *path.segments)}
        keys = {part for part in parts if isinstance(part, str)}
        is_anywhere = self.has_snapshot or step.path.type_name or parts - keys - {Each.ITEM}
        if (step.path.is_single and not self.has_snapshot) or not any(
            may_see(each, None if is_anywhere else keys) for each in step.expressions()
        ):
            return self
        # A first walk opens all that is around the values, so that each of those gets a copy.
        copying = COPY_RECORD if self.start.is_single else COPY_VALUE
        for path, condition in ((step.path, ALWAYS), (Path(), copying)):
            self.part("", None).add(path, Code.FILTER, routine=instructions_of(condition))
            self._seal(True)
        return replace(self, has_snapshot=True)

    def _seal(self, is_needed: bool) -> None:
        if is_needed and self.operations:
            self.operations[-1].is_sealed = True

    def part(
        self, place: str, path: Path | None, kind: Literal["step", "branch"] = "step"
    ) -> Block:
        """For a part of the step that is counted on its own. Without a path, it need not apply."""
        label, counter = ": ".join(filter(None, [self.label, place])), self.watches.new_counters()
        # Inside an operation, a part has had its chance if that one has applied.
        tried = self.counter if self.is_inside else self.tried
        watch = None
        if path is not None:
            watch = Watch(kind, counter, tried, self.step, label, self._in_full(path))
        return replace(
            self, watch=watch, counter=counter, label=label, tried=tried, is_inside=False
        )


def _probe(path: Path, here: Path) -> tuple[bool, tuple[bytes, ...]] | None:
    depth = len(here.segments)
    is_below = path.type_name == here.type_name and path.segments[:depth] == here.segments
    segments = path.segments[depth:] if is_below else path.segments
    if Each.DEEP in segments or len(segments) >= MAX_NESTING or (path.type_name and not is_below):
        return None
    spelt = (json_text(each) if isinstance(each, str) else each.value for each in segments)
    return not is_below, tuple(text.encode() for text in spelt)


class Lowerable(Protocol):
    @property
    def path(self) -> Path: ...
    def lower(self, block: Block) -> None: ...
    def expressions(self) -> list[Expression]: ...
    def written(self) -> tuple[Path, ...]: ...


class Lowering:
    """Collects the operations of steps, for nodes that are anchored to `graph`."""

    def __init__(
        self, graph: SchemaGraph, step_count: int, is_doubtful: Callable[[Path], bool] | None = None
    ) -> None:
        self.watches = Watches(step_count, is_doubtful)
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

    def add(
        self, number: int, step: Lowerable, typed: Mapping[int, Expression] | None = None
    ) -> None:
        replace(self.block(number, step.path), typed=typed or {}).lower(step)

    def block(self, number: int, path: Path | None = None) -> Block:
        watch = None if path is None else Watch("step", number, None, number, "", path)
        return Block(self._top, number, self._mark_type, self.watches, watch, number)

    def loaded(self, rules: object = None) -> LoadedProgram:
        """`rules` are those of a graph mapping that runs first."""
        sizes = len(self._graph.vertices), len(self._graph.edges), self.watches.counter_count
        return LoadedProgram(rules, self.operations, bytes(self.marks), *sizes)

    def add_at(self, vertices: Collection[str], steps: Iterable[tuple[int, Lowerable]]) -> None:
        """Add numbered steps whose paths start at each node of these vertices, inner ones first."""
        marked = Operation(Code.EACH_MARKED, 0, argument=self._mark(vertices))
        for number, step in steps:
            marked.step = number
            replace(self.block(number), operations=marked.inside).lower(step)
        self._top.append(marked)

    def _mark_type(self, name: str) -> int:
        if name not in self._marked_types:
            named = {vertex.name for vertex in self._graph.vertices if vertex.type_name == name}
            self._marked_types[name] = self._mark(named)
        return self._marked_types[name]

    def _mark(self, named: Collection[str]) -> int:
        graph, start = self._graph, len(self.marks)
        self.marks += bytes(vertex.name in named for vertex in graph.vertices)
        self.marks.append(any(_is_union(graph, name) for name in named if _is_root(graph, name)))
        targets = (edge.target for edge in graph.edges)
        self.marks += bytes(name in named and _is_union(graph, name) for name in targets)
        return start


def _is_union(graph: SchemaGraph, name: str) -> bool:
    return graph.vertex(name).kind == "union"


def _is_root(graph: SchemaGraph, name: str) -> bool:
    """Whether every record that is not null is a value of this vertex."""

    def cases(of: str) -> set[str]:
        return {x for x in graph.anchors_of(of) if graph.vertex(x).kind not in ("union", "null")}

    root = graph.vertex(graph.root)
    return name == graph.root or (root.type_name is None and cases(name) == cases(graph.root))


def _names(keys: Iterable[str]) -> tuple[bytes, ...]:
    return tuple(json_text(key).encode() for key in keys)
