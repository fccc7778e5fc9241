"""Lists

`xs` is a list, a string for its characters, or an object for its keys. Results are always lists.
"""

from typing import TypeAlias

from phon.expressions.decimal_types import with_scale
from phon.expressions.functions.entry import function
from phon.expressions.kinds import NUMBER, ValueKind
from phon.expressions.operands import Operands, Types, describe
from phon.schema import types as t
from phon.schema.editing.decimals import widest_scale
from phon.schema.editing.objects import NULL

_Iterable: TypeAlias = list[object] | str | dict[str, object]


@function(native="length", unread=True, examples={"len('Zoë')": 3, "len([])": 0})
def len_(x: str | list[object] | dict[str, object]) -> int:
    """The number of characters, elements or fields."""


def _total(given: Operands) -> Types:
    items = given.elements(given.every)
    kinds = given.kinds(items)
    if not kinds & NUMBER:
        given.refuse(f"sum takes numbers, not {describe(items)}", items)
    plain = given.kinds(given.without_decimals(items)) & (ValueKind.FLOAT | ValueKind.NONE)
    scale = widest_scale([0, *(form.scale for form in given.decimals(items))])
    exact = with_scale(given, items, lambda _: None if ValueKind.FLOAT in plain else scale)
    return [*given.scalars(ValueKind.INTEGER | plain, items), *exact]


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


@function(native="any_true", examples={"any(x > 1 for x in [2, 'a'])": True, "any([])": False})
def any_(xs: _Iterable) -> bool:
    """Whether an element is true. A generator stops at the first."""


@function(native="all_true", examples={"all([1, None])": False, "all(x for x in [])": True})
def all_(xs: _Iterable) -> bool:
    """Whether every element is true."""


def _same_elements(given: Operands) -> Types:
    return [given.list_of(given.iterated(given.every))]


@function(native="listed", result=_same_elements, examples={"list('ab')": ["a", "b"], "list()": []})
def list_(xs: _Iterable = ...) -> list[object]:
    """The elements."""


@function(native="backwards", result=_same_elements, examples={"reversed([1, 2])": [2, 1]})
def reversed_(xs: _Iterable) -> list[object]:
    """The last element first."""


@function(native="distinct", result=_same_elements, examples={"unique([2, 1, 2.0])": [2, 1]})
def unique(xs: _Iterable) -> list[object]:
    """The first of each set of equal elements, in their order."""


def _has_key(key: bool) -> bytes:
    return bytes([key])


def _sorted(given: Operands) -> Types:
    keys = values = given.iterated(given.types[0])
    if dict(given.term.value.literals).get("key"):
        keys, values = given.unpacked(keys, 2)
    kinds = given.kinds(keys)
    if kinds & ~ValueKind.NONE == ValueKind.OBJECT:
        given.refuse("objects have no order; write sorted(xs, key=lambda x: x.name)", keys)
    return [given.list_of(values), *[NULL] * bool(kinds & (ValueKind.LIST | ValueKind.NONE))]


@function(
    native="in_order",
    prepare=_has_key,
    result=_sorted,
    examples={
        "sorted(['b', 'A'], key=lambda s: s.lower())": ["A", "b"],
        "sorted([1, 2, 1.0], reverse=True)": [2, 1, 1.0],
        "sorted(['aa', 'b'], key=len)": ["b", "aa"],
    },
)
def sorted_(xs: _Iterable, *, key: bool = False, reverse: bool = False) -> list[object]:
    """In order, and equal ones as they were. `key` is a `lambda` or the name of a function."""


@function(
    native="zipped",
    result=lambda given: [t.List(given.row_of(*map(given.iterated, given.types)))],
    examples={"zip([1, 2], 'abc')": [[1, "a"], [2, "b"]], "zip(*[[1], [2]])": [[1, 2]]},
)
def zip_(*xs: _Iterable) -> list[list[object]]:
    """The first elements, the second ones, and so on to the end of the shortest."""


def _numbered(given: Operands) -> Types:
    numbers = given.scalars(ValueKind.INTEGER)
    return [t.List(given.row_of(numbers, given.iterated(given.types[0])))]


@function(native="numbered", result=_numbered, examples={"enumerate('a', 1)": [[1, "a"]]})
def enumerate_(xs: _Iterable, start: int = 0) -> list[list[object]]:
    """A number and the element, for each."""


@function(native="counted", examples={"range(3)": [0, 1, 2], "range(5, 0, -3)": [5, 2]})
def range_(start: int, stop: int = ..., step: int = 1) -> list[int]:
    """The integers from `start`, or from 0 if it stands alone, up to but without `stop`."""
