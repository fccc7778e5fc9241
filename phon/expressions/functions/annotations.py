"""What Python's annotations say of the values of expressions."""

from __future__ import annotations

from functools import reduce
from operator import or_
from types import NoneType, UnionType
from typing import Final, Union, get_args, get_origin

from phon.expressions.kinds import ANY, NUMBER, WHOLE, ValueKind, kind_of_value
from phon.expressions.operands import Operands, Types
from phon.schema import types as t

_ACCEPTED: Final[dict[object, ValueKind]] = {
    NoneType: ValueKind.NONE,
    bool: ValueKind.BOOLEAN,
    int: WHOLE,
    float: NUMBER,
    str: ValueKind.STRING,
    list: ValueKind.LIST,
    dict: ValueKind.OBJECT,
    object: ANY & ~ValueKind.NONE,
}


def _choices(annotation: object) -> tuple[object, ...]:
    return get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)


def kinds_accepted(annotation: object) -> ValueKind:
    """As in Python, an `int` may be a boolean and a `float` an integer."""
    return reduce(or_, (_ACCEPTED[get_origin(each) or each] for each in _choices(annotation)))


def types_returned(annotation: object, given: Operands) -> Types:
    types: list[t.Type] = []
    for each in _choices(annotation):
        if get_origin(each) is list:
            types.append(given.list_of(types_returned(get_args(each)[0], given)))
        elif isinstance(each, type) and each in (NoneType, bool, int, float, str):
            types += given.scalars(kind_of_value(each()))
        else:
            types.append(t.Dynamic())
    return types
