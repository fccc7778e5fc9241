"""Python values as JSON text."""

from __future__ import annotations

import base64
import dataclasses
import datetime
import enum
import uuid
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

from phon._core import dump_lines
from phon.errors import EncodeError


def json_lines(records: Iterable[Any]) -> bytes:
    """A line for each record. A value that JSON cannot hold is an EncodeError with its path."""
    return dump_lines(records, simplify)


def simplify(value: Any) -> Any:
    """A plain value, or JSON text as bytes."""
    match value:
        case enum.Enum():
            return value.name
        case str():
            return str.__str__(value)
        case float():
            return float(value)
        case int() | Decimal() if Decimal(value).is_finite():
            return str(Decimal(value)).encode()
        case bytes() | bytearray() | memoryview():
            return base64.b64encode(value).decode()
        case datetime.date() | datetime.time():
            return value.isoformat()
        case uuid.UUID():
            return str(value)
        case Mapping():
            return dict(value)
        case list() | tuple() | set() | frozenset():
            return list(value)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if type(value).__module__ == "numpy" and value.dtype.char in "?bhilqBHILQefdU":
        return json_lines([value.tolist()])[:-1]
    raise EncodeError(f"JSON cannot hold this {type(value).__name__}")
