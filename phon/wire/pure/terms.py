"""CorePure expressions whose names are resolved.

Ports and local variables go by position. The members of a family can thus share one body, and two
expressions are equal whatever their variables are called.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Final, TypeAlias

# How tightly each binary operator binds. All group to the left.
PRECEDENCE: Final = {
    "|>": 1,
    "||": 2,
    "&&": 3,
    **dict.fromkeys(("==", "!=", "<", "<=", ">", ">="), 4),
    "//": 5,
    **dict.fromkeys("+-", 6),
    **dict.fromkeys("*/", 7),
}


@dataclass(frozen=True, slots=True)
class Literal:
    value: Any


@dataclass(frozen=True, slots=True)
class Input:
    """The value at one of the node's input ports."""

    position: int


@dataclass(frozen=True, slots=True)
class Opened:
    """A field of the node's `where` record."""

    name: str


@dataclass(frozen=True, slots=True)
class Local:
    """The variable of an enclosing function or `let`, counted from the outermost."""

    level: int


@dataclass(frozen=True, slots=True)
class Constant:
    """A binding from outside the node. Its value has no free variables."""

    name: str = field(compare=False)
    value: Term


@dataclass(frozen=True, slots=True)
class Builtin:
    name: str


@dataclass(frozen=True, slots=True)
class ListOf:
    items: tuple[Term, ...]


@dataclass(frozen=True, slots=True)
class RecordOf:
    fields: tuple[tuple[str, Term], ...]


@dataclass(frozen=True, slots=True)
class Index:
    """An item of a list or a field of a record."""

    target: Term
    key: Term


@dataclass(frozen=True, slots=True)
class Function:
    name: str = field(compare=False)
    body: Term


@dataclass(frozen=True, slots=True)
class Apply:
    function: Term
    argument: Term


@dataclass(frozen=True, slots=True)
class Let:
    name: str = field(compare=False)
    value: Term
    body: Term


@dataclass(frozen=True, slots=True)
class If:
    condition: Term
    then: Term
    otherwise: Term


@dataclass(frozen=True, slots=True)
class Unary:
    operator: str
    operand: Term


@dataclass(frozen=True, slots=True)
class Binary:
    operator: str
    left: Term
    right: Term


Variable: TypeAlias = Input | Opened | Local | Constant | Builtin
Operation: TypeAlias = Index | Apply | Unary | Binary
Term: TypeAlias = Literal | ListOf | RecordOf | Function | Let | If | Variable | Operation


def bound(name: str, value: Term) -> Term:
    """What a name that is bound to a closed term stands for."""
    return value if isinstance(value, Literal | Builtin | Constant) else Constant(name, value)


def term_of(value: Any) -> Term:
    """The term that evaluates to a Python value."""
    if isinstance(value, dict):
        return RecordOf(tuple((key, term_of(item)) for key, item in value.items()))
    if isinstance(value, list | tuple):
        return ListOf(tuple(map(term_of, value)))
    return Literal(value)


def static_fields(term: Term) -> list[str] | None:
    """The fields of the record that a term gives, if they can be told without evaluating it."""
    match term:
        case RecordOf(fields):
            return [name for name, _ in fields]
        case Constant(_, inner) | Let(_, _, inner):
            return static_fields(inner)
        case Binary("//", left, right):
            first, second = static_fields(left), static_fields(right)
            return None if first is None or second is None else [*first, *second]
    return None
