"""A graph mapping, checked and lowered to a rule for each vertex and each arc."""

from __future__ import annotations

from collections.abc import Collection
from enum import IntEnum
from typing import NamedTuple

from phon.errors import (
    AmbiguousEdgeError,
    MigrationError,
    NoEdgeError,
    RestrictError,
    RootPrunedError,
)
from phon.instance.read_plan import UNKNOWN
from phon.migration.mapping.graph_mapping import GraphMapping
from phon.schema.graph import VALUE, Edge, reachable
from phon.text.jsonvalue import json_text


class Action(IntEnum):
    """As in phon/_native/edit/contract.pxd."""

    CARRY = 0
    REKEY = 1
    CUT = 2
    UNRESOLVED = 3


class ArcRule(NamedTuple):
    edge: int
    action: Action
    step: int
    name: bytes = b""


class VertexRule(NamedTuple):
    anchor: int | None
    leads_on: bool
    merges_keys: bool
    gains_keys: bool


class Rules(NamedTuple):
    vertices: list[VertexRule]
    arcs: list[ArcRule]
    resolutions: list[tuple[int, int, ArcRule]]
    """For a contracted arc: the parent's vertex in the target, and the child's in the source."""
    refusal: RestrictError | None = None
    """Why no Tree can take the mapping, although a Graph can: it needs no root nor contraction."""


def mapping_rules(mapping: GraphMapping, edited: Collection[Edge] = ()) -> Rules:
    """Raises what restrict would raise on some valid instance.

    Field transforms may rename or replace what hangs from the `edited` edges, so the target need
    not have a place for it. Where it has none, the nodes are carried over as they are.
    """
    lowered = _Lowering(mapping, edited)
    return Rules(lowered.vertices, lowered.arcs, lowered.resolutions, lowered.refusal)


