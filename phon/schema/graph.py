"""The graph to which instances are anchored: vertices, edges and hyper-edges."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any, Final, Literal

from phon._typed import choices
from phon.errors import SchemaError
from phon.schema.types import Constraints
from phon.text.arguments import (
    OPTIONAL_TEXT,
    TEXT,
    TEXTS,
    Rule,
    expect_each,
    expect_mapping,
    expect_text,
    wrong_attributes,
)

VertexKind = (
    Literal["any"]
    | Literal["null"]
    | Literal["boolean"]
    | Literal["integer"]
    | Literal["number"]
    | Literal["string"]
    | Literal["literal"]
    | Literal["object"]
    | Literal["list"]
    | Literal["tuple"]
    | Literal["union"]
    | Literal["never"]
)
StringFormat = (
    Literal["char"] | Literal["base64"] | Literal["datetime"] | Literal["uuid"] | Literal["qname"]
)

# Edges of these kinds give their child no key. Every other kind is a named field.
ITEM: Final = "item"
SLOT: Final = "slot"
VALUE: Final = "value"


@dataclass(frozen=True)
class Alternative:
    """A case of a union vertex. A node is anchored at the case it takes, not at the union."""

    name: str
    vertex: str
    """Not a union, except that a union without a discriminator may hold one that has."""
    tag: str | None = None
    """The discriminator's value for this case, as JSON text."""


@dataclass(frozen=True)
class Vertex:
    """A position in a record, and what a JSON value there may be."""

    name: str
    kind: VertexKind = "any"
    _: KW_ONLY
    type_name: str | None = None
    """The name by which an `@Name` path finds it."""
    bounds: tuple[int, int] | None = None
    """integer: the least and the greatest value."""
    format: StringFormat | None = None
    literals: tuple[str, ...] = ()
    """literal: the scalars that it allows, as JSON text."""
    closed: bool = False
    """object: a key that no edge takes is a fault, where otherwise it is an unknown field."""
    keys: str | None = None
    """object: the string, literal or integer vertex that the keys of a map must fit."""
    count: tuple[int, int] | None = None
    """object, list: the least and the greatest number of members."""
    unique: bool = False
    """list: no two elements are equal."""
    constraints: Constraints = field(default=(), repr=False)
    """Further bounds, lengths and counts."""
    alternatives: tuple[Alternative, ...] = ()
    discriminator: str | None = None
    """union: the key whose value picks the alternative. Without one, the value's shape does."""
    when_untagged: str | None = None
    """union: the vertex of an object that lacks the discriminator."""
    when_unknown: str | None = None
    """union: the vertex of an object whose discriminator names no alternative."""

    @property
    def cases(self) -> tuple[str, ...]:
        """The vertices that a union leads to."""
        fallbacks = (name for name in (self.when_untagged, self.when_unknown) if name)
        return tuple(dict.fromkeys([*(case.vertex for case in self.alternatives), *fallbacks]))


@dataclass(frozen=True)
class Edge:
    """The way from a parent to a child.

    Kind "item" leads to each element of a list, "slot" to one element of a tuple (in the order
    of the edges) and "value" to each value of a map. Any other kind is the field `name`.
    """

    source: str
    target: str
    name: str | None = None
    kind: str = "field"
    _: KW_ONLY
    required: bool = False
    nullable: bool = False

    def __hash__(self) -> int:
        return hash((self.source, self.name))

    @property
    def is_field(self) -> bool:
        return self.kind not in (ITEM, SLOT, VALUE)

    def __str__(self) -> str:
        return f"{self.source} -[{self.name if self.is_field else self.kind}]-> {self.target}"


@dataclass(frozen=True, init=False)
class HyperEdge:
    """Joins one parent vertex to several labelled vertices, as a composite key does."""

    name: str
    parent: str
    slots: tuple[tuple[str, str], ...]
    """Pairs of label and vertex."""

    def __init__(
        self, name: str, parent: str, slots: Mapping[str, str] | Iterable[tuple[str, str]]
    ) -> None:
        object.__setattr__(self, "name", expect_text("name", name))
        object.__setattr__(self, "parent", expect_text("parent", parent))
        object.__setattr__(
            self, "slots", tuple(expect_mapping("slots", slots, str, "text").items())
        )


