"""The types of what is computed from decimals."""

from __future__ import annotations

from collections.abc import Callable
from decimal import Decimal
from itertools import product
from typing import Final

from phon.expressions.kinds import NUMBER, WHOLE, ValueKind
from phon.expressions.operands import Operands, Types
from phon.expressions.terms import Op, Term
from phon.schema.editing.decimals import DecimalForm, decimal_type, widest_scale
from phon.schema.editing.joining import FLOAT

Scale = int | None

_SCALES: Final[dict[Op, Callable[[Scale, Scale], Scale]]] = {
    **dict.fromkeys((Op.ADD, Op.SUBTRACT, Op.MODULO), lambda a, b: widest_scale((a, b))),
    Op.MULTIPLY: lambda a, b: None if a is None or b is None else a + b,
    Op.DIVIDE: lambda a, b: None,
    Op.FLOOR_DIVIDE: lambda a, b: 0,
}
ARITHMETIC: Final = frozenset({*_SCALES, Op.POWER, Op.NEGATE, Op.PLUS})


def plain_forms(given: Operands, types: Types, term: Term | None = None) -> list[DecimalForm]:
    """What the other numbers among the types, or a literal, are as decimals."""
    if term is not None and term.op is Op.CONSTANT and isinstance(term.value, float | str):
        return [DecimalForm(_scale_of(str(term.value)))]
    kinds = given.kinds(given.without_decimals(types))
    return [DecimalForm(None if kinds & NUMBER & ~WHOLE else 0)] * bool(kinds & NUMBER)


def _scale_of(literal: str) -> Scale:
    try:
        return max(-int(Decimal(literal).as_tuple().exponent), 0)
    except (ArithmeticError, ValueError):
        return None


def with_scale(given: Operands, types: Types, scale: Callable[[Scale], Scale]) -> Types:
    """Each decimal among the types, with another scale."""
    forms = given.decimals(types)
    return [decimal_type(given.table, x._replace(scale=scale(x.scale))) for x in forms]


def arithmetic_types(given: Operands) -> Types:
    """Of the results for which some operand is a decimal."""
    op, terms = given.term.op, given.term.operands
    if op is Op.NEGATE or op is Op.PLUS:
        return with_scale(given, given.every, lambda scale: scale)
    if op is Op.POWER:
        return _powers(given)
    left, right = map(given.decimals, given.types)
    plain_left, plain_right = (plain_forms(given, *x) for x in zip(given.types, terms, strict=True))
    return [
        decimal_type(
            given.table, DecimalForm(_SCALES[op](a.scale, b.scale), a.is_text or b.is_text)
        )
        for a, b in (*product(left, [*right, *plain_right]), *product(plain_left, right))
    ]


def _powers(given: Operands) -> Types:
    (base, exponents), exponent = given.types, given.term.operands[1]
    is_fixed = exponent.op is Op.CONSTANT and isinstance(exponent.value, int)

    def scale(old: Scale) -> Scale:
        return (
            old * exponent.value if is_fixed and exponent.value >= 0 and old is not None else None
        )

    kinds = given.kinds(exponents)
    exact = with_scale(given, base, scale) if kinds & WHOLE else []
    return [*exact, *[FLOAT] * (ValueKind.FLOAT in kinds)]
