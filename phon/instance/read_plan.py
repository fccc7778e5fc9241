"""A graph lowered to the tables that the reader follows."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any, Final

from phon._native.json.bindings import LoadedShape
from phon._typed import choices
from phon.errors import SchemaError, UsageError
from phon.schema.graph import DYNAMIC_GRAPH, SLOT, Edge, SchemaGraph, Vertex, VertexKind
from phon.schema.ranges import NO_LIMITS, Ranges, ranges_of
from phon.schema.values import Unknown
from phon.text.jsonvalue import json_text

MAX_DEPTH: Final = 2_000_000
UNKNOWN: Final = -1

# A bit for each kind of node that the reader makes of a token, as in phon/_native/base/nodes.pxd.
_NULL, _BOOLEAN, _NUMBER, _STRING, _OBJECT, _LIST, _ALL = 1, 6, 8, 16, 32, 64, 127
_EMPTY_LIST: Final = 128
_ACCEPTED: Final = {
    "any": _ALL,
    "null": _NULL,
    "boolean": _BOOLEAN,
    "number": _NUMBER,
    "string": _STRING,
}
_KINDS: Final = {kind: code for code, kind in enumerate(choices(VertexKind))}
_FORMATS: Final = {None: 0, "qname": 0, "char": 1, "base64": 2, "datetime": 3, "uuid": 4}
_POLICIES: Final = {"keep": 0, "reject": 1, "drop": 2}
_NO_LIMIT: Final = 2**32 - 1
_NO_SIZE: Final = 2**64 - 1
# Beyond so many named keys, all undeclared keys get nodes: each object would have to list them.
_MOST_NAMED: Final = 256

_Link = tuple[int, int, int, int, int, bool, bool, bool]
Spared = dict[str, dict[str | None, bool]]
"""By vertex, keys that are never dropped as unknown, each with whether it is kept or else refused.
None stands for all others."""


class ReadPlan:
    """What the reader checks, and where it makes nodes. Immutable and thread-safe.

    With `opened` None there is a node for every value that the graph describes. Otherwise only
    the members of the `opened` vertices get nodes, and neighbouring members that are neither
    opened nor `named` share one, except in `itemised` vertices. A `lenient` graph says where to
    look, not what must be there.
    """

    def __init__(
        self,
        graph: SchemaGraph = DYNAMIC_GRAPH,
        *,
        unknown: Unknown = None,
        opened: Collection[str] | None = None,
        named: Iterable[str] = (),
        itemised: Iterable[str] = (),
        spared: Spared | None = None,
        lenient: bool = False,
        max_depth: int = MAX_DEPTH,
        allow_nan: bool = False,
    ) -> None:
        if unknown is not None and unknown not in _POLICIES:
            raise UsageError(f"unknown must be 'keep', 'drop' or 'reject', not {unknown!r}")
        self.graph = graph
        self.unknown = unknown
        self.opened = None if opened is None else frozenset(opened)
        self.named = frozenset(named)
        self.itemised = frozenset(itemised)
        self.spared = spared or {}
        self.lenient = lenient
        self.max_depth = max_depth
        self.allow_nan = allow_nan
        self.shape = _Lowering(self).load()

    def changed(self, **changes: Any) -> ReadPlan:
        """The plan with other arguments."""
        arguments = self.__getstate__()
        if all(arguments[name] == value for name, value in changes.items()):
            return self
        return ReadPlan(**arguments | changes)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "shape"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        ReadPlan.__init__(self, **state)


@dataclass(slots=True)
class _VertexRow:
    """The fields of the kernels' Vertex."""

    kind: int
    member: _Link
    format: int = 0
    policy: int = 0
    opened: bool = False
    recursive: bool = False
    unique: bool = False
    required_count: int = 0
    count: tuple[int, int] = (0, _NO_LIMIT)
    bounds: tuple[int, int] | None = None
    first_slot: int = 0
    first_choice: int = 0
    choice_count: int = 0
    keys: int = UNKNOWN
    when_untagged: int = UNKNOWN
    when_unknown: int = UNKNOWN
    tag_start: int = -1
    lower: tuple[int, bool] | None = None
    upper: tuple[int, bool] | None = None
    lengths: tuple[int, int] = (0, _NO_SIZE)
    sizes: tuple[int, int] = (0, _NO_SIZE)


