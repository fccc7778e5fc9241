"""An object that has the members it must have, and as few others as may be."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from itertools import chain, combinations
from typing import Any, Final

from phon.schema.inclusion.numbers import given
from phon.schema.inclusion.strings import size_range
from phon.schema.inclusion.subschemas import (
    ANYTHING,
    OF_KIND,
    Finder,
    Found,
    Missed,
    Outcome,
    Subschema,
    listing,
)

_MOST_CROSSED_PATTERNS: Final = 6
_MOST_FILLED: Final = 2_000

KnownMembers = dict[Subschema, dict[str, Found]]
_Asked = dict[str, list[Subschema]]
"""The keys that the object has, with what their values must fit besides their own schemas."""


def of_key(parts: Collection[Subschema], key: str) -> list[Subschema]:
    return [inner for part in parts for inner in part.of_key(key)]


def is_declared(parts: Collection[Subschema], key: str) -> bool:
    return any(part.declares and (part.describes(key) or _is_free(part)) for part in parts)


def named_keys(parts: Collection[Subschema]) -> dict[str, None]:
    tables = given(parts, "properties") + given(parts, "required")
    return dict.fromkeys(chain.from_iterable(tables))


def _is_free(part: Subschema) -> bool:
    """Whether the schema itself asks for keys that it does not name."""
    return "someMember" in part.keywords or part.get("minProperties", 0) > len(named_keys([part]))


class Objects:
    """With `declared_only`, an object has no key that the writer's schema is silent about.

    `known` has the members that were found for a subschema alone, which its other objects share.
    """

    def __init__(
        self, parts: Collection[Subschema], find: Finder, declared_only: bool, known: KnownMembers
    ) -> None:
        self._parts, self._find, self._declared_only = parts, find, declared_only
        widest = max(parts, key=lambda part: len(part.get("required")), default=ANYTHING)
        others = [part for part in parts if part is not widest]
        is_alone = not any(each.speaks_of_any_key or _is_free(each) for each in others)
        self._known = known.setdefault(widest, {}) if is_alone else {}
        self._contested = named_keys(others)
        self._least, self._most = size_range(parts, "Properties")
        self._names: list[Subschema] = given(parts, "propertyNames")
        self._missed = Missed.NONE

    def find(self) -> Outcome:
        if self._least > self._most:
            return Missed.NONE
        # The latest parts are the smallest, and the likeliest to ask the impossible.
        tables = given(self._parts, "required")
        for key in chain.from_iterable(reversed(tables)):
            if self._value(key, ()) is Missed.NONE:
                return Missed.NONE
        asked: _Asked = {key: [] for table in tables for key in table}
        found = self._placed(asked, given(self._parts, "someMember"))
        return self._missed if found is None else Found(found)

    def _noted(self, outcome: Outcome) -> Outcome:
        if outcome is Missed.UNKNOWN:
            self._missed = outcome
        return outcome

    def _value(self, key: str, asked: Sequence[Subschema]) -> Outcome:
        if asked or key in self._contested:
            return self._sought(key, asked)
        if key in self._known:
            return self._known[key]
        if isinstance(found := self._sought(key, ()), Found):
            self._known[key] = found
        return found

    def _sought(self, key: str, asked: Sequence[Subschema]) -> Outcome:
        if self._declared_only and not is_declared(self._parts, key):
            return Missed.NONE
        if self._names and not isinstance(name := self._is_name(key, self._names), Found):
            return name
        return self._find([*of_key(self._parts, key), *asked])

    def _is_name(self, key: str, names: Sequence[Subschema]) -> Outcome:
        return self._find([Subschema({"enum": listing([key])}), *names])

    def _placed(
        self, asked: _Asked, wanted: Sequence[tuple[Subschema, Subschema]]
    ) -> dict[str, Any] | None:
        """Tries each key that a wanted member may have."""
        if len(asked) > self._most:
            return None
        if not wanted:
            return self._filled(asked)
        name, value = wanted[0]
        for key in self._keys(name, asked):
            own = [*asked.get(key, ()), value]
            if self._noted(self._value(key, own)) is not Missed.NONE:
                found = self._placed(asked | {key: own}, wanted[1:])
                if found is not None:
                    return found
        return None

    def _filled(self, asked: _Asked) -> dict[str, Any] | None:
        members = {}
        for key, own in asked.items():
            if not isinstance(found := self._noted(self._value(key, own)), Found):
                return None
            members[key] = found.value
        if self._least > max(_MOST_FILLED, len(members)):
            self._missed = Missed.UNKNOWN
            return None
        while len(members) < self._least:
            keys = (key for key in self._keys(ANYTHING, members) if key not in members)
            for key in keys:
                if isinstance(found := self._noted(self._value(key, ())), Found):
                    members[key] = found.value
                    break
            else:
                return None
        return members

    @cached_property
    def _named(self) -> dict[str, None]:
        return named_keys(self._parts)

    def _keys(self, name: Subschema, present: Collection[str]) -> Iterator[str]:
        """The known keys that fit `name`, and a new one for each set of patterns that may match."""
        known = {**self._named, **dict.fromkeys(present)}
        for key in known:
            if name is ANYTHING or isinstance(self._is_name(key, [name]), Found):
                yield key
        patterns = list(dict.fromkeys(chain.from_iterable(given(self._parts, "patternProperties"))))
        is_crossed = len(patterns) <= _MOST_CROSSED_PATTERNS
        fresh = [OF_KIND["string"], Subschema({"notEnum": listing(known)}), name, *self._names]
        for size in range(len(patterns) + 1 if is_crossed else 2):
            for matched in combinations(patterns, size):
                tests = (
                    Subschema({"pattern" if p in matched else "notPattern": p}) for p in patterns
                )
                if isinstance(found := self._noted(self._find([*fresh, *tests])), Found):
                    yield found.value
        for pair in () if is_crossed else combinations(patterns, 2):
            both = (Subschema({"pattern": each}) for each in pair)
            if self._find([*fresh, *both]) is not Missed.NONE:
                self._missed = Missed.UNKNOWN
                return
