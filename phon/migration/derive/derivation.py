"""The migration that two schemas imply by the compatibility rules, their aliases and defaults."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import filterfalse
from typing import Final, Protocol

from phon.codec.planning import Finding, findings
from phon.errors import (
    IncompatibleError,
    MigrationError,
    UsageError,
)
from phon.migration import steps as s
from phon.migration.derive.pairing import Pairing
from phon.migration.derive.passes import derived_pass
from phon.migration.derive.placement import Placement
from phon.migration.model.graph_paths import edges_taken, vertices_at
from phon.migration.model.loss import Coercion
from phon.migration.model.path_trie import PathTrie
from phon.migration.model.step import names_made
from phon.migration.model.verdicts import verdicts_of
from phon.migration.plan.compiled import CompiledMigration, of_passes
from phon.migration.plan.passes.steps import StepsPass
from phon.schema import types as t
from phon.schema.paths import Path
from phon.schema.schema import Schema
from phon.schema.units import spellings_of, unit_of
from phon.schema.values import check_value
from phon.text.paths import is_within, quote_key

_MOST_LISTED: Final = 20


class Compilable(Protocol):
    """A Migration, whose own module imports this one."""

    def compile(self, schema: Schema, /) -> CompiledMigration: ...


def derive(old: Schema, new: Schema) -> list[s.Step]:
    """The steps from `old` to `new`. Raises IncompatibleError where the rules give none."""
    pairing = _paired(old, new, exclusive=False)
    _refuse([*findings(old, new), *pairing.findings])
    placed = Placement(pairing, by_key=False)
    for unit in placed.named:
        if not placed.has_own_name(unit):
            raise MigrationError(
                f"no path tells the values of {quote_key(unit.key)} that change from those that "
                "do not, so this cannot be written as steps; pass both schemas to migrate instead"
            )
    return placed.steps


def arriving_at(compiled: CompiledMigration, new: Schema) -> CompiledMigration:
    """The migration, followed by what the rules derive for the rest of the way to `new`."""
    pairing, found = _remainder(compiled, new)
    _refuse(found, has_steps=bool(compiled.steps))
    derived = of_passes([derived_pass(pairing)])
    is_idle = all(isinstance(each, StepsPass) and not each.steps for each in compiled.passes)
    return derived if is_idle else compiled.then(derived)


def check_steps(old: Schema, new: Schema, migration: Compilable) -> list[Finding]:
    """All that keeps the steps, and then the compatibility rules, from leading to `new`."""
    return _remainder(migration.compile(old), new)[1]


def _paired(old: object, new: object, *, exclusive: bool = True) -> Pairing:
    if not (isinstance(old, Schema) and isinstance(new, Schema)):
        raise UsageError("a migration is derived from two Schemas; see load_schema")
    return Pairing(old, new, exclusive=exclusive)


def _refuse(found: Sequence[Finding], *, has_steps: bool = False) -> None:
    if found:
        lines = [
            "the steps do not lead to the new schema:"
            if has_steps
            else "the rules give no way to the new schema; `phon check` drafts steps for it:",
            *(f"  {finding.path}: {finding.reason}" for finding in found[:_MOST_LISTED]),
        ]
        lines += [f"  and {len(found) - _MOST_LISTED} more"] * (len(found) > _MOST_LISTED)
        if any(finding.rule == "unit" for finding in found):
            lines.append("to change a unit, convert the value with a `compute` step")
        raise IncompatibleError("\n".join(lines))


def _remainder(compiled: CompiledMigration, new: Schema) -> tuple[Pairing, list[Finding]]:
    pairing = _paired(compiled.target, new)
    found = [*filterfalse(_takes_a_unit, findings(pairing.old, new)), *pairing.findings]
    if found and isinstance(last := compiled.passes[-1], StepsPass) and last.source:
        fitting = tuple(_constants_that_fit(last.source, last.steps, new))
        found = [each for each in found if not any(is_within(each.path, x) for x in fitting)]
    return pairing, [*found, *_made_in_vain(compiled.steps, pairing)]


def _takes_a_unit(found: Finding) -> bool:
    """Whether a plain value is one spelling of the reader's amount, as a string is of a decimal."""
    if not (isinstance(found.writer, t.Primitive) and unit_of(found.reader)):
        return False
    spellings = (each.name for each in spellings_of(found.reader))
    return found.rule == "type" and found.writer.name in spellings


def _constants_that_fit(old: Schema, steps: Sequence[s.Step], new: Schema) -> Iterator[str]:
    """A constant has no one type: `add version = 2` fits a u8 as well as an i64."""
    graph = new.graph
    later = PathTrie()
    for step, verdict in zip(steps[::-1], verdicts_of(steps, old)[::-1], strict=True):
        is_final = step.path.type_name is None and not later.overlaps(step.path.segments)
        for path in step.footprint():
            later.add(path.segments if path.type_name is None else ())
        if not (is_final and isinstance(step, s.Add) and verdict.coercion is Coercion.RETRACTION):
            continue
        holders = vertices_at(graph, [graph.root], step.path.parent.segments)
        edges = edges_taken(graph, holders, step.key)
        if edges and not any(
            check_value(graph, step.value, "reject", at=edge.target)
            for edge in edges
            if not (step.value is None and edge.nullable)
        ):
            yield _spelt(step.path)


def _made_in_vain(steps: Sequence[s.Step], pairing: Pairing) -> Iterator[Finding]:
    """The rules drop a field that the reader lacks. If a step made it, its name is a slip."""
    graph, dropped = pairing.new.graph, {key for _, key in pairing.dropped}
    for path in names_made(steps):
        if path.type_name is not None:
            is_lost = path.segments[:-1] == () and (path.type_name, path.last) in pairing.dropped
        else:
            is_lost = path.last in dropped and not vertices_at(graph, [graph.root], path.segments)
        if is_lost:
            reason = "a step makes this field, but the new schema has no place for it"
            yield Finding(_spelt(path), "shape", reason, None, t.Primitive("never"))


def _spelt(path: Path) -> str:
    text = str(path)
    return text if text[0] in "@$" else f"${text}" if text[0] == "[" else f"$.{text}"
