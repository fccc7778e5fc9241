"""Regular expressions as automata, to find a string that some match and others do not."""

from __future__ import annotations

import re
import string
import warnings
from collections.abc import Iterable, Sequence
from re import _parser
from typing import Any, Final, TypeAlias

from phon._typed import cached
from phon.schema.inclusion.subschemas import Found, Missed, Outcome

_Ranges: TypeAlias = tuple[tuple[int, int], ...]
_States: TypeAlias = tuple[frozenset[int], ...]

_LAST: Final = 0x10FFFF
_ALL: Final = ((0, _LAST),)
_MOST_STATES: Final = 20_000
_PREFERRED: Final = f"{string.ascii_lowercase}{string.digits}{string.ascii_uppercase}-_. "
# As ECMA-262 has them, which JSON Schema follows.
_LINE_ENDS: Final = ((10, 10), (13, 13), (0x2028, 0x2029))
_SPACES: Final = "\t\n\v\f\r \xa0\u1680\u2028\u2029\u202f\u205f\u3000\ufeff"
_CATEGORIES: Final[dict[str, _Ranges]] = {
    "DIGIT": ((48, 57),),
    "WORD": ((48, 57), (65, 90), (95, 95), (97, 122)),
    "SPACE": (*((ord(each), ord(each)) for each in _SPACES), (0x2000, 0x200A)),
}
_PROPERTY: Final = re.compile(r"\\[pP]\{[^}]*\}")


class Automaton:
    """Takes the strings in which a pattern matches somewhere; more of them unless `is_exact`."""

    def __init__(self, pattern: str) -> None:
        self.is_exact = True
        self._reset()
        try:
            self._leaps[self._sequence(_parsed(pattern), self._after(0, None))].append((None, 1))
        except (re.error, OverflowError, RecursionError, NotImplementedError):
            self.is_exact = False
            self._reset()
            self._leaps[0].append((None, 1))

    def _reset(self) -> None:
        # State 0 passes what comes before the match, and state 1 what comes after.
        self.moves: list[list[tuple[_Ranges, int]]] = [[(_ALL, 0)], [(_ALL, 1)]]
        self._leaps: list[list[tuple[str | None, int]]] = [[], []]

    def _after(self, state: int, way: _Ranges | str | None) -> int:
        """A new state, reached by a character, at the "start" or "end" of the text, or freely."""
        if (new := len(self.moves)) > _MOST_STATES:
            raise OverflowError
        self.moves.append([])
        self._leaps.append([])
        if isinstance(way, tuple):
            self.moves[state].append((way, new))
        else:
            self._leaps[state].append((way, new))
        return new

    def _joined(self, states: Sequence[int]) -> int:
        end = self._after(states[0], None)
        for state in states[1:]:
            self._leaps[state].append((None, end))
        return end

    def _sequence(self, items: Iterable[tuple[Any, Any]], state: int) -> int:
        for code, argument in items:
            state = self._item(code.name, argument, state)
        return state

    def _item(self, code: str, argument: Any, state: int) -> int:
        match code:
            case "BRANCH":
                return self._joined([self._sequence(each, state) for each in argument[1]])
            case "SUBPATTERN" if not (argument[1] or argument[2]):
                return self._sequence(argument[3], state)
            case "MAX_REPEAT" | "MIN_REPEAT":
                return self._repeat(*argument, state=state)
            case "AT" if "BOUNDARY" not in argument.name:
                return self._after(state, "start" if "BEGINNING" in argument.name else "end")
            case "AT" | "ASSERT" | "ASSERT_NOT":
                self.is_exact = False
                return state
        return self._after(state, _characters(code, argument))

    def _repeat(self, least: int, most: int, body: Any, *, state: int) -> int:
        for _ in range(least):
            state = self._sequence(body, self._after(state, None))
        if most == _parser.MAXREPEAT:
            loop = self._after(state, None)
            self._leaps[self._sequence(body, loop)].append((None, loop))
            return self._after(loop, None)
        ends = [state]
        for _ in range(most - least):
            ends.append(self._sequence(body, self._after(ends[-1], None)))
        return self._joined(ends)

    def closure(self, states: Iterable[int], *places: str) -> frozenset[int]:
        found = set(states)
        pending = list(found)
        while pending:
            for place, target in self._leaps[pending.pop()]:
                if target not in found and (place is None or place in places):
                    found.add(target)
                    pending.append(target)
        return frozenset({1} if 1 in found else found)

    def step(self, states: frozenset[int], character: int) -> frozenset[int]:
        moves = (move for state in states for move in self.moves[state])
        return self.closure(target for ranges, target in moves if _holds(ranges, character))


