"""Making instances of the classes that a schema was built from."""

from __future__ import annotations

import dataclasses
import types
import typing
from collections import OrderedDict, abc, deque
from collections.abc import Callable, Mapping
from typing import Any, Final, get_args, get_origin

from phon.errors import DecodeError, PhonError
from phon.schema.importers.class_fields import class_fields

_Convert = Callable[[Any], Any]
_COLLECTIONS: Final[dict[Any, _Convert]] = {
    **dict.fromkeys([list, abc.Sequence, abc.MutableSequence], list),
    **dict.fromkeys([set, abc.MutableSet], set),
    **dict.fromkeys([frozenset, abc.Set], frozenset),
    tuple: tuple,
    deque: deque,
}
_MAPPINGS: Final[dict[Any, _Convert]] = {
    **dict.fromkeys([dict, abc.Mapping, abc.MutableMapping], dict),
    OrderedDict: OrderedDict,
}


def builder_of(cls: type, known: Mapping[str, type]) -> _Convert:
    """From a dict of decoded fields to a dataclass, NamedTuple or TypedDict."""
    hints = {field.name: field.annotation for field in class_fields(cls, known)}
    converters = [(name, found) for name, hint in hints.items() if (found := _converter(hint))]
    declared = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    set_later = [field.name for field in declared if not field.init]

    def build(fields: dict[str, Any]) -> Any:
        try:
            for name, convert in converters:
                if name in fields:
                    fields[name] = convert(fields[name])
            if not set_later:
                return cls(**fields)
            later = {name: fields.pop(name) for name in set_later}
            instance = cls(**fields)
        except PhonError:
            raise
        except (TypeError, ValueError) as error:
            raise DecodeError(f"{cls.__name__} refuses the value: {error}", code="class") from error
        for name, value in later.items():
            object.__setattr__(instance, name, value)
        return instance

    return build


def _same(value: Any) -> Any:
    return value


def _whole(container: Any, members: Any) -> Any:
    if len(container) < len(members):
        name = type(container).__name__
        raise ValueError(
            f"a {name} cannot keep its members apart, such as one instant in two zones"
        )
    return container


def _converter(hint: Any) -> _Convert | None:
    """Gives lists and dicts the containers that an annotation names. None if they have them."""
    origin, args = get_origin(hint) or hint, get_args(hint)
    if origin is typing.Annotated or (origin is typing.Final and args):
        return _converter(args[0])
    if origin in (typing.Union, types.UnionType):
        cases = [arg for arg in args if arg is not types.NoneType]
        only = _converter(cases[0]) if len(cases) == 1 else None
        return only and (lambda value: None if value is None else only(value))
    if not isinstance(origin, type):
        return None
    inner = [_converter(arg) or _same for arg in args if arg is not ...]
    is_plain = all(convert is _same for convert in inner)
    first, second, *_ = [*inner, _same, _same]
    if origin is tuple and args and args[-1] is not ...:
        return None if is_plain else lambda v: tuple(f(x) for f, x in zip(inner, v, strict=True))
    if (collect := _COLLECTIONS.get(origin)) is not None:
        if is_plain and collect is list:
            return None
        return lambda value: _whole(collect(map(first, value)), value)
    if (mapping := _MAPPINGS.get(origin)) is not None:
        if is_plain and mapping is dict and args[:1] in ((), (str,), (int,)):
            return None

        def convert(value: Any) -> Any:
            pairs = value.items() if isinstance(value, dict) else value
            return _whole(mapping((first(key), second(member)) for key, member in pairs), value)

        return convert
    return bytearray if origin is bytearray else None
