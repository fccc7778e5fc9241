"""JSON values written in a migration, whose numbers keep their digits."""

from __future__ import annotations

import datetime
import json
import math
import re
from collections.abc import Mapping
from decimal import Decimal, InvalidOperation
from typing import Any, Final

from phon.errors import MigrationError

MAX_DEPTH: Final = 100
_SURROGATE: Final = re.compile("[\ud800-\udfff]")


class _SpeltNumber(Decimal):
    """A number that a float would round or respell."""

    text: str

    def __str__(self) -> str:
        return self.text

    def __reduce__(self) -> tuple[Any, ...]:
        return exact_number, (self.text,)


def exact_number(text: str) -> float | Decimal:
    """The JSON or TOML float `text`: a float if that prints the same, else a Decimal that does."""
    text = text.replace("_", "").removeprefix("+")
    if repr(float(text)) == text:
        return float(text)
    try:
        number = _SpeltNumber(text)
    except InvalidOperation:
        raise MigrationError(f"the exponent of {text} is too large") from None
    number.text = text
    return number


def check_text(text: str) -> str:
    if _SURROGATE.search(text):
        raise MigrationError(f"{text!a} holds half of a surrogate pair, which UTF-8 cannot")
    return text


def to_json(value: object, depth: int = 0) -> str:
    """Compact JSON text, with non-ASCII characters unescaped."""
    if depth > MAX_DEPTH:
        raise MigrationError(f"the value is nested more than {MAX_DEPTH} levels deep")
    match value:
        case None | bool():
            return json.dumps(value)
        case str():
            return json.dumps(check_text(value), ensure_ascii=False)
        case int():
            return str(Decimal(value))
        case float() if math.isfinite(value):
            return repr(float(value))
        case Decimal() if value.is_finite():
            return str(value)
        case float() | Decimal():
            raise MigrationError(f"JSON has no number {value}; use null or a string")
        case datetime.date() | datetime.time():
            raise MigrationError(f'JSON has no dates; write it as a string, "{value.isoformat()}"')
        case list() | tuple():
            return f"[{','.join(to_json(element, depth + 1) for element in value)}]"
        case Mapping():
            if not all(isinstance(key, str) for key in value):
                raise MigrationError("the keys of a JSON object must be strings")
            members = (f"{to_json(key)}:{to_json(value[key], depth + 1)}" for key in value)
            return f"{{{','.join(members)}}}"
    raise MigrationError(f"JSON has no value of type {type(value).__name__}")


def from_json(text: str) -> Any:
    """The value of well-formed JSON text, with exact numbers."""
    # Decimal lifts Python's limit on the digits that int() takes from a string.
    return json.loads(text, parse_float=exact_number, parse_int=lambda digits: int(Decimal(digits)))
