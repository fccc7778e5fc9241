"""Which strings each string format allows."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Final

from phon.schema.graph import StringFormat

_DATE: Final = r"(?P<year>\d{4})-(?P<month>0[1-9]|1[0-2])-(?P<day>0[1-9]|[12]\d|3[01])"
_HOUR_MINUTE: Final = r"(?:[01]\d|2[0-3]):[0-5]\d"
_TIME: Final = rf"{_HOUR_MINUTE}:(?:[0-5]\d|60)(?:\.\d+)?"
_DATETIME: Final = rf"(?a){_DATE}(?:[Tt]{_TIME}(?:[Zz]|[+-]{_HOUR_MINUTE})?)?|{_TIME}"
_MONTH_DAYS: Final = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


def _is_datetime(text: str) -> bool:
    found = re.fullmatch(_DATETIME, text)
    if found is None or found["year"] is None:
        return found is not None
    year, month, day = map(int, found.group("year", "month", "day"))
    leap = year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)
    return day <= _MONTH_DAYS[month - 1] + (leap and month == 2)


def _is_char(text: str) -> bool:
    return len(text) == 1 and not "\ud800" <= text <= "\udfff"


def _is_base64(text: str) -> bool:
    return len(text) % 4 == 0 and bool(re.fullmatch(r"[A-Za-z0-9+/]*={0,2}", text))


def _is_uuid(text: str) -> bool:
    return bool(re.fullmatch(r"(?ai)[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}", text))


FORMATS: Final[dict[StringFormat | None, tuple[str, Callable[[str], bool]]]] = {
    None: ("a string", lambda text: True),
    "qname": ("a string", lambda text: True),
    "char": ("a single character", _is_char),
    "base64": ("base64 text", _is_base64),
    "uuid": ("a UUID", _is_uuid),
    "datetime": ("an RFC 3339 date or time", _is_datetime),
}
"""For each format, what messages call it and its test."""
