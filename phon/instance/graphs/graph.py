"""The Graph: nodes and edges as arrays, with no root, and with cycles allowed."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

from phon._native.tables.bindings import grouped
from phon.instance.anchoring import graph_of
from phon.instance.from_arrays import Violations, integers, length_of, numbered, outside, repeated
from phon.instance.graphs.attributes import Attributes
from phon.instance.graphs.node_link import read_node_link, write_node_link
from phon.instance.graphs.parts import Arcs, Nodes, Numbers, Parts
from phon.instance.protocols import InstanceMigration, compiled
from phon.schema.graph import Edge, SchemaGraph
from phon.schema.schema import Schema
from phon.text.arguments import expect_text


class Graph:
    """An immutable directed multigraph, anchored to a schema graph.

    `ids` and `anchors` have an entry for each node; `edge_ids`, `sources`, `targets` and `edges`
    have one for each edge. `anchors` and `edges` number the vertices and edges of `graph`, with -1
    for none, and `sources` and `targets` hold the positions of nodes.
    """

    shape_name: Final = "graph"

    def __init__(
        self,
        schema: Schema | SchemaGraph,
        *,
        anchors: Sequence[int | str] | NDArray[Any],
        sources: Sequence[int] | NDArray[Any] = (),
        targets: Sequence[int] | NDArray[Any] = (),
        edges: Sequence[int | Edge] | NDArray[Any] = (),
        ids: Sequence[int] | NDArray[Any] | None = None,
    ) -> None:
        """Copy and check the arrays. A ValidationError lists all that is wrong with them."""
        graph, count = graph_of(schema), length_of("anchors", anchors)
        vertices = numbered("anchors", anchors, graph.vertex_numbers, count)
        numbers = numbered("edges", edges, graph.edge_numbers, length_of("edges", edges))
        starts = integers("sources", sources, len(edges))
        ends = integers("targets", targets, len(edges))
        node_ids = np.arange(count) if ids is None else integers("ids", ids, count)
        found = Violations("graph")
        found.add("I1", outside(vertices, len(graph.vertices)), "the anchor is no vertex")
        found.add("id", (node_ids < 0) | (node_ids >= 2**32), "the id is not a 32-bit number")
        if ids is not None:
            found.add("id", repeated(node_ids), "another node has the same id")
        found.add("I2", outside(numbers, len(graph.edges)), "it is not in the graph", "edge")
        for nodes in (starts, ends):
            found.add("I2", (nodes < 0) | (nodes >= count), "an end is no node", "edge")
        found.raise_if_any()
        misfits = _misfits(graph, vertices[starts], numbers, vertices[ends])
        found.add("I2", misfits, "it does not lead between the anchors of its ends", "edge")
        found.raise_if_any()
        self._hold(
            graph,
            Nodes(node_ids.astype(np.uint32), vertices.astype(np.int32)),
            Arcs(None, *(array.astype(np.int32) for array in (starts, ends, numbers))),
            Attributes(),
        )

    def _hold(self, graph: SchemaGraph, nodes: Nodes, arcs: Arcs, attributes: Attributes) -> None:
        for array in (*nodes, *arcs):
            if array is not None:
                array.flags.writeable = False
        self._graph, self._nodes, self._arcs, self._attributes = graph, nodes, arcs, attributes

    @classmethod
    def from_json(cls, data: str | bytes, type_key: str = "type") -> Graph:
        """Read node-link JSON. The member `type_key` of a node or link names its type."""
        return assembled(read_node_link(data, expect_text("type_key", type_key)))

    def to_json(self) -> bytes:
        """The graph as node-link JSON."""
        return write_node_link(parts_of(self))

    @property
    def graph(self) -> SchemaGraph:
        return self._graph

    @property
    def ids(self) -> NDArray[np.uint32]:
        """A node keeps its id through a migration."""
        return self._nodes.ids

    @property
    def anchors(self) -> Numbers:
        return self._nodes.anchors

    @cached_property
    def edge_ids(self) -> NDArray[np.uint32]:
        """An edge keeps its id through a migration."""
        ids = self._arcs.all_ids()
        ids.flags.writeable = False
        return ids

    @property
    def sources(self) -> Numbers:
        return self._arcs.sources

    @property
    def targets(self) -> Numbers:
        return self._arcs.targets

    @property
    def edges(self) -> Numbers:
        return self._arcs.edges

    @property
    def node_count(self) -> int:
        return len(self.ids)

    @property
    def edge_count(self) -> int:
        return len(self.edges)

    @property
    def element_count(self) -> int:
        """The number of nodes."""
        return self.node_count

    def restrict(self, migration: InstanceMigration) -> Graph:
        """The nodes whose vertex survives, and the edges that survive with both their ends."""
        return compiled(migration).run_tabular(self, extending=False)

    def extend(self, migration: InstanceMigration) -> Graph:
        """Every node and edge, anchored at its image, or at -1 if it has none."""
        return compiled(migration).run_tabular(self, extending=True)

    def __reduce__(self) -> tuple[Any, ...]:
        return assembled, (parts_of(self),)

    def __repr__(self) -> str:
        return f"<Graph: {self.node_count:,} nodes, {self.edge_count:,} edges>"


def assembled(parts: Parts) -> Graph:
    """A Graph that takes over arrays known to be right."""
    result = object.__new__(Graph)
    result._hold(*parts)
    return result


def parts_of(graph: Graph) -> Parts:
    return Parts(graph._graph, graph._nodes, graph._arcs, graph._attributes)


def partitioned(graph: Graph, groups: Numbers, count: int) -> list[Graph]:
    """For each of `count` groups, its nodes and the edges among them. -1 is no group."""
    order, firsts = grouped(groups, count)
    places = np.empty(graph.node_count, np.int32)
    for start, end in pairwise(firsts.tolist()):
        places[order[start:end]] = np.arange(end - start, dtype=np.int32)
    of_sources = groups.take(graph.sources)
    of_sources[of_sources != groups.take(graph.targets)] = -1
    inner, starts = grouped(of_sources, count)
    nodes: list[Any] = [graph.ids.take(order), graph.anchors.take(order)]
    ends = (places.take(each.take(inner)) for each in (graph.sources, graph.targets))
    arcs: list[Any] = [graph.edge_ids.take(inner), *ends, graph.edges.take(inner)]
    return [
        assembled(
            parts_of(graph)._replace(
                nodes=Nodes(*(each[firsts[at] : firsts[at + 1]] for each in nodes)),
                arcs=Arcs(*(each[starts[at] : starts[at + 1]] for each in arcs)),
            )
        )
        for at in range(count)
    ]


def _misfits(
    graph: SchemaGraph, starts: NDArray[np.int64], edges: NDArray[np.int64], ends: NDArray[np.int64]
) -> NDArray[np.bool_]:
    numbers, width = graph.vertex_numbers, len(graph.vertices) + 1
    sources = np.array([*(numbers[edge.source] for edge in graph.edges), -1])
    allowed = [
        number * width + numbers[anchor]
        for number, edge in enumerate(graph.edges)
        for anchor in graph.anchors_of(edge.target)
    ]
    fits = (sources[edges] == starts) & np.isin(edges * width + ends, allowed)
    return np.asarray((edges >= 0) & ~fits)
