"""Expressions as trees of terms."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

from phon.errors import MigrationError

_SHOWN_AROUND = 60


class Op(IntEnum):
    """What a term does, and its instruction. As in phon/_native/expr/machine.pxd."""

    CONSTANT = 0
    IT = 1
    FIELD = 2
    JUMP = 3
    IF = 4
    AND = 5
    OR = 6
    COALESCE = 7
    LIST = 8
    IS_NONE = 9
    NOT = 10
    EQUAL = 11
    NOT_EQUAL = 12
    IN = 13
    NOT_IN = 14
    SLICE = 15
    # The rest give None if an operand is None.
    INDEX = 16
    LESS = 17
    LESS_EQUAL = 18
    GREATER = 19
    GREATER_EQUAL = 20
    LEN = 21
    SUM = 22
    MIN = 23
    MAX = 24
    ADD = 25
    SUBTRACT = 26
    MULTIPLY = 27
    DIVIDE = 28
    FLOOR_DIVIDE = 29
    MODULO = 30
    POWER = 31
    NEGATE = 32
    PLUS = 33
    ABS = 34
    ROUND = 35
    INT = 36
    FLOAT = 37
    STR = 38
    FORMAT = 39
    TO_RFC3339 = 40
    FROM_RFC3339 = 41
    CONCATENATE = 42
    LOWER = 43
    UPPER = 44
    STRIP = 45
    LSTRIP = 46
    RSTRIP = 47
    SPLIT = 48
    JOIN = 49
    REPLACE = 50
    STARTSWITH = 51
    ENDSWITH = 52


@dataclass(frozen=True)
class Term:
    op: Op
    operands: tuple[Term, ...] = ()
    value: Any = None
    """A constant's value, a field's key, or a format specification."""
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
