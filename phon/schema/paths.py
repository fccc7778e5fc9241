"""The paths by which steps say where they act, such as `legs[].km` or `@User.login`."""

from __future__ import annotations

import enum
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final, TypeAlias

from phon.errors import MigrationError
from phon.text.paths import quote_key


class Each(enum.Enum):
    """A segment that fans out."""

    ITEM = "[]"
    VALUE = "*"
    DEEP = "**"
    """The value itself and all below it, through objects and lists."""

    def __repr__(self) -> str:
        return f"Each.{self.name}"


Segment: TypeAlias = str | Each

_BARE: Final = re.compile(r'[^\s.\[\]"*]+(?: +[^\s.\[\]"*]+)*')


@dataclass(frozen=True)
class Path:
    """A start, which is the record or every value of a named type, and the way down from it."""

    type_name: str | None = None
    segments: tuple[Segment, ...] = ()

    @classmethod
    def parse(cls, text: str) -> Path:
        type_name, at = None, 0
        if text.startswith("@"):
            type_name, at = _read_key(text, 1)
        elif text == "$" or text.startswith(("$.", "$[")):
            at = 1
        segments: list[Segment] = []
        while at < len(text) or at == 0:
            segment, at = _read_segment(text, at)
            segments.append(segment)
        return cls(type_name, tuple(segments))

    @property
    def parent(self) -> Path:
        return Path(self.type_name, self.segments[:-1])

    @property
    def last(self) -> Segment | None:
        return self.segments[-1] if self.segments else None

    @property
    def is_single(self) -> bool:
        """Whether a record has at most one value there."""
        return self.type_name is None and all(isinstance(each, str) for each in self.segments)

    @property
    def is_deep(self) -> bool:
        return Each.DEEP in self.segments

    def __truediv__(self, segment: Segment) -> Path:
        return Path(self.type_name, (*self.segments, segment))

    def __add__(self, relative: Path) -> Path:
        return Path(self.type_name, self.segments + relative.segments)

    def __str__(self) -> str:
        text = "" if self.type_name is None else f"@{quote_key(self.type_name)}"
        for segment in self.segments:
            text = spelt_after(text, segment)
        return text or "$"


def before_any_depth(segments: Sequence[Segment]) -> Sequence[Segment]:
    """The segments up to the first `**`. All that the path finds lies at or below them."""
    return segments[: segments.index(Each.DEEP)] if Each.DEEP in segments else segments


def spelt_after(text: str, segment: Segment) -> str:
    """The text of a path, which is empty for the record, with one more segment."""
    spelt = quote_key(segment) if isinstance(segment, str) else segment.value
    return f"{text}.{spelt}" if text and segment is not Each.ITEM else text + spelt


def _read_segment(text: str, at: int) -> tuple[Segment, int]:
    if text.startswith("[]", at):
        return Each.ITEM, at + 2
    if text.startswith("[", at):
        raise _fault(text, at, 'expected "[]"; a path takes every element, not one by its index')
    if at > 0:
        if text[at] != ".":
            raise _fault(text, at, 'expected "." or "[]"; put an odd key in double quotes')
        at += 1
    if text.startswith("**", at):
        return Each.DEEP, at + 2
    return (Each.VALUE, at + 1) if text.startswith("*", at) else _read_key(text, at)


def _read_key(text: str, at: int) -> tuple[str, int]:
    if text.startswith('"', at):
        try:
            key, end = json.JSONDecoder().raw_decode(text, at)
        except json.JSONDecodeError:
            raise _fault(text, at, "a quoted key must be a whole JSON string") from None
        return key, end
    if bare := _BARE.match(text, at):
        return bare.group(), bare.end()
    raise _fault(text, at, "expected a name" if text else 'expected a name, or "$" for the record')


def _fault(text: str, at: int, problem: str) -> MigrationError:
    return MigrationError(f"bad path {text!r}, at character {at + 1}: {problem}", code="path")
