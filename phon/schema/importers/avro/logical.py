"""Avro's logical types, whose stored number means nothing without its scale or unit."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Final, NamedTuple

from phon.schema import types as t
from phon.schema.unify import union_of
from phon.schema.walk import map_children

TIME_UNITS: Final = {
    "date": "int",
    "time-millis": "int",
    "time-micros": "long",
    **{
        f"{zone}timestamp-{unit}": "long"
        for zone in ("", "local-")
        for unit in ("millis", "micros", "nanos")
    },
}
"""The type that each may annotate."""
_MOST_DIGITS: Final = 1000
_DIGITS_OF_A_DOUBLE: Final = 15


class DecimalType(NamedTuple):
    precision: int
    scale: int

    def __str__(self) -> str:
        return f"decimal({self.precision},{self.scale})"

    def as_type(self) -> t.Type:
        """A string, or a number too where a double gives every such decimal back."""
        if self.precision > _DIGITS_OF_A_DOUBLE:
            return t.Primitive("string", unit=str(self))
        spellings = {"text": "string", "number": "f64"}
        cases = ((label, t.Primitive(name, unit=str(self))) for label, name in spellings.items())
        return union_of("Decimal", cases)


def decimal_type(precision: object, scale: object) -> DecimalType | None:
    """None if the two make no decimal."""
    if type(precision) is int and type(scale) is int and 0 <= scale <= precision:
        return DecimalType(precision, scale) if 0 < precision <= _MOST_DIGITS else None
    return None


def with_digits_checked(type: t.Type) -> t.Type:
    """The type, with the precision and the scale of each decimal in it as constraints."""
    unit = type.unit if isinstance(type, t.Primitive) else None
    found = re.fullmatch(r"decimal\((\d+),(\d+)\)", unit or "")
    if found is None or not isinstance(type, t.Primitive):
        return map_children(type, with_digits_checked)
    scale = int(found[2])
    whole = int(found[1]) - scale
    if type.name == "f64":
        bounds = ("exclusiveMinimum", -(10**whole)), ("exclusiveMaximum", 10**whole)
        return replace(type, constraints=(*bounds, ("multipleOf", float(f"1e-{scale}"))))
    plain = rf"0*[0-9]{{0,{whole}}}(\.[0-9]{{0,{scale}}}0*)?"
    # Python and Java spell some decimals with an exponent, whose digits no pattern can count.
    with_exponent = r"[0-9]+(\.[0-9]+)?[eE][+-]?[0-9]+"
    pattern = rf"^[+-]?({plain}|{with_exponent})$"
    return replace(type, constraints=(("pattern", pattern), ("minLength", 1)))
