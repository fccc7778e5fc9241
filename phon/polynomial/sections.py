"""Sections: adding to a Tree what a projection would take away again."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phon._core import batch_from_parts
from phon.errors import UsageError
from phon.instance.fans import Fan
from phon.instance.layout import KEY_POOLED, LONG_KEY, VALUE_POOLED, Kind
from phon.instance.python_input import json_lines
from phon.instance.tree import Tree, compiled, same_graph
from phon.migration.plan.compiled import CompiledMigration
from phon.migration.tabular.images import Images
from phon.schema.graph import Edge, SchemaGraph
from phon.text.arguments import expect_mapping
from phon.text.jsonvalue import json_text
from phon.text.names import Namer


def section(
    projection: CompiledMigration, base: Tree, annotations: Mapping[Edge, Mapping[int, Any]]
) -> Tree:
    """The tree of the projection's source that is `base` with annotations, and restricts to it.

    `annotations` has, for fields that the projection drops, a value by the id of each node that
    is to get one. Nodes of `base` keep their ids.
    """
    if not compiled(projection, "projection").is_mapping:
        raise UsageError("a projection must be a single graph mapping; see phon.mapping")
    if not isinstance(base, Tree) or not same_graph(base.graph, projection.target_graph):
        raise UsageError("the base must be a Tree of the projection's target")
    images = Images(projection.passes[0].mapping, projection.source_graph)
    annotations = expect_mapping("annotations", annotations, Mapping, "a mapping", keys=Edge)
    _, source, old_pool = base.batch.__reduce__()[1]
    pool = bytearray(old_pool)
    nodes = _lifted(base, images, pool)
    # An annotation ends its parent. Where several nodes end at once, the innermost comes first.
    found = [_annotations(base, nodes, images, *each, pool) for each in annotations.items()]
    parents = np.concatenate([np.empty(0, np.intp), *(parents for parents, _ in found)])
    added = np.concatenate([nodes[:0], *(added for _, added in found)])
    order = np.argsort(-parents, kind="stable")
    added["id"] = base.batch.next_id + np.arange(len(added))
    ends = np.arange(len(nodes)) + nodes["descendants"] + 1
    before = np.append(0, np.cumsum(np.bincount(parents, minlength=len(nodes))))
    nodes["descendants"] += (before[ends] - before[:-1]).astype(np.uint32)
    merged = np.insert(nodes, ends[parents[order]], added[order])
    batch = batch_from_parts(merged.tobytes(), source, bytes(pool))
    result = Tree(batch, projection.source, _lifted_fans(base, projection))
    if added["descendants"].any() and projection.restrict(result).node_count != base.node_count:
        raise UsageError("the projection keeps a part of an annotation, so this is no section")
    return result


def _lifted(base: Tree, images: Images, pool: bytearray) -> NDArray[np.void]:
    """The nodes, anchored at the one vertex and edge of the source that each can come from."""
    source, target = images.source, images.target
    nodes = base.nodes.copy()
    vertices = [
        target.vertex_numbers.get(images.vertex(name) or "") for name in source.vertex_numbers
    ]
    edges = [target.edge_numbers[e] if e else None for e in map(images.edge, source.edges)]
    nodes["anchor"] = _inverse(base.anchors, vertices, list(target.vertex_numbers))
    nodes["edge"] = _inverse(base.edges, edges, list(map(str, target.edges)))
    for number, edge in enumerate(source.edges):
        image = edges[number]
        if image is not None and edge.is_field and edge.name != target.edges[image].name:
            _give_key(nodes, nodes["edge"] == number, edge, pool)
    return nodes


def _inverse(numbers: NDArray[np.int32], images: list[Any], names: list[str]) -> NDArray[Any]:
    table = np.full(len(names) + 1, -1)
    for number in np.unique(numbers[numbers >= 0]).tolist():
        if (count := images.count(number)) != 1:
            raise UsageError(f"a section needs one preimage of {names[number]!r}, not {count}")
        table[number] = images.index(number)
    return table[numbers]


def _annotations(
    base: Tree,
    nodes: NDArray[np.void],
    images: Images,
    edge: Edge,
    values: Mapping[int, Any],
    pool: bytearray,
) -> tuple[NDArray[np.intp], NDArray[np.void]]:
    """The nodes of the values, and for each the position of the object that is to get it."""
    source = images.source
    if edge not in source.edge_numbers or not edge.is_field or images.edge(edge):
        raise UsageError(f"{edge} is not a field of the source that the projection drops")
    is_holder = nodes["anchor"] == source.vertex_numbers[edge.source]
    holders = np.flatnonzero(is_holder & (nodes["kind"] == Kind.OBJECT))
    positions = dict(zip(nodes["id"][holders].tolist(), holders.tolist(), strict=True))
    if strange := [id for id in values if id not in positions]:
        raise UsageError(f"no object at {edge.source!r} has the id {strange[0]!r}")
    parents = np.array([positions[id] for id in values], np.intp)
    unknown = np.flatnonzero((base.edges < 0) & np.isin(base.parents, parents)).tolist()
    if any(json.loads(base.batch.key_at(at)) == edge.name for at in unknown):
        raise UsageError(
            f"an object that is to get {edge.name!r} has an unknown field of that name"
        )
    # Each value is read as the one field of a record, which checks it and finds its anchor.
    top = Namer(source.vertex_numbers).take("holder")
    holder = Edge(top, edge.target, edge.name, edge.kind, nullable=edge.nullable)
    graph = SchemaGraph([*source.vertices, top], [*source.edges, holder], root=top)
    text = json_lines({edge.name: value} for value in values.values())
    read = Tree.from_json(text, graph)
    added = read.nodes[read.parents >= 0]
    added["edge"][added["edge"] == len(source.edges)] = source.edge_numbers[edge]
    added["start"] += len(pool)
    added["key_start"] += len(pool)
    added["flags"] = VALUE_POOLED | KEY_POOLED
    pool += text
    return parents.repeat(read.nodes["descendants"][read.parents < 0]), added


def _give_key(
    nodes: NDArray[np.void], where: NDArray[np.bool_], edge: Edge, pool: bytearray
) -> None:
    key = json_text(edge.name).encode()
    nodes["key_start"][where], nodes["key_length"][where] = len(pool), min(len(key), LONG_KEY)
    nodes["flags"][where] |= KEY_POOLED
    pool += key


def _lifted_fans(base: Tree, projection: CompiledMigration) -> list[Fan]:
    olds = {
        new: (old, {label: former for former, label in labels.items()})
        for old, (new, labels) in projection.hyper_resolver.items()
    }
    fans = []
    for fan in base.fans:
        name, labels = olds.get(fan.hyper_edge, (fan.hyper_edge, {}))
        fans.append(Fan(name, fan.parent, {labels.get(k, k): n for k, n in fan.children.items()}))
    return fans
