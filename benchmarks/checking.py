"""Compares a JSON Lines output with the expected lines, and names the ways in which it differs."""

from __future__ import annotations

import json
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterator, Sequence
from decimal import Decimal
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.harness import WrongOutputError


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
    """A file that is `lines`, each with its newline, `repeats` times over."""

    def __init__(self, lines: Sequence[bytes], repeats: int) -> None:
        self._block = b"".join(lines)
        self._repeats = repeats
        self._groups: dict[Hashable, int] = {}
        self._members: dict[int, list[bytes]] = defaultdict(list)
        self._order = []
        for line in lines:
            group = self._groups.setdefault(_content(_parse(line)), len(self._groups))
            self._members[group].append(line)
            self._order.append(group)
        # The input repeats, so each distinct line of output is parsed only once.
        self._verdicts: dict[bytes, tuple[int, set[Latitude]]] = {}

    def check(self, path: Path, allowed: Collection[Latitude] = ()) -> set[Latitude]:
        """Return the latitude that the file takes; raise if it takes more than is allowed."""
        if self._is_exact(path):
            return set()
        taken: set[Latitude] = set()
        order = []
        with path.open("rb") as file:
            for number, line in enumerate(file, 1):
                if line not in self._verdicts:
                    self._verdicts[line] = self._judge(line, number)
                group, latitude = self._verdicts[line]
                order.append(group)
                taken |= latitude
        expected = self._order * self._repeats
        if Counter(order) != Counter(expected):
            raise WrongOutputError(
                f"records are lost or repeated: expected {len(expected)}, found {len(order)}"
            )
        if order != expected or not taken:
            taken.add(Latitude.RECORD_ORDER)
        if excess := taken.difference(allowed):
            raise WrongOutputError(f"the output differs in: {', '.join(sorted(excess))}")
        return taken

    def _is_exact(self, path: Path) -> bool:
        with path.open("rb") as file:
            blocks = (file.read(len(self._block)) for _ in range(self._repeats))
            return all(block == self._block for block in blocks) and not file.read(1)

    def _judge(self, line: bytes, number: int) -> tuple[int, set[Latitude]]:
        try:
            found = _parse(line)
        except ValueError as error:
            raise WrongOutputError(f"line {number} is not a record: {error}") from None
        group = self._groups.get(_content(found), -1)
        members = self._members.get(group, [])
        if line in members:
            return group, set()
        candidates = [set(_differences(_parse(member), found)) for member in members]
        forgivable = [set(filter(None, each)) for each in candidates if None not in each]
        if not forgivable:
            raise WrongOutputError(f"line {number} is no expected record: {line[:200]!r}")
        return group, min(forgivable, key=len) or {Latitude.RESPELT_TEXT}


def _parse(line: bytes) -> Any:
    return json.loads(line, parse_int=_Number, parse_float=_Number, object_pairs_hook=_object)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        raise ValueError("a key is repeated")
    return fields


def _content(value: Any) -> Hashable:
    """What is left of a value without its null fields, its key order and its spelling."""
    if isinstance(value, dict):
        return frozenset((key, _content(item)) for key, item in value.items() if item is not None)
    if isinstance(value, list):
        return "list", tuple(map(_content, value))
    if isinstance(value, _Number):
        return "number", Decimal(value.spelling)
    return "scalar", value


def _differences(expected: Any, found: Any) -> Iterator[Latitude | None]:
    """How two values of equal content differ. None stands for a lost null, never forgiven."""
    if isinstance(expected, dict):
        if expected.keys() - found.keys():
            yield None
            return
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
        yield Latitude.RESPELT_NUMBERS
