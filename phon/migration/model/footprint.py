"""What steps touch, which decides what can be fused and what the reader must open."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Final, assert_never

from phon.expressions.reads import paths_read
from phon.expressions.terms import Expression
from phon.migration import steps as s
from phon.schema.graph import ITEM, SLOT, VALUE, Edge, SchemaGraph, Vertex, reachable
from phon.schema.paths import Each, Path, Segment

_EDGE_KINDS: Final = {Each.ITEM: ITEM, Each.VALUE: VALUE}


def footprint(step: s.Step) -> tuple[Path, ...]:
    """The paths at or below which the step reads or changes anything."""
    match step:
        case s.Rename():
            return step.path, step.path.parent / step.to
        case s.Drop() | s.Add():
            return (step.path,)
        case s.Keep():
            return step.path / Each.VALUE, *(step.path / key for key in step.fields)
        case s.Flatten():
            return step.path.parent / Each.VALUE, step.path / Each.VALUE
        case s.Nest():
            return tuple(step.path / key for key in (*step.fields, step.into))
        case s.Move():
            return step.path, step.to, step.scope / step.to_keys[0]
        case s.Cast() | s.Remap():
            return (step.path,)
        case s.Compute():
            return step.path, *_reads(step, step.scope)
        case s.Filter():
            return _reads(step, step.path) or (step.path,)
        case s.Case():
            inner = (step.path + path for each in step.inner_steps for path in footprint(each))
            return (*_reads(step, step.path), *inner) or (step.path,)
    assert_never(step)


def filtered_paths(step: s.Step) -> list[Path]:
    """Where the step may remove a value with all below it, beyond what its footprint says."""
    if isinstance(step, s.Case):
        return [step.path + path for each in step.inner_steps for path in filtered_paths(each)]
    return [step.path] if isinstance(step, s.Filter) else []


def _expressions(step: s.Step) -> list[Expression]:
    match step:
        case s.Compute():
            return [each for each in (step.expression, step.inverse_expression) if each]
        case s.Filter():
            return [step.condition]
        case s.Case():
            return [branch.condition for branch in step.branches if branch.condition]
    return []


def _reads(step: s.Step, scope: Path) -> tuple[Path, ...]:
    return tuple(path for each in _expressions(step) for path in paths_read(each, scope))


def overlap(some: Iterable[Path], others: Sequence[Path]) -> bool:
    """Whether a path of `some` may lead to, into or around a value that one of `others` does."""
    return any(
        one.type_name is not None
        or other.type_name is not None
        or all(map(_may_meet, one.segments, other.segments))
        for one in some
        for other in others
    )


def _may_meet(one: Segment, other: Segment) -> bool:
    return one == other or (Each.VALUE in (one, other) and Each.ITEM not in (one, other))


def named_keys(paths: Iterable[Path]) -> set[str]:
    return {part for path in paths for part in path.segments if isinstance(part, str)}


def takes(edge: Edge, segment: Segment) -> bool:
    """Whether the segment may follow the edge."""
    if segment is Each.ITEM:
        return edge.kind in (ITEM, SLOT)
    return edge.kind == VALUE or (edge.is_field and segment in (edge.name, Each.VALUE))


def anchors_below(graph: SchemaGraph, edges: Iterable[Edge]) -> set[str]:
    return {anchor for edge in edges for anchor in graph.anchors_of(edge.target)}


def entered_vertices(
    graph: SchemaGraph, paths: Iterable[Path], *, last_only: bool = False
) -> set[str]:
    """The vertices whose members the paths go through, or end at, as far as the graph knows."""
    entered: set[str] = set()
    for path in paths:
        level = set(graph.anchors_of(graph.root))
        if path.type_name is not None:
            named = [v.name for v in graph.vertices if v.type_name == path.type_name]
            level = {anchor for name in named for anchor in graph.anchors_of(name)}
            entered.update(() if last_only else reachable(level, graph.parents_of))
        for count, segment in enumerate(path.segments, 1):
            if not last_only or count == len(path.segments):
                entered |= level
            edges = (edge for name in level for edge in graph.edges_from(name))
            level = anchors_below(graph, (edge for edge in edges if takes(edge, segment)))
    return entered


def graph_of_steps(steps: Iterable[s.Step]) -> SchemaGraph:
    """Stands in for a schema: a vertex for each position that the steps pass or end at."""
    edges: dict[str, Edge] = {}
    holds_items: dict[str, bool] = {}
    # A rename is only fused where its new name has no edge.
    for path in chain(*([x.path] if isinstance(x, s.Rename) else footprint(x) for x in steps)):
        here = Path()
        for segment in path.segments:
            # A vertex is a list or an object. The rare path that wants the other opens it late.
            if holds_items.setdefault(str(here), segment is Each.ITEM) != (segment is Each.ITEM):
                break
            source, here = str(here), here / segment
            if isinstance(segment, str):
                edges[str(here)] = Edge(source, str(here), segment)
            else:
                edges[str(here)] = Edge(source, str(here), None, _EDGE_KINDS[segment])
    return SchemaGraph([Vertex(name) for name in ("$", *edges)], edges.values())