@cached(256)
def automaton_of(pattern: str) -> Automaton:
    return Automaton(pattern)


def _parsed(pattern: str) -> Any:
    if _PROPERTY.search(pattern) or "[^]" in pattern or "[]" in pattern or "{," in pattern:
        raise NotImplementedError  # Python reads these otherwise, or not at all.
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        parsed = _parser.parse(re.sub(r"(?<!\\)\(\?<(?![=!])", "(?P<", pattern), re.ASCII)
    if parsed.state.flags != re.ASCII:
        raise NotImplementedError
    return parsed


def _characters(code: str, argument: Any) -> _Ranges:
    match code:
        case "LITERAL":
            return ((argument, argument),)
        case "NOT_LITERAL":
            return _complement(((argument, argument),))
        case "RANGE":
            return (argument,)
        case "ANY":
            return _complement(_LINE_ENDS)
        case "CATEGORY":
            ranges = _CATEGORIES[argument.name.rpartition("_")[2]]
            return _complement(ranges) if "_NOT_" in argument.name else ranges
        case "IN":
            members = [(each.name, value) for each, value in argument if each.name != "NEGATE"]
            ranges = tuple(span for member in members for span in _characters(*member))
            return ranges if len(members) == len(argument) else _complement(ranges)
    raise NotImplementedError


def _complement(ranges: _Ranges) -> _Ranges:
    gaps, start = [], 0
    for low, high in (*sorted(ranges), (_LAST + 1, _LAST + 1)):
        if low > start:
            gaps.append((start, low - 1))
        start = max(start, high + 1)
    return tuple(gaps)


def _holds(ranges: _Ranges, character: int) -> bool:
    return any(low <= character <= high for low, high in ranges)


def _alphabet(automata: Sequence[Automaton]) -> list[int]:
    """One character of each class that the automata tell apart, the plainest first."""
    sets = list({ranges for each in automata for moves in each.moves for ranges, _ in moves})
    edges = sorted({edge for ranges in sets for low, high in ranges for edge in (low, high + 1)})
    rare = (edge for edge in (*edges, 0xE000) if edge <= _LAST and not 0xD800 <= edge < 0xE000)
    classes: dict[tuple[bool, ...], int] = {}
    for character in (*map(ord, _PREFERRED + string.punctuation), *rare):
        classes.setdefault(tuple(_holds(ranges, character) for ranges in sets), character)
    return list(classes.values())


def find_text(
    wanted: Sequence[Automaton], unwanted: Sequence[Automaton], least: int, most: float
) -> Outcome:
    """The shortest string of such a length that all of `wanted` take, and none of `unwanted`."""
    automata = [*wanted, *unwanted]
    alphabet = _alphabet(automata)
    successors: dict[_States, dict[_States, int]] = {}

    def is_final(states: _States, *places: str) -> bool:
        pairs = enumerate(zip(automata, states, strict=True))
        return all((1 in x.closure(own, *places)) == (at < len(wanted)) for at, (x, own) in pairs)

    def following(states: _States) -> dict[_States, int]:
        if states not in successors:
            found = successors[states] = {}
            for character in alphabet:
                after = tuple(
                    x.step(own, character) for x, own in zip(automata, states, strict=True)
                )
                if not any(1 in own for own in after[len(wanted) :]):
                    found.setdefault(after, character)
        return successors[states]

    # A layer has the states that strings of one length reach, each with one that leads to it.
    start = tuple(each.closure([0], "start") for each in automata)
    layers: list[dict[_States, _States]] = [{start: start}]
    next_layers: dict[frozenset[_States], dict[_States, _States]] = {}
    tried: set[_States] = set()
    while layers[-1] and len(layers) - 1 <= most:
        layer = layers[-1]
        if len(successors) > _MOST_STATES:
            return Missed.UNKNOWN
        if len(layers) - 1 >= least:
            places = ("start", "end") if len(layers) == 1 else ("end",)
            layer = {states: before for states, before in layer.items() if states not in tried}
            tried.update(layer if len(layers) > 1 else ())
            if final := next((each for each in layer if is_final(each, *places)), None):
                return Found(_spelt(final, layers, successors))
        if (key := frozenset(layer)) not in next_layers:
            made = next_layers[key] = {}
            for states in layer:
                made.update({after: states for after in following(states) if after not in made})
        layers.append(next_layers[key])
    return Missed.NONE


def _spelt(
    states: _States,
    layers: Sequence[dict[_States, _States]],
    successors: dict[_States, dict[_States, int]],
) -> str:
    characters = []
    for layer in layers[:0:-1]:
        characters.append(chr(successors[layer[states]][states]))
        states = layer[states]
    return "".join(reversed(characters))
