"""Checking the arguments of public functions, so that a wrong one is named."""

from __future__ import annotations

import os
import reprlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from numbers import Integral
from types import UnionType
from typing import Any, Final, NamedTuple, TypeAlias, TypeVar

from phon.errors import UsageError

T = TypeVar("T")
Classes: TypeAlias = type | UnionType | tuple[Any, ...]

PATH: Final = (str, os.PathLike)


def wrong(name: str, value: object, what: str) -> UsageError:
    """The error for an argument that should have been `what`, such as "a Tree"."""
    found = type(value).__name__
    if value is None or type(value) is bool:
        found = str(value)
    elif isinstance(value, str | float) or (isinstance(value, int) and value.bit_length() < 99):
        found += f" {reprlib.repr(value)}"
    return UsageError(f"`{name}` must be {what}, found {found}", code="argument")


def expect(name: str, value: T, classes: Classes, what: str) -> T:
    if not isinstance(value, classes):
        raise wrong(name, value, what)
    return value


def expect_text(name: str, value: T, optional: bool = False) -> T:
    return expect(name, value, str | None if optional else str, "text")


def expect_count(name: str, value: T, optional: bool = False) -> T:
    """A whole number from 0 up."""
    is_count = isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 0
    if not (is_count or (optional and value is None)):
        raise wrong(name, value, "a whole number from 0 up")
    return value


def is_iterable(value: object) -> bool:
    return isinstance(value, Iterable) or hasattr(value, "__getitem__")


def expect_each(name: str, values: Iterable[T], classes: Classes, what: str) -> tuple[T, ...]:
    """The items of a list or the like, each of which is `what`."""
    if not is_iterable(values) or (isinstance(values, str) and not isinstance(values, classes)):
        raise wrong(name, values, "a list")
    items = tuple(values)
    for index, item in enumerate(items):
        if not isinstance(item, classes):
            raise wrong(f"{name}[{index}]", item, what)
    return items


def expect_mapping(
    name: str, given: Any, classes: Classes = object, what: str = "", keys: Classes = str
) -> dict[Any, Any]:
    """A copy of a mapping or of pairs, from `keys` to values that are each `what`."""
    try:
        entries = dict(given)
    except (TypeError, ValueError):
        raise wrong(name, given, "a mapping") from None
    for key, value in entries.items():
        if not isinstance(key, keys):
            raise UsageError(f"`{name}` cannot have the key {reprlib.repr(key)}", code="argument")
        if not isinstance(value, classes):
            raise wrong(f"{name}[{key!r}]", value, what)
    return entries


class Rule(NamedTuple):
    """What an attribute must be, or with `each`, what every item of its tuple must be."""

    classes: Classes
    what: str
    each: bool = False


TEXT: Final = Rule(str, "text")
OPTIONAL_TEXT: Final = Rule(str | None, "text")
TEXTS: Final = Rule(str, "text", each=True)


def wrong_attributes(data: object, rules: Mapping[str, Rule]) -> Iterator[UsageError]:
    """For a class that keeps its arguments unchecked, until something is made of it."""
    for name, (classes, what, each) in rules.items():
        value: Any = getattr(data, name)
        if not each:
            if not isinstance(value, classes):
                yield wrong(name, value, what)
        elif type(value) is not tuple and not isinstance(value, Collection):
            yield wrong(name, value, "a list")
        else:
            for index, item in enumerate(value):
                if not isinstance(item, classes):
                    yield wrong(f"{name}[{index}]", item, what)
