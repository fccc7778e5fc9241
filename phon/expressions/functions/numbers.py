"""Numbers"""

from phon.expressions.decimal_types import with_scale
from phon.expressions.functions.entry import function
from phon.expressions.kinds import NO_KIND, WHOLE, ValueKind
from phon.expressions.operands import Operands, Types
from phon.expressions.terms import Op


def _plain_kind(given: Operands) -> Types:
    kinds = given.kinds(given.without_decimals(given.types[0]))
    return given.scalars(
        kinds & ValueKind.FLOAT | (ValueKind.INTEGER if kinds & WHOLE else NO_KIND)
    )


def _same_kind(given: Operands) -> Types:
    return [*_plain_kind(given), *with_scale(given, given.every, lambda scale: scale)]


def _rounded(given: Operands) -> Types:
    if len(given.types) == 1:
        return given.scalars(ValueKind.INTEGER)
    places = given.term.operands[1]
    is_literal = places.op is Op.CONSTANT and isinstance(places.value, int)
    scale = max(int(places.value), 0) if is_literal else None
    return [*_plain_kind(given), *with_scale(given, given.types[0], lambda _: scale)]


@function(native="absolute", result=_same_kind, examples={"abs(-2.5)": 2.5, "abs(-2)": 2})
def abs_(x: float) -> float:
    """The number without its sign."""


@function(native="rounded", result=_rounded, examples={"round(2.5)": 2, "round(0.125, 2)": 0.12})
def round_(x: float, places: int = 0) -> float:
    """Ties go to the even neighbour. Without `places`, an integer."""


@function(native="to_integer", examples={"int('12')": 12, "int(-2.7)": -2})
def int_(x: float | str) -> int:
    """Truncates, which the step `cast` never does."""


@function(native="to_float", examples={"float('1e3')": 1000.0})
def float_(x: float | str) -> float:
    """The nearest 64-bit float."""
