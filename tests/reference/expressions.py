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
from tests.reference import decimals, text_functions, time_formats

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
PLACES = {"s": 0, "ms": 3, "us": 6, "ns": 9}


class Built(dict):
    """An object that is not the record's own, and so takes integers as keys."""


class _NoneMetError(Exception):
    """Makes the whole of a list or an object None."""


def evaluate(text, it, **context):
    """The value of an expression. Raises RestrictError if the record fails.

    `context` has the results of the functions that are named as its keys, and `params`.
    """
    context = {"key": None, "parent": None, "root": it, "record_index": 0} | context
    try:
        return _value(ast.parse(text, mode="eval").body, it, {"<context>": context})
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
    part = _digits(part) if isinstance(owner, Built) else part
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


def _digits(key):
    return str(key) if type(key) is int else key


def _object_of(pairs):
    return Built((_of(str, _digits(key)), value) for key, value in pairs)


def _dict(pairs=()):
    if isinstance(pairs, dict):
        return Built(pairs)
    return None if pairs and None in _of(list, pairs) else _object_of(_of(list | tuple, pairs))


def _get(values):
    owner, key, *default = values
    if owner is None:
        return None
    key = _digits(key) if isinstance(owner, Built) else key
    return _of(dict, owner).get(_of(str | None, key), *default)


def _unique(values):
    kept = []
    for value in values:
        if value not in kept:
            kept.append(value)
    return kept


