"""Avro's logical types, whose stored number means nothing without its scale or unit."""

from __future__ import annotations

from typing import Final, NamedTuple

from phon.schema import types as t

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


class DecimalType(NamedTuple):
    precision: int
    scale: int

    def __str__(self) -> str:
        return f"decimal({self.precision},{self.scale})"

    def as_type(self) -> t.Enum:
        return measured(str(self), text=t.Primitive("string"), number=t.Primitive("f64"))


def decimal_type(precision: object, scale: object) -> DecimalType | None:
    """None if the two make no decimal."""
    if type(precision) is int and type(scale) is int and 0 <= scale <= precision:
        return DecimalType(precision, scale) if 0 < precision <= _MOST_DIGITS else None
    return None


def measured(unit: str, **spellings: t.Type) -> t.Enum:
    """A bare value in JSON, in a type that is compatible only with those of the same unit.

    The names of types play no part in compatibility, but those of required fields do. So the
    unit is the field of a last variant, which no value can take.
    """
    variants = [
        t.Variant(name, index, "newtype", (type,))
        for index, (name, type) in enumerate(spellings.items())
    ]
    witness = t.Field(unit, t.Primitive("never"))
    variants.append(t.Variant("unit", len(variants), "struct", fields=(witness,)))
    return t.Enum(unit, tuple(variants), untagged=True)


def unit_of(type: t.Type) -> str | None:
    """The unit of a type that `measured` made."""
    match type:
        case t.Enum(name, [*_, t.Variant("unit", fields=[t.Field(unit, t.Primitive("never"))])]):
            return unit if unit == name else None
    return None
