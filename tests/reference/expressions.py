"""Expressions and casts by Python's own operators, with the None rule laid over them."""

import ast
import json
import math
import operator
import re
import struct
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from functools import reduce

from phon.errors import RestrictError
from phon.schema.formats import FORMATS
from phon.schema.types import INTEGER_BOUNDS

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
PLACES = {"s": 0, "ms": 3, "us": 6, "ns": 9}


def evaluate(text, it):
    """The value of an expression. Raises RestrictError if the record fails."""
    try:
        return _value(ast.parse(text, mode="eval").body, it)
    except (TypeError, ValueError, ArithmeticError, LookupError, MemoryError) as error:
        raise RestrictError(f"{text}: {error}") from error


def _of(kind, value):
    if not isinstance(value, kind):
        raise TypeError(f"{value!r} is not a {kind}")
    return value


def _strict(function, *operands):
    if any(operand is None for operand in operands):
        return None
    result = function(*operands)
    if isinstance(result, complex) or (isinstance(result, int) and abs(result) >> 128):
        raise OverflowError
    return result


def _less(a, b, test):
    while isinstance(a, list) and isinstance(b, list):
        a, b = next(((x, y) for x, y in zip(a, b, strict=False) if x != y), (len(a), len(b)))
    return _strict(test, a, b)


def _contains(part, owner):
    if owner is None or (part is None and isinstance(owner, str)):
        return None
    return part in owner


def _power(a, b):
    if isinstance(a, int) and isinstance(b, int) and abs(a) > 1 and b > 128:
        raise OverflowError
    return a**b


def _multiply(a, b):
    for many, times in ((a, b), (b, a)):
        if isinstance(many, str | list) and isinstance(times, int):
            if len(many) * times > 1 << 28:
                raise MemoryError
            return many * max(times, 0) if many else many
    return a * b


def _extreme(test):
    def find(*operands):
        items = operands if len(operands) > 1 else _of(list, operands[0])
        if None in items:
            return None
        best = items[0]
        for item in items[1:]:
            if (is_better := _less(item, best, test)) is None:
                return None
            best = item if is_better else best
        return best

    return find


def _sum(items):
    if None in _of(list, items):
        return None
    return reduce(lambda total, item: _strict(operator.add, total, item), items, 0)


def _round(number, *places):
    # Python would work out ten to the power of any number of places.
    return round(number, *(max(_of(int, count), -400) for count in places))


def _join(a, b):
    separator, parts = (b, a) if isinstance(a, list) else (a, b)
    _of(str, separator)
    return None if None in _of(list, parts) else separator.join(parts)


def _method(name):
    def call(text, *operands):
        if name.endswith("with") and isinstance(operands[0], list):
            operands = (tuple(operands[0]),)
        counts = (max(-1, min(x, 1 << 40)) if isinstance(x, int) else x for x in operands)
        return getattr(_of(str, text), name)(*counts)

    return call


def _to_rfc3339(count, unit="s"):
    places = PLACES[unit]
    if isinstance(count, bool) or (_of(int | float, count) % 1 and places):
        raise ValueError
    micros = round(math.modf(count)[0] * 1e6) if isinstance(count, float) else 0
    count = int(count)
    count, places = (
        (count * 10**6 + micros, 6) if micros % 10**6 else (count + micros // 10**6, places)
    )
    seconds, fraction = divmod(count, 10**places)
    whole = (EPOCH + timedelta(seconds=seconds)).isoformat().removesuffix("+00:00")
    return f"{whole}.{fraction:0{places}}Z" if places else f"{whole}Z"


def _from_rfc3339(text, unit="s"):
    found = re.fullmatch(r"(?ai)(.{10}T.{8})(\.\d+)?(Z|[+-]\d\d:\d\d)", _of(str, text))
    if not found or not FORMATS["datetime"][1](text):
        raise ValueError
    instant = datetime.fromisoformat((found[1] + found[3]).upper())
    count = ((instant - EPOCH) // timedelta(seconds=1) + Fraction(found[2] or 0)) * 10 ** PLACES[
        unit
    ]
    if count.denominator != 1:
        raise ValueError
    return int(count)


_METHODS = ("lower", "upper", "strip", "lstrip", "rstrip", "split", "replace")
# These get their arguments unevaluated, and whatever they are.
LAZY_FUNCTIONS = {"coalesce": lambda values: _first(values, lambda value: value is not None)}
FUNCTIONS = {
    **{name: _method(name) for name in (*_METHODS, "startswith", "endswith")},
    "len": len,
    "abs": abs,
    "int": int,
    "float": float,
    "round": _round,
    "sum": _sum,
    "min": _extreme(operator.lt),
    "max": _extreme(operator.gt),
    "join": _join,
    "str": lambda value: str(_of(str | int | float, value)),
    "to_rfc3339": _to_rfc3339,
    "from_rfc3339": _from_rfc3339,
}
_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: _multiply,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: lambda a, b: _of(int | float, a) % b,
    ast.Pow: _power,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_COMPARISONS = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Is: operator.is_,
    ast.IsNot: operator.is_not,
    ast.Lt: lambda a, b: _less(a, b, operator.lt),
    ast.LtE: lambda a, b: _less(a, b, operator.le),
    ast.Gt: lambda a, b: _less(a, b, operator.gt),
    ast.GtE: lambda a, b: _less(a, b, operator.ge),
    ast.In: _contains,
    ast.NotIn: lambda a, b: _strict(operator.not_, _contains(a, b)),
}


