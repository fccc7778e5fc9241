"""A Tree as a Graph."""

from __future__ import annotations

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
    children = np.flatnonzero(above >= 0).astype(np.int32)
    ids, parents = table["id"].tolist(), above.tolist()
    _, source, pool = batch.__reduce__()[1]
    nodes = {}
    fields = table[["kind", "flags", "start", "length"]].tolist()
    for at, (kind, flags, start, length) in enumerate(fields):
        if kind < Kind.OBJECT:
            text = (pool if flags & VALUE_POOLED else source)[start : start + length]
            value = write_json(read_json(text))[:-1] if kind >= Kind.RAW_OBJECT else text
        elif kind > Kind.LIST:
            value = json_lines([batch.value_at(at)])[:-1]
        else:
            value = b""
        nodes[ids[at]] = b'{"id":%d%s}' % (ids[at], value and b',"value":' + value)
    links = {}
    for at in children.tolist():
        key = batch.key_at(at)
        ends = b'"source":%d,"target":%d' % (ids[parents[at]], ids[at])
        links[ids[at]] = b"{%s%s}" % (ends, key and b',"name":' + key)
    arcs = Arcs(table["id"][children], above[children], children, table["edge"][children])
    vertices = Nodes(table["id"].copy(), table["anchor"].copy())
    return assembled(Parts(graph, vertices, arcs, Attributes(nodes, links)))
