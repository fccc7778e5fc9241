"""Whether steps lead to a new schema under JSON rules."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any, Final

from phon._typed import cached
from phon.errors import PhonError
from phon.instance.tree import Tree
from phon.migration import steps as s
from phon.migration.migration import Migration
from phon.migration.model.footprint import named_keys
from phon.migration.model.graph_paths import edges_taken, vertices_at
from phon.migration.model.loss import Coercion
from phon.migration.model.path_trie import PathTrie
from phon.migration.model.verdicts import verdicts_of
from phon.schema.graph import VALUE
from phon.schema.inclusion import objects
from phon.schema.inclusion.breaks import Break, Spot
from phon.schema.inclusion.numbers import given
from phon.schema.inclusion.positions import every_subschema
from phon.schema.inclusion.subschemas import Found, load
from phon.schema.origin import Document, Origin
from phon.schema.paths import Each, Segment
from phon.schema.rules.finding import Finding
from phon.schema.rules.json import EXAMPLE_BUDGET, JsonRules
from phon.schema.schema import Schema, constrained, document_of
from phon.schema.validator import Validator
from phon.schema.values import check_value

NOT_NULL: Final = "it is not None"


class JsonSteps:
    """The types that the steps lead to know bounds and lengths, but not the rarer keywords. So what
    the steps leave alone is judged by the old schema itself."""

    def __init__(
        self, old: Schema, new: Schema, migration: Migration, budget: int = EXAMPLE_BUDGET
    ) -> None:
        self._old, self._new, self._migration = old, new, migration
        self._compiled = migration.compile(old)
        target = migration.compile(constrained(old)).target
        assert isinstance(target, Schema)
        self._direct = _rules_between(old, new, old.origin, new.origin)
        reached = target.to_json_schema()
        reached["allOf"] = [*reached.get("allOf", ()), _nested(self._certainties())]
        self._after = self._direct
        if migration.steps:
            self._after = JsonRules(reached, document_of(new), budget=budget)
        self._validators = Validator(document_of(old)), Validator(document_of(new))

    def breaks(self) -> list[Break]:
        paths = [path for step in self._migration.steps for path in step.footprint()]
        touched = PathTrie(() if path.type_name else path.segments for path in paths)
        if not named_keys(paths).isdisjoint(_deciding_keys(self._new)):
            touched.add(())

        def is_touched(found: Break) -> bool:
            return touched.overlaps(_segments(found.spot))

        standing = [x for x in self._direct.breaks() if not (is_touched(x) and self._is_typed(x))]
        return standing + list(filter(is_touched, self._after.breaks()))

    def _is_typed(self, found: Break) -> bool:
        """Whether the old types reach so far. They know no key of a pattern or of a `then`."""
        graph, segments = self._old.graph, _segments(found.spot)
        if not segments:
            return True
        holders = vertices_at(graph, [graph.root], segments[:-1])
        if found.keyword == "required":
            return any(graph.vertex(each).kind == "object" for each in holders)
        edges = edges_taken(graph, holders, segments[-1])
        return any(x.kind != VALUE or graph.vertex(x.target).kind != "any" for x in edges)

    def _certainties(self) -> Iterator[tuple[tuple[Segment, ...], Document]]:
        """What is known of a step's result beyond its type, where no later step changes that."""
        steps, later = self._migration.steps, PathTrie()
        for step, verdict in zip(steps[::-1], verdicts_of(steps, self._old)[::-1], strict=True):
            segments = step.path.segments
            is_final = step.path.type_name is None and not later.overlaps(segments)
            for path in step.footprint():
                later.add(path.segments if path.type_name is None else ())
            if is_final and isinstance(step, s.Add):
                is_new = verdict.coercion is Coercion.RETRACTION or (
                    not self._direct.declares(segments) and step.key not in self._moved_keys
                )
                yield from [(segments, {"const": json.loads(step.json)})] * is_new
            elif is_final and isinstance(step, s.Filter) and step == s.Filter(step.path, NOT_NULL):
                yield segments, {"not": {"type": "null"}}

    @cached_property
    def _moved_keys(self) -> set[str]:
        others = (step for step in self._migration.steps if not isinstance(step, s.Add))
        return named_keys(path for step in others for path in step.footprint())

    def findings(self) -> list[Finding]:
        """Each example is an old record that the new schema refuses once it is migrated."""
        breaks = self.breaks()
        shown: dict[str, Any] = {}
        if breaks:
            records = [
                x.record.value
                for x in breaks + self._direct.breaks()
                if isinstance(x.record, Found)
            ]
            records = list({id(each): each for each in records}.values())
            smallest = self._direct.smallest()
            for record in (*records, *self._undone(records), *smallest):
                for path in self._refused_paths(record):
                    shown.setdefault(path, record)
        return [self._finding(each, shown) for each in breaks]

    def _finding(self, found: Break, shown: dict[str, Any]) -> Finding:
        path = found.spot.path
        holder = Spot(found.spot.segments[:-1]).path
        own = [found.record.value] if isinstance(found.record, Found) else []
        examples = [x for x in own if self._refused_paths(x)] + [
            shown[x] for x in (path, holder) if x in shown
        ]
        return self._after.told(found, examples[:1])

    def _undone(self, records: list[Any]) -> Iterator[Any]:
        with suppress(PhonError):
            back = self._migration.inverse(self._old).compile()
            for record in records:
                with suppress(PhonError):
                    yield from back.restrict(Tree.from_python([record])).to_python()

    def _refused_paths(self, record: Any) -> list[str]:
        old, new = self._validators
        with suppress(PhonError):
            if old.accepts(record) and not check_value(self._old.graph, record, "reject"):
                migrated = self._compiled.restrict(
                    Tree.from_python([record], self._old)
                ).to_python()
                paths = (x.path for each in migrated for x in new.violations(each))
                return [re.sub(r"\[\d+\]", "[]", path) for path in paths]
        return []


@cached(1)
def _rules_between(old: Schema, new: Schema, *_: Origin) -> JsonRules:
    """A draft asks again with each guess. Schemas of equal types differ by their origins."""
    return JsonRules(document_of(old), document_of(new))


def _nested(facts: Iterable[tuple[tuple[Segment, ...], Document]]) -> Document:
    """One JSON Schema that says each of these of the values at its place."""
    top: Document = {}
    for segments, fact in facts:
        if all(isinstance(each, str) or each is Each.ITEM for each in segments):
            here = top
            for each in segments:
                table = here.setdefault("properties", {}) if isinstance(each, str) else here
                here = table.setdefault(each if isinstance(each, str) else "items", {})
            here.update(fact)
    return top


def _segments(spot: Spot) -> tuple[Segment, ...]:
    return tuple(Each.ITEM if isinstance(each, int) else each for each in spot.segments)


def _deciding_keys(schema: Schema) -> Iterable[str]:
    """Those on which it may depend what the schema asks of other keys."""
    everything = every_subschema(load(document_of(schema)))
    for test in given(everything, "if") + given(everything, "not"):
        yield from objects.named_keys(every_subschema(test))
    for branches in given(everything, "anyOf") + given(everything, "oneOf"):
        if sum(bool(objects.named_keys(each.beside)) for each in branches) > 1:
            yield from (key for each in branches for key in objects.named_keys(each.beside))
