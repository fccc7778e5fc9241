"""Schemas and migrations as DOT."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from phon.migration.steps import Case, Step
from phon.schema.graph import ITEM, SLOT, VALUE, Edge, Vertex, reachable
from phon.text.dot import quote
from phon.text.paths import quote_key
from phon.text.wording import abridged

if TYPE_CHECKING:
    from phon.schema.schema import Schema


def schema_dot(schema: Schema) -> str:
    """The graph view. A dashed edge is a field that may be absent; a dotted one, a union's case."""
    graph = schema.graph
    number = graph.vertex_numbers

    def inner(name: str) -> list[str]:
        return [*(edge.target for edge in graph.edges_from(name)), *graph.vertex(name).cases]

    lines = ["rankdir=LR"]
    for vertex in map(graph.vertex, reachable([graph.root], inner)):
        own = number[vertex.name]
        shape = "box" if inner(vertex.name) else "plaintext"
        lines.append(f"{own} [label={quote(_vertex_label(vertex))}, shape={shape}]")
        for edge in graph.edges_from(vertex.name):
            style = "dashed" if edge.is_field and not edge.required else "solid"
            lines.append(_arrow(own, number[edge.target], _edge_label(edge), style))
        cases = [(case.vertex, case.name) for case in vertex.alternatives]
        cases += [(vertex.when_unknown, "any other")] if vertex.when_unknown else []
        lines += [_arrow(own, number[target], name, "dotted") for target, name in cases]
    return _digraph("schema", lines)


def migration_dot(steps: Sequence[Step]) -> str:
    """The steps as a flow chart, which forks at each case."""
    labels = ["input"]
    arrows: list[str] = []

    def add(text: str, ends: list[tuple[int, str]]) -> int:
        labels.append(text)
        arrows.extend(_arrow(end, len(labels) - 1, when) for end, when in ends)
        return len(labels) - 1

    def chain(steps: Sequence[Step], ends: list[tuple[int, str]]) -> list[tuple[int, str]]:
        for step in steps:
            own = add(str(step), ends)
            ends = [(own, "")]
            if isinstance(step, Case):
                ends = [] if step.branches[-1].when is None else [(own, "otherwise")]
                for branch in step.branches:
                    when = "otherwise" if branch.when is None else abridged(branch.when)
                    ends += chain(branch.steps, [(own, when)])
        return ends

    last = add("output", chain(steps, [(0, "")]))
    nodes = (
        f"{at} [label={quote(text)}, shape={'oval' if at in (0, last) else 'box'}]"
        for at, text in enumerate(labels)
    )
    return _digraph("migration", [*nodes, *arrows])


def _vertex_label(vertex: Vertex) -> str:
    if vertex.kind == "literal":
        return abridged(" | ".join(vertex.literals))
    return vertex.type_name or vertex.format or vertex.kind


def _edge_label(edge: Edge) -> str:
    keyless = {ITEM: "[]", VALUE: "*", SLOT: f"[{edge.name}]"}
    return (keyless.get(edge.kind) or quote_key(edge.name or "")) + " (or null)" * edge.nullable


def _arrow(source: int, target: int, text: str, style: str = "solid") -> str:
    return f"{source} -> {target} [label={quote(text)}, style={style}]"


def _digraph(name: str, lines: Iterable[str]) -> str:
    return "\n".join([f"digraph {name} {{", *(f"  {line};" for line in lines), "}"])
