"""From Python's type annotations to phon types."""

from __future__ import annotations

import collections
import dataclasses
import datetime
import enum
import sys
import types
import typing
import uuid
import warnings
from collections import abc
from collections.abc import Iterator, Mapping
from typing import Any, Final, get_args, get_origin

from phon.errors import PhonWarning, SchemaError
from phon.schema import types as t
from phon.schema.checks import BUILT_IN_NAMES
from phon.schema.importers.class_fields import ClassField, class_fields, is_record_class
from phon.schema.origin import Origin
from phon.schema.unify import type_label, union_of
from phon.schema.walk import map_children
from phon.text.jsonvalue import is_json, json_text
from phon.text.names import Namer, did_you_mean, type_name_from

_Scope = Mapping[Any, t.Type]
"""What each type variable stands for."""

_PRIMITIVES: Final[dict[Any, str]] = {
    bool: "bool",
    int: "i64",
    float: "f64",
    str: "string",
    typing.LiteralString: "string",
    bytes: "bytes",
    bytearray: "bytes",
    datetime.datetime: "datetime",
    datetime.date: "datetime",
    datetime.time: "datetime",
    uuid.UUID: "uuid",
    None: "unit",
    types.NoneType: "unit",
    typing.Never: "never",
    typing.NoReturn: "never",
}
_REFINEMENTS: Final[dict[Any, tuple[str, ...]]] = {
    int: tuple(t.INTEGER_BOUNDS),
    float: ("f32", "f64"),
    str: ("string", "char", "qname", "datetime", "uuid"),
}
_LISTS: Final = (list, collections.deque, abc.Sequence, abc.MutableSequence)
_SETS: Final = (set, frozenset, abc.Set, abc.MutableSet)
_MAPS: Final = (
    *(dict, collections.defaultdict, collections.OrderedDict, abc.Mapping, abc.MutableMapping),
)


def read_annotation(annotation: Any) -> tuple[t.Type, dict[str, t.Type], dict[str, type], Origin]:
    """The root, the named types, and the class behind each of those that has one, and more."""
    reader = _Reader()
    try:
        root = reader.convert(annotation, {})
        reader.define_classes()
    except RecursionError:
        raise SchemaError("the type is nested too deeply") from None
    for origin in reader.origins:
        if origin.unenforced:
            warnings.warn(origin.unenforced, PhonWarning, stacklevel=3)
    is_model = hasattr(annotation, "model_json_schema")
    exact = (lambda: reader.origins[0].exact) if is_model else None
    return root, reader.types, reader.classes, Origin(exact=exact)


