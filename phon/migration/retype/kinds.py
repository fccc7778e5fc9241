"""The kinds of value that expressions tell apart, and what each operation makes of them."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from enum import Flag
from typing import Final

from phon.migration.expressions.terms import Op, Term
from phon.migration.retype.forms import cases_of, elements_in, non_objects_in, shapes_in
from phon.migration.retype.table import TypeTable
from phon.schema import types as t
from phon.schema.describe import spelling


class Kind(Flag):
    NONE = 1
    BOOLEAN = 2
    INTEGER = 4
    FLOAT = 8
    STRING = 16
    LIST = 32
    OBJECT = 64


NO_KIND: Final = Kind(0)
WHOLE: Final = Kind.BOOLEAN | Kind.INTEGER
NUMBER: Final = WHOLE | Kind.FLOAT
SCALAR: Final = NUMBER | Kind.STRING
SEQUENCE: Final = Kind.STRING | Kind.LIST
ANY: Final = ~NO_KIND

_OF_PRIMITIVE: Final = {
    **dict.fromkeys(t.INTEGER_BOUNDS, Kind.INTEGER),
    "f32": Kind.FLOAT,
    "f64": Kind.FLOAT,
    "bool": Kind.BOOLEAN,
    "unit": Kind.NONE,
    "never": NO_KIND,
}
_OF_CLASS: Final = {bool: Kind.BOOLEAN, int: Kind.INTEGER, float: Kind.FLOAT, str: Kind.STRING}

_Signature = tuple[Kind, ...]
"""The kinds of the operands, of which the last ones may be left out, and that of the result."""

_STRING, _LIST = Kind.STRING, Kind.LIST
_ARITHMETIC: Final[list[_Signature]] = [
    (WHOLE, WHOLE, Kind.INTEGER),
    (Kind.FLOAT, NUMBER, Kind.FLOAT),
    (NUMBER, Kind.FLOAT, Kind.FLOAT),
]
_ORDER: Final[list[_Signature]] = [(kind, kind, Kind.BOOLEAN) for kind in (NUMBER, _STRING, _LIST)]
_SIGNATURES: Final[dict[Op, list[_Signature]]] = {
    Op.ADD: [*_ARITHMETIC, (_STRING, _STRING, _STRING), (_LIST, _LIST, _LIST)],
    Op.MULTIPLY: [
        *_ARITHMETIC,
        *((kind, WHOLE, kind) for kind in SEQUENCE),
        *((WHOLE, kind, kind) for kind in SEQUENCE),
    ],
    **dict.fromkeys((Op.SUBTRACT, Op.FLOOR_DIVIDE, Op.MODULO), _ARITHMETIC),
    Op.DIVIDE: [(NUMBER, NUMBER, Kind.FLOAT)],
    **dict.fromkeys((Op.LESS, Op.LESS_EQUAL, Op.GREATER, Op.GREATER_EQUAL), _ORDER),
    **{
        op: [(WHOLE, Kind.INTEGER), (Kind.FLOAT, Kind.FLOAT)] for op in (Op.NEGATE, Op.PLUS, Op.ABS)
    },
    **{
        op: [
            (ANY, _LIST, Kind.BOOLEAN),
            (_STRING, _STRING, Kind.BOOLEAN),
            (SCALAR | Kind.NONE, Kind.OBJECT, Kind.BOOLEAN),
        ]
        for op in (Op.IN, Op.NOT_IN)
    },
    Op.SLICE: [(kind, *[WHOLE | Kind.NONE] * 3, kind) for kind in SEQUENCE],
    Op.INDEX: [
        (_STRING, WHOLE, _STRING),
        (_LIST, WHOLE, _LIST),
        (Kind.OBJECT, _STRING, Kind.OBJECT),
    ],
    Op.LEN: [(SEQUENCE | Kind.OBJECT, Kind.INTEGER)],
    Op.INT: [(SCALAR, Kind.INTEGER)],
    Op.FLOAT: [(SCALAR, Kind.FLOAT)],
    Op.STR: [(SCALAR, _STRING)],
    Op.TO_RFC3339: [(Kind.INTEGER | Kind.FLOAT, WHOLE, _STRING)],
    Op.FROM_RFC3339: [(_STRING, WHOLE, Kind.INTEGER)],
    **{
        op: [(_STRING, _STRING, _STRING)]
        for op in (Op.LOWER, Op.UPPER, Op.STRIP, Op.LSTRIP, Op.RSTRIP)
    },
    Op.SPLIT: [(_STRING, _STRING, WHOLE, _LIST)],
    Op.JOIN: [(_STRING, _LIST, _STRING), (_LIST, _STRING, _STRING)],
    Op.REPLACE: [(_STRING, _STRING, _STRING, WHOLE, _STRING)],
    **{op: [(_STRING, SEQUENCE, Kind.BOOLEAN)] for op in (Op.STARTSWITH, Op.ENDSWITH)},
}


def kind_of_value(value: object) -> Kind:
    return _OF_CLASS.get(type(value), Kind.NONE)


def kinds_of(table: TypeTable, types: Iterable[t.Type]) -> Kind:
    kinds = NO_KIND
    for case in cases_of(table, types):
        if isinstance(case, t.Primitive):
            kinds |= _OF_PRIMITIVE.get(case.name, Kind.STRING)
        elif isinstance(case, t.Dynamic | t.Channel):
            return ANY
        elif isinstance(units := non_objects_in(table, case), t.Enum):
            for variant in units.variants:
                kinds |= kind_of_value(json.loads(spelling(variant)))
        kinds |= Kind.OBJECT if shapes_in(table, case) else NO_KIND
        kinds |= NO_KIND if elements_in(table, case) is None else Kind.LIST
    return kinds


def result_kinds(term: Term, operands: Sequence[Kind]) -> Kind:
    """What the term can give for operands that it accepts. For INDEX: what it can look into."""
    result = NO_KIND
    for *wanted, kind in _signatures(term):
        if all(one & other for one, other in zip(operands, wanted, strict=False)):
            result |= kind
    return result


def _signatures(term: Term) -> list[_Signature]:
    match term.op, term.operands:
        case Op.POWER, [_, Term(Op.CONSTANT, value=int(exponent))] if exponent >= 0:
            return _ARITHMETIC
        case Op.POWER, _:
            return _SIGNATURES[Op.DIVIDE]
        case Op.ROUND, [_]:
            return [(NUMBER, Kind.INTEGER)]
        case Op.ROUND, _:
            return [(WHOLE, WHOLE, Kind.INTEGER), (Kind.FLOAT, WHOLE, Kind.FLOAT)]
        case Op.CONCATENATE, parts:
            return [(_STRING,) * (len(parts) + 1)]
        case Op.FORMAT, _:
            style = chr(term.value.style)
            wanted = {"\0": SCALAR, "s": _STRING}.get(style, WHOLE if style in "dxXob" else NUMBER)
            return [(wanted, _STRING)]
    return _SIGNATURES[term.op]
