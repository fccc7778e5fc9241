"""Finding a value that fits several subschemas, or proving that there is none.

A value is built from the keywords that leave no choice. If it fails a condition (`anyOf`, `oneOf`,
`if`, `not`), each way to meet that one is tried in turn. The others cost nothing till they fail.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import combinations
from typing import Any, Final

from phon.schema.inclusion.acceptance import Acceptance
from phon.schema.inclusion.arrays import find_array
from phon.schema.inclusion.negation import Breach, breaches
from phon.schema.inclusion.numbers import find_number, given
from phon.schema.inclusion.objects import KnownMembers, Objects, is_declared, of_key
from phon.schema.inclusion.strings import find_string
from phon.schema.inclusion.subschemas import (
    ANYTHING,
    KINDS,
    Found,
    Likeness,
    Missed,
    Outcome,
    Subschema,
    conjuncts,
)
from phon.text.jsonvalue import kind_of

_MOST_CHOICES: Final = 100_000
_FEWEST_CHOICES: Final = 500
_MOST_PAIRED_BRANCHES: Final = 12
_ALL_OF_KIND: Final = {"null": (None,), "boolean": (False, True)}


class Search:
    """One that is given the `unrestricted` search finds objects with declared keys only."""

    def __init__(self, unrestricted: Search | None = None) -> None:
        self.unrestricted = unrestricted
        self.acceptance: Acceptance = unrestricted.acceptance if unrestricted else Acceptance()
        self._likeness: Likeness = unrestricted._likeness if unrestricted else Likeness()
        self._known: dict[frozenset[Subschema], Outcome] = {}
        self._members: KnownMembers = {}
        self._open: dict[frozenset[Subschema], bool] = {}
        """The goals under way, each with whether it has been taken to have no value."""
        self._allowance = self._choices_left = _MOST_CHOICES

    def find(self, subschemas: Iterable[Subschema]) -> Outcome:
        """Gives up after a fixed number of choices, and sooner each time that it has."""
        self._choices_left = self._allowance
        try:
            return self._find(subschemas)
        except RecursionError:
            self._known.clear()
            self._open.clear()
            return Missed.UNKNOWN
        finally:
            if self._choices_left < 0:
                self._allowance = max(_FEWEST_CHOICES, self._allowance // 8)

    def _find(self, subschemas: Iterable[Subschema]) -> Outcome:
        parts = conjuncts(subschemas)
        if (goal := frozenset(parts)) in self._known:
            return self._known[goal]
        if goal in self._open:
            # The smallest value that fits holds no other that does.
            self._open[goal] = True
            return Missed.NONE
        self._open[goal], known_before = False, len(self._known)
        conditions = [condition for part in parts for condition in part.conditions]
        outcome = _first(self._of_kind(kind, parts, conditions) for kind in KINDS)
        if self._open.pop(goal) and outcome is not Missed.NONE:
            while len(self._known) > known_before:
                self._known.popitem()
        self._known[goal] = outcome
        return outcome

    def _of_kind(
        self, kind: str, parts: dict[Subschema, None], conditions: Sequence[Subschema]
    ) -> Outcome:
        if any(kind not in part.get("type", KINDS) for part in parts):
            return Missed.NONE
        accepts = self.acceptance.accepts
        if (listed := _listed(kind, parts)) is not None:
            fitting = (value for value in listed if all(accepts(part, value) for part in parts))
            return next(map(Found, fitting), Missed.NONE)
        if self._contradicts(parts, conditions):
            return Missed.NONE
        built = self._built(kind, parts)
        if isinstance(built, Found):
            unmet = [each for each in conditions if not accepts(each, built.value)]
            if not unmet and all(accepts(part, built.value) for part in parts):
                return built
        elif built is Missed.NONE:
            unmet = self._that_may_declare(kind, parts, conditions)
        else:
            unmet = list(conditions)
        if not unmet:
            return Missed.NONE if built is Missed.NONE else Missed.UNKNOWN
        # A choice among branches narrows the value down far more than a negation does.
        chosen = min(unmet, key=lambda condition: "not" in condition.keywords)
        others = [each for each in conditions if each is not chosen]
        return _first(self._tried(kind, parts, others, chosen))

    def _contradicts(self, parts: Collection[Subschema], conditions: Sequence[Subschema]) -> bool:
        refused = given(conditions, "not")
        same = self._likeness.same
        return any(not each.keywords or any(same(p, each) for p in parts) for each in refused)

    def _that_may_declare(
        self, kind: str, parts: dict[Subschema, None], conditions: Sequence[Subschema]
    ) -> list[Subschema]:
        """Where a value is impossible only for want of a key, a branch may still declare that."""
        declaring = [each for each in conditions if each.declares]
        if not (self.unrestricted and declaring and kind in ("array", "object")):
            return []
        self.unrestricted._choices_left = self._choices_left
        return [] if self.unrestricted._built(kind, parts) is Missed.NONE else declaring

    def _built(self, kind: str, parts: Collection[Subschema]) -> Outcome:
        def fits(value: Any) -> bool:
            return all(self.acceptance.own_accept(part, value) for part in parts)

        if kind == "object":
            return Objects(parts, self._find, self.unrestricted is not None, self._members).find()
        if kind == "array":
            return find_array(parts, self._find)
        return find_string(parts, fits) if kind == "string" else find_number(parts, kind, fits)

    def _tried(
        self, kind: str, parts: dict[Subschema, None], others: list[Subschema], chosen: Subschema
    ) -> Iterator[Outcome]:
        ways: Iterator[Subschema]
        if refused := chosen.get("not", None):
            is_possible = self.possible(parts, others)
            ways = (each.shown_by for each in filter(is_possible, breaches(refused, kind)))
        else:
            ways = branches(chosen, paired=kind == "object" and self.unrestricted is not None)
        for way in ways:
            self._choices_left -= 1
            if self._choices_left < 0:
                yield Missed.UNKNOWN
                return
            added = {each: None for each in conjuncts([way]) if each not in parts}
            more = [condition for part in added for condition in part.conditions]
            yield self._of_kind(kind, parts | added, others + more)
        if refused and refused.validator is not None:
            yield Missed.UNKNOWN

    def possible(
        self, parts: Collection[Subschema], conditions: Sequence[Subschema]
    ) -> Callable[[Breach], bool]:
        """A test that rules out the breach of one key without a look at all the others."""
        beside = [*parts, *(each for condition in conditions for each in condition.beside)]
        required = given(parts, "required")
        is_settled = not any(each.declares for each in conditions)

        def is_possible(breach: Breach) -> bool:
            if breach.keyword == "required":
                return not any(breach.where in keys for keys in required)
            if breach.keyword != "properties":
                return True
            is_free = self.unrestricted is None or breach.shown_by.declares
            if not (is_free or is_declared(beside, breach.where)):
                return False
            search = self if is_settled or not self.unrestricted else self.unrestricted
            own = of_key(parts, breach.where)
            return search._find([*own, breach.inner.negated]) is not Missed.NONE

        return is_possible


def branches(condition: Subschema, *, paired: bool = False) -> Iterator[Subschema]:
    """The ways to meet an `anyOf`, a `oneOf` or an `if`.

    A value that fits two branches of an `anyOf` may have the keys of both, so `paired` adds those.
    """
    made = condition.made
    if test := condition.get("if", None):
        yield made(allOf=[test.negated, condition.get("else", ANYTHING)])
        yield made(allOf=[test, condition.get("then", ANYTHING)])
    exclusive = condition.get("oneOf")
    for at, branch in enumerate(exclusive):
        yield made(allOf=[branch, made(anyOf=exclusive[:at] + exclusive[at + 1 :]).negated])
    yield from (free := condition.get("anyOf"))
    if paired and condition.declares and len(free) <= _MOST_PAIRED_BRANCHES:
        yield from (made(allOf=list(pair)) for pair in combinations(free, 2))


def _listed(kind: str, parts: Collection[Subschema]) -> Iterable[Any] | None:
    """The only values of the kind that may fit, if they are few."""
    if tables := given(parts, "enum"):
        return [value for value in min(tables, key=len).values() if kind_of(value) == kind]
    return _ALL_OF_KIND.get(kind)


def _first(outcomes: Iterable[Outcome]) -> Outcome:
    missed = Missed.NONE
    for outcome in outcomes:
        if isinstance(outcome, Found):
            return outcome
        missed = outcome if outcome is Missed.UNKNOWN else missed
    return missed