def _index(owner, key):
    return owner.get(_of(str, key)) if isinstance(owner, dict) else owner[key]


def _first(values, decides):
    for value in values:
        if decides(value):
            break
    return value


def _value(node, it):
    def of(inner):
        return None if inner is None else _value(inner, it)

    match node:
        case ast.Constant(value):
            return value
        case ast.Name(name):
            return it if name == "it" else _strict(_index, it, name)
        case ast.Attribute(owner, name):
            return _strict(_index, of(owner), name)
        case ast.Subscript(owner, ast.Slice(lower, upper, step)):
            owner, bounds = of(owner), [of(bound) for bound in (lower, upper, step)]
            return None if owner is None else _of(str | list, owner)[slice(*bounds)]
        case ast.Subscript(owner, index):
            return _strict(_index, of(owner), of(index))
        case ast.List(elements) | ast.Tuple(elements):
            return [of(element) for element in elements]
        case ast.BinOp(left, op, right):
            return _strict(_OPERATORS[type(op)], of(left), of(right))
        case ast.UnaryOp(ast.Not(), operand):
            return not of(operand)
        case ast.UnaryOp(op, operand):
            return _strict(_OPERATORS[type(op)], of(operand))
        case ast.BoolOp(op, operands):
            return _first(map(of, operands), bool if isinstance(op, ast.Or) else operator.not_)
        case ast.IfExp(test, body, otherwise):
            return of(body if of(test) else otherwise)
        case ast.Compare(left, ops, others):
            links = zip(ops, [left, *others], others, strict=False)
            results = (_COMPARISONS[type(op)](of(a), of(b)) for op, a, b in links)
            return _first(results, operator.not_)
        case ast.Call(ast.Name(name), arguments) if name in LAZY_FUNCTIONS:
            return LAZY_FUNCTIONS[name](map(of, arguments))
        case ast.Call(ast.Name(name), arguments):
            return _strict(FUNCTIONS[name], *map(of, arguments))
        case ast.Call(ast.Attribute(owner, name), arguments):
            return _strict(FUNCTIONS[name], *map(of, [owner, *arguments]))
        case ast.JoinedStr(parts):
            return _strict(lambda *texts: "".join(texts), *map(of, parts))
        case ast.FormattedValue(value, _, spec):
            return _strict(lambda x: format(_of(str | int | float, x), of(spec) or ""), of(value))
    raise NotImplementedError(ast.dump(node))


def cast(value, to):
    """The value as the primitive type. Raises RestrictError if that would not be exact."""
    try:
        return None if value is None else _cast(_of(str | int | float, value), to)
    except (TypeError, ValueError, ArithmeticError) as error:
        raise RestrictError(f"{value!r} is not exactly a {to}") from error


def _cast(value, to):
    text = value if isinstance(value, str) else json.dumps(value)
    if to not in (*INTEGER_BOUNDS, "f32", "f64", "bool"):
        return _checked(text, FORMATS[{"string": None, "bytes": "base64"}.get(to, to)][1](text))
    if to == "bool" and text in ("true", "false"):
        return text == "true"
    text = str(int(value)) if isinstance(value, bool) else text
    number = Decimal(_checked(text, re.fullmatch(r"(?a)-?\d+(\.\d+)?([eE][-+]?\d+)?", text)))
    if to == "bool":
        return _checked(number == 1, number in (0, 1))
    if to in INTEGER_BOUNDS:
        least, most = INTEGER_BOUNDS[to]
        return int(_checked(number, least <= number <= most and number == int(number)))
    nearest = _checked(_narrowed(float(text), to), math.isfinite(float(text)))
    if text.lstrip("-").isdigit():
        return _checked(float(text), Decimal(nearest) == number)
    digits = max(len("".join(map(str, number.as_tuple().digits)).strip("0")), 1)
    spellings = (f"{nearest:.{digits - 1}e}", repr(nearest))
    return _checked(float(text), number in map(Decimal, spellings))


def _narrowed(real, to):
    return (
        _checked(narrow := struct.unpack("f", struct.pack("f", real))[0], math.isfinite(narrow))
        if to == "f32"
        else real
    )


def _checked(value, is_exact):
    if not is_exact:
        raise ValueError
    return value
