"""A compiled migration as text: its plan, and what it does to the schema."""

from __future__ import annotations

from typing import TYPE_CHECKING

from phon.schema.diff import schema_changes
from phon.schema.pathtext import quote_key
from phon.schema.schema import Schema

if TYPE_CHECKING:
    from phon.migration.compiled import CompiledMigration


def explain(compiled: CompiledMigration) -> str:
    plan = _plan_of_steps(compiled) if compiled.steps else _plan_of_mapping(compiled)
    return "\n".join([*plan, *_schema_change(compiled.source, compiled.target)])


def _plan_of_steps(compiled: CompiledMigration) -> list[str]:
    texts = [str(step) for step in compiled.steps]
    number_width, width = len(str(len(texts))), max(map(len, texts))
    lines = [f"Plan: {len(texts)} step{'s' * (len(texts) > 1)} in one pass"]
    for index, text in enumerate(texts):
        how = "graph mapping" if index in compiled.fused_steps else "field transform"
        lines.append(f"  {index + 1:>{number_width}}. {text:<{width}}  ({how})")
    return lines


def _plan_of_mapping(compiled: CompiledMigration) -> list[str]:
    graph = compiled.source_graph
    vertices, edges = compiled.surviving_verts, compiled.surviving_edges
    dropped = [v.name for v in graph.vertices if vertices is not None and v.name not in vertices]
    cut = [
        edge
        for edge in graph.edges
        if edges is not None
        and edge not in edges
        and edge not in compiled.edge_remap
        and {edge.source, edge.target}.isdisjoint(dropped)
    ]
    lines = [
        *(f"drop vertex {quote_key(name)}" for name in dropped),
        *(f"cut edge {edge}" for edge in cut),
        *(
            f"vertex {quote_key(old)} becomes {quote_key(new)}"
            for old, new in compiled.vertex_remap.items()
            if old != new
        ),
        *(f"edge {old} becomes {new}" for old, new in compiled.edge_remap.items() if old != new),
        *(
            f"a contracted arc from {quote_key(parent)} to {quote_key(child)} takes {edge}"
            for (parent, child), edge in compiled.resolver.items()
        ),
        *(
            f"hyper-edge {quote_key(old)} becomes {quote_key(new)}"
            for old, (new, _) in compiled.hyper_resolver.items()
        ),
    ]
    if not lines:
        return ["Plan: records pass unchanged"]
    return ["Plan: a graph mapping in one pass", *(f"  {line}" for line in lines)]


def _schema_change(source: object, target: object) -> list[str]:
    if source is None:
        return ["No schema: paths and collisions are checked on the records only."]
    if not (isinstance(source, Schema) and isinstance(target, Schema)):
        return []
    if changes := schema_changes(source, target):
        return ["Schema change:", *(f"  {change}" for change in changes)]
    return ["Schema change: none"]
