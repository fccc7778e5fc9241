"""Working out ahead of time where each op's nodes stand in the reader's graph."""

from __future__ import annotations

from phon.codec.ops import Code, Op, Trait
from phon.schema.graph import Edge, SchemaGraph


def assign_anchors(root: Op, graph: SchemaGraph) -> bool:
    """Set the anchors and edges of the ops. False if some depend on the values, as in a union."""
    blocks: dict[int, str] = {}
    pending: list[tuple[Op, Edge | None]] = [(root, None)]
    while pending:
        op, edge = pending.pop()
        vertex = graph.vertex(graph.root if edge is None else edge.target)
        op.anchor = graph.vertex_numbers[vertex.name]
        op.edge = -1 if edge is None else graph.edge_numbers[edge]
        while op.code in (Code.OPTION, Code.DEFAULT) and not op.traits & Trait.WRAPS:
            op = op.members[0]
        is_pairs = op.code == Code.MAP and not op.traits & Trait.KEYED
        if vertex.kind == "union" or op.code == Code.TENSOR or is_pairs:
            return False
        if not op.members or op.code == Code.ENUM or blocks.get(id(op.members)) == vertex.name:
            continue
        if blocks.setdefault(id(op.members), vertex.name) != vertex.name:
            return False
        edges = graph.edges_from(vertex.name)
        if op.code == Code.STRUCT:
            named = {edge.name: edge for edge in edges if edge.is_field}
            pending += ((m, named[m.name]) for m in op.members if not m.traits & Trait.SKIPPED)
        else:
            pending += zip(op.members[op.code == Code.MAP :], edges, strict=True)
    return True