def _sorted(values, reverse=False, keys=None):
    """The None rule makes the result depend on which pairs are compared, so this merges too."""
    pairs = list(zip(values if keys is None else keys, values, strict=True))
    if len(pairs) > 1 and any(key is None for key, _ in pairs):
        return None
    test, answers = operator.gt if _of(bool, reverse) else operator.lt, []

    def merged(some):
        if len(some) < 2:
            return some
        left, right, done = merged(some[: len(some) // 2]), merged(some[len(some) // 2 :]), []
        while left and right:
            answers.append(_less(right[0][0], left[0][0], test))
            done.append((right if answers[-1] else left).pop(0))
        return done + left + right

    result = [value for _, value in merged(pairs)]
    return None if None in answers else result


def _range(*bounds):
    if len(numbers := range(*bounds)) > 1 << 22:
        raise MemoryError
    return list(numbers)


def _enumerate(values, start=0):
    return [[_strict(operator.add, _of(int, start), at), x] for at, x in enumerate(values)]


def _fail(message):
    raise ValueError(message)


def _from_json(text):
    return json.loads(_of(str, text), object_hook=Built, parse_constant=_fail)


def _to_json(value):
    text = json.dumps(value, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    return text.encode(errors="backslashreplace").decode()


_METHODS = ("lower", "upper", "strip", "lstrip", "rstrip", "split", "replace")
# These get their arguments unevaluated, and whatever they are.
LAZY_FUNCTIONS = {
    "coalesce": lambda values: _first(values, lambda value: value is not None),
    "get": _get,
    "isinstance": lambda values: isinstance(*values),
}
CONTEXT_FUNCTIONS = ("key", "parent", "root", "record_index", "param")
FUNCTIONS = {
    **{name: _method(name) for name in (*_METHODS, "startswith", "endswith")},
    **decimals.FUNCTIONS,
    **text_functions.FUNCTIONS,
    **time_formats.FUNCTIONS,
    "len": len,
    "bool": bool,
    "any": any,
    "all": all,
    "list": list,
    "dict": _dict,
    "keys": lambda owner: list(_of(dict, owner)),
    "values": lambda owner: list(_of(dict, owner).values()),
    "items": lambda owner: [*map(list, _of(dict, owner).items())],
    "reversed": lambda values: list(values)[::-1],
    "zip": lambda *columns: [*map(list, zip(*columns, strict=False))],
    "enumerate": _enumerate,
    "range": _range,
    "sorted": _sorted,
    "unique": _unique,
    "fail": _fail,
    "from_json": _from_json,
    "to_json": _to_json,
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
    key = _digits(key) if isinstance(owner, Built) else key
    return owner.get(_of(str, key)) if isinstance(owner, dict) else owner[key]


def _first(values, decides):
    for value in values:
        if decides(value):
            break
    return value


def _present(value):
    if value is None:
        raise _NoneMetError
    return value


def _unless_none(build):
    try:
        return build()
    except _NoneMetError:
        return None


def _assigned(target, value):
    if isinstance(target, ast.Name):
        return {target.id: value}
    pairs = list(zip(target.elts, _present(value), strict=True))
    return {name: x for pair in pairs for name, x in _assigned(*pair).items()}


def _scopes(clauses, it, names):
    """The variables, for each time that a comprehension reaches its result."""
    if not clauses:
        yield names
        return
    for value in _present(_value(clauses[0].iter, it, names)):
        inner = names | _assigned(clauses[0].target, value)
        if all(_value(test, it, inner) for test in clauses[0].ifs):
            yield from _scopes(clauses[1:], it, inner)


def _elements(node, it, names):
    if isinstance(node, ast.ListComp | ast.GeneratorExp):
        yield from (_value(node.elt, it, each) for each in _scopes(node.generators, it, names))
        return
    for each in node.elts:
        if isinstance(each, ast.Starred):
            yield from _present(_value(each.value, it, names))
        else:
            yield _value(each, it, names)


def _members(node, it, names):
    if isinstance(node, ast.DictComp):
        for each in _scopes(node.generators, it, names):
            yield _value(node.key, it, each), _value(node.value, it, each)
        return
    for key, value in zip(node.keys, node.values, strict=True):
        if key is None:
            yield from _of(dict, _present(_value(value, it, names))).items()
        else:
            yield _value(key, it, names), _value(value, it, names)


def _call(name, arguments, keywords, it, names):
    def of(inner, **more):
        return _value(inner, it, names | more)

    match name, arguments, keywords:
        case "param", [given], _:
            return _from_json(json.dumps(names["<context>"]["params"][given.value]))
        case _ if name in CONTEXT_FUNCTIONS:
            return names["<context>"][name]
        case "isinstance", [value, classes], _:
            return LAZY_FUNCTIONS[name]([of(value), eval(ast.unparse(classes))])
        case _ if name in LAZY_FUNCTIONS:
            return LAZY_FUNCTIONS[name](map(of, arguments))
        case "any" | "all", [ast.GeneratorExp() as generator], _:
            return _unless_none(lambda: FUNCTIONS[name](_elements(generator, it, names)))
        case "dict", _, [_, *_]:
            rest = [ast.Call(ast.Name(name), arguments, [])]
            keys = [ast.Constant(each.arg) for each in keywords]
            return of(ast.Dict([None, *keys], rest + [each.value for each in keywords]))
        case "sorted", [values], [ast.keyword("key", key), *others]:
            variable = key.args.args[0].arg if isinstance(key, ast.Lambda) else "x"
            body = key.body if isinstance(key, ast.Lambda) else ast.Call(key, [ast.Name("x")], [])
            values = of(values)
            keys = None if values is None else [of(body, **{variable: x}) for x in values]
            return _strict(_sorted, values, of(others[0].value) if others else False, keys)
    operands = of(ast.List([*arguments, *(each.value for each in keywords)]))
    return None if operands is None else _strict(FUNCTIONS[name], *operands)


def _value(node, it, names):
    def of(inner):
        return None if inner is None else _value(inner, it, names)

    match node:
        case ast.Constant(value):
            return value
        case ast.Name(name) if name in names:
            return names[name]
        case ast.Name(name):
            return it if name == "it" else _strict(_index, it, name)
        case ast.Attribute(owner, name):
            return _strict(_index, of(owner), name)
        case ast.Subscript(owner, ast.Slice(lower, upper, step)):
            owner, bounds = of(owner), [of(bound) for bound in (lower, upper, step)]
            return None if owner is None else _of(str | list, owner)[slice(*bounds)]
        case ast.Subscript(owner, index):
            return _strict(_index, of(owner), of(index))
        case ast.List() | ast.Tuple() | ast.ListComp() | ast.GeneratorExp():
            return _unless_none(lambda: list(_elements(node, it, names)))
        case ast.Dict() | ast.DictComp():
            return _unless_none(lambda: _object_of(_members(node, it, names)))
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
        case ast.Call(ast.Name(name), arguments, keywords):
            return _call(name, arguments, keywords, it, names)
        case ast.Call(ast.Attribute(owner, name), arguments, keywords):
            return _call(name, [owner, *arguments], keywords, it, names)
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
