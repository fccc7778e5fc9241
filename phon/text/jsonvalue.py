"""Parsed JSON values: their text, their equality and how messages show them."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Callable, Hashable, Mapping
from decimal import Decimal
from typing import Any, Final

NUMBER_TYPES: Final = (int, float, Decimal)
_SHOWN_CHARACTERS: Final = 40
# What json.dumps leaves raw although a terminal would obey it or UTF-8 cannot hold it.
_UNSAFE: Final = re.compile("[\x7f-\x9f\u2028\u2029\ud800-\udfff]")
_JSON_NAMES: Final[dict[type, str]] = {
    str: "a string",
    bool: "true or false",
    int: "an integer",
    list: "a list",
    dict: "an object",
}
_KINDS: Final[dict[type, str]] = {bool: "boolean", str: "string", list: "array", dict: "object"}
_ENCODER: Final = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"))


def json_text(value: Any) -> str:
    """Compact JSON on one line, safe to print and to encode."""
    return _UNSAFE.sub(lambda found: f"\\u{ord(found[0]):04x}", _ENCODER.encode(value))


def is_number(value: Any) -> bool:
    return isinstance(value, NUMBER_TYPES) and not isinstance(value, bool)


def is_integral(value: Any) -> bool:
    """Whether this is a number without a fraction, however it is spelt."""
    if isinstance(value, float):
        return value.is_integer()
    if isinstance(value, Decimal):
        return value.is_finite() and value == value.to_integral_value()
    return is_number(value)


def kind_of(value: Any) -> str:
    """Its type in JSON Schema. A "number" has a fraction."""
    if is_number(value):
        return "integer" if is_integral(value) else "number"
    return _KINDS.get(type(value), "null")


def is_json(value: Any, depth: int) -> bool:
    """Whether JSON can hold this value, within `depth` levels of nesting."""
    if isinstance(value, dict):
        return all(isinstance(key, str) for key in value) and is_json([*value.values()], depth)
    if isinstance(value, list):
        return depth > 0 and all(is_json(member, depth - 1) for member in value)
    if isinstance(value, float):
        return math.isfinite(value)
    return value is None or isinstance(value, str | int)


def equality_key(value: Any) -> Hashable:
    """Equal for equal JSON values: 1 is 1.0 but not true, and the order of keys is ignored."""
    if isinstance(value, str):
        return value
    tokens: list[Hashable] = []
    pending = [value]
    while pending:
        value = pending.pop()
        if isinstance(value, dict):
            keys = sorted(value, key=str)
            tokens.append(("object", *keys))
            pending += (value[key] for key in keys)
        elif isinstance(value, list | tuple):
            tokens.append(("list", len(value)))
            pending += value
        elif isinstance(value, bool):
            tokens.append(("bool", value))
        elif isinstance(value, float):
            # By its shortest spelling, so that the float 0.1 equals the Decimal 0.1.
            tokens.append(Decimal(repr(float(value))))
        else:
            tokens.append(value if isinstance(value, Hashable) else id(value))
    return tuple(tokens)


def describe_value(value: Any) -> str:
    """A few words for a message. Long values are cut short."""
    if isinstance(value, dict):
        return "an object"
    if isinstance(value, list | tuple):
        return "a list"
    if isinstance(value, str):
        cut = len(value) > _SHOWN_CHARACTERS
        return json_text(value[:_SHOWN_CHARACTERS]) + "..." * cut
    if value is None or isinstance(value, bool | float):
        return json_text(value)
    if is_number(value):
        digits = str(Decimal(value))  # str() refuses very long ints
        return digits[:_SHOWN_CHARACTERS] + "..." * (len(digits) > _SHOWN_CHARACTERS)
    return f"a Python {type(value).__name__}"


def expect_json(value: Any, wanted: type, fault: Callable[[str], Exception]) -> Any:
    """The value, if it is of the wanted class. Otherwise `fault(message)` is raised."""
    fits = isinstance(value, Mapping if wanted is dict else wanted)
    if not fits or (wanted is int and isinstance(value, bool)):
        raise fault(f"expected {_JSON_NAMES[wanted]}, found {describe_value(value)}")
    return value
