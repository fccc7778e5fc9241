"""What each of several steps loses, given those before it."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from phon.errors import MigrationError
from phon.migration.model.known_fields import KnownFields
from phon.migration.model.loss import Coercion
from phon.migration.model.names import Names
from phon.migration.model.retype import schemas_met
from phon.migration.model.step import Step, Verdict, loses
from phon.schema.graph import SchemaGraph
from phon.schema.schema import Schema


def verdicts_of(steps: Sequence[Step], schema: Schema | None) -> list[Verdict]:
    """A verdict on each of some steps that fit the schema."""
    return verdicts_in_turn(steps, KnownFields(None, Names(), schema=schema))


def verdicts_on_graph(
    steps: Sequence[Step], graph: SchemaGraph, starts: Mapping[str, Collection[str]]
) -> list[Verdict]:
    """The same for steps whose paths `@Name` start at the `starts` of Name."""
    return verdicts_in_turn(steps, KnownFields(graph, Names(), starts))


def verdicts_in_turn(steps: Sequence[Step], known: KnownFields) -> list[Verdict]:
    """The steps move the `names` that are known."""
    verdicts = []
    if known.schema is None:
        # Without a schema for each step, the graph holds for the keys that none touches.
        stale = set(known.stale)
        for step in steps:
            verdicts.append(_verdict(step, replace(known, stale=stale)))
            step.moves(known.names)
            if known.graph is not None:
                stale.update(path.last for path in step.written() if path.last is not None)
        return verdicts
    # A step of a branch may fit only the records that take the branch.
    with suppress(MigrationError):
        for step, schema in zip(steps, schemas_met(known.schema, steps), strict=False):
            verdicts.append(_verdict(step, KnownFields(schema.graph, known.names, schema=schema)))
            step.moves(known.names)
    untyped = loses("what no type describes after the steps before it")
    return verdicts + [untyped] * (len(steps) - len(verdicts))


def _verdict(step: Step, known: KnownFields) -> Verdict:
    verdict = step.loss(known)
    # The way back would have to take outer values first, unless values only change their names.
    if step.path.is_deep and verdict.coercion not in (Coercion.ISO, Coercion.OPAQUE):
        return loses("at which depths it applied")
    return verdict
