"""A list whose elements fit by position, and that holds what it is asked to."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from itertools import combinations, product
from typing import Any, Final

from phon.schema.inclusion.numbers import given
from phon.schema.inclusion.strings import size_range
from phon.schema.inclusion.subschemas import Finder, Found, Missed, Outcome, Subschema, listing

_LONGEST: Final = 1 << 20
_LONGEST_DISTINCT: Final = 2_000
_MOST_LAYOUTS: Final = 2_000

_Layout = dict[int, list[Subschema]]
"""What some elements must fit, beyond what their position asks."""


def find_array(parts: Collection[Subschema], find: Finder) -> Outcome:
    return _Arrays(parts, find).find()


class _Arrays:
    def __init__(self, parts: Collection[Subschema], find: Finder) -> None:
        self._parts, self._find = parts, find
        self._least, self._most = size_range(parts, "Items")
        self._is_unique, self._repeats = any(given(parts, "uniqueItems")), given(parts, "repeats")
        self._wanted: list[tuple[int, Subschema]] = given(parts, "someItem")
        self._counted = [part for part in parts if "contains" in part.keywords]
        for part in self._counted:
            self._least = max(self._least, least := part.get("minContains", 1))
            self._wanted += [(0, part.keywords["contains"])] * bool(least)
        starts = [*map(len, given(parts, "prefixItems")), *(start for start, _ in self._wanted)]
        self._leading = max(starts, default=0)
        """All later positions are alike."""

    def find(self) -> Outcome:
        if self._least > self._most or (self._is_unique and self._repeats):
            return Missed.NONE
        missed = Missed.NONE
        for count, (layout, twins) in enumerate(self._layouts()):
            if count > _MOST_LAYOUTS:
                return Missed.UNKNOWN
            found = self._filled(layout, twins)
            if isinstance(found, Found):
                return found
            missed = found if found is Missed.UNKNOWN else missed
        return missed

    def _layouts(self) -> Iterator[tuple[_Layout, tuple[int, ...]]]:
        """Each way to place the wanted elements, and the two that are to be equal."""
        end = int(min(self._most, self._leading + len(self._wanted) + 2 * bool(self._repeats)))
        for places in product(*(range(start, end) for start, _ in self._wanted)):
            layout: _Layout = {}
            for at, (_, wanted) in zip(places, self._wanted, strict=True):
                layout.setdefault(at, []).append(wanted)
            for twins in combinations(range(end), 2) if self._repeats else [()]:
                yield layout, twins

    def _at(self, index: int, layout: _Layout) -> list[Subschema]:
        own = (inner for part in self._parts for inner in part.of_index(index))
        return [*own, *layout.get(index, ())]

    def _filled(self, layout: _Layout, twins: tuple[int, ...]) -> Outcome:
        placed = max([*layout, *twins], default=-1) + 1
        length, varied = max(self._least, placed), max(self._leading, placed) + 1
        asked = [self._at(at, layout) for at in range(min(length, varied))]
        for at in twins:
            asked[at] = [inner for twin in twins for inner in self._at(twin, layout)]
        found = [self._find(each) for each in asked]
        for missed in Missed:
            if missed in found:
                return missed
        if length > (_LONGEST_DISTINCT if self._is_unique or self._counted else _LONGEST):
            return Missed.UNKNOWN
        if not (self._is_unique or self._counted):
            values = [each.value for each in found if isinstance(each, Found)]
            return Found(values + values[-1:] * (length - len(values)))
        return self._one_by_one(asked + asked[-1:] * (length - len(asked)), is_even=varied == 1)

    def _one_by_one(self, asked: list[list[Subschema]], *, is_even: bool) -> Outcome:
        """Greedy, so that a failure proves something only if all positions ask the same."""
        values: list[Any] = []
        for at, own in enumerate(asked):
            if self._is_unique:
                own = [*own, Subschema({"enum": listing(values)}).negated]
            found = self._find([*own, *self._counting(at)])
            if not isinstance(found, Found):
                found = self._find(own)
            if not isinstance(found, Found):
                return found if is_even else Missed.UNKNOWN
            values.append(found.value)
        return Found(values)

    def _counting(self, at: int) -> Iterator[Subschema]:
        """The first elements make up what `minContains` asks, and the others keep `maxContains`."""
        for part in self._counted:
            if at < part.get("minContains", 1) > 1:
                yield part.keywords["contains"]
            elif at >= part.get("maxContains", at + 1):
                yield part.keywords["contains"].negated
