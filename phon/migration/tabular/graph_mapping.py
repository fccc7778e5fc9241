"""Graphs along a graph mapping."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from phon._native.graph.bindings import DROPPED, push_forward, restrict_graph
from phon.errors import NoEdgeError
from phon.instance.graphs.graph import Graph, assembled, parts_of
from phon.instance.graphs.parts import Arcs, Nodes, Numbers, Parts
from phon.limits import usable_cores
from phon.migration.mapping.graph_mapping import GraphMapping
from phon.migration.tabular.images import Images

_EDGES_FOR_A_THREAD = 500_000


def restricted(graph: Graph, mapping: GraphMapping) -> Graph:
    old = parts_of(graph)
    threads = min(usable_cores(), graph.edge_count // _EDGES_FOR_A_THREAD)
    nodes, arcs = restrict_graph(old.nodes, old.arcs, *_tables(graph, mapping), threads)
    return assembled(Parts(mapping.target_graph, Nodes(*nodes), Arcs(*arcs), old.attributes))


def extended(graph: Graph, mapping: GraphMapping) -> Graph:
    old = parts_of(graph)
    vertex_images, edge_images = _tables(graph, mapping)
    nodes = Nodes(graph.ids, push_forward(graph.anchors, vertex_images))
    arcs = old.arcs._replace(edges=push_forward(graph.edges, edge_images))
    attributes = old.attributes
    if DROPPED in vertex_images or DROPPED in edge_images:
        attributes = attributes._replace(former=old)
    return assembled(Parts(mapping.target_graph, nodes, arcs, attributes))


def _tables(graph: Graph, mapping: GraphMapping) -> tuple[Numbers, Numbers]:
    """The images of vertices and of edges, each after that of -1."""
    images = Images(mapping, graph.graph)
    numbers = images.target.vertex_numbers
    names = map(images.vertex, graph.graph.vertex_numbers)
    vertices = (DROPPED if name is None else numbers[name] for name in names)
    edges = _edge_images(graph, images)
    return np.array([-1, *vertices], np.int32), np.array([-1, *edges], np.int32)


def _edge_images(graph: Graph, images: Images) -> Iterator[int]:
    for number, edge in enumerate(graph.graph.edges):
        try:
            image = images.edge(edge)
        except NoEdgeError:
            if number in graph.edges:
                raise
            image = None
        yield DROPPED if image is None else images.target.edge_numbers[image]
