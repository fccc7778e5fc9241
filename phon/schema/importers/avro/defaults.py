"""A default as Avro spells it, turned into the JSON of the field's phon type."""

from __future__ import annotations

import base64
import uuid
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from phon.errors import SchemaError
from phon.schema import types as t
from phon.schema.describe import describe_type
from phon.schema.formats import FORMATS
from phon.schema.importers.avro.logical import DecimalType
from phon.schema.units import unit_of
from phon.text.jsonvalue import describe_value, is_integral, is_number
from phon.text.paths import quote_key


class UnspeltError(Exception):
    """Avro takes the default for its underlying type, but the logical type has no such value."""


@dataclass(frozen=True)
class Defaults:
    types: Mapping[str, t.Type]
    """With their fields' defaults still as Avro spells them."""
    sizes: Mapping[str, int]
    """Of each `fixed`, by its key."""
    decimals: Mapping[str, DecimalType]
    """By their units."""

    def converted(self, type: t.Type, value: Any) -> Any:
        """Raises SchemaError if the value is not of the type."""
        match type, value:
            case t.Ref(key), _:
                return self._named(key, value)
            case t.Option(), None:
                return None
            case t.Option(element), _:
                return self.converted(element, value)
            case t.List(element), list():
                return [self.converted(element, member) for member in value]
            case t.Map(_, element), dict():
                return {key: self.converted(element, member) for key, member in value.items()}
            case t.Struct(), dict():
                return self._record(type, value)
            case _ if decimal := self.decimals.get(unit_of(type) or ""):
                if (text := _decimal_text(decimal, value)) is not None:
                    return text
                if isinstance(value, str) and _bytes(value) is not None:
                    raise UnspeltError
            case t.Enum(untagged=True), _:
                for variant in sorted(type.variants, key=lambda variant: variant.index):
                    with suppress(SchemaError):
                        return self.converted(variant.elements[0], value)
            case t.Enum(), str() if any(variant.name == value for variant in type.variants):
                return value
            case t.Primitive("bytes"), str() if (data := _bytes(value)) is not None:
                return base64.b64encode(data).decode()
            case t.Primitive(name), _ if _is_of(name, value):
                return value
            case t.Primitive("uuid"), str():
                raise UnspeltError
        raise SchemaError(f"expected {describe_type(type)}, found {describe_value(value)}")

    def _named(self, key: str, value: Any) -> Any:
        type = self.types[key]
        if key in self.sizes and isinstance(value, str):
            data = _bytes(value)
            if data is None or len(data) != self.sizes[key]:
                found = describe_value(value)
                raise SchemaError(f"expected {self.sizes[key]} bytes, found {found}")
            if type == t.Primitive("uuid"):
                return str(uuid.UUID(bytes=data))
        return self.converted(type, value)

    def _record(self, record: t.Struct, value: dict[str, Any]) -> dict[str, Any]:
        members = {}
        for field in record.fields:
            member = value.get(field.name, field.default)
            if member is t.MISSING:
                raise SchemaError(f"the field {quote_key(field.name)} is missing")
            members[field.name] = self.converted(field.type, member)
        for key in value:
            if key not in members:
                raise SchemaError(f"{record.name} has no field {quote_key(key)}")
        return members


def _is_of(primitive: str, value: Any) -> bool:
    if primitive in t.INTEGER_BOUNDS:
        least, greatest = t.INTEGER_BOUNDS[primitive]
        return is_integral(value) and least <= value <= greatest
    fits = {
        "unit": value is None,
        "bool": isinstance(value, bool),
        "f32": is_number(value),
        "f64": is_number(value),
        "string": isinstance(value, str),
        "uuid": isinstance(value, str) and FORMATS["uuid"][1](value),
    }
    return fits.get(primitive, False)


def _bytes(text: str) -> bytes | None:
    """Avro spells each byte as the code point of the same number."""
    return text.encode("latin-1") if max(text, default="") <= "\xff" else None


def _decimal_text(decimal: DecimalType, value: Any) -> str | None:
    """The bytes are the unscaled integer, in two's complement. A plain number is taken too."""
    if isinstance(value, str) and (data := _bytes(value)) is not None:
        unscaled = Fraction(int.from_bytes(data, "big", signed=True))
    elif is_number(value):
        unscaled = Fraction(str(value)) * 10**decimal.scale
    else:
        return None
    if unscaled.denominator != 1 or abs(unscaled) >= 10**decimal.precision:
        return None
    whole, fraction = divmod(abs(unscaled.numerator), 10**decimal.scale)
    return f"{'-' * (unscaled < 0)}{whole}" + f".{fraction:0{decimal.scale}}" * (decimal.scale > 0)
