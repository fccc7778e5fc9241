"""The fields of dataclasses, TypedDicts and NamedTuples, read alike."""

from __future__ import annotations

import base64
import dataclasses
import datetime
import enum
import inspect
import sys
import typing
import uuid
from collections.abc import Iterator, Mapping
from typing import Any, Final, NamedTuple, get_args, get_origin

from phon.errors import SchemaError
from phon.schema.checks import MAX_NESTING
from phon.schema.types import MISSING
from phon.text.jsonvalue import is_json

_EMPTY_FACTORIES: Final = (list, dict, set, frozenset, tuple, str, bytes, int, float, bool)
_QUALIFIERS: Final = ("Required", "NotRequired", "ReadOnly")


class ClassField(NamedTuple):
    name: str
    annotation: Any
    owner: type
    """The class that declares it, whose type variables the annotation uses."""
    default: Any
    """As JSON. MISSING also where it is not always the same, or JSON cannot spell it."""
    may_be_absent: bool


def is_record_class(cls: type) -> bool:
    return dataclasses.is_dataclass(cls) or _is_typed_dict(cls) or _is_named_tuple(cls)


def class_fields(cls: Any, known: Mapping[str, type]) -> Iterator[ClassField]:
    """`known` has classes that annotations may name although their module does not."""
    module = vars(sys.modules[cls.__module__]) if cls.__module__ in sys.modules else {}
    local = {name: seen for name, seen in known.items() if name not in module}
    local |= {name: inner for name, inner in vars(cls).items() if isinstance(inner, type)}
    local |= {variable.__name__: variable for variable in getattr(cls, "__type_params__", ())}
    try:
        hints = typing.get_type_hints(cls, None, {**local, cls.__name__: cls}, include_extras=True)
    except (NameError, AttributeError, SyntaxError, TypeError) as error:
        raise SchemaError(f"cannot read the annotations of {cls.__name__}: {error}") from None
    if _is_typed_dict(cls):
        for name, hint in hints.items():
            # __optional_keys__ misses a qualifier in an annotation that is a string.
            hint, qualifiers = _unqualified(hint)
            optional = "NotRequired" in qualifiers or name in cls.__optional_keys__
            absent = optional and "Required" not in qualifiers
            yield ClassField(name, hint, _owner(cls, name), MISSING, absent)
        return
    if _is_named_tuple(cls):
        defaults = {name: cls._field_defaults.get(name, MISSING) for name in cls._fields}
    else:
        defaults = {field.name: _fixed_default(field) for field in dataclasses.fields(cls)}
    for name, default in defaults.items():
        spelt = _as_json(default)
        spelt = spelt if is_json(spelt, MAX_NESTING) else MISSING
        yield ClassField(name, hints.get(name, Any), _owner(cls, name), spelt, False)


def _is_typed_dict(cls: type) -> bool:
    return issubclass(cls, dict) and hasattr(cls, "__optional_keys__")


def _is_named_tuple(cls: type) -> bool:
    return issubclass(cls, tuple) and hasattr(cls, "_fields")


def _unqualified(hint: Any) -> tuple[Any, list[str]]:
    origin = get_origin(hint)
    if origin is typing.Annotated:
        inner, found = _unqualified(get_args(hint)[0])
        return typing.Annotated[inner, *get_args(hint)[1:]], found
    if (name := getattr(origin, "__name__", None)) in _QUALIFIERS:
        inner, found = _unqualified(get_args(hint)[0])
        return inner, [name, *found]
    return hint, []


def _owner(cls: type, name: str) -> type:
    if not _is_typed_dict(cls):
        return next((c for c in cls.__mro__ if name in inspect.get_annotations(c)), cls)
    # A TypedDict copies the annotations of its bases, and forgets that it has any.
    for base in getattr(cls, "__orig_bases__", ()):
        base = get_origin(base) or base
        if name in getattr(base, "__annotations__", ()):
            return _owner(base, name)
    return cls


def _fixed_default(field: dataclasses.Field[Any]) -> Any:
    """A factory such as `uuid4` gives no default: one of its values would stand for all."""
    if field.default is not dataclasses.MISSING:
        return field.default
    factory: Any = field.default_factory
    if factory in _EMPTY_FACTORIES:
        return factory()
    if isinstance(factory, type) and dataclasses.is_dataclass(factory):
        return {inner.name: _fixed_default(inner) for inner in dataclasses.fields(factory)}
    return MISSING


def _as_json(value: Any) -> Any:
    if value is MISSING:
        return value
    if dataclasses.is_dataclass(value):
        return {f.name: _as_json(getattr(value, f.name)) for f in dataclasses.fields(value)}
    match value:
        case enum.Enum():
            return value.value if is_json(value.value, 0) else value.name
        case bytes() | bytearray():
            return base64.b64encode(value).decode()
        case datetime.date() | datetime.time():
            return value.isoformat()
        case uuid.UUID():
            return str(value)
        case tuple() if hasattr(value, "_asdict"):
            return _as_json(value._asdict())
        case dict():
            return {key: _as_json(member) for key, member in value.items()}
        case set() | frozenset():
            return sorted(map(_as_json, value), key=repr)
        case list() | tuple():
            return list(map(_as_json, value))
    return value
