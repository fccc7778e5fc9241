"""The named types that stand for decimals, for which the type system has no primitive."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Final, NamedTuple

from phon.schema import types as t
from phon.schema.editing.named_types import TypeTable
from phon.schema.units import unit_of

PRECISION: Final = 38

# A key ends in "as" where JSON has the decimal otherwise than it has that of an Arrow column.
_KEY: Final = re.compile(r"(?:arrow\.decimal\d+\(\d+, ?(-?\d+)\)|phon\.decimal)(?: as \w+)?")
_UNIT: Final = re.compile(r"decimal\((\d+),(\d+)\)")  # As an Avro decimal has it.
_TEXT: Final = t.Primitive("string")
_NUMBER: Final = t.Primitive("f64")
_WHOLE: Final = t.Primitive("i128")


class DecimalForm(NamedTuple):
    scale: int | None
    """The most places that a value has, if that is known."""
    is_text: bool = False


def has_decimal_key(type: t.Type) -> bool:
    return isinstance(type, t.Ref) and bool(_KEY.fullmatch(type.key))


def has_either_spelling(table: TypeTable, types: Iterable[t.Type]) -> bool:
    """Whether one of the types is, or holds, a decimal that may be a string or a number."""
    parts = (part for type in types for part in table.parts(type))
    return any(isinstance(x, t.Enum) and _UNIT.fullmatch(unit_of(x) or "") for x in parts)


def decimal_form(table: TypeTable, type: t.Type) -> DecimalForm | None:
    """None also for a decimal without places, which is an integer."""
    if isinstance(type, t.Primitive) and (found := _UNIT.fullmatch(type.unit or "")):
        is_exact = int(found[1]) <= PRECISION and type.name in ("string", "f64")
        return DecimalForm(int(found[2]), type.name == "string") if is_exact else None
    found = _KEY.fullmatch(type.key) if isinstance(type, t.Ref) else None
    if found is None or table.resolve(type) not in (_TEXT, _NUMBER):
        return None
    scale = None if found[1] is None else max(int(found[1]), 0)
    return DecimalForm(scale, table.resolve(type) == _TEXT)


def number_key(scale: int) -> str:
    return f"arrow.decimal128({PRECISION}, {scale}) as number"


def decimal_type(table: TypeTable, form: DecimalForm) -> t.Type:
    primitive, suffix = (_TEXT, "") if form.is_text else (_NUMBER, " as number")
    named = None
    if form.scale is not None and form.scale <= PRECISION:
        key = f"arrow.decimal128({PRECISION}, {form.scale})"
        named = table.entry(key + (" as text" if form == (0, True) else suffix), primitive)
    return named or table.entry(f"phon.decimal{suffix}", primitive) or primitive


def whole_decimal_type(table: TypeTable) -> t.Type:
    return table.entry(f"arrow.decimal128({PRECISION}, 0)", _WHOLE) or _WHOLE


def widest_scale(scales: Iterable[int | None]) -> int | None:
    known = list(scales)
    return None if None in known else max(scale or 0 for scale in known)


def common_decimal(table: TypeTable, types: Iterable[t.Type]) -> t.Type | None:
    """One type for decimals that are spelt alike, and integers beside those that are numbers."""
    forms, has_decimals = [], False
    for type in types:
        form = decimal_form(table, type) if has_decimal_key(type) else None
        found = table.resolve(type)
        if form is None and not (isinstance(found, t.Primitive) and found.name in t.INTEGER_BOUNDS):
            return None
        forms.append(form or DecimalForm(0))
        has_decimals |= form is not None
    if not has_decimals or len({form.is_text for form in forms}) > 1:
        return None
    scale = widest_scale(form.scale for form in forms)
    return decimal_type(table, DecimalForm(scale, forms[0].is_text))
