"""Any value"""

from functools import reduce
from operator import or_
from typing import Final

from phon._native.expr.bindings import TYPES
from phon.expressions.functions.entry import function
from phon.expressions.kinds import WHOLE, ValueKind, machine_types
from phon.expressions.terms import Op

CLASS_KINDS: Final = {
    "None": ValueKind.NONE,
    "bool": ValueKind.BOOLEAN,
    "int": WHOLE,
    "float": ValueKind.FLOAT,
    "str": ValueKind.STRING,
    "list": ValueKind.LIST,
    "dict": ValueKind.OBJECT,
}


def kinds_of_classes(names: str) -> ValueKind:
    return reduce(or_, (CLASS_KINDS[name] for name in names.split()))


def _wanted_types(types: str) -> bytes:
    wanted = machine_types(kinds_of_classes(types))
    return bytes(name in wanted for name in TYPES)


@function(op=Op.COALESCE, examples={"coalesce(None, 0, 1)": 0})
def coalesce(first: object | None, *others: object | None) -> object:
    """The first that is not `None`. Later ones are not evaluated."""


@function(
    native="is_instance",
    prepare=_wanted_types,
    examples={"isinstance(1, str | list)": False, "isinstance(True, (int, float))": True},
)
def isinstance_(x: object | None, types: str) -> bool:
    """Whether `x` is a `str`, `int`, `float`, `bool`, `list` or `dict`, or one of several.

    As in Python, a boolean is an `int` too. `None` is none of them.
    """


@function(native="is_true", examples={"bool([])": False, "bool('0')": True})
def bool_(x: object) -> bool:
    """Whether `x` is true as a condition."""


@function(native="from_json", examples={"from_json('[1, true]')": [1, True]})
def from_json(text: str) -> object:
    """The value that the text spells. Its numbers and strings keep their spelling."""


@function(native="to_json", examples={"to_json({'é': [1, None]})": '{"é":[1,null]}'})
def to_json(x: object) -> str:
    """JSON text without spaces. What comes from the record keeps its spelling."""


@function(native="refuse", result=lambda _: [], examples={"1 or fail('no id')": 1})
def fail(message: str) -> object:
    """Fails the record with this message."""