class _Reader:
    def __init__(self) -> None:
        self.types: dict[str, t.Type] = {}
        self.classes: dict[str, type] = {}
        self.origins: list[Origin] = []
        self._namer = Namer(BUILT_IN_NAMES)
        self._known: dict[Any, t.Type] = {}
        self._undefined: collections.deque[str] = collections.deque()

    def convert(self, given: Any, scope: _Scope) -> t.Type:
        origin, args = get_origin(given) or given, get_args(given)
        if origin is typing.Annotated:
            return self._annotated(args[0], args[1:], scope)
        if origin is typing.Union or origin is types.UnionType:
            return self._union(args, scope)
        if origin is typing.Literal:
            return _literal(args)
        if origin is typing.Final and args:
            return self.convert(args[0], scope)
        if isinstance(given, typing.TypeVar):
            return scope.get(given, t.Dynamic())
        if isinstance(given, typing.NewType):
            return self.convert(given.__supertype__, scope)
        if given is Any or given is object:
            return t.Dynamic()
        if type(origin).__name__ == "TypeAliasType":
            return self._alias(origin, tuple(self.convert(arg, scope) for arg in args))
        if isinstance(given, abc.Hashable) and not args and given in _PRIMITIVES:
            return t.Primitive(_PRIMITIVES[given])
        if isinstance(origin, type) and (found := self._class(origin, given, scope)):
            return found
        raise SchemaError(f"there is no phon type for {_shown(given)}")

    def _class(self, cls: Any, given: Any, scope: _Scope) -> t.Type | None:
        args = get_args(given)
        if numeric := _numpy_type(cls, args, scope):
            return numeric
        if cls is tuple and args[-1:] != (...,) and hasattr(given, "__args__"):
            return t.Tuple(tuple(self.convert(arg, scope) for arg in args))
        inner = [self.convert(arg, scope) for arg in args if arg is not ...]
        first, second, *_ = [*inner, t.Dynamic(), t.Dynamic()]
        if cls is tuple or cls in _LISTS:
            return t.List(first)
        if cls in _SETS:
            return t.Set(first)
        if cls in _MAPS:
            return t.Map(first if args else t.Primitive("string"), second)
        if hasattr(cls, "model_json_schema"):
            return self._model(cls)
        if not (is_record_class(cls) or issubclass(cls, enum.Enum)) or issubclass(cls, enum.Flag):
            return None
        if cls not in self._known:
            name = self._namer.take(cls.__name__)
            self._known[cls], self.classes[name] = t.Ref(name), cls
            self._undefined.append(name)
        use = self._known[cls]
        assert isinstance(use, t.Ref)
        return t.Ref(use.key, tuple(inner) or (t.Dynamic(),) * len(_variables(cls)))

    def _annotated(self, base: Any, notes: tuple[Any, ...], scope: _Scope) -> t.Type:
        named = [note for note in notes if isinstance(note, str) and note in t.PRIMITIVE_NAMES]
        if not named:
            return self.convert(base, scope)
        allowed = _REFINEMENTS.get(base, ())
        if named[-1] not in allowed:
            hint = did_you_mean(named[-1], allowed)
            raise SchemaError(f"{named[-1]!r} cannot be the type of {_shown(base)}{hint}")
        return t.Primitive(named[-1])

    def _union(self, args: tuple[Any, ...], scope: _Scope) -> t.Type:
        cases = [self.convert(arg, scope) for arg in args if arg is not types.NoneType]
        optional = len(cases) < len(args) or any(isinstance(case, t.Option) for case in cases)
        cases = list(dict.fromkeys(c.element if isinstance(c, t.Option) else c for c in cases))
        if t.Dynamic() in cases:
            return t.Dynamic()
        labels = [type_label(case) for case in cases]
        name = "Or".join(map(type_name_from, labels))
        union = cases[0] if len(cases) == 1 else union_of(name, zip(labels, cases, strict=True))
        return t.Option(union) if optional else union

    def _alias(self, alias: Any, args: tuple[t.Type, ...]) -> t.Type:
        """A generic alias is expanded in place, since only structs and enums have parameters."""
        scope = dict(zip(alias.__type_params__, args, strict=False))
        if args:
            return self.convert(alias.__value__, scope)
        if alias not in self._known:
            name = self._namer.take(alias.__name__)
            self._known[alias] = t.Ref(name)
            self.types[name] = self.convert(alias.__value__, scope)
        return self._known[alias]

    def _model(self, model: Any) -> t.Type:
        from phon.schema.importers.json_schema.importer import import_json_schema

        if model in self._known:
            return self._known[model]
        try:
            document = model.model_json_schema()
        except Exception as error:  # pydantic is no dependency, so its errors cannot be named.
            raise SchemaError(f"{model.__name__} has no JSON Schema: {error}") from error
        schema, origin = import_json_schema(document, model.__name__)
        self.origins.append(origin)
        keys = {key: self._namer.take(key) for key in schema.types}

        def moved(part: t.Type) -> t.Type:
            return t.Ref(keys[part.key]) if isinstance(part, t.Ref) else map_children(part, moved)

        self.types.update({keys[key]: moved(part) for key, part in schema.types.items()})
        self._known[model] = moved(schema.root)
        return self._known[model]

    def define_classes(self) -> None:
        while self._undefined:
            name = self._undefined.popleft()
            cls = self.classes[name]
            if issubclass(cls, enum.Enum):
                cases = ((member.name, member.value) for member in cls)
                self.types[name] = _unit_enum(name, cases)
                continue
            own: _Scope = {variable: t.Var(variable.__name__) for variable in _variables(cls)}
            scopes = dict(self._scopes(cls, own))
            fields = class_fields(cls, {seen.__name__: seen for seen in self.classes.values()})
            self.types[name] = t.Struct(
                name,
                tuple(self._field(name, field, scopes.get(field.owner, own)) for field in fields),
                tuple(variable.__name__ for variable in own),
            )

    def _scopes(self, cls: Any, scope: _Scope) -> Iterator[tuple[Any, _Scope]]:
        """What the type variables stand for in the class and in each of its bases."""
        yield cls, scope
        for base in vars(cls).get("__orig_bases__", cls.__bases__):
            origin = get_origin(base) or base
            if isinstance(origin, type) and is_record_class(origin):
                given = [self.convert(arg, scope) for arg in get_args(base)]
                yield from self._scopes(origin, dict(zip(_variables(origin), given, strict=False)))

    def _field(self, owner: str, field: ClassField, scope: _Scope) -> t.Field:
        try:
            found = self.convert(field.annotation, scope)
        except SchemaError as error:
            error.path = f"{owner}.{field.name}"
            raise
        if field.may_be_absent:
            return t.Field(field.name, t.Option(found, absent=True), False)
        if isinstance(found, t.Option) and field.default in (t.MISSING, None):
            return t.Field(field.name, found, False)
        return t.Field(field.name, found, field.default is t.MISSING, default=field.default)


