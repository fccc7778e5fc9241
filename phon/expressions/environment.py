"""The parameters and Python functions that a caller gives to a migration."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Final, Self, TypeAlias

from phon._native.expr.bindings import SharedJson
from phon.errors import EncodeError, UsageError
from phon.expressions.kinds import ValueKind, kind_of_value
from phon.instance.python_input import json_lines

Params: TypeAlias = Mapping[str, Any]
Functions: TypeAlias = Mapping[str, Callable[..., Any]]

_TYPED_LEVELS: Final = 4


@dataclass(frozen=True)
class Outline:
    """The kinds of some values, and the same of all their elements and all their fields."""

    kinds: ValueKind
    elements: Outline | None = None
    values: Outline | None = None


class Parameter:
    """A value for `param()`. Nothing prints it."""

    def __init__(self, name: str, text: bytes) -> None:
        self.name = name
        try:
            self.shared = SharedJson(text)
        except ValueError as error:
            if len(error.args) != 2:
                raise UsageError(f"the parameter {name} is larger than 2 GiB") from None
            offset, problem = error.args
            line = text.count(b"\n", 0, offset) + 1
            raise UsageError(f"the parameter {name} {problem}", line=line) from None

    @classmethod
    def of(cls, name: str, value: object) -> Parameter:
        if isinstance(value, Parameter):
            return value
        try:
            return cls(name, json_lines([value]))
        except EncodeError:  # Its message and its path tell of the value.
            raise UsageError(f"the parameter {name} holds something that JSON cannot") from None

    @cached_property
    def outline(self) -> Outline | None:
        try:
            return _outline_of([json.loads(self.shared.text)], _TYPED_LEVELS)
        except (ValueError, RecursionError):  # Python has limits on digits and on depth.
            return None

    def __reduce__(self) -> tuple[Any, ...]:
        return Parameter, (self.name, self.shared.text)

    def __repr__(self) -> str:
        return f"<the parameter {self.name}>"


def _outline_of(values: list[Any], levels: int) -> Outline | None:
    if levels == 0:
        return None
    classes, kinds = set(map(type, values)), ValueKind(0)
    for each in classes - {list, dict}:
        kinds |= kind_of_value(each())
    elements = members = None
    if list in classes:
        kinds |= ValueKind.LIST
        elements = _outline_of([y for x in values if type(x) is list for y in x], levels - 1)
    if dict in classes:
        kinds |= ValueKind.OBJECT
        inner = [y for x in values if type(x) is dict for y in x.values()]
        members = _outline_of(inner, levels - 1)
    return Outline(kinds, elements, members)


@dataclass(frozen=True, eq=False)
class Environment:
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    functions: Functions = field(default_factory=dict)

    @classmethod
    def of(cls, params: Params | None, functions: Functions | None) -> Environment:
        for argument, given in (("params", params), ("functions", functions)):
            if given is not None and not (
                isinstance(given, Mapping) and all(isinstance(name, str) for name in given)
            ):
                raise UsageError(f"{argument} must be a mapping whose keys are names")
        for name, function in (functions or {}).items():
            if not name.isidentifier():
                raise UsageError(f"functions: {name!r} is not a name that an expression can call")
            if not callable(function):
                raise UsageError(f"functions: {name} cannot be called")
        parameters = {name: Parameter.of(name, value) for name, value in (params or {}).items()}
        return cls(parameters, dict(functions or {}))


class BoundText(str):
    """The text of an expression, with what its names stand for.

    Steps are rebuilt from their arguments when they are inverted or pickled, and this goes along.
    """

    environment: Environment

    def __new__(cls, text: str, environment: Environment) -> Self:
        bound = super().__new__(cls, text)
        bound.environment = environment
        return bound

    def __reduce__(self) -> tuple[Any, ...]:
        # The functions of a module that are not called need not be ones that can be pickled.
        called = {name: x for name, x in self.environment.functions.items() if name in self}
        return BoundText, (str(self), Environment(self.environment.parameters, called))