class _Lowering:
    def __init__(self, plan: ReadPlan) -> None:
        self._plan = plan
        self._graph = plan.graph
        self._numbers = plan.graph.vertex_numbers
        self._text = bytearray()
        self._keys: list[tuple[int, int, _Link]] = []
        self._slots: list[_Link] = []
        self._choices: list[tuple[int, int]] = []
        self._outgoing: dict[str, list[tuple[int, Edge]]] = {name: [] for name in self._numbers}
        for number, edge in enumerate(plan.graph.edges):
            self._outgoing[edge.source].append((number, edge))
        unions = (vertex.name for vertex in plan.graph.vertices if vertex.kind == "union")
        self._opened = set(plan.opened or ())
        self._opened |= {u for u in unions if self._opened.intersection(plan.graph.anchors_of(u))}
        self._recursive = _leading_to_cycles(plan.graph)

    def load(self) -> LoadedShape:
        rows = [self._row(number, vertex) for number, vertex in enumerate(self._graph.vertices)]
        if not all(kept for keys in self._plan.spared.values() for kept in keys.values()):
            rows.append(_VertexRow(_KINDS["never"], rows[0].member))  # Refused keys lead there.
        root = self._link(UNKNOWN, Edge("", self._graph.root), emits=True)
        text, depth = bytes(self._text), self._plan.max_depth
        return LoadedShape(rows, self._keys, self._slots, self._choices, text, root, depth)

    def _store(self, json: str) -> int:
        start = len(self._text)
        self._text += json.encode() + b" "
        return start

    def _is_opened(self, name: str) -> bool:
        # A dropped field is left out of the nodes, so there must be nodes wherever one may be.
        if self._plan.opened is None or self._plan.unknown == "drop":
            return True
        return name in self._opened

    def _link(self, number: int, edge: Edge, *, emits: bool = False) -> _Link:
        target = self._graph.vertices[self._numbers[edge.target]]
        limits = ranges_of(target.constraints)
        accepts = 0 if target.format or limits != NO_LIMITS else _ACCEPTED.get(target.kind, 0)
        if self._plan.lenient:
            accepts = _ALL & ~{"object": _OBJECT, "list": _LIST}.get(target.kind, 0)
        if (
            target.kind == "list"
            and not (target.count and target.count[0])
            and not limits.members[0]
        ):
            accepts |= _EMPTY_LIST
        plan = self._plan
        emits |= edge.name in plan.named or edge.source in plan.itemised
        emits = emits or self._is_opened(edge.target)
        return (
            number,
            self._numbers[edge.target],
            accepts | _NULL * edge.nullable,
            *(_safe_lengths(target) if limits == NO_LIMITS else (0, 0)),
            edge.required and edge.is_field,
            emits,
            False,
        )

    def _row(self, number: int, vertex: Vertex) -> _VertexRow:
        emits = self._plan.opened is None or vertex.name in self._plan.itemised
        emits |= len(self._plan.named) > _MOST_NAMED
        anything = (UNKNOWN, UNKNOWN, _ALL, 0, 0, False, emits, False)
        row = _VertexRow(_KINDS[vertex.kind], anything, _FORMATS[vertex.format])
        if vertex.kind == "integer":
            row.bounds = vertex.bounds
            if row.bounds and max(map(abs, row.bounds)) >= 2**128:
                raise SchemaError(f"the bounds of vertex {vertex.name!r} exceed 128 bits")
        elif vertex.kind in ("literal", "union"):
            self._add_choices(row, number, vertex)
        elif vertex.kind in ("object", "list", "tuple"):
            self._add_members(row, number, vertex)
        if vertex.constraints:
            self._add_limits(row, ranges_of(vertex.constraints))
        return row

    def _add_limits(self, row: _VertexRow, limits: Ranges) -> None:
        row.lower, row.upper = (
            bound and (self._store(str(bound[0])), bound[1])
            for bound in (limits.lower, limits.upper)
        )
        row.count = _narrowed(row.count, limits.members)
        row.lengths = _narrowed(row.lengths, limits.lengths)
        row.sizes = _narrowed(row.sizes, limits.sizes)

    def _add_choices(self, row: _VertexRow, number: int, vertex: Vertex) -> None:
        row.first_choice = len(self._choices)
        self._choices += [(self._store(literal), number) for literal in vertex.literals]
        for case in vertex.alternatives:
            tag = self._store(case.tag or json_text(case.name)) if vertex.discriminator else -1
            self._choices.append((tag, self._numbers[case.vertex]))
        row.choice_count = len(self._choices) - row.first_choice
        if vertex.discriminator is not None:
            row.tag_start = self._store(json_text(vertex.discriminator))
            row.when_untagged = self._numbers.get(vertex.when_untagged or "", UNKNOWN)
            row.when_unknown = self._numbers.get(vertex.when_unknown or "", UNKNOWN)

    def _add_members(self, row: _VertexRow, number: int, vertex: Vertex) -> None:
        row.opened = self._is_opened(vertex.name)
        row.recursive = vertex.name in self._recursive
        row.unique = vertex.unique and vertex.kind == "list"
        row.first_slot = len(self._slots)
        if vertex.count is not None:
            row.count = (min(vertex.count[0], _NO_LIMIT), min(vertex.count[1], _NO_LIMIT))
        declared = set()
        for edge_number, edge in self._outgoing[vertex.name]:
            link = self._link(edge_number, edge)
            if edge.is_field:
                declared.add(edge.name)
                row.required_count += edge.required
                self._keys.append((number, self._store(json_text(edge.name)), link))
            elif edge.kind == SLOT:
                self._slots.append(link)
            else:
                row.member = link
        if vertex.kind == "tuple":
            row.count = (len(self._slots) - row.first_slot,) * 2
        if vertex.kind != "object":
            return
        row.keys = self._numbers.get(vertex.keys or "", UNKNOWN)
        own_policy = "reject" if vertex.closed else "keep"
        policy, spared = self._plan.unknown or own_policy, self._plan.spared.get(vertex.name, {})
        if None in spared:
            policy = "keep" if spared[None] else "reject"
        row.policy = _POLICIES[own_policy if vertex.count else policy]
        is_folded = row.opened and not row.member[-2]
        others = {*spared, *(self._plan.named if is_folded else ())} - declared - {None}
        for name in others:
            link = (*row.member[:-2], True, name in spared)
            if not spared.get(name, True):
                link = (UNKNOWN, len(self._numbers), 0, 0, 0, False, True, True)
            self._keys.append((number, self._store(json_text(name)), link))


