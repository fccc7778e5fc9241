"""Compares a JSON Lines output with the expected lines, and names the ways in which it differs."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from decimal import Decimal
from enum import StrEnum
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import orjson

from benchmarks.harness import WrongOutputError

_CLOSELY_COMPARED = 50
_NULL_MEMBER = re.compile(rb'"(?<=[{,]")[^"]*+":null,?')


class Latitude(StrEnum):
    """The differences that a peer may be forgiven. Any other is a wrong answer."""

    INVENTED_NULLS = "invented nulls"
    RESPELT_NUMBERS = "respelt numbers"
    RESPELT_TEXT = "escapes or spacing"
    KEY_ORDER = "key order"
    RECORD_ORDER = "record order"


class _Number(NamedTuple):
    spelling: str


class ExpectedLines:
    """A file that is `lines`, each with its newline, `repeats` times over.

    Where the bytes differ, the values of every record are compared, and some records are compared
    closely to find what else does.
    """

    def __init__(self, lines: Iterable[bytes], repeats: int = 1) -> None:
        self._block = b"".join(lines)
        self._repeats = repeats
        self._verdicts: dict[int, set[Latitude]] = {}

    def check(self, path: Path, allowed: Collection[Latitude] = ()) -> set[Latitude]:
        """Return the latitude that the file takes; raise if it takes more than is allowed."""
        if self._is_exact(path):
            return set()
        with path.open("rb") as file:
            digest = sum(map(hash, file))  # Of the lines in any order, which rounds differ in.
        if digest == self._digest:
            self._verdicts[digest] = {Latitude.RECORD_ORDER}
        elif digest not in self._verdicts:
            self._verdicts[digest] = self._judge(path.read_bytes().splitlines(keepends=True))
        if excess := self._verdicts[digest].difference(allowed):
            raise WrongOutputError(f"the output differs in: {', '.join(sorted(excess))}")
        return self._verdicts[digest]

    def _is_exact(self, path: Path) -> bool:
        with path.open("rb") as file:
            blocks = (file.read(len(self._block)) for _ in range(self._repeats))
            return all(block == self._block for block in blocks) and not file.read(1)

    def _lines(self) -> list[bytes]:
        return self._block.splitlines(keepends=True) * self._repeats

    @cached_property
    def _digest(self) -> int:
        return sum(map(hash, self._lines()))

    @cached_property
    def _contents(self) -> list[int]:
        return list(map(_content, self._lines()))

    def _judge(self, lines: list[bytes]) -> set[Latitude]:
        try:
            contents = list(map(_content, lines))
        except ValueError as error:
            raise WrongOutputError(f"a line is not a record: {error}") from None
        if Counter(contents) != Counter(self._contents):
            counts = f"expected {len(self._contents)}, found {len(lines)}"
            raise WrongOutputError(f"records are changed, lost or repeated: {counts}")
        if sum(line.count(b"null") for line in lines) < self._block.count(b"null") * self._repeats:
            raise WrongOutputError("a null is lost")
        taken = set() if contents == self._contents else {Latitude.RECORD_ORDER}
        expected = dict(zip(self._contents, self._lines(), strict=True))
        for at in range(0, len(lines), len(lines) // _CLOSELY_COMPARED + 1):
            taken |= _latitude(expected[contents[at]], lines[at])
        return taken


def _content(line: bytes) -> int:
    """Stands for a record without its null fields, its key order and its spelling."""
    text = orjson.dumps(orjson.loads(line), option=orjson.OPT_SORT_KEYS)
    text = _NULL_MEMBER.sub(b"", text).replace(b",}", b"}")
    return hash(text.replace(b".0,", b",").replace(b".0]", b"]").replace(b".0}", b"}"))


def _latitude(expected: bytes, found: bytes) -> set[Latitude]:
    if found == expected:
        return set()
    try:
        return set(_differences(_parse(expected), _parse(found))) or {Latitude.RESPELT_TEXT}
    except ValueError as error:
        raise WrongOutputError(f"{error} in {found[:200]!r}") from None


def _parse(line: bytes) -> Any:
    return json.loads(line, parse_int=_Number, parse_float=_Number, object_pairs_hook=_object)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        raise ValueError("a key is repeated")
    return fields


def _differences(expected: Any, found: Any) -> Iterator[Latitude]:
    """How two values of equal content differ."""
    if isinstance(expected, dict):
        if expected.keys() - found.keys():
            raise ValueError("a null is lost")
        if found.keys() - expected.keys():
            yield Latitude.INVENTED_NULLS
        if [key for key in found if key in expected] != list(expected):
            yield Latitude.KEY_ORDER
        for key, item in expected.items():
            yield from _differences(item, found[key])
    elif isinstance(expected, list):
        for pair in zip(expected, found, strict=True):
            yield from _differences(*pair)
    elif expected != found:
        if Decimal(expected.spelling) != Decimal(found.spelling):
            raise ValueError("a number is rounded")
        yield Latitude.RESPELT_NUMBERS
