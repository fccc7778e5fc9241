"""A Tree as a Graph."""

from __future__ import annotations

import numpy as np

from phon.instance.graphs.attributes import Attributes
from phon.instance.graphs.graph import Arcs, Graph, Nodes, assembled
from phon.instance.layout import VALUE_POOLED, Kind
from phon.instance.python_input import json_lines
from phon.instance.tree import Tree


def graph_of_tree(tree: Tree) -> Graph:
    """An edge has the id of its child. A leaf gets the attribute "value", a member "name"."""
    children = np.flatnonzero(tree.parents >= 0).astype(np.int32)
    ids, parents = tree.ids.tolist(), tree.parents.tolist()
    _, source, pool = tree.batch.__reduce__()[1]
    nodes = {}
    fields = tree.nodes[["kind", "flags", "start", "length"]].tolist()
    for at, (kind, flags, start, length) in enumerate(fields):
        if kind < Kind.OBJECT:
            text = (pool if flags & VALUE_POOLED else source)[start : start + length]
            value = Tree.from_json(text).to_json()[:-1] if kind >= Kind.RAW_OBJECT else text
        elif kind > Kind.LIST:
            value = json_lines([tree.batch.value_at(at)])[:-1]
        else:
            value = b""
        nodes[ids[at]] = b'{"id":%d%s}' % (ids[at], value and b',"value":' + value)
    links = {}
    for at in children.tolist():
        key = tree.batch.key_at(at)
        ends = b'"source":%d,"target":%d' % (ids[parents[at]], ids[at])
        links[ids[at]] = b"{%s%s}" % (ends, key and b',"name":' + key)
    return assembled(
        tree.graph,
        Nodes(tree.ids.copy(), tree.anchors.copy()),
        Arcs(tree.ids[children], tree.parents[children], children, tree.edges[children]),
        Attributes(nodes, links),
    )
