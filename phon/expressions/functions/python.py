"""Calls of the Python functions that a caller passes in."""

from __future__ import annotations

import inspect
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Final, get_type_hints

from phon.errors import EncodeError
from phon.expressions.functions.annotations import allows_none, fits, sure_classes, types_returned
from phon.expressions.functions.entry import Callee
from phon.expressions.kinds import ANY, ValueKind, machine_types
from phon.expressions.operands import Operands, Types
from phon.instance.python_input import simplify

_NOT_NONE: Final = ANY & ~ValueKind.NONE


class _WrongResultError(Exception):
    pass


class _LongFloat(float):
    """A number that has more digits than a float, and keeps them if it is only handed back."""

    text: str


def _fraction(text: str) -> float:
    if repr(number := float(text)) == text:
        return number
    long = _LongFloat(number)
    long.text = text
    return long


def _parse(text: bytes) -> Any:
    return json.loads(text, parse_float=_fraction)


def _simplify(value: object) -> Any:
    return value.text.encode() if isinstance(value, _LongFloat) else simplify(value)


@dataclass(frozen=True, eq=False)
class PythonCall:
    """Stands where a `Call` does."""

    function: Callable[..., Any]
    accepts: Sequence[ValueKind]
    returns: object
    keywords: Sequence[str] = ()
    """The names of the last arguments."""
    repeats: bool = False
    built_in_name = ""

    @classmethod
    def of(cls, function: Callable[..., Any], count: int, keywords: Sequence[str]) -> PythonCall:
        """Raises TypeError if the function cannot take such arguments."""
        hints = _hints(function)
        accepts = [_NOT_NONE] * (count + len(keywords))
        try:
            signature = inspect.signature(function)
        except ValueError:  # Many functions that are written in C have none.
            return cls(function, accepts, object, keywords)
        places = {name: at for at, name in enumerate(keywords, count)}
        for name, given in signature.bind(*range(count), **places).arguments.items():
            if signature.parameters[name].default is None or allows_none(hints.get(name, object)):
                given = given.values() if isinstance(given, dict) else given
                for at in [given] if isinstance(given, int) else given:
                    accepts[at] = ANY
        return cls(function, accepts, hints.get("return", object), keywords)

    @classmethod
    def with_list(cls, function: Callable[..., Any]) -> PythonCall:
        return cls(function, [_NOT_NONE], _hints(function).get("return", object), repeats=True)

    def result_types(self, given: Operands) -> Types:
        return types_returned(self.returns, given)

    def callee(self) -> Callee:
        sure = sure_classes(self.returns)
        function = self._with_keywords if self.keywords else self.function
        check = None if object in sure else self._check
        prepared = function, sure, check, _simplify, _describe, _parse
        accepts = [machine_types(kinds) for kinds in self.accepts]
        least = 0 if self.repeats else len(accepts)
        return Callee("python", "call_python", accepts, least, self.repeats, prepared)

    def _with_keywords(self, *arguments: object) -> object:
        count = len(arguments) - len(self.keywords)
        named = dict(zip(self.keywords, arguments[count:], strict=True))
        return self.function(*arguments[:count], **named)

    def _check(self, result: object) -> None:
        if not fits(result, self.returns):
            found = "None" if result is None else f"a value of type {type(result).__name__}"
            wanted = inspect.formatannotation(self.returns)
            raise _WrongResultError(f"returned {found} that does not fit its annotation, {wanted}")


def _hints(function: Callable[..., Any]) -> dict[str, Any]:
    if isinstance(function, type):
        return {}
    try:
        return get_type_hints(inspect.unwrap(function))
    except Exception:  # An annotation may be any code, and need not be code that runs.
        return {}


def _describe(error: BaseException) -> str:
    """What follows the call in a message. Only what follows a colon may tell of values."""
    if isinstance(error, _WrongResultError):
        return str(error)
    if isinstance(error, EncodeError):
        return f"returned something that is not JSON: {error.message}"
    try:
        text = str(error)
    except Exception:
        text = ""
    return f"raised {type(error).__name__}" + f": {text}" * bool(text)
