"""Expressions as trees of terms."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import StrEnum, auto
from typing import Any

from phon.errors import MigrationError

_SHOWN_AROUND = 60


class Op(StrEnum):
    """What a term does. Most have an instruction of the same name."""

    CONSTANT = auto()
    IT = auto()
    FIELD = auto()
    IF = auto()
    AND = auto()
    OR = auto()
    COALESCE = auto()
    CALL = auto()
    LIST = auto()
    IS_NONE = auto()
    NOT = auto()
    EQUAL = auto()
    NOT_EQUAL = auto()
    IN = auto()
    NOT_IN = auto()
    SLICE = auto()
    INDEX = auto()
    LESS = auto()
    LESS_EQUAL = auto()
    GREATER = auto()
    GREATER_EQUAL = auto()
    ADD = auto()
    SUBTRACT = auto()
    MULTIPLY = auto()
    DIVIDE = auto()
    FLOOR_DIVIDE = auto()
    MODULO = auto()
    POWER = auto()
    NEGATE = auto()
    PLUS = auto()
    FORMAT = auto()
    CONCATENATE = auto()


@dataclass(frozen=True)
class Term:
    op: Op
    operands: tuple[Term, ...] = ()
    value: Any = None
    """A constant's value, a field's key, a format specification, or a `Call`."""
    span: tuple[int, int] = field(default=(0, 0), compare=False)

    def walk(self) -> Iterator[Term]:
        pending = [self]
        while pending:
            yield (term := pending.pop())
            pending += term.operands


@dataclass(frozen=True)
class Expression:
    text: str
    root: Term


def fault_at(text: str, span: tuple[int, int], problem: str) -> MigrationError:
    """An error that shows the line of an expression, with carets under the span."""
    import unicodedata

    def shown(part: str) -> str:
        return "".join(char if char.isprintable() else " " for char in part)

    def width(part: str) -> int:
        visible = (char for char in shown(part) if not unicodedata.combining(char))
        return sum(1 + (unicodedata.east_asian_width(char) in "WF") for char in visible)

    before = text[: span[0]].rpartition("\n")[2][-_SHOWN_AROUND:]
    rest = text[span[0] :].partition("\n")[0][:_SHOWN_AROUND]
    carets = " " * width(before) + "^" * max(width(rest[: span[1] - span[0]]), 1)
    return MigrationError(f"{problem}\n    {shown(before + rest)}\n    {carets}", code="expression")
