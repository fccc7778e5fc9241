"""A Tree as a Graph."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property

import numpy as np

from phon._core import Batch
from phon.instance.batches import nodes_of, parents_of, read_json, write_json
from phon.instance.graphs.attributes import Attributes
from phon.instance.graphs.graph import Graph, assembled
from phon.instance.graphs.parts import Arcs, Nodes, Parts
from phon.instance.layout import VALUE_POOLED, Kind
from phon.instance.python_input import json_lines
from phon.schema.graph import SchemaGraph


def graph_of_batch(batch: Batch, graph: SchemaGraph) -> Graph:
    """An edge has the id of its child. A leaf gets the attribute "value", a member "name"."""
    table, above = nodes_of(batch), parents_of(batch)
    ids = table["id"].copy()
    children = np.flatnonzero(above >= 0).astype(np.int32)
    arcs = Arcs(ids[children], above[children], children, table["edge"][children])
    attributes = Attributes(_OnDemand(_node_objects, batch), _OnDemand(_link_objects, batch))
    return assembled(Parts(graph, Nodes(ids, table["anchor"].copy()), arcs, attributes))


class _OnDemand(Mapping[int, bytes]):
    """JSON objects by id, spelt only if somebody reads one: the arrays serve most uses."""

    def __init__(self, spell: Callable[[Batch], dict[int, bytes]], batch: Batch) -> None:
        self._spell, self._batch = spell, batch

    @cached_property
    def _objects(self) -> dict[int, bytes]:
        return self._spell(self._batch.freeze())

    def __getitem__(self, id: int) -> bytes:
        return self._objects[id]

    def __iter__(self) -> Iterator[int]:
        return iter(self._objects)

    def __len__(self) -> int:
        return len(self._objects)


def _node_objects(batch: Batch) -> dict[int, bytes]:
    _, source, pool = batch.__reduce__()[1]
    nodes = {}
    fields = nodes_of(batch)[["id", "kind", "flags", "start", "length"]].tolist()
    for at, (id, kind, flags, start, length) in enumerate(fields):
        if kind < Kind.OBJECT:
            text = (pool if flags & VALUE_POOLED else source)[start : start + length]
            value = write_json(read_json(text))[:-1] if kind >= Kind.RAW_OBJECT else text
        elif kind > Kind.LIST:
            value = json_lines([batch.value_at(at)])[:-1]
        else:
            value = b""
        nodes[id] = b'{"id":%d%s}' % (id, value and b',"value":' + value)
    return nodes


def _link_objects(batch: Batch) -> dict[int, bytes]:
    ids, links = nodes_of(batch)["id"].tolist(), {}
    for at, parent in enumerate(parents_of(batch).tolist()):
        if parent >= 0:
            key = batch.key_at(at)
            ends = b'"source":%d,"target":%d' % (ids[parent], ids[at])
            links[ids[at]] = b"{%s%s}" % (ends, key and b',"name":' + key)
    return links
