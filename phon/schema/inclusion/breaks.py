"""Where, and by which keyword, a reader's JSON Schema refuses what a writer's allows."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Final, NamedTuple, TypeAlias

from phon.schema.inclusion.negation import Breach, breaches, with_element, with_member
from phon.schema.inclusion.numbers import given
from phon.schema.inclusion.objects import is_declared, named_keys, of_key
from phon.schema.inclusion.positions import are_apart, kinds_of
from phon.schema.inclusion.search import Search, branches
from phon.schema.inclusion.subschemas import (
    ANYTHING,
    KINDS,
    NOTHING,
    OF_KIND,
    Found,
    Missed,
    Outcome,
    Subschema,
    conjuncts,
    listing,
)
from phon.schema.paths import Each
from phon.text.paths import quote_key

_MOST_CASES: Final = 2_000

Goal: TypeAlias = tuple[Subschema, ...]
"""Stands for the values that fit all of them."""


class Spot(NamedTuple):
    """A place in a record, and how to get from a value there to the value that holds it."""

    segments: tuple[str | int | Each, ...] = ()
    outer: Spot | None = None
    holder: Goal = ()
    embed: Callable[[Subschema], Subschema] | None = None

    @property
    def path(self) -> str:
        return "$" + "".join(map(_spelt, self.segments))

    def inner(
        self, segment: str | int | Each, holder: Goal, embed: Callable[[Subschema], Subschema]
    ) -> Spot:
        return Spot((*self.segments, segment), self, holder, embed)

    def whole(self, goal: Goal) -> Goal:
        """The records that have such a value here."""
        spot = self
        while spot.outer is not None and spot.embed is not None:
            goal, spot = (*spot.holder, spot.embed(ANYTHING.made(allOf=list(goal)))), spot.outer
        return goal


class Break(NamedTuple):
    spot: Spot
    keyword: str
    """Of JSON Schema; or "closed", "undeclared", "overlap", "variant" or "unknown"."""
    writer: Goal
    reader: Subschema
    value: Outcome
    """One that is refused, at the spot. For a member that is missing, the object that lacks it."""
    record: Outcome | None
    """None if it was not sought."""


class Breaks:
    """With a search for declared keys, all that breaks. Otherwise, what other keys may break.

    A pair of subschemas is reported at its first use. Records are sought for the first `most`.
    """

    def __init__(self, search: Search, writer: Subschema, reader: Subschema, most: int) -> None:
        self._search, self._most = search, most
        self._wants_undeclared = search.unrestricted is None
        self._found: dict[tuple[str, str], Break] = {}
        self._seen: set[tuple[frozenset[Subschema], Subschema]] = set()
        try:
            self._walk((writer,), reader, Spot())
        except RecursionError:
            unknown = Missed.UNKNOWN
            self._found["$", ""] = Break(Spot(), "unknown", (writer,), reader, unknown, unknown)
        if not (self._found or self._wants_undeclared):
            self._report(Spot(), "unknown", (writer,), reader, reader.negated)

    def __iter__(self) -> Iterator[Break]:
        return iter(self._found.values())

    def _may_be(self, *goal: Subschema) -> bool:
        return self._search.find(goal) is not Missed.NONE

    def _walk(self, writer: Goal, reader: Subschema, spot: Spot) -> bool:
        """Whether any break is accounted for."""
        if not self._may_be(*writer, reader.negated):
            return False
        if (key := (frozenset(writer), reader)) in self._seen:
            return True
        self._seen.add(key)
        is_told = False
        for kind in KINDS:
            for case in self._cases((*writer, OF_KIND[kind]), reader):
                is_told |= self._blame(case, reader, kind, spot)
        if not (is_told or self._wants_undeclared):
            is_told = self._report(spot, "unknown", writer, reader, reader.negated)
        if not is_told:
            self._seen.remove(key)
        return is_told

    def _cases(self, writer: Goal, reader: Subschema) -> Iterator[Goal]:
        """The writer's unions multiplied out, less the branches that the reader takes."""
        pending: list[tuple[Goal, frozenset[Subschema]]] = [(writer, frozenset())]
        for goal, decided in pending:
            if not self._may_be(*goal, reader.negated):
                continue
            unions = (
                each
                for part in conjuncts(goal)
                for each in part.conditions
                if each not in decided and each.keywords.keys() & {"anyOf", "oneOf"}
            )
            if len(pending) < _MOST_CASES and (union := next(unions, None)):
                pending += (((*goal, each), decided | {union}) for each in branches(union))
            else:
                yield goal

    def _blame(self, case: Goal, reader: Subschema, kind: str, spot: Spot) -> bool:
        parts = conjuncts(case)
        conditions = [each for part in parts for each in part.conditions]
        is_told = False
        for breach in filter(self._search.possible(parts, conditions), breaches(reader, kind)):
            match breach.keyword:
                case "allOf" if self._may_be(*case, breach.shown_by):
                    is_told |= self._blame(case, breach.inner, kind, spot)
                case "then" | "else" if self._may_be(*case, breach.shown_by):
                    is_told |= self._blame((*case, breach.where), breach.inner, kind, spot)
                case "anyOf" | "oneOf" if self._may_be(*case, breach.shown_by):
                    is_told |= self._union(case, reader, kind, spot, breach)
                case "properties":
                    is_told |= self._member(case, parts, breach.where, breach.inner, spot)
                case "patternProperties" | "additionalProperties":
                    is_told |= self._other_members(case, parts, breach, spot)
                case "prefixItems" | "items":
                    is_told |= self._elements(case, parts, breach, spot)
                case keyword if not self._wants_undeclared:
                    is_told |= self._report(spot, keyword, case, reader, breach.shown_by, breach)
        return is_told

    def _union(self, case: Goal, reader: Subschema, kind: str, spot: Spot, breach: Breach) -> bool:
        """The fault is laid on the branch that is most like the writer's."""
        parts = conjuncts(case)
        of_kind = [each for each in reader.get(breach.keyword) if kind in kinds_of([each])]
        near = [each for each in of_kind if not are_apart(parts, conjuncts([each]))]
        keys = named_keys(parts).keys()
        shared = {each: len(keys & named_keys(each.beside).keys()) for each in near}
        if len(near) == 1 or any(shared.values()):
            nearest = max(near, key=shared.__getitem__)
            others = (each.negated for each in near if each is not nearest)
            if self._blame((*case, *others), nearest, kind, spot):
                return True
        keyword = "type" if not of_kind else breach.keyword if near else "variant"
        if self._wants_undeclared:
            return False
        return self._report(spot, keyword, case, reader, breach.shown_by)

    def _member(
        self, case: Goal, parts: dict[Subschema, None], key: str, reader: Subschema, spot: Spot
    ) -> bool:
        inner = spot.inner(key, case, partial(with_member, ANYTHING, key))
        beside = [each for part in parts for each in part.beside]
        return self._inside(tuple(of_key(parts, key)), reader, inner, is_declared(beside, key))

    def _inside(self, writer: Goal, reader: Subschema, spot: Spot, is_declared: bool) -> bool:
        if self._wants_undeclared and not is_declared:
            return self._report(spot, "undeclared", writer, reader, reader.negated)
        if reader is NOTHING:
            return not self._wants_undeclared and self._report(spot, "closed", writer, reader)
        return self._walk(writer, reader, spot)

    def _other_members(
        self, case: Goal, parts: dict[Subschema, None], breach: Breach, spot: Spot
    ) -> bool:
        beside = dict.fromkeys(each for part in parts for each in part.beside if each.declares)
        named, is_told = named_keys(beside), False
        for key in named:
            if self._search.acceptance.accepts(breach.where, key):
                is_told |= self._member(case, parts, key, breach.inner, spot)
        name = ANYTHING.made(notEnum=listing(named), allOf=[breach.where])
        inner = spot.inner(Each.VALUE, case, partial(with_member, ANYTHING, name))
        patterned = [each for table in given(parts, "patternProperties") for each in table.values()]
        for writer in patterned:
            is_told |= self._inside((writer,), breach.inner, inner, True)
        is_map = any(each.is_map for each in beside)
        if is_map or self._wants_undeclared:
            others = tuple(given(parts, "additionalProperties"))
            is_told |= self._inside(others, breach.inner, inner, is_map)
        return is_told

    def _elements(
        self, case: Goal, parts: dict[Subschema, None], breach: Breach, spot: Spot
    ) -> bool:
        leading = max(map(len, given(parts, "prefixItems")), default=0)
        last = max(leading, breach.where) if breach.keyword == "items" else breach.where
        is_told = False
        for at in range(breach.where, last + 1):
            writer = tuple(inner for part in parts for inner in part.of_index(at))
            if at == last and breach.keyword == "items":
                inner = spot.inner(Each.ITEM, case, partial(_with_later_element, at))
            else:
                inner = spot.inner(at, case, partial(with_element, ANYTHING, at))
            is_told |= self._walk(writer, breach.inner, inner)
        return is_told

    def _report(
        self,
        spot: Spot,
        keyword: str,
        writer: Goal,
        reader: Subschema,
        shown_by: Subschema = ANYTHING,
        breach: Breach | None = None,
    ) -> bool:
        goal, told = (*writer, shown_by), spot
        if breach is not None and keyword == "required":
            told = Spot((*spot.segments, breach.where))
        earlier = self._found.get((told.path, keyword))
        if earlier is not None and earlier.record is not Missed.UNKNOWN:
            return self._may_be(*goal)
        if len(self._found) < self._most:
            value = self._search.find(goal)
            record = value if value is Missed.NONE else self._search.find(spot.whole(goal))
        else:
            value, record = Missed.UNKNOWN if told is not spot else self._search.find(goal), None
        if Missed.NONE in (value, record):
            return False
        if earlier is None or isinstance(record, Found):
            self._found[told.path, keyword] = Break(told, keyword, writer, reader, value, record)
        return True


def _with_later_element(start: int, value: Subschema) -> Subschema:
    return ANYTHING.made(someItem=(start, value))


def _spelt(segment: Any) -> str:
    if isinstance(segment, Each):
        return "[]" if segment is Each.ITEM else ".*"
    return f"[{segment}]" if isinstance(segment, int) else f".{quote_key(segment)}"
