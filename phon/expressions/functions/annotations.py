"""What Python's annotations say of the values of expressions."""

from __future__ import annotations

import json
from functools import reduce
from operator import or_
from types import NoneType, UnionType
from typing import Final, Union, get_args, get_origin

from phon.expressions.kinds import ANY, NUMBER, WHOLE, ValueKind, kind_of_value
from phon.expressions.operands import Operands, Types
from phon.instance.python_input import json_lines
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
    annotation = NoneType if annotation is None else annotation
    return get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)


def kinds_accepted(annotation: object) -> ValueKind:
    """As in Python, an `int` may be a boolean and a `float` an integer."""
    return reduce(or_, (_ACCEPTED[get_origin(each) or each] for each in _choices(annotation)))


def allows_none(annotation: object) -> bool:
    return NoneType in _choices(annotation)


def _parts(annotation: object) -> tuple[object, object]:
    """What an annotation holds, if it is one that types can follow, and of what."""
    origin, arguments = get_origin(annotation) or annotation, get_args(annotation)
    if origin is list or origin is dict:
        return origin, arguments[-1] if arguments else object
    is_scalar = any(origin is each for each in (NoneType, bool, int, float, str))
    return origin if is_scalar else object, object


def types_returned(annotation: object, given: Operands) -> Types:
    types: list[t.Type] = []
    for origin, inner in map(_parts, _choices(annotation)):
        if origin is list:
            types.append(given.list_of(types_returned(inner, given)))
        elif origin is dict:
            types.append(given.object_of(types_returned(inner, given)))
        elif isinstance(origin, type) and origin is not object:
            types += given.scalars(kind_of_value(origin()))
        else:
            types.append(t.Dynamic())
    return types


def sure_classes(annotation: object) -> frozenset[object]:
    """Those whose every instance fits. With `object` among them, anything does."""
    origins = {origin for origin, inner in map(_parts, _choices(annotation)) if inner is object}
    return frozenset(origins | ({int} if float in origins else set()))


def fits(value: object, annotation: object) -> bool:
    """Whether the value, as JSON, is of the `types_returned`."""
    if value is not None and type(value) not in (bool, int, float, str, list, dict):
        value = json.loads(json_lines([value]))
    for origin, inner in map(_parts, _choices(annotation)):
        if origin in (object, type(value)) or (origin is float and type(value) is int):
            members = value.values() if isinstance(value, dict) else value
            if inner is object or all(fits(each, inner) for each in members):  # type: ignore[attr-defined]
                return True
    return False