@dataclass(frozen=True, init=False, repr=False)
class SchemaGraph:
    """Vertices and edges, numbered in the order given. A Tree stores those numbers.

    A vertex may be given by name alone; its edges then tell whether it is an object or a list.
    The root is the first vertex unless named.
    """

    vertices: tuple[Vertex, ...]
    edges: tuple[Edge, ...]
    hyper_edges: tuple[HyperEdge, ...]
    root: str

    def __init__(
        self,
        vertices: Iterable[Vertex | str],
        edges: Iterable[Edge] = (),
        hyper_edges: Iterable[HyperEdge] = (),
        root: str | None = None,
    ) -> None:
        vertices = expect_each("vertices", vertices, Vertex | str, "a Vertex or a name")
        edges = expect_each("edges", edges, Edge, "an Edge")
        hyper_edges = expect_each("hyper_edges", hyper_edges, HyperEdge, "a HyperEdge")
        expect_text("root", root, optional=True)
        for part in (*vertices, *edges):
            for error in wrong_attributes(part, _ARGUMENTS.get(type(part), {})):
                raise error
        implied: dict[str, VertexKind] = {edge.source: _parent_kind(edge) for edge in edges}
        given = (Vertex(vertex) if isinstance(vertex, str) else vertex for vertex in vertices)
        completed = tuple(
            replace(vertex, kind=implied[vertex.name])
            if vertex.kind == "any" and vertex.name in implied
            else vertex
            for vertex in given
        )
        if not completed:
            raise SchemaError("a graph needs at least one vertex")
        object.__setattr__(self, "vertices", completed)
        object.__setattr__(self, "edges", edges)
        object.__setattr__(self, "hyper_edges", hyper_edges)
        object.__setattr__(self, "root", completed[0].name if root is None else root)
        object.__setattr__(self, "_has_named_root", root is not None)
        self._check()

    @cached_property
    def vertex_numbers(self) -> Mapping[str, int]:
        return MappingProxyType({vertex.name: at for at, vertex in enumerate(self.vertices)})

    @cached_property
    def edge_numbers(self) -> Mapping[Edge, int]:
        return MappingProxyType({edge: at for at, edge in enumerate(self.edges)})

    @cached_property
    def _outgoing(self) -> dict[str, tuple[Edge, ...]]:
        grouped: dict[str, list[Edge]] = {vertex.name: [] for vertex in self.vertices}
        for edge in self.edges:
            grouped[edge.source].append(edge)
        return {name: tuple(edges) for name, edges in grouped.items()}

    def vertex(self, name: str) -> Vertex:
        if not isinstance(name, str) or name not in self.vertex_numbers:
            expect_text("name", name)
            raise SchemaError(f"the graph has no vertex {name!r}")
        return self.vertices[self.vertex_numbers[name]]

    def edges_from(self, name: str) -> tuple[Edge, ...]:
        return self._outgoing[self.vertex(name).name]

    @cached_property
    def _by_key(self) -> dict[tuple[str, str | None], Edge]:
        keyed = (edge for edge in self.edges if edge.kind not in (ITEM, SLOT))
        return {(edge.source, edge.name if edge.is_field else None): edge for edge in keyed}

    @cached_property
    def _incoming(self) -> dict[str, list[Edge]]:
        grouped: dict[str, list[Edge]] = {vertex.name: [] for vertex in self.vertices}
        for edge in self.edges:
            for anchor in self.anchors_of(edge.target):
                grouped[anchor].append(edge)
        return grouped

    def edges_to(self, name: str) -> tuple[Edge, ...]:
        """The edges by which a node that is anchored at this vertex may hang from its parent."""
        return tuple(self._incoming.get(expect_text("name", name), ()))

    def edges_between(self, parent: str, child: str) -> tuple[Edge, ...]:
        expect_text("parent", parent)
        expect_text("child", child)
        return tuple(edge for edge in self.edges_to(child) if edge.source == parent)

    def parents_of(self, name: str) -> list[str]:
        return [edge.source for edge in self.edges_to(name)]

    def anchors_of(self, name: str) -> tuple[str, ...]:
        """Where a value of this vertex may be anchored: at it, or at a case of its unions."""
        if self.vertex(name).kind != "union":
            return (name,)
        return tuple(reachable([name], lambda found: self.vertex(found).cases))

    def _check(self) -> None:
        _refuse_repeats("vertex", (vertex.name for vertex in self.vertices))
        _refuse_repeats("hyper-edge", (hyper.name for hyper in self.hyper_edges))
        self.vertex(self.root)
        for edge in self.edges:
            self.vertex(edge.target)
            if self.vertex(edge.source).kind != _parent_kind(edge):
                raise SchemaError(f"edge {edge} cannot leave a {self.vertex(edge.source).kind}")
            if edge.name is None and edge.kind not in (ITEM, VALUE):
                raise SchemaError(f"edge {edge} needs a name")
        _refuse_repeats(
            "edge",
            (
                (edge.source, edge.kind, None) if edge.kind in (ITEM, VALUE) else
                (edge.source, "named", edge.name)
                for edge in self.edges
            ),
        )  # fmt: skip
        for vertex in self.vertices:
            self._check_vertex(vertex)
        for hyper in self.hyper_edges:
            for name in (hyper.parent, *dict(hyper.slots).values()):
                self.vertex(name)

    def _check_vertex(self, vertex: Vertex) -> None:
        if vertex.kind not in _VERTEX_KINDS:
            raise SchemaError(f"vertex {vertex.name!r} has the unknown kind {vertex.kind!r}")
        if vertex.keys is not None:
            self.vertex(vertex.keys)
        for case in map(self.vertex, vertex.cases if vertex.kind == "union" else ()):
            if case.kind == "union" and (vertex.discriminator or not case.discriminator):
                raise SchemaError(f"union {vertex.name!r} cannot hold the union {case.name!r}")

    def __hash__(self) -> int:
        return hash((self.root, len(self.vertices), len(self.edges)))

    def __reduce__(self) -> tuple[Any, ...]:
        root = self.root if has_named_root(self) else None
        return SchemaGraph, (self.vertices, self.edges, self.hyper_edges, root)

    def __repr__(self) -> str:
        sizes = f"{len(self.vertices)} vertices, {len(self.edges)} edges"
        return f"<SchemaGraph {self.root}: {sizes}, {len(self.hyper_edges)} hyper-edges>"


