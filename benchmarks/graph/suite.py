"""Restrict on a random graph: phon's loop against vectorised numpy, written in two ways.

Both are told that an edge's number alone decides its fate, which phon has to check.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import phon
from benchmarks.harness import Contender, Contest, Job, Role, Settings, Stage, WrongOutputError

PACKAGES = ("numpy",)

EDGES_PER_MEGABYTE = 50_000  # The default size makes ten million.
EDGES_PER_NODE = 10
TYPES = 8
BLOCK = 32_768

Arrays = tuple[Any, ...]
"""The ids and anchors of the nodes; the ids, sources, targets and numbers of the edges."""


class Workload:
    """Any type of node links to any. One type goes, one is renamed, and a type of link is cut."""

    def __init__(self, edge_count: int, neighbourhood: int | None) -> None:
        random = np.random.default_rng(5)
        node_count = max(edge_count // EDGES_PER_NODE, 1)
        anchors = random.integers(TYPES, size=node_count)
        sources = random.integers(node_count, size=edge_count)
        targets = random.integers(node_count, size=edge_count)
        if neighbourhood is not None:
            sources.sort()
            targets = (sources + targets % neighbourhood) % node_count
        names = [f"type{at}" for at in range(TYPES)]
        source = _complete_graph(names, TYPES)
        target = _complete_graph([names[0], "renamed", *names[2:-1]], TYPES - 2)
        edges = anchors[sources] * TYPES + anchors[targets]
        self.graph = phon.Graph(
            source, anchors=anchors, sources=sources, targets=targets, edges=edges
        )
        self.migration = phon.mapping(source, target, {names[1]: "renamed"})
        self.vertex_images = np.array([*range(TYPES - 1), -1], np.int32)
        images = np.full((TYPES, TYPES), -1, np.int32)
        images[:-1, :-2] = np.arange((TYPES - 1) * (TYPES - 2)).reshape(TYPES - 1, -1)
        self.edge_images = images.ravel()


def _complete_graph(names: list[str], linked: int) -> phon.SchemaGraph:
    edges = [phon.Edge(a, b, f"to{at}") for a in names for at, b in enumerate(names[:linked])]
    return phon.SchemaGraph(names, edges)


def with_phon(workload: Workload) -> Arrays:
    graph = workload.graph.restrict(workload.migration)
    return graph.ids, graph.anchors, graph.edge_ids, graph.sources, graph.targets, graph.edges


def on_one_core(workload: Workload) -> Arrays:
    with mock.patch("phon.migration.tabular.graph_mapping.usable_cores", lambda: 1):
        return with_phon(workload)


def _nodes(workload: Workload) -> Arrays:
    anchors = workload.vertex_images.take(workload.graph.anchors)
    kept = np.flatnonzero(anchors >= 0)
    places = np.full(len(anchors), -1, np.int32)
    places[kept] = np.arange(len(kept), dtype=np.int32)
    return workload.graph.ids.take(kept), anchors.take(kept), places


def with_whole_arrays(workload: Workload) -> Arrays:
    graph = workload.graph
    ids, anchors, places = _nodes(workload)
    edges = workload.edge_images.take(graph.edges)
    kept = np.flatnonzero(edges >= 0)
    ends = (places.take(column.take(kept)) for column in (graph.sources, graph.targets))
    return ids, anchors, kept.astype(np.uint32), *ends, edges.take(kept)


def with_blocks(workload: Workload) -> Arrays:
    """The temporaries stay in the cache, and `take` writes its results in place, unchecked."""
    graph = workload.graph
    ids, anchors, places = _nodes(workload)
    edge_ids, sources, targets, edges = (np.empty(graph.edge_count, kind) for kind in "Iiii")
    count = 0
    for first in range(0, graph.edge_count, BLOCK):
        block = slice(first, first + BLOCK)
        images = workload.edge_images.take(graph.edges[block], mode="clip")
        kept = np.flatnonzero(images >= 0)
        out = slice(count, count := count + len(kept))
        images.take(kept, out=edges[out], mode="clip")
        for old, new in ((graph.sources, sources), (graph.targets, targets)):
            places.take(old[block].take(kept, mode="clip"), out=new[out], mode="clip")
        np.add(kept, first, out=edge_ids[out], casting="unsafe")
    return ids, anchors, *(column[:count] for column in (edge_ids, sources, targets, edges))


def contests(settings: Settings, scratch: Path) -> Iterator[Contest]:
    edge_count = max(round(settings.megabytes * EDGES_PER_MEGABYTE), 1)
    yield _contest("scattered", edge_count, None)
    yield _contest("local", edge_count, 1000)


def _contest(name: str, edge_count: int, neighbourhood: int | None) -> Contest:
    staged: list[Any] = []

    @contextmanager
    def stage() -> Iterator[Stage]:
        workload = Workload(edge_count, neighbourhood)
        staged[:] = workload, with_whole_arrays(workload)
        sizes = f"{workload.graph.node_count:,} nodes and {edge_count:,} edges"
        yield Stage(f"{sizes}, of which {len(staged[1][2]):,} stay", edge_count / 1e6, "M edges")
        staged.clear()

    def check(arrays: Arrays) -> list[str]:
        if not all(np.array_equal(*pair) for pair in zip(arrays, staged[1], strict=True)):
            raise WrongOutputError("the arrays differ from those of the plain numpy version")
        return []

    def contender(label: str, role: Role, run: Callable[[Workload], Arrays]) -> Contender:
        return Contender(label, role, lambda: Job(partial(run, staged[0]), check))

    contenders = [
        contender("phon", "phon", with_phon),
        contender("phon, one core", "phon", on_one_core),
        contender("numpy, whole arrays", "peer", with_whole_arrays),
        contender("numpy, in blocks", "peer", with_blocks),
    ]
    return Contest(name, stage, contenders)
