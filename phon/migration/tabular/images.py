"""Where a graph mapping sends vertices and edges, in shapes that have no root to walk from."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Protocol

from phon.errors import NoEdgeError, UsageError
from phon.instance.anchoring import same_graph
from phon.schema.graph import Edge, SchemaGraph


class GraphMapping(Protocol):
    """The part of a compiled migration that is read here."""

    @property
    def source_graph(self) -> SchemaGraph: ...
    @property
    def target_graph(self) -> SchemaGraph: ...
    @property
    def surviving_verts(self) -> frozenset[str] | None: ...
    @property
    def surviving_edges(self) -> frozenset[Edge] | None: ...
    @property
    def vertex_remap(self) -> Mapping[str, str]: ...
    @property
    def edge_remap(self) -> Mapping[Edge, Edge]: ...


class Images:
    """Nothing is contracted here: an edge survives only between two vertices that do."""

    def __init__(self, migration: GraphMapping, source: SchemaGraph) -> None:
        if not same_graph(source, migration.source_graph):
            raise UsageError("the migration was not compiled for this instance's `graph`")
        self._migration = migration
        self.source, self.target = source, migration.target_graph
        self._named = {(edge.source, edge.name, edge.kind): edge for edge in self.target.edges}

    def vertex(self, name: str) -> str | None:
        survivors = self._migration.surviving_verts
        image = self._migration.vertex_remap.get(name, name)
        survives = survivors is None or name in survivors
        return image if survives and image in self.target.vertex_numbers else None

    def edge(self, edge: Edge) -> Edge | None:
        """Raises NoEdgeError for an edge that survives but has nowhere to go."""
        kept, new = self._migration.surviving_edges, self._migration.edge_remap.get(edge)
        start = self.vertex(edge.source)
        cases = map(self.source.vertex, self.source.anchors_of(edge.target))
        anchors = (case.name for case in cases if edge.nullable or case.kind != "union")
        ends = set(filter(None, map(self.vertex, anchors)))
        if start is None or not ends or (new is None and kept is not None and edge not in kept):
            return None
        new = new or self._named.get((start, edge.name, edge.kind))
        if new and new.source == start and not ends.isdisjoint(self.target.anchors_of(new.target)):
            return new
        raise NoEdgeError(f"the target has no edge for {edge}")
