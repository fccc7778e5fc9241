"""The reader reports a number and an offset. This module turns them into errors."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, Final, TypeAlias

from phon.errors import DecodeError, Violation
from phon.instance.read_plan import ReadPlan
from phon.schema.values import check_value
from phon.text.jsonvalue import describe_value
from phon.text.paths import format_path, is_within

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

_STRING: Final = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"', re.DOTALL)
_WORD: Final = re.compile(rb"-?[A-Za-z]{1,12}|[\xc2-\xf4][\x80-\xbf]{1,3}|.", re.DOTALL)
_NOT_FINITE: Final = (b"NaN", b"Infinity")
_PATH_ENDS_SHOWN: Final = 16
_MOST_KEPT: Final = 4096
_LONGEST_KEPT: Final = 1024

# What the first fault is, and how many the record has.
_Signature: TypeAlias = tuple[bytes, int]
# The error's class and attributes, the words before and after the value, and the path's last part.
_Template: TypeAlias = tuple[type[DecodeError], dict[str, Any], str, str, str]


class Wording:
    """Words the faults of one reader, and keeps what the next such fault can use again.

    The reader gives equal signatures to faults whose messages differ only in their path and in the
    value that was found. It fills in the template for a signature itself.
    """

    def __init__(self, plan: ReadPlan) -> None:
        self._plan = plan
        self.templates: dict[_Signature, _Template] = {}
        self.paths: dict[bytes, str] = {}

    def path(self, way: bytes) -> str:
        """From a line for each key, as JSON text, or index."""
        parts = (part if part.startswith(b'"') else int(part) for part in way.splitlines())
        path = shortened_path(parts)
        if len(way) <= _LONGEST_KEPT:
            _keep(self.paths, way, path)
        return path

    @staticmethod
    def shown(scalar: bytes) -> str | None:
        try:
            return describe_value(parse_exactly(scalar))
        except ArithmeticError:
            return None

    def error(
        self,
        fault: int,
        record: bytes,
        at: int,
        path: str,
        signature: _Signature | None,
        found: str,
    ) -> DecodeError:
        """The error for a fault at offset `at` of a record's text. The caller adds the position."""
        count = 1
        if fault == _MISFIT and (violations := _violations(self._plan, record, path)):
            first, count = violations[0], len(violations)
            more = f" (and {count - 1} more in this record)" if count > 1 else ""
            error = DecodeError(first.message + more, code=first.code, path=first.path)
        else:
            code, message = syntax_fault(fault, record[at:], self._plan.max_depth)
            error = DecodeError(message, code=code, path=path)
            count = fault != _MISFIT
        if signature is not None and signature[1] == count and len(signature[0]) <= _LONGEST_KEPT:
            self._learn(signature, error, path, found)
        return error

    def _learn(self, signature: _Signature, error: DecodeError, path: str, found: str) -> None:
        sides = _round(error.message, found) if found else (error.message, "")
        if sides is not None and error.path is not None and is_within(error.path, path):
            template = type(error), vars(error).copy(), *sides, error.path[len(path) :]
            _keep(self.templates, signature, template)


def _round(message: str, found: str) -> tuple[str, str] | None:
    """The words on either side of the value that a message shows, if there is no doubt."""
    value = re.escape(found)
    places = [*re.finditer(rf"(?<=found ){value}(?![^ )])|(?<![^ ]){value}(?= fits no)", message)]
    return (message[: places[0].start()], message[places[0].end() :]) if len(places) == 1 else None


def _keep(cache: dict[Any, Any], key: Any, value: Any) -> None:
    if len(cache) >= _MOST_KEPT:
        cache.clear()
    cache[key] = value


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


def _violations(plan: ReadPlan, record: bytes, path: str) -> list[Violation]:
    try:
        found = check_value(plan.graph, value := parse_exactly(record), plan.unknown)
        if not found and plan.spared:  # A closed object has a key that may not be dropped.
            found = [x for x in check_value(plan.graph, value) if is_within(path, x.path)]
        return found
    except (RecursionError, ArithmeticError):
        return []


def syntax_fault(fault: int, rest: bytes, max_depth: int) -> tuple[str, str]:
    """The code and the message. `rest` is the record from the fault on."""
    if not rest.strip(b" \t\r\n"):
        wanted = _EXPECTED.get(fault, "the end of the string")
        return "truncated", f"the record ends early: expected {wanted}"
    word = _WORD.match(rest)
    found = _shown(word[0] if word else b"")
    if fault in _EXPECTED:
        if rest.startswith(_NOT_FINITE):
            return "not-finite", f"JSON has no number {found}"
        return "syntax", f"expected {_EXPECTED[fault]}, found {found}"
    if fault == _DUPLICATE:
        key = _STRING.match(rest)
        return (
            "duplicate-key",
            f"the key {describe_value(json.loads(key[0]) if key else '')} occurs twice",
        )
    return {
        _BAD_ESCAPE: ("syntax", f"{_shown(rest[:2])} starts no valid escape"),
        _BAD_UTF8: ("encoding", f"byte 0x{rest[0]:02x} is not valid UTF-8 here"),
        _CONTROL: ("syntax", f"a string holds the control character {found} unescaped"),
        _TRAILING: ("trailing", f"expected the line to end after the record, found {found}"),
        _TOO_DEEP: ("depth", f"the record is nested more than {max_depth} levels deep"),
        _AMBIGUOUS: ("union", "the record's unions are nested too deeply to be told apart"),
        _MISFIT: ("type", "the value does not fit the schema"),
    }[fault]


def _shown(text: bytes) -> str:
    try:
        return describe_value(text.decode())
    except UnicodeDecodeError:
        return f"byte 0x{text[-1]:02x}"
