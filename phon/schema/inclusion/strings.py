"""A string of some length, which some patterns match and others do not."""

from __future__ import annotations

import math
import re
import string
from collections.abc import Callable, Collection, Iterator
from itertools import chain, count, islice, product
from typing import Any, Final

from phon.schema.inclusion.numbers import given
from phon.schema.inclusion.patterns import Automaton, automaton_of, find_text
from phon.schema.inclusion.subschemas import Found, Missed, Outcome, Subschema

_LONGEST: Final = 1 << 25
_LONGEST_MATCHED: Final = 1 << 17
# A format binds nothing, but an example should also convince those whose validator checks it.
_OF_FORMAT: Final = {
    "date-time": "2020-01-01T00:00:00Z",
    "datetime": "2020-01-01T00:00:00Z",
    "date": "2020-01-01",
    "time": "00:00:00Z",
    "duration": "P1D",
    "email": "a@example.org",
    "hostname": "example.org",
    "ipv4": "192.0.2.1",
    "ipv6": "2001:db8::1",
    "uri": "https://example.org/",
    "iri": "https://example.org/",
    "uuid": "00000000-0000-4000-8000-000000000000",
    "json-pointer": "/a",
}
_FILLINGS: Final = ("a", "A", "0", "Aa0!", "a a", "-", "\xe9")


def size_range(parts: Collection[Subschema], noun: str) -> tuple[int, float]:
    least = max(given(parts, f"min{noun}"), default=0)
    return least, min(given(parts, f"max{noun}"), default=math.inf)


def find_string(parts: Collection[Subschema], fits: Callable[[Any], bool]) -> Outcome:
    graphemes, characters, octets = (size_range(parts, x) for x in ("Graphemes", "Length", "Bytes"))
    # Each measure is at most the next, and a character takes up to four bytes.
    least = max(graphemes[0], characters[0], -(-octets[0] // 4))
    most = min(characters[1], octets[1], math.inf if graphemes[1] else 0)
    wanted, unwanted = (dict.fromkeys(given(parts, key)) for key in ("pattern", "notPattern"))
    is_crossed = any(low > high for low, high in (graphemes, octets, (least, most)))
    if is_crossed or not wanted.keys().isdisjoint(unwanted):
        return Missed.NONE
    if max(least, octets[0]) > _LONGEST:
        return Missed.UNKNOWN
    listed = [each for table in given(parts, "notEnum") for each in table if isinstance(each, str)]
    plain = islice(_words(max(least, octets[0])), len(listed) + 1)
    for text in chain(_samples(parts, least), plain, ("", _dense(graphemes[1], octets[0]))):
        if fits(text):
            return Found(text)
    if least > _LONGEST_MATCHED:
        return Missed.UNKNOWN
    others = [each for each in map(automaton_of, unwanted) if each.is_exact]
    if listed:
        others.append(Automaton("^(?:{})$".format("|".join(map(re.escape, listed)))))
    exact = [each for each in others if each.is_exact]
    found = find_text([automaton_of(""), *map(automaton_of, wanted)], exact, least, most)
    if not isinstance(found, Found) or fits(found.value):
        return found
    lengths = dict.fromkeys((len(found.value), least, least + 1, 8))
    guesses = ((filling * length)[:length] for length in lengths for filling in _FILLINGS)
    return next((Found(text) for text in guesses if fits(text)), Missed.UNKNOWN)


def _samples(parts: Collection[Subschema], least: int) -> Iterator[str]:
    for part in parts:
        if sample := _OF_FORMAT.get(part.annotations.get("format", "")):
            yield sample
            yield (
                "a" * (least - len(sample)) + sample if "@" in sample else sample.ljust(least, "a")
            )


def _words(least: int) -> Iterator[str]:
    for length in count(max(least, 1)):
        for ending in product(string.ascii_lowercase, repeat=min(length, 4)):
            yield "".join(ending).rjust(length, "a")


def _dense(graphemes: float, octets: int) -> str:
    """So many bytes in no more than so many graphemes, by accents of two bytes each."""
    letters = int(min(graphemes, octets))
    accents, odd = divmod(octets - letters, 2)
    return "\xe9" * odd + "a" * (letters - odd) + "\u0301" * accents
