"""Which nodes of a source lie over a vertex, a node or a value of the target."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from operator import call
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from phon._native.tables.bindings import fingerprints, number_words
from phon.errors import UsageError
from phon.instance.graphs.graph import Graph, partitioned
from phon.instance.interrupts import interruptible, on_all_cores
from phon.instance.pairs import equal_pairs
from phon.instance.tree import Tree, compiled, graph_of, same_graph
from phon.migration.mapping.complement import Complement, source_ids
from phon.migration.plan.compiled import CompiledMigration
from phon.schema.graph import SchemaGraph
from phon.text.arguments import expect, expect_count, expect_text

Ids: TypeAlias = NDArray[np.uint32]

_LEAST_FOR_A_THREAD = 20_000


def fiber(migration: CompiledMigration, instance: Tree | Graph, vertex: str) -> Ids:
    """The ids of the nodes that the migration anchors at a vertex of its target."""
    expect_text("vertex", vertex)
    target, ids, anchors = _images(migration, instance)
    return ids[np.equal(anchors, target.vertex_numbers[target.vertex(vertex).name])]


def fibers(migration: CompiledMigration, instance: Tree | Graph) -> dict[str, Ids]:
    """The fiber at every vertex of the target."""
    target, ids, anchors = _images(migration, instance)
    order = np.argsort(anchors, kind="stable")
    firsts = np.searchsorted(anchors[order], np.arange(len(target.vertices)))
    return dict(zip(target.vertex_numbers, np.split(ids[order], firsts)[1:], strict=True))


def _images(
    migration: CompiledMigration, instance: Tree | Graph
) -> tuple[SchemaGraph, Ids, NDArray[np.int32]]:
    """The target, and the id and new anchor of each node of the instance that survives."""
    _check_anchored(migration, instance)
    result = instance.restrict(migration)
    ids, anchors = np.ascontiguousarray(result.ids), np.ascontiguousarray(result.anchors)
    is_old = np.isin(ids, instance.ids) if migration.steps else slice(None)
    return result.graph, ids[is_old], anchors[is_old]


def _check_anchored(migration: CompiledMigration, instance: Tree | Graph) -> None:
    expect("instance", instance, Tree | Graph, "a Tree or a Graph")
    source = compiled(migration).source
    if source is not None and not same_graph(graph_of(source), instance.graph):
        raise UsageError("the instance must be anchored to the source of the migration")


def fiber_at_node(complement: Complement, node: int) -> Ids:
    """The id of a surviving node, and those of the removed nodes that it stands for."""
    expect("complement", complement, Complement, "a Complement")
    if expect_count("node", node) in complement.removed:
        raise UsageError(f"the node with the id {node} does not survive")
    if node not in source_ids(complement) and node not in complement.added:
        raise UsageError(f"no node has the id {node}")
    return np.append(node, complement.removed[complement.absorbed_by == node]).astype(np.uint32)


def group_by(migration: CompiledMigration, instance: Tree | Graph) -> dict[str, Graph]:
    """For each fiber that is not empty, its nodes as they are and the edges among them."""
    _check_anchored(migration, instance)
    as_graph = instance.to_graph if isinstance(instance, Tree) else lambda: instance
    jobs: list[Callable[[], Any]] = [partial(_images, migration, instance), as_graph]
    is_long = instance.node_count > _LEAST_FOR_A_THREAD
    (target, ids, anchors), graph = (on_all_cores if is_long else map)(call, jobs)
    groups = np.full(graph.node_count, -1, np.int32)
    groups[_positions(ids, graph.ids)] = anchors
    parts = partitioned(graph, groups, len(target.vertices))
    return {vertex: parts[at] for vertex, at in target.vertex_numbers.items() if parts[at].ids.size}


def _positions(ids: Ids, among: Ids) -> NDArray[Any] | slice:
    if np.array_equal(ids, among):
        return slice(None)
    size = int(among.max(initial=0)) + 1
    if size > 8 * len(among):  # Too sparse for a table.
        order = np.argsort(among)
        return order[np.searchsorted(among, ids, sorter=order)]
    positions = np.empty(size, np.int32)
    positions[among] = np.arange(len(among), dtype=np.int32)
    return positions[ids]


def join(
    left: Tree,
    left_projection: CompiledMigration,
    right: Tree,
    right_projection: CompiledMigration,
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The indexes of all pairs of records that the two projections make equal.

    Equal is as in JSON: 1 is 1.0, the order of keys does not count, and null equals null.
    """
    sides = {"left": (left, left_projection), "right": (right, right_projection)}
    for name, (tree, projection) in sides.items():
        expect(name, tree, Tree, "a Tree")
        compiled(projection, f"{name}_projection")
    is_long = min(len(left), len(right)) > _LEAST_FOR_A_THREAD
    lefts, rights = (on_all_cores if is_long else map)(_keys, [*sides.values()])
    # Numbered first, the right keys are often in order already.
    numbers = number_words(np.concatenate([rights, lefts]))
    return equal_pairs(numbers[len(rights) :], numbers[: len(rights)])


def _keys(side: tuple[Tree, CompiledMigration]) -> NDArray[np.uint64]:
    tree, projection = side
    keys = tree.restrict(projection)
    if len(keys) != len(tree):
        raise UsageError("a projection must keep every record; filter them before the join")
    lines = keys.to_json()
    return interruptible(len(lines), fingerprints, lines, len(keys))
