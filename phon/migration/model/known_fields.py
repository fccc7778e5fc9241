"""What can be known, before any record is read, of the fields that a step meets."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from phon.migration.model.graph_paths import edges_taken, vertices_below
from phon.migration.model.names import Names
from phon.schema.graph import VALUE, Edge, SchemaGraph, Vertex
from phon.schema.paths import Each, Path, Segment
from phon.schema.schema import Schema


class Values(NamedTuple):
    """The values at a path."""

    vertices: list[Vertex]
    is_blind: bool
    """Whether there may be others, which nothing describes."""

    @property
    def objects(self) -> list[Vertex]:
        return [vertex for vertex in self.vertices if vertex.kind == "object"]


@dataclass(frozen=True)
class KnownFields:
    graph: SchemaGraph | None
    names: Names
    starts: Mapping[str, Collection[str]] | None = None
    """The vertices of each `@Name`, where those are not the graph's type names."""
    stale: Collection[Segment] = ()
    """Keys that earlier steps have touched without the graph showing it."""
    schema: Schema | None = None
    """Whose graph it is, if steps can be followed through it."""
    meets_unknown: bool = False
    """Whether steps may name fields that an open object does not declare."""

    def at(self, path: Path) -> Values:
        graph = self.graph
        if graph is None or any(segment in self.stale for segment in path.segments):
            return Values([], True)
        starts: Collection[str] = [graph.root]
        if path.type_name is not None and self.starts is not None:
            starts = self.starts[path.type_name]
        elif path.type_name is not None:
            starts = [v.name for v in graph.vertices if v.type_name == path.type_name]
        level = {anchor for start in starts for anchor in graph.anchors_of(start)}
        is_blind = False
        for segment in path.segments:
            is_blind |= any(graph.vertex(name).kind == "any" for name in level)
            is_blind |= self._may_be_unknown(level, segment)
            level = vertices_below(graph, level, segment)
        vertices = [v for name in sorted(level) if (v := graph.vertex(name)).kind != "union"]
        return Values(vertices, is_blind or any(vertex.kind == "any" for vertex in vertices))

    def _may_be_unknown(self, level: Collection[str], segment: Segment | None) -> bool:
        graph = self.graph
        is_key = isinstance(segment, str)
        if graph is None or segment in (None, Each.ITEM) or (is_key and not self.meets_unknown):
            return False
        opened = (v.name for v in map(graph.vertex, level) if v.kind == "object" and not v.closed)
        if isinstance(segment, str):
            return any(not edges_taken(graph, [name], segment) for name in opened)
        # `*` and `**` also find the fields that nothing declares.
        return any(all(edge.kind != VALUE for edge in graph.edges_from(name)) for name in opened)

    def members(self, vertex: Vertex) -> tuple[Edge, ...]:
        return () if self.graph is None else self.graph.edges_from(vertex.name)

    def edges(self, path: Path) -> list[Edge]:
        """The edges by which the values at a path hang from their parents."""
        if self.graph is None or path.last is None or path.last in self.stale:
            return []
        parents = (vertex.name for vertex in self.at(path.parent).vertices)
        return edges_taken(self.graph, parents, path.last)

    def is_blind(self, path: Path) -> bool:
        """Whether the graph cannot tell if the field is there."""
        parents = self.at(path.parent)
        is_unknown = self._may_be_unknown([each.name for each in parents.objects], path.last)
        return path.last in self.stale or parents.is_blind or is_unknown

    def is_absent(self, path: Path) -> bool:
        return not self.is_blind(path) and not self.edges(path)

    def is_free(self, path: Path) -> bool:
        """Whether neither the schema nor an earlier step gives records a field here."""
        return not self.edges(path) and not (self.is_blind(path) and self.names.may_hold(path))

    def is_required(self, path: Path) -> bool:
        """Whether every object at the path's parent has the field."""
        required = [edge for edge in self.edges(path) if edge.required and edge.is_field]
        return not self.is_blind(path) and len(required) == len(self.at(path.parent).objects)

    def may_be_null(self, path: Path) -> bool:
        values = self.at(path)
        is_listed = any(v.kind == "null" or "null" in v.literals for v in values.vertices)
        return values.is_blind or is_listed or any(edge.nullable for edge in self.edges(path))

    def is_object(self, path: Path) -> bool:
        """Whether the value, where it is present, is sure to be an object."""
        values = self.at(path)
        return not self.may_be_null(path) and values.objects == values.vertices
