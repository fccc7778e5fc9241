"""Units, without which a stored count or amount means nothing."""

from __future__ import annotations

from typing import Final

from phon.schema import types as t

MEASURABLE: Final = frozenset({*t.INTEGER_BOUNDS, "f32", "f64", "string"})
"""The primitives that can have a unit."""


def unit_of(type: t.Type) -> str | None:
    """That of a primitive, or the one that all the spellings in an untagged enum share."""
    if isinstance(type, t.Primitive):
        return type.unit
    units = {spelling.unit for spelling in spellings_of(type)}
    return units.pop() if len(units) == 1 else None


def spellings_of(type: t.Type) -> list[t.Primitive]:
    """The cases of an untagged enum, if all are primitives."""
    if not (isinstance(type, t.Enum) and type.untagged):
        return []
    held = (variant.elements[0] for variant in type.variants if variant.shape == "newtype")
    primitives = [each for each in held if isinstance(each, t.Primitive)]
    return primitives if len(primitives) == len(type.variants) else []


def units_differ(a: t.Type, b: t.Type) -> bool:
    """A type without a unit differs from none."""
    return len({unit_of(a), unit_of(b)} - {None}) == 2
