"""CorePure's closed set of functions, and the checks of their operands."""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from functools import reduce
from typing import Any, Final

from phon.errors import PhonError
from phon.text.files import parse_json

_LONGEST_RANGE: Final = 1_000_000
_KINDS: Final = {
    type(None): "null",
    bool: "a boolean",
    int: "a number",
    float: "a number",
    str: "a string",
    list: "a list",
    dict: "a record",
}


class EvaluationError(PhonError):
    default_code = "evaluation"


def kind_of(value: Any) -> str:
    if callable(value):
        return "a function"
    return _KINDS.get(type(value)) or f"a {type(value).__name__}"


def _operand(*types: type) -> Callable[[Any], Any]:
    def checked(value: Any) -> Any:
        if type(value) not in types:
            wanted = " or ".join(dict.fromkeys(_KINDS[each] for each in types))
            raise EvaluationError(f"expected {wanted}, found {kind_of(value)}")
        return value

    return checked


number: Final = _operand(int, float)
boolean: Final = _operand(bool)
record: Final = _operand(dict)
_string: Final = _operand(str)
_list: Final = _operand(list)


def finite(value: Any) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        raise EvaluationError("the result is too large for a number")
    return value


def whole(value: Any) -> int:
    if number(value) != int(value):
        raise EvaluationError(f"expected a whole number, found {value}")
    return int(value)


def call(function: Any, *arguments: Any) -> Any:
    for argument in arguments:
        if not callable(function):
            raise EvaluationError(f"expected a function, found {kind_of(function)}")
        function = function(argument)
    return function


def _to_string(value: Any) -> str:
    _operand(str, int, float, bool)(value)
    return value if isinstance(value, str) else _to_json(value)


def _to_json(value: Any) -> str:
    def plain(item: Any) -> Any:
        if isinstance(item, list):
            return [plain(each) for each in item]
        if isinstance(item, dict):
            return {key: plain(each) for key, each in item.items()}
        if type(item) not in _KINDS:
            raise EvaluationError(f"JSON cannot hold {kind_of(item)}")
        return int(item) if isinstance(item, float) and item.is_integer() else item

    return json.dumps(plain(value), separators=(",", ":"), sort_keys=True, ensure_ascii=False)


def _from_json(text: Any) -> Any:
    return parse_json(_string(text), None, EvaluationError)


def _range(start: Any, stop: Any) -> list[int]:
    if whole(stop) - whole(start) > _LONGEST_RANGE:
        raise EvaluationError(f"a range may have at most {_LONGEST_RANGE:,} items")
    return list(range(int(start), int(stop)))


def _map(function: Any, items: Any) -> list[Any]:
    return [call(function, item) for item in _list(items)]


def _pairs(left: Any, right: Any) -> list[list[Any]]:
    return [list(pair) for pair in zip(_list(left), _list(right), strict=False)]


def _curried(function: Callable[..., Any], *given: Any) -> Any:
    if len(given) == function.__code__.co_argcount:
        return function(*given)
    return lambda argument: _curried(function, *given, argument)


_DEFINITIONS: Final[dict[str, Callable[..., Any]]] = {
    "map": _map,
    "fmap": _map,
    "filter": lambda test, items: [item for item in _list(items) if boolean(call(test, item))],
    "fold": lambda step, first, items: reduce(lambda a, b: call(step, a, b), _list(items), first),
    "range": _range,
    "zip": _pairs,
    "zipWith": lambda function, left, right: [call(function, *two) for two in _pairs(left, right)],
    "length": lambda items: len(_operand(list, dict)(items)),
    "sum": lambda items: finite(sum(map(number, _list(items)))),
    "min": lambda a, b: min(number(a), number(b)),
    "max": lambda a, b: max(number(a), number(b)),
    "abs": lambda value: abs(number(value)),
    "clamp": lambda least, most, value: max(number(least), min(number(most), number(value))),
    "all": lambda test, items: all(boolean(call(test, item)) for item in _list(items)),
    "any": lambda test, items: any(boolean(call(test, item)) for item in _list(items)),
    "concat": lambda texts: "".join(map(_string, _list(texts))),
    "joinWith": lambda between, texts: _string(between).join(map(_string, _list(texts))),
    "toString": _to_string,
    "toLower": lambda text: _string(text).lower(),
    "toUpper": lambda text: _string(text).upper(),
    "toJson": _to_json,
    "fromJson": _from_json,
}
BUILTINS: Final = {name: _curried(function) for name, function in _DEFINITIONS.items()}
