"""The kinds of value that expressions tell apart, and what each operation makes of them."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from enum import Flag
from typing import Final

from phon.expressions.reads import has_fixed_place
from phon.expressions.terms import Op, Term
from phon.schema import types as t
from phon.schema.describe import spelling
from phon.schema.editing.forms import cases_of, elements_in, non_objects_in, shapes_in
from phon.schema.editing.named_types import TypeTable


class ValueKind(Flag):
    NONE = 1
    BOOLEAN = 2
    INTEGER = 4
    FLOAT = 8
    """Or a decimal."""
    STRING = 16
    LIST = 32
    OBJECT = 64


NO_KIND: Final = ValueKind(0)
WHOLE: Final = ValueKind.BOOLEAN | ValueKind.INTEGER
NUMBER: Final = WHOLE | ValueKind.FLOAT
SCALAR: Final = NUMBER | ValueKind.STRING
SEQUENCE: Final = ValueKind.STRING | ValueKind.LIST
ITERABLE: Final = SEQUENCE | ValueKind.OBJECT
ANY: Final = ~NO_KIND

_OF_PRIMITIVE: Final = {
    **dict.fromkeys(t.INTEGER_BOUNDS, ValueKind.INTEGER),
    "f32": ValueKind.FLOAT,
    "f64": ValueKind.FLOAT,
    "bool": ValueKind.BOOLEAN,
    "unit": ValueKind.NONE,
    "never": NO_KIND,
}
_OF_CLASS: Final = {
    bool: ValueKind.BOOLEAN,
    int: ValueKind.INTEGER,
    float: ValueKind.FLOAT,
    str: ValueKind.STRING,
}
_MACHINE_TYPES: Final = {
    ValueKind.NONE: "NOTHING",
    ValueKind.BOOLEAN: "BOOLEAN",
    ValueKind.INTEGER: "INTEGER",
    ValueKind.FLOAT: "REAL",
    ValueKind.STRING: "CHARS",
    ValueKind.LIST: "ITEMS",
    ValueKind.OBJECT: "MEMBERS",
}
_WORDS: Final = {
    NUMBER: "a number",
    WHOLE: "an integer",
    ValueKind.INTEGER: "an integer",
    ValueKind.BOOLEAN: "a boolean",
    ValueKind.STRING: "a string",
    ValueKind.LIST: "a list",
    ValueKind.OBJECT: "an object",
}

_Signature = tuple[ValueKind, ...]
"""The kinds of the operands, of which the last ones may be left out, and that of the result."""

_STRING, _LIST = ValueKind.STRING, ValueKind.LIST
_ARITHMETIC: Final[list[_Signature]] = [
    (WHOLE, WHOLE, ValueKind.INTEGER),
    (ValueKind.FLOAT, NUMBER, ValueKind.FLOAT),
    (NUMBER, ValueKind.FLOAT, ValueKind.FLOAT),
]
_ORDER: Final[list[_Signature]] = [
    (kind, kind, ValueKind.BOOLEAN) for kind in (NUMBER, _STRING, _LIST)
]
_SIGNATURES: Final[dict[Op, list[_Signature]]] = {
    Op.ADD: [*_ARITHMETIC, (_STRING, _STRING, _STRING), (_LIST, _LIST, _LIST)],
    Op.MULTIPLY: [
        *_ARITHMETIC,
        *((kind, WHOLE, kind) for kind in SEQUENCE),
        *((WHOLE, kind, kind) for kind in SEQUENCE),
    ],
    **dict.fromkeys((Op.SUBTRACT, Op.FLOOR_DIVIDE, Op.MODULO), _ARITHMETIC),
    Op.DIVIDE: [(NUMBER, NUMBER, ValueKind.FLOAT)],
    **dict.fromkeys((Op.LESS, Op.LESS_EQUAL, Op.GREATER, Op.GREATER_EQUAL), _ORDER),
    **{
        op: [(WHOLE, ValueKind.INTEGER), (ValueKind.FLOAT, ValueKind.FLOAT)]
        for op in (Op.NEGATE, Op.PLUS)
    },
    **{
        op: [
            (ANY, _LIST, ValueKind.BOOLEAN),
            (_STRING, _STRING, ValueKind.BOOLEAN),
            (SCALAR | ValueKind.NONE, ValueKind.OBJECT, ValueKind.BOOLEAN),
        ]
        for op in (Op.IN, Op.NOT_IN)
    },
    Op.SLICE: [(kind, *[WHOLE | ValueKind.NONE] * 3, kind) for kind in SEQUENCE],
    Op.INDEX: [
        (_STRING, WHOLE, _STRING),
        (_LIST, WHOLE, _LIST),
        (ValueKind.OBJECT, _STRING, ValueKind.OBJECT),
    ],
}


def kind_of_value(value: object) -> ValueKind:
    return _OF_CLASS.get(type(value), ValueKind.NONE)


def machine_types(kinds: ValueKind, *, unread: bool = False) -> list[str]:
    """The names of the machine's types for these kinds. Where any will do, none need be read."""
    names = [_MACHINE_TYPES[kind] for kind in kinds] + ["DECIMAL"] * (ValueKind.FLOAT in kinds)
    return names + ["UNREAD"] * (unread or kinds | ValueKind.NONE == ANY)


def describe_kinds(kinds: ValueKind) -> str:
    """Such as "a number or a string"."""
    words = []
    for group, word in _WORDS.items():
        if group in kinds:
            words.append(word)
            kinds &= ~group
    return " or ".join(words)


def kinds_of(table: TypeTable, types: Iterable[t.Type]) -> ValueKind:
    kinds = NO_KIND
    for case in cases_of(table, types):
        if isinstance(case, t.Primitive):
            kinds |= _OF_PRIMITIVE.get(case.name, ValueKind.STRING)
        elif isinstance(case, t.Dynamic | t.Channel):
            return ANY
        elif isinstance(units := non_objects_in(table, case), t.Enum):
            for variant in units.variants:
                kinds |= kind_of_value(json.loads(spelling(variant)))
        kinds |= ValueKind.OBJECT if shapes_in(table, case) else NO_KIND
        kinds |= NO_KIND if elements_in(table, case) is None else ValueKind.LIST
    return kinds


def result_kinds(term: Term, operands: Sequence[ValueKind]) -> ValueKind:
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
        case Op.INDEX, [owner, _] if not has_fixed_place(owner):
            return [*_SIGNATURES[Op.INDEX], (ValueKind.OBJECT, WHOLE, ValueKind.OBJECT)]
        case Op.CONCATENATE, parts:
            return [(_STRING,) * (len(parts) + 1)]
        case Op.FORMAT, _:
            style = chr(term.value.style)
            wanted = {"\0": SCALAR, "s": _STRING}.get(style, WHOLE if style in "dxXob" else NUMBER)
            return [(wanted, _STRING)]
    return _SIGNATURES[term.op]
