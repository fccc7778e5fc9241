"""Checking a Graph against a schema graph. Vertices and edges are matched by name."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from phon.errors import Violation
from phon.instance.graphs.graph import Graph
from phon.schema.graph import SchemaGraph
from phon.text.jsonvalue import json_text


def validate_graph(instance: Graph, graph: SchemaGraph) -> list[Violation]:
    """What has no anchor is like an unknown field, and is never at fault."""
    return [*_anchors(instance, graph), *_arcs(instance, graph), *missing_edges(instance, graph)]


def _anchors(instance: Graph, graph: SchemaGraph) -> Iterator[Violation]:
    for number, name in enumerate(instance.graph.vertex_numbers):
        if name not in graph.vertex_numbers:
            for id in instance.ids[instance.anchors == number].tolist():
                yield Violation("I1", f"node {id}", f"no vertex is named {name!r}")


def _arcs(instance: Graph, graph: SchemaGraph) -> Iterator[Violation]:
    own = instance.graph
    names = [*own.vertex_numbers, ""]
    arcs = instance.edges.astype(np.int64) * len(names) + instance.anchors[instance.targets] + 1
    for arc in np.unique(arcs[instance.edges >= 0]).tolist():
        edge, end = own.edges[arc // len(names)], names[arc % len(names) - 1]
        fitting = graph.edges_between(edge.source, end)
        if all((x.name, x.is_field) != (edge.name, edge.is_field) for x in fitting):
            for id in instance.edge_ids[arcs == arc].tolist():
                message = f"no edge {edge} leads from {edge.source!r} to {end!r}"
                yield Violation("I2", f"edge {id}", message)


def missing_edges(instance: Graph, graph: SchemaGraph) -> Iterator[Violation]:
    own = instance.graph
    numbers = {(edge.source, edge.name): at for at, edge in enumerate(own.edges) if edge.is_field}
    for edge in graph.edges:
        if edge.required and edge.is_field and edge.source in own.vertex_numbers:
            lacking = instance.anchors == own.vertex_numbers[edge.source]
            if (number := numbers.get((edge.source, edge.name))) is not None:
                lacking[instance.sources[instance.edges == number]] = False
            for id in instance.ids[lacking].tolist():
                message = f"the required edge {json_text(edge.name)} is missing"
                yield Violation("I5", f"node {id}", message)
