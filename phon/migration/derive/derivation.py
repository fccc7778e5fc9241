"""The migration that two schemas imply by the compatibility rules, their aliases and defaults."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import filterfalse
from typing import Final, Protocol

from phon.codec.compatibility import rules_for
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
from phon.schema.origin import Origin, Rules
from phon.schema.paths import Path
from phon.schema.rules.avro import AvroRules, Obstacle
from phon.schema.schema import Schema
from phon.schema.units import spellings_of, unit_of
from phon.schema.values import check_value
from phon.text.paths import enclosing_paths, quote_key
from phon.text.wording import with_roles

_MOST_LISTED: Final = 20


class Compilable(Protocol):
    """A Migration, whose own module imports this one."""

    def compile(self, schema: Schema, /) -> CompiledMigration: ...


def derive(old: Schema, new: Schema, rules: Rules | None = None) -> list[s.Step]:
    """The steps from `old` to `new`. Raises IncompatibleError where the rules give none."""
    pairing, found = _paired(old, new, rules_for(old, new, rules), exclusive=False)
    _refuse([each for each in found if not _fails_some(each)])
    placed = Placement(pairing, by_key=False)
    for unit in placed.named:
        if not placed.has_own_name(unit):
            raise MigrationError(
                f"no path tells the values of {quote_key(unit.key)} that change from those that "
                "do not, so this cannot be written as steps; pass both schemas to migrate instead"
            )
    return placed.steps


def arriving_at(
    compiled: CompiledMigration, new: Schema, rules: Rules | None = None
) -> CompiledMigration:
    """The migration, then what the rules derive for the rest of the way, then a check by `new`."""
    pairing, found = _remainder(compiled, new, rules)
    _refuse([each for each in found if not _fails_some(each)], has_steps=bool(compiled.steps))
    derived = of_passes([derived_pass(pairing, checks_target=True)])
    is_idle = all(isinstance(each, StepsPass) and not each.steps for each in compiled.passes)
    return derived if is_idle else compiled.then(derived)


def check_steps(
    old: Schema, new: Schema, migration: Compilable, rules: Rules | None = None
) -> list[Finding | Obstacle]:
    """All that keeps the steps, and then the compatibility rules, from leading to `new`."""
    return _remainder(migration.compile(old), new, rules)[1]


def made_in_vain(compiled: CompiledMigration, new: Schema) -> list[Finding]:
    """Under JSON rules, the fields that steps make only for `--to` to drop them."""
    assert isinstance(compiled.target, Schema)
    return list(_made_in_vain(compiled.steps, _paired(compiled.target, new, "json")[0]))


def _paired(
    old: Schema, new: Schema, rules: Rules, *, exclusive: bool = True
) -> tuple[Pairing, list[Finding | Obstacle]]:
    if rules == "phon":
        pairing = Pairing(old, new, exclusive=exclusive)
        return pairing, [*findings(old, new), *pairing.findings]
    from phon.migration.derive.by_rules import AvroPairing, JsonPairing

    pairing = (AvroPairing if rules == "avro" else JsonPairing)(old, new, exclusive=exclusive)
    return pairing, [*(AvroRules(old, new) if rules == "avro" else ()), *pairing.findings]


def _fails_some(found: Finding | Obstacle) -> bool:
    """Such records are rejected one by one, and the others go through."""
    return found.rule == "writer-only-variant"


def _refuse(found: Sequence[Finding | Obstacle], *, has_steps: bool = False) -> None:
    if found:
        writer = "migrated" if has_steps else "old"
        lines = [
            "the steps do not lead to the new schema:"
            if has_steps
            else "the rules give no way to the new schema; `phon check` drafts steps for it:",
            *(
                f"  {each.path}: {with_roles(each.reason, writer=writer, reader='new')}"
                for each in found[:_MOST_LISTED]
            ),
        ]
        lines += [f"  and {len(found) - _MOST_LISTED} more"] * (len(found) > _MOST_LISTED)
        if any(finding.rule == "unit" for finding in found):
            lines.append("to change a unit, convert the value with a `compute` step")
        raise IncompatibleError("\n".join(lines))


def _remainder(
    compiled: CompiledMigration, new: Schema, rules: Rules | None
) -> tuple[Pairing, list[Finding | Obstacle]]:
    source, reached = compiled.source, compiled.target
    if not (isinstance(reached, Schema) and isinstance(new, Schema)):
        raise UsageError("a migration is derived from two Schemas; see load_schema")
    rules = rules_for(source if isinstance(source, Schema) else reached, new, rules)
    if rules == "avro" and isinstance(source, Schema) and reached is not source:
        reached = Schema(reached.root, reached.types, origin=Origin(avro=source.origin.avro))
    pairing, found = _paired(reached, new, rules)
    found = list(filterfalse(_takes_a_unit, found))
    if found and isinstance(last := compiled.passes[-1], StepsPass) and last.source:
        fitting = set(_constants_that_fit(last.source, last.steps, new))
        found = [each for each in found if fitting.isdisjoint(enclosing_paths(each.path))]
    return pairing, [*found, *_made_in_vain(compiled.steps, pairing)]


def _takes_a_unit(found: Finding | Obstacle) -> bool:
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
