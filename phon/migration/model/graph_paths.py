"""Following paths through a schema graph."""

from __future__ import annotations

from collections.abc import Iterable

from phon.schema.graph import ITEM, SLOT, VALUE, Edge, SchemaGraph
from phon.schema.paths import Each, Segment


def takes(edge: Edge, segment: Segment) -> bool:
    """Whether the segment may follow the edge."""
    if segment is Each.ITEM:
        return edge.kind in (ITEM, SLOT)
    return edge.kind == VALUE or (edge.is_field and segment in (edge.name, Each.VALUE))


def edges_taken(graph: SchemaGraph, vertices: Iterable[str], segment: Segment) -> list[Edge]:
    """The edges by which the segment may leave these vertices."""
    if isinstance(segment, str):
        return [edge for name in vertices for edge in graph.edges_for_key(name, segment)]
    return [edge for name in vertices for edge in graph.edges_from(name) if takes(edge, segment)]


def anchors_below(graph: SchemaGraph, edges: Iterable[Edge]) -> set[str]:
    return {anchor for edge in edges for anchor in graph.anchors_of(edge.target)}
