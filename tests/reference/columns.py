"""What a column holds for a value, as pyarrow's `to_pylist` shows it: the builder's reference."""

import base64
import json
import struct

from phon.instance.arrow.columns import OnNull, Storage


class UnfitError(Exception):
    """Its argument is the code of the error."""


def compact(value):
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False)


def stored(column, value):
    if value is None and column.on_null != OnNull.SPELL:
        expect(column.on_null == OnNull.STORE)
        return None
    match column.storage:
        case Storage.JSON:
            return compact(value)
        case Storage.BOOLEAN:
            expect(isinstance(value, bool))
        case Storage.SIGNED | Storage.UNSIGNED:
            return _integer(column, value)
        case Storage.REAL:
            return _real(column, value)
        case Storage.UTF8:
            expect(isinstance(value, str))
        case Storage.BINARY:
            return base64.b64decode(value)
        case Storage.SEQUENCE:
            expect(isinstance(value, list))
            return [stored(column.children[0], each) for each in value]
        case Storage.TUPLE:
            expect(isinstance(value, list) and len(value) == len(column.children))
            return {s.name: stored(s, each) for s, each in zip(column.children, value, strict=True)}
        case Storage.MAPPING:
            keys, values = column.children[0].children
            as_key = str if keys.storage == Storage.UTF8 else int
            return [(as_key(key), stored(values, each)) for key, each in value.items()]
        case Storage.STRUCT:
            return _struct(column, value)
    return value


def expect(condition, code="type"):
    if not condition:
        raise UnfitError(code)


def _integer(column, value):
    expect(type(value) in (int, float))
    expect(value == int(value), "inexact")
    size = 256**column.width
    least = -size // 2 if column.storage == Storage.SIGNED else 0
    expect(least <= value < least + size, "range")
    return int(value)


def _real(column, value):
    expect(type(value) in (int, float))
    expect(float(value) == value and (type(value) is float or abs(value) < 2**128), "inexact")
    if column.width == 8:
        return float(value)
    try:
        return struct.unpack("<f", struct.pack("<f", value))[0]
    except OverflowError:
        raise UnfitError("range") from None


def _struct(column, value):
    expect(isinstance(value, dict))
    fields = {child.name: child for child in column.children if not child.is_rest}
    row, rest = {child.name: None for child in column.children}, {}
    for key, member in value.items():
        if key not in fields or (member is None and fields[key].on_null == OnNull.SPILL):
            expect(column.children[-1].is_rest, "unknown-field")
            rest[key] = member
        else:
            row[key] = stored(fields[key], member)
    expect(all(name in value for name, field in fields.items() if field.required), "missing")
    if rest:
        row[column.children[-1].name] = compact(rest)
    return row
