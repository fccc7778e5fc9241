"""A default as a schema spells it, made fit for the binary form."""

from __future__ import annotations

import re
import struct
from contextlib import suppress
from typing import Any

from phon.schema import types as t
from phon.schema.schema import Schema
from phon.schema.view import wraps_some


def completed(schema: Schema, type: t.Type, value: Any) -> Any:
    """The JSON value with canonical spellings, and with the defaults of the fields it lacks."""
    match schema.resolve(type), value:
        case t.Primitive("uuid"), str():
            return value.lower()
        case t.Primitive("datetime"), str():
            text = re.sub(r"[+-]00:00$", "Z", value.upper())
            return re.sub(r"\.(\d{1,9})0*(?!\d)", _nine_digits, text)
        case t.Primitive("f32"), float():
            with suppress(OverflowError):
                return struct.unpack("<f", struct.pack("<f", value))[0]
        case t.Option() as option, _ if option.absent or not wraps_some(schema, option):
            return completed(schema, option.element, value)
        case t.List(element) | t.Set(element) | t.Option(element), list():
            return [completed(schema, element, member) for member in value]
        case t.Tuple(elements), list():
            return [completed(schema, *pair) for pair in zip(elements, value, strict=False)]
        case t.Map(_, element), dict():
            return {key: completed(schema, element, member) for key, member in value.items()}
        case t.Struct() as record, dict():
            members = dict(value)
            for field in record.fields:
                found = schema.resolve(field.type)
                if field.name in value:
                    members[field.name] = completed(schema, found, value[field.name])
                elif not (isinstance(found, t.Option) and found.absent):
                    members[field.name] = None if field.default is t.MISSING else field.default
            return members
    return value


def _nine_digits(fraction: re.Match[str]) -> str:
    return f".{fraction[1]:0<9}" if int(fraction[1]) else ""