class _Lowering:
    def __init__(self, mapping: GraphMapping, edited: Collection[Edge]) -> None:
        self._edited = edited
        self._mapping = mapping
        self._source, self._target = mapping.source_graph, mapping.target_graph
        survivors = mapping.surviving_verts
        self._survivors = frozenset(self._source.vertex_numbers) if survivors is None else survivors
        self._named_edges = {(e.source, e.name, e.kind): e for e in self._target.edges}
        self._merging: set[str] = set()
        self._gaining: set[str] = set()

        self.refusal: RestrictError | None = None
        roots = self._source.anchors_of(self._source.root)
        if self._survivors.isdisjoint(roots):
            self.refusal = RootPrunedError(
                f"the root vertex {self._source.root!r} does not survive"
            )
        self._reached = set(reachable(self._survivors.intersection(roots), self._children))
        self._unedited = set(reachable(self._survivors.intersection(roots), self._plain_children))
        self.arcs = [self._arc(edge) for edge in self._source.edges]
        self.resolutions: list[tuple[int, int, ArcRule]] = []
        leading_on: set[str] = set()
        if len(self._survivors) < len(self._source.vertices):
            leading_on.update(reachable(self._survivors, self._source.parents_of))
            try:
                self._resolve_contractions()
            except RestrictError as error:
                self.refusal = error
        self.vertices = [
            VertexRule(self._anchor(name), name in leading_on, name in self._merging,
                       name in self._gaining)
            for name in self._source.vertex_numbers
        ]  # fmt: skip

    def _image(self, vertex: str) -> str:
        return self._mapping.vertex_remap.get(vertex, vertex)

    def _is_cut(self, edge: Edge) -> bool:
        kept = self._mapping.surviving_edges
        return kept is not None and edge not in kept and edge not in self._mapping.edge_remap

    def _plain_children(self, vertex: str) -> list[str]:
        return self._children(vertex, besides=self._edited)

    def _children(self, vertex: str, besides: Collection[Edge] = ()) -> list[str]:
        """Where the nodes that the walk visits below a node of this vertex are anchored."""
        return [
            child
            for edge in self._source.edges_from(vertex)
            if edge not in besides
            for child in self._cases(edge)
            if not (vertex in self._survivors and child in self._survivors and self._is_cut(edge))
        ]

    def _cases(self, edge: Edge) -> list[str]:
        anchors = self._source.anchors_of(edge.target)
        return [
            name for name in anchors if edge.nullable or self._source.vertex(name).kind != "union"
        ]

    def _anchor(self, vertex: str) -> int | None:
        if vertex not in self._survivors:
            return None
        image = self._image(vertex)
        if vertex in self._reached and vertex not in self._unedited:
            return self._target.vertex_numbers.get(image, UNKNOWN)
        if vertex in self._reached and self._source.vertex(vertex).kind != "union":
            if image not in self._target.vertex_numbers:
                raise MigrationError(f"{vertex!r} survives, but the target has no {image!r}")
            kinds = {
                _family(g.vertex(n).kind)
                for g, n in ((self._source, vertex), (self._target, image))
            }
            if kinds == {"object", "list"}:
                raise MigrationError(f"{vertex!r} cannot become {image!r}: one of them is a list")
        return self._target.vertex_numbers.get(image)

    def _arc(self, edge: Edge) -> ArcRule:
        if self._is_cut(edge):
            return ArcRule(-1, Action.CUT, 0)
        parent = self._image(edge.source)
        new = self._mapping.edge_remap.get(edge) or self._named_edges.get(
            (parent, edge.name, edge.kind)
        )
        children = [name for name in self._cases(edge) if name in self._survivors]
        if edge.source in self._reached and edge.source in self._survivors:
            for child in map(self._image, children):
                if new is not None and new in self._edges_between(parent, child):
                    continue
                if edge in self._mapping.edge_remap or not self._is_edited(edge):
                    raise NoEdgeError(
                        f"the target has no edge {new or f'for {edge}'} that leads from "
                        f"{parent!r} to {child!r}"
                    )
                return ArcRule(UNKNOWN, Action.CARRY, 0)
        if new is None:
            return ArcRule(-1, Action.UNRESOLVED, 0)
        if new.kind == VALUE or (new.is_field, new.name) == (edge.is_field, edge.name):
            return ArcRule(self._target.edge_numbers[new], Action.CARRY, 0)
        self._gaining.add(edge.source)
        if self._edited or not edge.is_field or self._may_have(edge.source, new.name, besides=edge):
            self._merging.add(edge.source)
        return self._rekey(new)

    def _is_edited(self, edge: Edge) -> bool:
        return edge in self._edited or edge.source not in self._unedited

    def _may_have(self, vertex: str, key: str | None, besides: Edge) -> bool:
        remap = self._mapping.edge_remap
        others = (remap.get(e, e) for e in self._source.edges_from(vertex) if e != besides)
        return any(other.kind == VALUE or other.name == key for other in others)

    def _rekey(self, edge: Edge) -> ArcRule:
        name = json_text(edge.name).encode() if edge.is_field else b""
        action = Action.CARRY if edge.kind == VALUE else Action.REKEY
        return ArcRule(self._target.edge_numbers[edge], action, 0, name)

    def _edges_between(self, parent: str, child: str) -> tuple[Edge, ...]:
        if parent not in self._target.vertex_numbers:
            return ()
        return self._target.edges_between(parent, child)

    def _resolve_contractions(self) -> None:
        def below_pruned(vertex: str) -> list[str]:
            return [] if vertex in self._survivors else self._children(vertex)

        pairs = {
            (self._image(parent), child)
            for parent in self._reached & self._survivors
            for pruned in reachable(set(self._children(parent)) - self._survivors, below_pruned)
            for child in below_pruned(pruned)
            if child in self._survivors
        }
        for parent, child in sorted(pairs):
            rule = self._rekey(self._resolve(parent, self._image(child)))
            numbers = self._target.vertex_numbers[parent], self._source.vertex_numbers[child]
            self.resolutions.append((*numbers, rule))

    def _resolve(self, parent: str, child: str) -> Edge:
        edges = self._edges_between(parent, child)
        between = f"from {parent!r} to {child!r}"
        chosen = self._mapping.resolver.get((parent, child))
        if chosen is not None:
            if chosen not in edges:
                raise NoEdgeError(f"the resolver's edge {chosen} does not lead {between}")
            return chosen
        if not edges:
            raise NoEdgeError(f"a contracted arc needs an edge {between}, but the target has none")
        if len(edges) > 1:
            raise AmbiguousEdgeError(
                f"a contracted arc {between} could take {' or '.join(map(str, edges))}; "
                "name one in the resolver"
            )
        return edges[0]


def _family(kind: str) -> str:
    return "list" if kind == "tuple" else kind
