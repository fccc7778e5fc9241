"""Avro's logical types, whose stored number means nothing without its scale or unit.

Each is an untagged enum, so that its JSON is the bare value. The names of types play no part in
compatibility, so the unit is written into variants that no value can take.
"""

from __future__ import annotations

from typing import Final, NamedTuple

from phon.schema import types as t
from phon.schema.unify import union_of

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
_NEVER: Final = t.Primitive("never")


class DecimalType(NamedTuple):
    precision: int
    scale: int

    def __str__(self) -> str:
        return f"decimal({self.precision},{self.scale})"

    def as_type(self) -> t.Enum:
        spellings = [("text", t.Primitive("string")), ("number", t.Primitive("f64"))]
        return union_of(str(self), [*spellings, ("scale", t.External(str(self), _NEVER))])


def decimal_type(precision: object, scale: object) -> DecimalType | None:
    """None if the two make no decimal."""
    if type(precision) is int and type(scale) is int and 0 <= scale <= precision:
        return DecimalType(precision, scale) if 0 < precision <= _MOST_DIGITS else None
    return None


def time_type(unit: str, count: t.Type) -> t.Enum:
    """A variant for every unit, of which only its own holds anything."""
    others = ((other, _NEVER) for other in TIME_UNITS if other != unit)
    return union_of(unit, [(unit, count), *others])


def unit_of(type: t.Type) -> str | None:
    """The name of a logical type, with its parameters. None for any other type."""
    match type:
        case t.Enum(name, [*_, t.Variant(elements=[last])], untagged=True):
            is_time = name in TIME_UNITS and last == _NEVER
            return name if is_time or last == t.External(name, _NEVER) else None
    return None
