"""A number within bounds, on some steps and off others."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator
from fractions import Fraction
from functools import reduce
from itertools import count, islice
from typing import Any, Final

from phon.schema.inclusion.subschemas import Found, Missed, Outcome, Subschema, exact

_TRIES: Final = 200
_FINER_STEPS: Final = (Fraction(1, 2), *(Fraction(1, 10**digits) for digits in range(1, 18)))


def given(parts: Collection[Subschema], keyword: str) -> list[Any]:
    return [part.keywords[keyword] for part in parts if keyword in part.keywords]


def find_number(parts: Collection[Subschema], kind: str, fits: Callable[[Any], bool]) -> Outcome:
    least = max(given(parts, "minimum") + given(parts, "exclusiveMinimum"), default=None)
    most = min(given(parts, "maximum") + given(parts, "exclusiveMaximum"), default=None)
    on, off = given(parts, "multipleOf"), given(parts, "notMultipleOf")
    (on if kind == "integer" else off).append(Fraction(1))
    if least is not None and most is not None and least >= most:
        return _first(iter([least]), 2, kind, fits)
    tries = _TRIES + sum(map(len, given(parts, "notEnum")))
    if on:
        step = reduce(_common_multiple, on)
        if any(step % other == 0 for other in off):
            return Missed.NONE
        return _first(_multiples(step, least, most), tries, kind, fits)
    for step in _FINER_STEPS:
        if isinstance(found := _first(_multiples(step, least, most), tries, kind, fits), Found):
            return found
    return Missed.UNKNOWN


def _common_multiple(one: Fraction, other: Fraction) -> Fraction:
    above = math.lcm(one.numerator, other.numerator)
    return Fraction(above, math.gcd(one.denominator, other.denominator))


def _multiples(step: Fraction, least: Fraction | None, most: Fraction | None) -> Iterator[Fraction]:
    """All from one bound to the other, those nearest to zero first."""
    low = -math.inf if least is None else math.ceil(least / step)
    high = math.inf if most is None else math.floor(most / step)
    start = int(min(max(0, low), high))
    for distance in count():
        if start + distance > high and start - distance < low:
            return
        for times in dict.fromkeys((start + distance, start - distance)):
            if low <= times <= high:
                yield times * step


def _first(
    numbers: Iterator[Fraction], tries: int, kind: str, fits: Callable[[Any], bool]
) -> Outcome:
    missed = Missed.NONE
    for number in islice(numbers, tries):
        if (number.denominator == 1) != (kind == "integer"):
            continue
        value = int(number) if kind == "integer" else float(number)
        if exact(value) != number:
            missed = Missed.UNKNOWN
        elif fits(value):
            return Found(value)
    return missed if next(numbers, None) is None else Missed.UNKNOWN
