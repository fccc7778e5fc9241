"""Sorting the cases of a schema by the kind of JSON value that they take."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any, Final

from phon.schema import types as t
from phon.schema.importers.json_schema.cases import Case, Expander, is_definition, own_name
from phon.schema.importers.json_schema.constraints import constraints_of
from phon.text.jsonvalue import json_text, kind_of
from phon.text.names import Namer

_PRIMITIVES: Final = {
    "boolean": t.Primitive("bool"),
    "integer": t.Primitive("i64", unbounded=True),
    "number": t.Primitive("f64"),
    "string": t.Primitive("string"),
}


class Alternatives:
    """What some cases take between them. Keywords that get lost are told to the expander."""

    def __init__(self, cases: Sequence[Case], expander: Expander) -> None:
        self._cases, unenforced = cases, expander.unenforced
        self._constraints: dict[str, dict[t.Constraints, None]] = {kind: {} for kind in _PRIMITIVES}
        self._kinds: set[str] = set()
        self._literals: dict[Hashable, Any] = {}
        self.arrays: list[Case] = []
        self.objects: list[Case] = []
        for case in cases:
            literals = case.literals()
            kinds = case.kinds() if literals is None else set()
            for key, value in (literals or {}).items():
                if isinstance(value, list | dict):
                    unenforced.add("enum or const (of arrays and objects)")
                if value is None or isinstance(value, list | dict):
                    kinds.add(kind_of(value))
                else:
                    self._literals[key] = value
            for kind in _PRIMITIVES:
                constraints = constraints_of(case.parts, kind) if expander.constrained else ()
                if kind in kinds:
                    self._constraints[kind][constraints] = None
                elif constraints and kind in map(kind_of, (literals or {}).values()):
                    unenforced.add("enum or const (beside constraints)")
            self._kinds |= kinds
            self.arrays += [case] if "array" in kinds else []
            self.objects += [case] if "object" in kinds else []
        self.nullable = "null" in self._kinds

    def name(self) -> str | None:
        """The name that the schema gives to all the cases together."""
        if len(self._cases) == 1:
            return self._cases[0].name
        choices = self._cases[0].choices if self._cases else ()
        return own_name(choices[0].owner) if choices else None

    def union_names(self) -> set[str | None]:
        """Of the definitions whose branches are among the cases."""
        if sum(case.kinds() != {"null"} for case in self._cases) < 2:
            return set()
        owners = (choice.owner for case in self._cases for choice in case.choices)
        return {own_name(owner) for owner in owners if is_definition(owner)}

    def takes_only_objects(self) -> bool:
        return self._kinds <= {"object", "null"} and not self._literals

    def scalars(self, name: str) -> Iterator[tuple[str, t.Type]]:
        """A label and a type for each kind of scalar other than null."""
        free = {kind for kind, ways in self._constraints.items() if () in ways}
        listed = [value for value in self._literals.values() if kind_of(value) not in free]
        if listed:
            namer = Namer()
            variants = tuple(variant_spelt(value, at, namer) for at, value in enumerate(listed))
            alone = self._kinds <= {"null"}
            yield "literal", t.Enum(name if alone else f"{name}Literal", variants)
        for kind, primitive in _PRIMITIVES.items():
            wider = self._constraints["number"] if kind == "integer" else {}
            for constraints in [()] if kind in free else self._constraints[kind]:
                if () not in wider and constraints not in wider:
                    yield kind, replace(primitive, constraints=constraints)


def variant_spelt(value: Any, index: int, namer: Namer) -> t.Variant:
    """A unit variant that JSON spells as `value`."""
    name = namer.take(value if isinstance(value, str) else json_text(value))
    return t.Variant(name, index, value=t.MISSING if name == value else value)


def has_rivals(cases: Sequence[Case]) -> bool:
    """Whether two of these cases come from different branches of one `oneOf`."""
    branches: dict[int, tuple[str | int, ...]] = {}
    return any(
        branches.setdefault(id(choice.owner.keywords), choice.branch.path) != choice.branch.path
        for case in cases
        for choice in case.choices
        if choice.keyword == "oneOf"
    )


def may_overlap(cases: Sequence[Case]) -> bool:
    """Whether a value other than an object may fit two branches of one `oneOf`."""
    if not has_rivals(cases):
        return False
    by_kind: dict[str, list[Case]] = {}
    by_literal: dict[tuple[str, Hashable], list[Case]] = {}
    for case in cases:
        literals = case.literals()
        for kind in case.kinds() - {"object"} if literals is None else ():
            by_kind.setdefault(kind, []).append(case)
        for key, value in (literals or {}).items():
            by_literal.setdefault((kind_of(value), key), []).append(case)
    sharing = [listing + by_kind.get(kind, []) for (kind, _), listing in by_literal.items()]
    return any(map(has_rivals, [*by_kind.values(), *sharing]))
