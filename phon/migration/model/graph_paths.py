"""Following paths through a schema graph."""

from __future__ import annotations

from collections.abc import Iterable

from phon.schema.graph import ITEM, SLOT, VALUE, Edge, SchemaGraph, edges_for_key, reachable
from phon.schema.paths import Each, Segment


def takes(edge: Edge, segment: Segment) -> bool:
    """Whether the segment may follow the edge."""
    if segment is Each.ITEM:
        return edge.kind in (ITEM, SLOT)
    return edge.kind == VALUE or (edge.is_field and segment in (edge.name, Each.VALUE))


def edges_taken(graph: SchemaGraph, vertices: Iterable[str], segment: Segment) -> list[Edge]:
    """The edges by which the segment may leave these vertices."""
    if isinstance(segment, str):
        return [edge for name in vertices for edge in edges_for_key(graph, name, segment)]
    return [edge for name in vertices for edge in graph.edges_from(name) if takes(edge, segment)]


def anchors_below(graph: SchemaGraph, edges: Iterable[Edge]) -> set[str]:
    return {anchor for edge in edges for anchor in graph.anchors_of(edge.target)}


def vertices_below(graph: SchemaGraph, vertices: Iterable[str], segment: Segment) -> set[str]:
    """Where the values that the segment finds from these vertices may be anchored."""
    if segment is Each.DEEP:
        return set(reachable(vertices, lambda name: anchors_below(graph, graph.edges_from(name))))
    return anchors_below(graph, edges_taken(graph, vertices, segment))


def vertices_at(graph: SchemaGraph, starts: Iterable[str], segments: Iterable[Segment]) -> set[str]:
    """Where the values that lie at the end of a way down from `starts` may be anchored."""
    level = {anchor for start in starts for anchor in graph.anchors_of(start)}
    for segment in segments:
        level = vertices_below(graph, level, segment)
    return level
