"""A graph mapping worked out from names."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from phon.instance.anchoring import graph_of
from phon.migration.mapping.graph_mapping import GraphMapping
from phon.migration.plan.compiled import CompiledMigration, of_passes
from phon.migration.plan.passes.mapping import MappingPass
from phon.schema.graph import Edge, SchemaGraph, has_named_root, reachable
from phon.schema.schema import Schema
from phon.text.arguments import expect_mapping


def mapping(
    source: Schema | SchemaGraph,
    target: Schema | SchemaGraph,
    vertices: Mapping[str, str] | None = None,
    edges: Mapping[Edge, Edge] | None = None,
) -> CompiledMigration:
    """The migration that sends these vertices and edges to those given, and the rest by name.

    A vertex follows the edge of the same name from its parent's image, or else goes to the
    target's vertex of its own name. The only edge to a vertex in `vertices` goes to the only edge
    between the two images. Whatever finds no place is dropped, with all that only it leads to.

    A Tree's root goes to the target's root. A Graph has none, unless both graphs name theirs.
    """
    old, new = graph_of(source, "source"), graph_of(target, "target")
    given = {} if vertices is None else expect_mapping("vertices", vertices, str, "text")
    remap = {} if edges is None else expect_mapping("edges", edges, Edge, "an Edge", keys=Edge)
    matched = _matched(old, new, {old.root: new.root}, given, remap)
    if not (has_named_root(old) and has_named_root(new)):
        other = _matched(old, new, {}, given, remap)
        if vars(other) != vars(matched):
            matched = replace(matched, without_root=other)
    return of_passes([MappingPass(source, target, matched, {}, {})])


def _matched(
    old: SchemaGraph,
    new: SchemaGraph,
    settled: Mapping[str, str],
    given: Mapping[str, str],
    edges: Mapping[Edge, Edge],
) -> GraphMapping:
    images, remap = {**settled, **given}, dict(edges)
    named = {(edge.source, edge.name, edge.kind): edge for edge in new.edges}

    def children(name: str) -> list[str]:
        return [*old.vertex(name).cases, *(edge.target for edge in old.edges_from(name))]

    for name in dict.fromkeys([*reachable([old.root], children), *old.vertex_numbers]):
        if name in new.vertex_numbers:
            images.setdefault(name, name)
        for edge in old.edges_from(name) if images.get(name) in new.vertex_numbers else ():
            start = images[name]
            image = remap.get(edge) or named.get((start, edge.name, edge.kind))
            if image is not None and images.setdefault(edge.target, image.target) == image.target:
                remap[edge] = image
            elif edge.target in given and len(old.edges_between(name, edge.target)) == 1:
                fitting = new.edges_between(start, given[edge.target])
                if len(fitting) == 1:
                    remap[edge] = fitting[0]
    return GraphMapping(
        old,
        new,
        surviving_edges=frozenset(remap),
        vertex_remap={name: image for name, image in images.items() if name != image},
        edge_remap={edge: image for edge, image in remap.items() if edge != image},
    )
