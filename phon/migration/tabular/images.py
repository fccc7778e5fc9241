"""Where a graph mapping sends vertices and edges, in shapes that have no root to walk from."""

from __future__ import annotations

from phon.errors import NoEdgeError, UsageError
from phon.instance.anchoring import same_graph
from phon.migration.mapping.graph_mapping import GraphMapping
from phon.schema.graph import Edge, SchemaGraph


class Images:
    """Nothing is contracted here: an edge survives only between two vertices that do."""

    def __init__(self, migration: GraphMapping, source: SchemaGraph) -> None:
        if not same_graph(source, migration.source_graph):
            raise UsageError("the migration was not compiled for this instance's `graph`")
        self._migration = migration
        self.source, self.target = source, migration.target_graph
        self._named = {(edge.source, edge.name, edge.kind): edge for edge in self.target.edges}

    def vertex(self, name: str) -> str | None:
        return self._migration.image(name)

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
