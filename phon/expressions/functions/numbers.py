"""Numbers"""

from phon.expressions.functions.entry import function
from phon.expressions.kinds import NO_KIND, WHOLE, ValueKind
from phon.expressions.operands import Operands, Types


def _same_kind(given: Operands) -> Types:
    kinds = given.kinds(given.types[0])
    return given.scalars(
        kinds & ValueKind.FLOAT | (ValueKind.INTEGER if kinds & WHOLE else NO_KIND)
    )


def _rounded(given: Operands) -> Types:
    return _same_kind(given) if len(given.types) == 2 else given.scalars(ValueKind.INTEGER)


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
