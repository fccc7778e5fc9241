"""Expressions as trees of terms."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import StrEnum, auto
from functools import cached_property
from typing import Any, Final, TypeAlias

from phon.errors import MigrationError

_SHOWN_AROUND = 60
PLACES: Final = frozenset({"key", "parent", "root"})


class Op(StrEnum):
    """What a term does. Most have an instruction of the same name."""

    CONSTANT = auto()
    IT = auto()
    VARIABLE = auto()
    PARAMETER = auto()
    FIELD = auto()
    IF = auto()
    AND = auto()
    OR = auto()
    COALESCE = auto()
    CALL = auto()
    CALL_WITH_LIST = auto()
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
    # These build a value from parts.
    END_LIST = auto()
    END_OBJECT = auto()
    # The parts.
    APPEND = auto()
    """An element, or a key and a value. If its `value` is true, it is the last."""
    EXTEND = auto()
    MERGE = auto()
    FOR = auto()
    """A part for each element of its first operand. Its `value` is a `Target`."""
    WHEN = auto()
    """A part, if its first operand is true."""


Target: TypeAlias = "int | tuple[Target, ...]"
"""The number of a variable, or the targets to unpack a value into."""


@dataclass(frozen=True)
class Term:
    op: Op
    operands: tuple[Term, ...] = ()
    value: Any = None
    """A constant, a key, a format, a call, or the number of a variable.

    For a LIST: whether each of its places is to have a type of its own.
    """
    span: tuple[int, int] = field(default=(0, 0), compare=False)

    @property
    def function(self) -> str:
        """The name of the built-in function that the term calls, if it calls one."""
        return self.value.built_in_name if self.op is Op.CALL else ""

    def walk(self) -> Iterator[Term]:
        pending = [self]
        while pending:
            yield (term := pending.pop())
            pending += term.operands


@dataclass(frozen=True)
class Expression:
    text: str
    root: Term
    unbound: tuple[tuple[int, int], str] | None = None
    """The span of a parameter or function that nobody has given yet, and what to say of it."""

    def bound_root(self) -> Term:
        if self.unbound:
            raise fault_at(self.text, *self.unbound)
        return self.root

    @cached_property
    def uses_context(self) -> bool:
        """Whether it depends on where its value lies in the record."""
        return any(term.function in PLACES for term in self.root.walk())

    @cached_property
    def uses_record_index(self) -> bool:
        return any(term.function == "record_index" for term in self.root.walk())

    @cached_property
    def calls_python(self) -> bool:
        calls = (term for term in self.root.walk() if term.op in (Op.CALL, Op.CALL_WITH_LIST))
        return not all(term.value.built_in_name for term in calls)

    @cached_property
    def uses_parameters(self) -> bool:
        return any(term.op is Op.PARAMETER for term in self.root.walk())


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
