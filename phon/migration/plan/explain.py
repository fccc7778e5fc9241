"""A compiled migration as text: its plan, and what it does to the schema."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Final

from phon.migration.model.loss import Coercion
from phon.migration.model.step import Verdict
from phon.migration.plan.passes.base import Pass
from phon.migration.steps import Case, Step
from phon.schema.diff import schema_changes
from phon.schema.schema import Schema
from phon.text.wording import abridged, counted

_WIDEST: Final = 200
_IN_WORDS: Final = {
    Coercion.ISO: "loses nothing",
    Coercion.RETRACTION: "loses nothing",
    Coercion.PROJECTION: "adds derived data",
    Coercion.OPAQUE: "can lose data",
}


def coercion_of(passes: Sequence[Pass]) -> Coercion:
    classes = [verdict.coercion for each in passes for verdict in each.verdicts()]
    classes += (each.mapping_verdict().coercion for each in passes)
    return reduce(Coercion.then, classes, Coercion.ISO)


def explain(passes: Sequence[Pass]) -> str:
    lines: list[str] = []
    worst = Coercion.ISO
    for each in passes:
        if each.steps:
            verdicts = each.verdicts()
            lines += _plan_of_steps("Then" if lines else "Plan", each, verdicts)
            worst = reduce(Coercion.then, (verdict.coercion for verdict in verdicts), worst)
        if changes := each.mapping_changes():
            lines.append(f"{'Then' if lines else 'Plan'}: a graph mapping in one pass")
            lines += (f"  {change}" for change in changes)
        verdict = each.mapping_verdict()
        lines += [f"  ! loses {verdict.loss}"] if verdict.loss else []
        worst = worst.then(verdict.coercion)
    lines = lines or ["Plan: records pass unchanged"]
    remedy = "; an undo file (--undo) keeps what is marked !" * (worst is Coercion.OPAQUE)
    lines.append(f"In all: {_described(worst)}{remedy}")
    return "\n".join([*lines, *_schema_change(passes[0].source, passes[-1].target)])


def _described(coercion: Coercion) -> str:
    return f"{_IN_WORDS[coercion]} ({coercion})"


def _plan_of_steps(title: str, stage: Pass, verdicts: list[Verdict]) -> list[str]:
    texts = [str(step) for step in stage.steps]
    number_width = len(str(len(texts)))
    # One very long step must not widen every line.
    width = max((len(text) for text in texts if len(text) <= _WIDEST), default=0)
    indent = " " * (number_width + 4)
    lines = [f"{title}: {counted(len(texts), 'step')} in one pass"]
    for index, (text, verdict) in enumerate(zip(texts, verdicts, strict=True)):
        lines.append(
            f"  {index + 1:>{number_width}}. {text:<{width}}  {_described(verdict.coercion)}"
        )
        lines += branch_lines(stage.steps[index], indent)
        lines += [f"{indent}! loses {verdict.loss}"] if verdict.loss else []
    return lines


def branch_lines(step: Step, indent: str) -> Iterator[str]:
    for branch in step.branches if isinstance(step, Case) else ():
        yield indent + ("otherwise" if branch.when is None else f"when {abridged(branch.when)}")
        for inner in branch.steps:
            yield f"{indent}  {inner}"
            yield from branch_lines(inner, indent + "    ")


def _schema_change(source: object, target: object) -> list[str]:
    if source is None:
        return [
            "No schema: names are checked only as records are read. --schema checks them first."
        ]
    if not (isinstance(source, Schema) and isinstance(target, Schema)):
        return []
    if changes := schema_changes(source, target):
        return ["Schema change:", *(f"  {change}" for change in changes)]
    return ["Schema change: none"]
