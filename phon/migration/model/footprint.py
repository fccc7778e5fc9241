"""What steps touch, which decides what can be fused and what the reader must open."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Final

from phon.migration.model.graph_paths import anchors_below, edges_taken
from phon.migration.model.operations import MAX_NESTING
from phon.migration.model.step import Step
from phon.schema.graph import ITEM, VALUE, Edge, SchemaGraph, Vertex, reachable
from phon.schema.paths import Each, Path, Segment, before_any_depth, spelt_after

_EDGE_KINDS: Final = {Each.ITEM: ITEM, Each.VALUE: VALUE}


def named_keys(paths: Iterable[Path]) -> set[str]:
    return {part for path in paths for part in path.segments if isinstance(part, str)}


def entered_vertices(
    graph: SchemaGraph, paths: Iterable[Path], *, last_only: bool = False
) -> set[str]:
    """The vertices whose members the paths go through, or end at, as far as the graph knows."""
    entered: set[str] = set()
    starts: dict[str | None, set[str]] = {None: set(graph.anchors_of(graph.root))}
    for path in set(paths):
        if path.type_name not in starts:
            named = [v.name for v in graph.vertices if v.type_name == path.type_name]
            level = starts[path.type_name] = {x for name in named for x in graph.anchors_of(name)}
            entered.update(() if last_only else reachable(level, graph.parents_of))
        level = starts[path.type_name]
        # The steps themselves open what lies below a `**`.
        for count, segment in enumerate(before_any_depth(path.segments), 1):
            if not last_only or count == len(path.segments):
                entered |= level
            level = anchors_below(graph, edges_taken(graph, level, segment))
    return entered


def graph_of_steps(steps: Iterable[Step]) -> SchemaGraph:
    """Stands in for a schema: a vertex for each position that the steps pass or end at."""
    edges: dict[tuple[str, Segment], Edge] = {}
    holds_items: dict[str, bool] = {}
    for path in (path for step in steps for path in step.sought_paths()):
        here = "$"
        for segment in before_any_depth(path.segments)[: MAX_NESTING - 1]:
            # A vertex is a list or an object. The rare path that wants the other opens it late.
            if holds_items.setdefault(here, segment is Each.ITEM) != (segment is Each.ITEM):
                break
            if (here, segment) not in edges:
                edges[here, segment] = _edge(here, segment)
            here = edges[here, segment].target
    vertices = ["$", *(edge.target for edge in edges.values())]
    return SchemaGraph(map(Vertex, vertices), edges.values())


def _edge(source: str, segment: Segment) -> Edge:
    target = spelt_after("" if source == "$" else source, segment)
    if isinstance(segment, str):
        return Edge(source, target, segment)
    return Edge(source, target, None, _EDGE_KINDS[segment])


def starts_at_a_type(steps: Iterable[Step]) -> bool:
    return any(step.path.type_name is not None for step in steps)
