"""Node-link JSON, as networkx and D3 have it."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any, Final, NamedTuple

import numpy as np

from phon.errors import DecodeError
from phon.instance.batches import nodes_of, read_json, write_json
from phon.instance.graphs.attributes import (
    LINKS,
    NODES,
    UNTYPED_LINK,
    UNTYPED_NODE,
    Attributes,
    Members,
    with_types,
)
from phon.instance.graphs.parts import Arcs, Nodes, Numbers, Parts
from phon.instance.layout import Kind
from phon.schema.graph import Edge, SchemaGraph, Vertex
from phon.text.jsonvalue import describe_value, equality_key
from phon.text.names import Namer

_LINK: Final = "link"
# A vertex has one edge of a name. So where links of one type lead from it to several types, the
# name of each edge goes on with an arrow and its target.
_FORKED_LINK: Final = "forked link"
_ARROW: Final = " -> "


class Elements(NamedTuple):
    """Nodes or links: a compact JSON object and a type for each, by id."""

    objects: Mapping[int, bytes]
    types: list[str]


def read_node_link(data: str | bytes, type_key: str) -> Parts:
    members, lists = _document(data)
    nodes, links = lists["nodes"], lists[name := "links" if "links" in lists else "edges"]
    in_nodes = Members(nodes, ["id", type_key])
    in_links = Members(links, ["source", "target", type_key])
    positions: dict[Hashable, int] = {}
    for at, value in enumerate(in_nodes.values("id")):
        if value is None:
            raise DecodeError('the node has no "id"', path=f"$.nodes[{at}]")
        if positions.setdefault(_identity(value), at) != at:
            message = f"another node has the id {describe_value(value)}"
            raise DecodeError(message, path=f"$.nodes[{at}]")

    def ends(key: str) -> Numbers:
        values = in_links.values(key)
        found = [positions.get(_identity(value), -1) for value in values]
        if -1 in found:
            message = f"no node has the id {describe_value(values[at := found.index(-1)])}"
            raise DecodeError(message, path=f"$.{name}[{at}].{key}")
        return np.array(found, np.int32)

    return typed_graph(
        Elements(dict(enumerate(nodes)), in_nodes.types(type_key, UNTYPED_NODE)),
        Elements(dict(enumerate(links)), in_links.types(type_key, UNTYPED_LINK)),
        ends("source"),
        ends("target"),
        Attributes(members=members, type_key=type_key),
    )


def _identity(value: Any) -> Hashable:
    return value if type(value) is int else equality_key(value)


def _document(data: str | bytes) -> tuple[tuple[Any, ...], dict[str, list[bytes]]]:
    """The members of the document, and the objects of its two lists."""
    batch = read_json(data, allow_nan=True)
    if batch.record_count != 1 or nodes_of(batch)["kind"][0] not in (Kind.OBJECT, Kind.RAW_OBJECT):
        raise DecodeError('a graph is one JSON object, with "nodes" and "edges" or "links"')
    text = write_json(batch, allow_nan=True)
    batch = read_json(text, SchemaGraph([Vertex("document", "object")]), allow_nan=True)
    members: list[tuple[bytes, bytes | int]] = []
    lists = {}
    for at, (start, length) in enumerate(nodes_of(batch)[["start", "length"]][1:].tolist(), 1):
        key, value = batch.key_at(at), text[start : start + length]
        name = json.loads(key)
        if name in ("nodes", "links", "edges") and value.startswith(b"["):
            lists[name] = _objects(value, name)
            members.append((key, NODES if name == "nodes" else LINKS))
        else:
            members.append((key, value))
    if "nodes" not in lists or len(members) - sum(isinstance(v, bytes) for _, v in members) != 2:
        raise DecodeError('a graph needs a list "nodes", and either a list "edges" or "links"')
    return tuple(members), lists


def _objects(text: bytes, name: str) -> list[bytes]:
    graph = SchemaGraph(["list", "item"], [Edge("list", "item", None, "item")])
    batch = read_json(text, graph, allow_nan=True)
    spans = nodes_of(batch)[["start", "length"]][1:].tolist()
    objects = [text[start : start + length] for start, length in spans]
    for at, item in enumerate(objects):
        if not item.startswith(b"{"):
            raise DecodeError("expected an object", path=f"$.{name}[{at}]")
    return objects


def typed_graph(
    nodes: Elements, links: Elements, sources: Numbers, targets: Numbers, attributes: Attributes
) -> Parts:
    """A Graph with a vertex for each type of node, below a root at which nothing is anchored."""
    vertices = {name: number for number, name in enumerate(dict.fromkeys(nodes.types), 1)}
    arcs = [
        (nodes.types[source], name, nodes.types[target])
        for source, name, target in zip(
            sources.tolist(), links.types, targets.tolist(), strict=True
        )
    ]
    numbers = {arc: number for number, arc in enumerate(dict.fromkeys(arcs))}
    forks = Counter(arc[:2] for arc in numbers)
    edges = [
        Edge(source, target, f"{name}{_ARROW}{target}", _FORKED_LINK)
        if forks[source, name] > 1
        else Edge(source, target, name, _LINK)
        for source, name, target in numbers
    ]
    root = Namer(vertices).take("$")
    graph = SchemaGraph(
        [Vertex(name, "object") for name in (root, *vertices)],
        [*edges, *(Edge(root, name, name) for name in vertices)],
    )
    anchors = np.array([vertices[name] for name in nodes.types], np.int32)
    edge_numbers = np.array([numbers[arc] for arc in arcs], np.int32)
    return Parts(
        graph,
        Nodes(np.fromiter(nodes.objects, np.uint32), anchors),
        Arcs(np.fromiter(links.objects, np.uint32), sources, targets, edge_numbers),
        attributes._replace(nodes=nodes.objects, links=links.objects, former=None),
    )


def elements_of(graph: Parts) -> tuple[Elements, Elements]:
    """The nodes and the links. A type is as the anchor says, whatever the object does."""
    stored = graph.attributes
    ids, link_ids = graph.nodes.ids.tolist(), graph.arcs.all_ids().tolist()
    if stored.nodes is None or stored.links is None:
        ends = zip(
            graph.nodes.ids[graph.arcs.sources].tolist(),
            graph.nodes.ids[graph.arcs.targets].tolist(),
            strict=True,
        )
        nodes = {id: b'{"id":%d}' % id for id in ids}
        links = dict(zip(link_ids, (b'{"source":%d,"target":%d}' % e for e in ends), strict=True))
    else:
        nodes = {id: stored.nodes[id] for id in ids}
        links = {id: stored.links[id] for id in link_ids}
    node_types, link_types = _types(graph)
    return Elements(nodes, [*node_types.values()]), Elements(links, [*link_types.values()])


def _types(graph: Parts) -> tuple[dict[int, str], dict[int, str]]:
    """Of the nodes and of the links, by id."""
    former = graph.attributes.former
    old_nodes, old_links = ({}, {}) if former is None else _types(former)
    vertices, edges = [*graph.graph.vertex_numbers], [*map(_link_type, graph.graph.edges)]
    nodes = zip(graph.nodes.ids.tolist(), graph.nodes.anchors.tolist(), strict=True)
    links = zip(graph.arcs.all_ids().tolist(), graph.arcs.edges.tolist(), strict=True)
    return (
        {id: vertices[at] if at >= 0 else old_nodes.get(id, UNTYPED_NODE) for id, at in nodes},
        {id: edges[at] if at >= 0 else old_links.get(id, UNTYPED_LINK) for id, at in links},
    )


def _link_type(edge: Edge) -> str:
    name = edge.kind if edge.name is None else edge.name
    if edge.kind != _FORKED_LINK:
        return name
    bare = name.removesuffix(_ARROW + edge.target)
    return bare if bare != name else name.rsplit(_ARROW, 1)[0]


def write_node_link(graph: Parts) -> bytes:
    stored = graph.attributes
    lists = [
        b"[%s]" % b",".join(with_types([*objects.values()], types, stored.type_key, default))
        for (objects, types), default in zip(
            elements_of(graph), (UNTYPED_NODE, UNTYPED_LINK), strict=True
        )
    ]
    members = (b"%s:%s" % (k, lists[v] if isinstance(v, int) else v) for k, v in stored.members)
    return b"{%s}\n" % b",".join(members)


def type_names(graph: Parts) -> set[str]:
    """Those of its nodes and of its links."""
    return {name for types in _types(graph) for name in types.values()}
