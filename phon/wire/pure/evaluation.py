"""Evaluates CorePure. What is neither JSON nor a function, such as a stream, passes through."""

from __future__ import annotations

import operator
from collections.abc import Mapping, Sequence
from typing import Any, Final

from phon.wire.pure import terms
from phon.wire.pure.builtins import (
    BUILTINS,
    EvaluationError,
    boolean,
    call,
    finite,
    kind_of,
    number,
    record,
    whole,
)
from phon.wire.pure.terms import Term

_ARITHMETIC: Final = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
}
_ORDERINGS: Final = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class Evaluator:
    """The terms of one node, given the values at its inputs.

    `constants` keeps the value of each constant, and may be shared between the nodes of a graph.
    """

    def __init__(
        self, inputs: Sequence[Any], where: Term | None, constants: dict[int, Any]
    ) -> None:
        self._inputs = inputs
        self._constants = constants
        self._opened: Mapping[str, Any] = {} if where is None else self.evaluate(where)

    def evaluate(self, term: Term) -> Any:
        try:
            return self._value(term, ())
        except RecursionError:
            raise EvaluationError("the expression is nested too deeply, or never ends") from None
        except ZeroDivisionError:
            raise EvaluationError("division by zero") from None
        except EvaluationError:
            raise
        except (OverflowError, ValueError):
            raise EvaluationError("the result is too large for a number") from None

    def _value(self, term: Term, variables: tuple[Any, ...]) -> Any:
        match term:
            case terms.Literal(value):
                return value
            case terms.Input(position):
                return self._inputs[position]
            case terms.Opened(name):
                return self._opened[name]
            case terms.Local(level):
                return variables[level]
            case terms.Builtin(name):
                return BUILTINS[name]
            case terms.Constant(_, definition):
                if id(term) not in self._constants:
                    self._constants[id(term)] = self._value(definition, ())
                return self._constants[id(term)]
            case terms.ListOf(items):
                return [self._value(item, variables) for item in items]
            case terms.RecordOf(fields):
                return {name: self._value(item, variables) for name, item in fields}
            case terms.Index(target, key):
                return _item(self._value(target, variables), self._value(key, variables))
            case terms.Function(_, body):
                return lambda argument: self._value(body, (*variables, argument))
            case terms.Apply(function, argument):
                return call(self._value(function, variables), self._value(argument, variables))
            case terms.Let(_, definition, body):
                return self._value(body, (*variables, self._value(definition, variables)))
            case terms.If(condition, then, otherwise):
                holds = boolean(self._value(condition, variables))
                return self._value(then if holds else otherwise, variables)
            case terms.Unary(sign, operand):
                value = self._value(operand, variables)
                return -number(value) if sign == "-" else not boolean(value)
            case terms.Binary(sign, left, right):
                value = self._value(left, variables)
                if sign not in ("&&", "||"):
                    return _combined(sign, value, self._value(right, variables))
                is_settled = boolean(value) == (sign == "||")
                return value if is_settled else boolean(self._value(right, variables))


def _combined(sign: str, left: Any, right: Any) -> Any:
    if sign in _ARITHMETIC:
        return finite(_ARITHMETIC[sign](number(left), number(right)))
    if sign in _ORDERINGS:
        if isinstance(left, str) and isinstance(right, str):
            return _ORDERINGS[sign](left, right)
        return _ORDERINGS[sign](number(left), number(right))
    if sign == "//":
        return record(left) | record(right)
    return _equal(left, right) == (sign == "==")


def _equal(left: Any, right: Any) -> bool:
    """Unlike Python's equality, this tells true from 1."""
    if callable(left) or callable(right):
        raise EvaluationError("functions cannot be compared")
    if kind_of(left) != kind_of(right):
        return False
    if isinstance(left, list):
        return len(left) == len(right) and all(map(_equal, left, right))
    if isinstance(left, dict):
        return left.keys() == right.keys() and all(_equal(left[key], right[key]) for key in left)
    return bool(left == right)


def _item(target: Any, key: Any) -> Any:
    if isinstance(key, str):
        if key not in record(target):
            raise EvaluationError(f"the record has no field {key!r}")
        return target[key]
    if not isinstance(target, list):
        raise EvaluationError(f"expected a list, found {kind_of(target)}")
    if not 0 <= whole(key) < len(target):
        raise EvaluationError(f"a list of {len(target)} has no item {key}")
    return target[int(key)]
