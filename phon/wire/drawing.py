"""A graph as Graphviz DOT."""

from __future__ import annotations

from phon.text.dot import quote
from phon.wire.model import Call, Endpoint, Node
from phon.wire.wiring import Wiring


def dot_text(graph: Wiring) -> str:
    """Executors are boxes, pure nodes are rounded, adapters are diamonds and open ports dashed."""
    ids = {name: f"n{number}" for number, name in enumerate(graph.nodes)}
    lines = [
        "rankdir=LR",
        'node [fontname="Helvetica"]',
        'edge [fontname="Helvetica", fontsize=10]',
    ]
    lines += [f"{ids[name]} [{_attributes(node)}]" for name, node in graph.nodes.items()]
    for source, target in graph.edges:
        named = target if graph.nodes[source.node].adapts else source
        lines.append(f"{ids[source.node]} -> {ids[target.node]} [label={_label(named)}]")
    for number, end in enumerate((*graph.inputs, *graph.outputs)):
        ends = [f"open{number}", ids[end.node]]
        tail, head = ends if number < len(graph.inputs) else reversed(ends)
        lines.append(f"open{number} [shape=point]")
        lines.append(f"{tail} -> {head} [label={_label(end)}, style=dashed]")
    return "digraph pipeline {\n" + "".join(f"  {line};\n" for line in lines) + "}\n"


def _label(end: Endpoint) -> str:
    return quote(f"{end.label}: {end.contract}")


def _attributes(node: Node) -> str:
    if node.adapts:
        return f"label={quote(node.adapts)}, shape=diamond"
    if isinstance(node.body, Call):
        label = f"{node.source_name}\n@{node.body.executor}"
        return f"label={quote(label)}, shape=box"
    return f"label={quote(node.source_name)}, shape=box, style=rounded"
