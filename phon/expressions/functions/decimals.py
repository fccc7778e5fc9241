"""Exact numbers"""

from phon.expressions.decimal_types import plain_forms
from phon.expressions.functions.entry import function
from phon.expressions.kinds import ValueKind
from phon.expressions.operands import Operands, Types
from phon.expressions.terms import Op
from phon.schema.editing.decimals import DecimalForm, decimal_type, widest_scale


def _exact(given: Operands) -> Types:
    [term] = given.term.operands
    forms = [*given.decimals(given.every), *plain_forms(given, given.every, term)]
    has_any_text = not forms or (
        ValueKind.STRING in given.kinds(given.every) and term.op is not Op.CONSTANT
    )
    scale = None if has_any_text else widest_scale(form.scale for form in forms)
    return [decimal_type(given.table, DecimalForm(scale))]


@function(
    native="to_decimal",
    result=_exact,
    examples={"str(decimal('0.10') + 0.2)": "0.30", "str(round(decimal(2.675), 2))": "2.68"},
)
def decimal(x: float | str) -> float:
    """The [decimal](#decimals) with the digits of a number or a string."""


# The compiler puts these two around terms.


def _flag(with_integers: bool) -> bytes:
    return bytes([with_integers])


@function(native="stored", prepare=_flag, examples={})
def stored(x: object, with_integers: bool) -> object:
    """A value, or each element of a list, as the decimal that its type says it is."""


@function(native="quoted", examples={})
def quoted(x: object) -> object:
    """A number as a decimal that JSON has as a string."""