def _narrowed(ends: tuple[int, int], others: tuple[int, float]) -> tuple[int, int]:
    return max(ends[0], min(others[0], _NO_LIMIT)), int(min(ends[1], others[1]))


def _safe_lengths(vertex: Vertex) -> tuple[int, int]:
    """How long a positive and a negative integer can be and surely lie within the bounds."""
    if vertex.kind != "integer":
        return 0, 0
    if vertex.bounds is None:
        return 255, 255
    least, greatest = vertex.bounds
    if not least <= 0 <= greatest:
        return 0, 0
    return len(str(greatest)) - 1, len(str(-least))


def _leading_to_cycles(graph: SchemaGraph) -> set[str]:
    """The vertices that are left when those without a way onward are peeled off, over and over."""
    arcs = [(edge.source, edge.target) for edge in graph.edges]
    arcs += [(v.name, case) for v in graph.vertices if v.kind == "union" for case in v.cases]
    ways_on = dict.fromkeys(graph.vertex_numbers, 0)
    parents: dict[str, list[str]] = {name: [] for name in ways_on}
    for source, target in arcs:
        ways_on[source] += 1
        parents[target].append(source)
    peeled = [name for name, count in ways_on.items() if not count]
    for name in peeled:
        for parent in parents[name]:
            ways_on[parent] -= 1
            if not ways_on[parent]:
                peeled.append(parent)
    return set(ways_on).difference(peeled)
