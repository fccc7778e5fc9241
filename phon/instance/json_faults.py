"""The reader reports a number and an offset. This module turns them into errors."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, Final

from phon.errors import DecodeError
from phon.instance.read_plan import ReadPlan
from phon.schema.values import check_value
from phon.text.jsonvalue import describe_value
from phon.text.paths import format_path

# Numbered from 1, as JsonFault in phon/_native/base/scan.pxd.
_EXPECTED: Final = {
    1: "a value",
    2: "a key in double quotes",
    3: '":"',
    4: '"," or "}"',
    5: '"," or "]"',
    6: "a digit",
}
_BAD_ESCAPE, _BAD_UTF8, _CONTROL, _TRAILING, _TOO_DEEP, _DUPLICATE, _AMBIGUOUS, _MISFIT = range(
    7, 15
)

_STRING: Final = rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"'
_STRUCTURE: Final = re.compile(_STRING + rb'|[\[\]{},"]', re.DOTALL)
_WORD: Final = re.compile(rb"-?[A-Za-z]{1,12}|[\xc2-\xf4][\x80-\xbf]{1,3}|.", re.DOTALL)
_NOT_FINITE: Final = (b"NaN", b"Infinity")
_PATH_ENDS_SHOWN: Final = 16


def reading_error(plan: ReadPlan, fault: int, record: bytes, at: int) -> DecodeError:
    """The error for a fault at offset `at` of a record's text. The caller adds the position."""
    if fault == _MISFIT and (error := _misfit(plan, record)):
        return error
    code, message = _wording(plan, fault, record, at)
    return DecodeError(message, code=code, path=shortened_path(_path_at(record, at)))


def shortened_path(parts: Iterable[bytes | int]) -> str:
    """Keys, given as JSON text, and indexes as a path, without the middle of a very long one."""
    parts = list(parts)
    if len(parts) > 2 * _PATH_ENDS_SHOWN:
        head, tail = parts[:_PATH_ENDS_SHOWN], parts[-_PATH_ENDS_SHOWN:]
        return f"{shortened_path(head)} ... {shortened_path(tail)[1:]}"
    return format_path(json.loads(part) if isinstance(part, bytes) else part for part in parts)


def parse_exactly(text: bytes) -> Any:
    """Well-formed JSON as Python values, with numbers that are not rounded."""
    return json.loads(text.decode(), parse_float=Decimal, parse_int=Decimal)


def _misfit(plan: ReadPlan, record: bytes) -> DecodeError | None:
    try:
        violations = check_value(plan.graph, parse_exactly(record), plan.unknown)
    except (RecursionError, ArithmeticError):
        return None
    if not violations:
        return None
    first, others = violations[0], len(violations) - 1
    more = f" (and {others} more in this record)" if others else ""
    return DecodeError(first.message + more, code=first.code, path=first.path)


def _wording(plan: ReadPlan, fault: int, record: bytes, at: int) -> tuple[str, str]:
    if not record[at:].strip(b" \t\r\n"):
        wanted = _EXPECTED.get(fault, "the end of the string")
        return "truncated", f"the record ends early: expected {wanted}"
    word = _WORD.match(record, at)
    found = _shown(word[0] if word else b"")
    if fault in _EXPECTED:
        if record.startswith(_NOT_FINITE, at):
            return "not-finite", f"JSON has no number {found}"
        return "syntax", f"expected {_EXPECTED[fault]}, found {found}"
    if fault == _DUPLICATE:
        key = _STRUCTURE.match(record, at)
        return (
            "duplicate-key",
            f"the key {describe_value(json.loads(key[0]) if key else '')} occurs twice",
        )
    return {
        _BAD_ESCAPE: ("syntax", f"{_shown(record[at : at + 2])} starts no valid escape"),
        _BAD_UTF8: ("encoding", f"byte 0x{record[at]:02x} is not valid UTF-8 here"),
        _CONTROL: ("syntax", f"a string holds the control character {found} unescaped"),
        _TRAILING: ("trailing", f"expected the line to end after the record, found {found}"),
        _TOO_DEEP: ("depth", f"the record is nested more than {plan.max_depth} levels deep"),
        _AMBIGUOUS: ("union", "the record's unions are nested too deeply to be told apart"),
        _MISFIT: ("type", "the value does not fit the schema"),
    }[fault]


def _shown(text: bytes) -> str:
    try:
        return describe_value(text.decode())
    except UnicodeDecodeError:
        return f"byte 0x{text[-1]:02x}"


def _path_at(record: bytes, at: int) -> list[bytes | int]:
    """The way to an offset. The text before it is the start of well-formed JSON."""
    parts: list[bytes | int | None] = []
    for token in _STRUCTURE.findall(record, 0, at):
        if token == b'"':
            break
        if token in (b"{", b"["):
            parts.append(None if token == b"{" else 0)
        elif not parts:
            continue
        elif token in (b"}", b"]"):
            parts.pop()
        elif token == b",":
            parts[-1] = parts[-1] + 1 if isinstance(parts[-1], int) else None
        elif parts[-1] is None:
            parts[-1] = token
    return [part for part in parts if part is not None]
