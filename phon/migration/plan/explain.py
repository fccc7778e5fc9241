"""A compiled migration as text: its plan, and what it does to the schema."""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce
from typing import Final

from phon.migration.plan.coercion import Coercion, Verdict, mapping_loss, verdicts_of_stage
from phon.migration.plan.compiled import CompiledMigration
from phon.migration.steps import Case, Step, abridged
from phon.schema.diff import schema_changes
from phon.schema.schema import Schema
from phon.text.paths import quote_key
from phon.text.wording import counted

_SUMMARIES: Final = {
    Coercion.ISO: "nothing is lost",
    Coercion.RETRACTION: "nothing is lost",
    Coercion.PROJECTION: "nothing is lost, and fields are derived",
    Coercion.OPAQUE: "what is marked ! loses information, which only an undo file keeps",
}


def explain(compiled: CompiledMigration) -> str:
    lines: list[str] = []
    worst = Coercion.ISO
    for stage in compiled.stages:
        is_by_hand = type(stage) is CompiledMigration
        title = "Then" if lines else "Plan"
        if stage.steps:
            verdicts = verdicts_of_stage(stage)
            lines += _plan_of_steps(title, stage, verdicts)
            worst = reduce(Coercion.then, (verdict.coercion for verdict in verdicts), worst)
        if is_by_hand and (changes := _changes_of_mapping(stage)):
            lines += [f"{'Then' if lines else title}: a graph mapping in one pass", *changes]
            if loss := mapping_loss(stage):
                lines.append(f"  ! loses {loss}")
                worst = Coercion.OPAQUE
    lines = lines or ["Plan: records pass unchanged"]
    lines.append(f"Coercion: {worst}; {_SUMMARIES[worst]}")
    return "\n".join([*lines, *_schema_change(compiled.source, compiled.target)])


def _plan_of_steps(title: str, stage: CompiledMigration, verdicts: list[Verdict]) -> list[str]:
    texts = [str(step) for step in stage.steps]
    number_width, width = len(str(len(texts))), max(map(len, texts))
    indent = " " * (number_width + 4)
    lines = [f"{title}: {counted(len(texts), 'step')} in one pass"]
    for index, (text, verdict) in enumerate(zip(texts, verdicts, strict=True)):
        how = "graph mapping" if index in stage.fused_steps else "field transform"
        lines.append(f"  {index + 1:>{number_width}}. {text:<{width}}  ({how}, {verdict.coercion})")
        lines += branch_lines(stage.steps[index], indent)
        lines += [f"{indent}! loses {verdict.loss}"] if verdict.loss else []
    return lines


def branch_lines(step: Step, indent: str) -> Iterator[str]:
    for branch in step.branches if isinstance(step, Case) else ():
        yield indent + ("otherwise" if branch.when is None else f"when {abridged(branch.when)}")
        for inner in branch.steps:
            yield f"{indent}  {inner}"
            yield from branch_lines(inner, indent + "    ")


def _changes_of_mapping(compiled: CompiledMigration) -> list[str]:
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
    return [f"  {line}" for line in lines]


def _schema_change(source: object, target: object) -> list[str]:
    if source is None:
        return ["No schema: paths and collisions are checked on the records only."]
    if not (isinstance(source, Schema) and isinstance(target, Schema)):
        return []
    if changes := schema_changes(source, target):
        return ["Schema change:", *(f"  {change}" for change in changes)]
    return ["Schema change: none"]