def _variables(cls: Any) -> tuple[Any, ...]:
    return tuple(getattr(cls, "__parameters__", ()))


def _literal(values: tuple[Any, ...]) -> t.Type:
    cases: dict[str, Any] = {}
    namer = Namer()
    for value in values:
        if isinstance(value, enum.Enum):
            cases[namer.take(value.name)] = value.value
        elif not is_json(value, depth=0):
            raise SchemaError(f"there is no phon type for the literal {value!r}")
        elif value is not None:
            cases[namer.take(value if isinstance(value, str) else json_text(value))] = value
    if not cases:
        return t.Primitive("unit")
    literal = _unit_enum("Literal", cases.items())
    return t.Option(literal) if None in values else literal


def _unit_enum(name: str, cases: abc.Iterable[tuple[str, Any]]) -> t.Enum:
    variants = (
        t.Variant(case, index, value=value if is_json(value, 0) and value != case else t.MISSING)
        for index, (case, value) in enumerate(cases)
    )
    return t.Enum(name, tuple(variants))


def _numpy_type(cls: Any, args: tuple[Any, ...], scope: _Scope) -> t.Type | None:
    numpy = sys.modules.get("numpy")  # Whoever has a numpy class has imported it.
    if numpy is None:
        return None
    if cls is numpy.ndarray:
        scalar = next(iter(get_args(args[1])), None) if len(args) == 2 else None
        # Newer releases define NDArray as a generic alias, whose variable is then in the scope.
        element = _numpy_type(scalar, (), scope) if isinstance(scalar, type) else scope.get(scalar)
        if not isinstance(element, t.Primitive):
            raise SchemaError("an array needs its element type, as in NDArray[np.float32]")
        sizes = get_args(args[0])
        return t.Tensor(element, len(sizes) if sizes and ... not in sizes else None)
    if cls not in numpy.sctypeDict.values():
        return None
    dtype = numpy.dtype(cls)
    name = "bool" if dtype.kind == "b" else f"{dtype.kind}{8 * dtype.itemsize}"
    return t.Primitive(name) if name in t.PRIMITIVE_NAMES else None


def _shown(annotation: Any) -> str:
    if dataclasses.is_dataclass(annotation) and not isinstance(annotation, type):
        return f"an instance of {type(annotation).__name__}; give the class"
    return annotation.__name__ if isinstance(annotation, type) else f"{annotation!r:.80}"
