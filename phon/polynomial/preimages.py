"""Which nodes of a source lie over a vertex, a node or a value of the target."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from phon.errors import UsageError
from phon.instance.graphs.graph import Graph, induced
from phon.instance.json_faults import parse_exactly
from phon.instance.pairs import equal_pairs
from phon.instance.tree import Tree, compiled, graph_of, same_graph
from phon.migration.mapping.complement import Complement
from phon.migration.plan.compiled import CompiledMigration
from phon.schema.graph import SchemaGraph
from phon.text.arguments import expect, expect_count, expect_text
from phon.text.jsonvalue import equality_key

Ids: TypeAlias = NDArray[np.uint32]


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
    is_old = np.isin(result.ids, instance.ids) if migration.steps else slice(None)
    return result.graph, result.ids[is_old], result.anchors[is_old]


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
    return np.append(node, complement.removed[complement.absorbed_by == node]).astype(np.uint32)


def group_by(migration: CompiledMigration, instance: Tree | Graph) -> dict[str, Graph]:
    """For each fiber that is not empty, its nodes as they are and the edges among them."""
    groups = {vertex: ids for vertex, ids in fibers(migration, instance).items() if len(ids)}
    graph = instance.to_graph() if isinstance(instance, Tree) else instance
    return {vertex: induced(graph, np.isin(graph.ids, ids)) for vertex, ids in groups.items()}


def join(
    left: Tree,
    left_projection: CompiledMigration,
    right: Tree,
    right_projection: CompiledMigration,
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The indexes of all pairs of records that the two projections make equal.

    Equal is as in JSON: 1 is 1.0, the order of keys does not count, and null equals null.
    """
    return equal_pairs(
        _keys("left", left, left_projection), _keys("right", right, right_projection)
    )


def _keys(side: str, tree: Tree, projection: CompiledMigration) -> list[Hashable]:
    expect(side, tree, Tree, "a Tree")
    compiled(projection, f"{side}_projection")
    lines = tree.restrict(projection).to_json().splitlines()
    if len(lines) != len(tree):
        raise UsageError("a projection must keep every record; filter them before the join")
    keys = {line: equality_key(parse_exactly(line)) for line in set(lines)}
    return [keys[line] for line in lines]
