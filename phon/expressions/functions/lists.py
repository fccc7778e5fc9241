"""Lists"""

from phon.expressions.functions.entry import function
from phon.expressions.kinds import NUMBER, ValueKind
from phon.expressions.operands import Operands, Types, describe
from phon.schema.editing.objects import NULL


@function(native="length", examples={"len('Zoë')": 3, "len([])": 0})
def len_(x: str | list[object] | dict[str, object]) -> int:
    """The number of characters, elements or fields."""


def _total(given: Operands) -> Types:
    items = given.elements(given.every)
    kinds = given.kinds(items)
    if not kinds & NUMBER:
        given.refuse(f"sum takes numbers, not {describe(items)}", items)
    return given.scalars(ValueKind.INTEGER | kinds & (ValueKind.FLOAT | ValueKind.NONE), items)


@function(native="total", result=_total, examples={"sum([1, 2.5])": 3.5, "sum([1, None])": None})
def sum_(numbers: list[float]) -> float | None:
    """Adds from left to right."""


def _extreme(given: Operands) -> Types:
    groups = given.types
    if len(groups) == 1:
        if ValueKind.LIST not in given.kinds(given.every):
            given.refuse(f"this needs a list, not {describe(given.every)}")
        groups = [given.elements(given.every)]
    items = [type for types in groups for type in types]
    comparable = [NUMBER, ValueKind.STRING, ValueKind.LIST]
    for types in groups:
        comparable = [kinds for kinds in comparable if kinds & given.kinds(types)]
    if not comparable:
        given.refuse(f"there is no order of {describe(items)}", *groups)
    return [*items, *[NULL] * (ValueKind.LIST in given.kinds(items))]


@function(native="least", result=_extreme, examples={"min(2, 1)": 1, "min(['b', 'a'])": "a"})
def min_(first: object, *others: object) -> object:
    """The least of one list, or of several arguments."""


@function(native="greatest", result=_extreme, examples={"max([1, 2])": 2, "max(1, 2.5)": 2.5})
def max_(first: object, *others: object) -> object:
    """The greatest of one list, or of several arguments."""