def has_named_root(graph: SchemaGraph) -> bool:
    """Whether it is meant for trees. Otherwise its first vertex is a root only to a Tree."""
    return bool(vars(graph)["_has_named_root"])


def edges_for_key(graph: SchemaGraph, vertex: str, key: str) -> list[Edge]:
    """The vertex's field of that key, and the edge to the values of any key, if it has them."""
    return [edge for each in (key, None) if (edge := graph._by_key.get((vertex, each)))]


def reachable(starts: Iterable[str], successors: Callable[[str], Iterable[str]]) -> list[str]:
    """The starts and every name that `successors` leads to from them, nearest first."""
    found = list(dict.fromkeys(starts))
    seen = set(found)
    for name in found:
        for successor in successors(name):
            if successor not in seen:
                seen.add(successor)
                found.append(successor)
    return found


def _parent_kind(edge: Edge) -> VertexKind:
    return "list" if edge.kind == ITEM else "tuple" if edge.kind == SLOT else "object"


def _refuse_repeats(what: str, names: Iterable[Hashable]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise SchemaError(f"{what} {name!r} is given {count} times")


_VERTEX_KINDS: Final = frozenset(choices(VertexKind))
_RANGE: Final = Rule((tuple, list, type(None)), "the least and the greatest, as a pair")
_ARGUMENTS: Final[dict[type, dict[str, Rule]]] = {
    Edge: {"source": TEXT, "target": TEXT, "name": OPTIONAL_TEXT, "kind": TEXT},
    Vertex: {
        **dict.fromkeys(("name", "kind"), TEXT),
        **dict.fromkeys(("type_name", "format", "keys", "discriminator"), OPTIONAL_TEXT),
        **dict.fromkeys(("bounds", "count"), _RANGE),
        "literals": TEXTS,
    },
}

DYNAMIC_GRAPH: Final = SchemaGraph(["$"])
"""The graph of records that no schema describes."""
