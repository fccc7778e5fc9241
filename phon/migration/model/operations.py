"""Steps lowered to the operations of the kernels' interpreter of field transforms."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Final, assert_never

from phon.errors import MigrationError
from phon.expressions.bytecode import Instruction, instructions_of
from phon.migration import steps as s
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

    @property
    def body(self) -> int:
        """How many operations are inside this one, at any depth."""
        return sum(inner.body + 1 for inner in self.inside)


class Lowering:
    """Collects the operations of steps, for nodes that are anchored to `graph`."""

    def __init__(self, graph: SchemaGraph) -> None:
        self._graph = graph
        self._top: list[Operation] = []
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

    def add(self, number: int, step: s.Step) -> None:
        self._add_to(self._top, number, step)

    def add_at(self, vertices: Collection[str], steps: Iterable[tuple[int, s.Step]]) -> None:
        """Add numbered steps whose paths start at each node of these vertices, inner ones first."""
        marked = Operation(Code.EACH_MARKED, 0, argument=self._mark(vertices))
        for number, step in steps:
            marked.step = number
            self._add_to(marked.inside, number, step)
        self._top.append(marked)

    def _add_to(
        self, body: list[Operation], number: int, step: s.Step, depth: int = 0, label: str = ""
    ) -> None:
        scope, action = _action(number, step)
        action.label = label
        depth += len(scope.segments)
        if depth >= MAX_NESTING - 1:
            raise MigrationError(f"a path may have at most {MAX_NESTING - 2} parts")
        if scope.type_name is not None:
            named = {v.name for v in self._graph.vertices if v.type_name == scope.type_name}
            marked = Operation(Code.EACH_MARKED, number, argument=self._mark(named))
            body.append(marked)
            body = marked.inside
        for segment in scope.segments:
            if isinstance(segment, Each):
                code = Code.EACH_ITEM if segment is Each.ITEM else Code.EACH_VALUE
                way = Operation(code, number)
            else:
                way = Operation(Code.FIELD, number, _names([segment]))
            # A step that goes the way of the one before it shares that one's walk.
            if not body or (body[-1].code, body[-1].names) != (way.code, way.names):
                body.append(way)
            body = body[-1].inside
        body.append(action)
        for index, branch in enumerate(step.branches if isinstance(step, s.Case) else (), 1):
            place = f"{label}: " * bool(label) + f"branch {index}"
            taken = Operation(
                Code.BRANCH, number, routine=instructions_of(branch.condition), label=place
            )
            action.inside.append(taken)
            for at, inner in enumerate(branch.steps, 1):
                self._add_to(
                    taken.inside, number, inner, depth + 2, f"{place}: step {at} ({inner})"
                )

    def _mark(self, named: Collection[str]) -> int:
        graph, start = self._graph, len(self.marks)
        self.marks += bytes(vertex.name in named for vertex in graph.vertices)
        for target in (graph.root, *(edge.target for edge in graph.edges)):
            self.marks.append(target in named and graph.vertex(target).kind == "union")
        return start


def _names(keys: Iterable[str]) -> tuple[bytes, ...]:
    return tuple(json_text(key).encode() for key in keys)


def _action(number: int, step: s.Step) -> tuple[Path, Operation]:
    def act(code: Code, *keys: str, argument: int = 0, value: str = "") -> Operation:
        return Operation(code, number, _names(keys), argument, value.encode())

    match step:
        case s.Rename():
            return step.path.parent, act(Code.RENAME, step.key, step.to)
        case s.Drop(Path(last=str(key))):
            return step.path.parent, act(Code.DROP, key)
        case s.Drop():
            items = step.path.last is Each.ITEM
            return step.path.parent, act(Code.CLEAR_ITEMS if items else Code.CLEAR_VALUES)
        case s.Keep():
            return step.path, act(Code.KEEP, *step.fields)
        case s.Flatten():
            return step.path.parent, act(Code.FLATTEN, step.key, step.prefix)
        case s.Nest():
            return step.path, act(Code.NEST, step.into, *step.fields)
        case s.Move():
            keys = (*step.from_keys, *step.to_keys)
            return step.scope, act(Code.MOVE, *keys, argument=len(step.from_keys))
        case s.Add():
            return step.path.parent, act(Code.ADD, step.key, value=step.json)
        case s.Compute():
            is_field = isinstance(step.path.last, str)
            action = act(Code.COMPUTE, str(step.path.last)) if is_field else act(Code.REPLACE)
            action.routine = instructions_of(step.expression)
            action.inverse = instructions_of(step.inverse_expression)
            return step.scope, action
        case s.Cast():
            return step.path, act(Code.CAST, argument=s.CAST_TYPES.index(step.to))
        case s.Remap():
            pairs = {**step.values, **dict.fromkeys(step.remove)}
            return step.path, Operation(Code.REMAP, number, pairs=pairs)
        case s.Filter():
            return step.path, Operation(
                Code.FILTER, number, routine=instructions_of(step.condition)
            )
        case s.Case():
            return step.path, act(Code.CASE)
    assert_never(step)
