"""From an Avro schema to phon types, whose JSON is plain: a union's value has no wrapper."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Final

from phon.errors import SchemaError
from phon.schema import types as t
from phon.schema.checks import BUILT_IN_NAMES
from phon.schema.definitions import Definitions
from phon.schema.importers.avro.defaults import Defaults, UnspeltError
from phon.schema.importers.avro.logical import (
    TIME_UNITS,
    DecimalType,
    decimal_type,
    with_digits_checked,
)
from phon.schema.importers.json_schema.exporter import export_json_schema
from phon.schema.origin import AvroNames, Exact, Origin
from phon.schema.schema import Schema
from phon.schema.units import unit_of
from phon.schema.view import graph_of
from phon.text.files import parse_json, read_text
from phon.text.names import Namer, did_you_mean, type_name_from
from phon.text.place import Place

_PRIMITIVES: Final = {
    "null": "unit",
    "boolean": "bool",
    "int": "i32",
    "long": "i64",
    "float": "f32",
    "double": "f64",
    "bytes": "bytes",
    "string": "string",
}
_NAMED_KINDS: Final = ("record", "error", "enum", "fixed")
_FULL_NAME: Final = re.compile(r"[\w-]+(\.[\w-]+)*")
# A bare value takes the first branch that it fits, so those that could blur it are tried last.
_LATE_BRANCHES: Final = {"string": 1, "map": 1, "double": 1, "bytes": 2, "float": 2}


def import_avro(document: Any, file: str, root: str | None = None) -> Schema:
    """The schema of a parsed `.avsc` file. `root` is the full or short name of one of its types."""
    importer = _Importer()
    try:
        top = importer.convert(Place(document, file), "")
        types = importer.finished_types()
    except RecursionError:
        raise SchemaError("the schema is nested too deeply", file=file) from None
    found, names = (
        Definitions(top if root is None else importer.find(root), types),
        importer.names(),
    )
    origin = Origin("avro", exact=partial(_exact, found, names.sizes), avro=names)
    return Schema(found.root, types, origin=origin)


def _exact(found: Definitions, sizes: Mapping[str, int]) -> Exact | None:
    """The size of a `fixed` is the length of its base64, and how much of that is padding."""
    sized = {
        key: t.Primitive("bytes", constraints=_base64_of(size))
        for key, size in sizes.items()
        if found.types[key] == t.Primitive("bytes")
    }
    types = {key: with_digits_checked(each) for key, each in {**found.types, **sized}.items()}
    plain, found = found, Definitions(with_digits_checked(found.root), types)
    if found == plain:
        return None
    return Exact(
        export_json_schema(found, graph_of(found, found.root)), found, needs_validator=True
    )


def _base64_of(size: int) -> t.Constraints:
    length, padding = -(-size // 3) * 4, "=" * (-size % 3)
    return ("minLength", length), ("maxLength", length), ("pattern", f"^[^=]*{padding}$")


def _short(name: str) -> str:
    return name.rpartition(".")[2]


def _qualified(name: str, namespace: str) -> str:
    return name.removeprefix(".") if "." in name or not namespace else f"{namespace}.{name}"


class _Importer:
    def __init__(self) -> None:
        self._default_symbols: dict[str, str] = {}
        self._namer = Namer(BUILT_IN_NAMES)
        self._keys: dict[str, str] = {}
        """By full name."""
        self._aliases: dict[str, tuple[str, ...]] = {}
        self._types: dict[str, t.Type] = {}
        self._sizes: dict[str, int] = {}
        self._decimals: dict[str, DecimalType] = {}
        self._defaults: dict[tuple[str, str], Place] = {}
        self._files_read: set[str] = set()

    def names(self) -> AvroNames:
        return AvroNames(self._aliases, self._sizes, self._default_symbols)

    def find(self, name: str) -> t.Ref:
        found = [name] if name in self._keys else [n for n in self._keys if _short(n) == name]
        if len(found) > 1:
            raise SchemaError(f"{name!r} may be any of {', '.join(found)}")
        if not found:
            known = [*self._keys, *map(_short, self._keys)]
            raise SchemaError(f"there is no type {name!r}{did_you_mean(name, known)}")
        return t.Ref(self._keys[found[0]])

    def finished_types(self) -> dict[str, t.Type]:
        """Defaults wait until now, as one may be of a record that is still being defined."""
        defaults = Defaults(self._types, self._sizes, self._decimals)

        def finished(key: str, field: t.Field) -> t.Field:
            if field.default is t.MISSING:
                return field
            try:
                return replace(field, default=defaults.converted(field.type, field.default))
            except UnspeltError:
                return replace(field, default=t.MISSING)
            except SchemaError as fault:
                message = f"the default of {field.name!r} does not fit: {fault.message}"
                raise self._defaults[key, field.name].fault(message) from None

        uses = Counter(map(_short, self._keys))
        types = {}
        for full, key in self._keys.items():
            type = self._types[key]
            if isinstance(type, t.Struct):
                type = replace(type, fields=tuple(finished(key, field) for field in type.fields))
            if isinstance(type, t.Struct | t.Enum) and key not in self._sizes:
                type = replace(type, name=full if uses[type.name] > 1 else type.name)
            types[key] = type
        return types

    def convert(self, place: Place, namespace: str) -> t.Type:
        if isinstance(place.value, str):
            return self._by_name(place, namespace)
        if isinstance(place.value, list):
            return self._union(place, namespace)
        kind = place.at("type")
        if kind.value in _NAMED_KINDS:
            return self._define(place, namespace)
        if kind.value == "array":
            return t.List(self.convert(place.at("items"), namespace))
        if kind.value == "map":
            return t.Map(t.Primitive("string"), self.convert(place.at("values"), namespace))
        return self._logical(place) or self.convert(kind, namespace)

    def _by_name(self, place: Place, namespace: str) -> t.Type:
        name = place.value
        if name in _PRIMITIVES:
            return t.Primitive(_PRIMITIVES[name])
        full = _qualified(name, namespace)
        if full not in self._keys and name not in self._keys:
            self._read_neighbour(place.file, full)
        if key := self._keys.get(full) or self._keys.get(name):
            return t.Ref(key)
        known = [*_PRIMITIVES, *self._keys, *map(_short, self._keys)]
        raise place.fault(f"unknown type {full!r}{did_you_mean(name, known)}")

    def _read_neighbour(self, file: str, full: str) -> None:
        """A type may have a file of its own, named after it."""
        for name in (full, _short(full)) if _FULL_NAME.fullmatch(full) else ():
            path = os.path.join(os.path.dirname(file), f"{name}.avsc")
            if full in self._keys or path == file or path in self._files_read:
                continue
            if os.path.isfile(path):
                self._files_read.add(path)
                self.convert(Place(parse_json(read_text(path), path), path), "")

    def _logical(self, place: Place) -> t.Type | None:
        """Avro has readers ignore a logical type that is unknown, invalid, or on the wrong type."""
        logical, kind = place.value.get("logicalType"), place.value["type"]
        if logical == "decimal" and kind in ("bytes", "fixed"):
            decimal = decimal_type(place.value.get("precision"), place.value.get("scale", 0))
            if decimal is None:
                return None
            self._decimals[str(decimal)] = decimal
            return decimal.as_type()
        if logical == "uuid" and (kind == "string" or place.value.get("size") == 16):
            return t.Primitive("uuid")
        if isinstance(logical, str) and logical in TIME_UNITS and TIME_UNITS[logical] == kind:
            return t.Primitive(_PRIMITIVES[kind], unit=logical)
        return None

    def _define(self, place: Place, outer: str) -> t.Ref:
        full = _qualified(place.at("name").expect(str), place.get("namespace", str, outer))
        namespace, _, name = full.rpartition(".")
        if not _FULL_NAME.fullmatch(full) or name in _PRIMITIVES:
            raise place.at("name").fault(f"{full!r} cannot be the name of a type")
        if full in self._keys:
            raise place.at("name").fault(f"{full!r} is defined twice")
        key = self._keys[full] = self._namer.take(full)
        earlier = [_qualified(alias, namespace) for alias in place.strings("aliases")]
        self._aliases[key] = (full, *earlier)
        aliases = tuple(dict.fromkeys(map(_short, earlier)))
        if place.value["type"] == "fixed":
            self._sizes[key] = place.at("size").expect(int)
            if self._sizes[key] < 0:
                raise place.at("size").fault("a size cannot be negative")
            self._types[key] = self._logical(place) or t.Primitive("bytes")
        elif place.value["type"] == "enum":
            self._types[key] = t.Enum(name, self._symbols(place, full), aliases=aliases)
        else:
            fields = [self._field(each, key, namespace) for each in place.at("fields").elements()]
            self._types[key] = t.Struct(name, tuple(fields), aliases=aliases)
        return t.Ref(key)

    def _symbols(self, place: Place, full: str) -> tuple[t.Variant, ...]:
        symbols = [each.expect(str) for each in place.at("symbols").elements()]
        if (default := place.get("default", str)) is not None:
            if default not in symbols:
                hint = did_you_mean(default, symbols)
                raise place.at("default").fault(f"{default!r} is not one of the symbols{hint}")
            self._default_symbols[self._keys[full]] = default
        return tuple(t.Variant(symbol, index) for index, symbol in enumerate(symbols))

    def _field(self, place: Place, owner: str, namespace: str) -> t.Field:
        name = place.at("name").expect(str)
        type = self.convert(place.at("type"), namespace)
        aliases = tuple(place.strings("aliases"))
        if not place.has("default"):
            return t.Field(name, type, aliases=aliases)
        self._defaults[owner, name] = place.at("default")
        return t.Field(name, type, False, default=place.value["default"], aliases=aliases)

    def _union(self, place: Place, namespace: str) -> t.Type:
        branches: dict[str, t.Type] = {}
        for branch in place.elements():
            if isinstance(branch.value, list):
                raise branch.fault("a union cannot hold another directly")
            type = self.convert(branch, namespace)
            label = self._label(type)
            if label in branches:
                raise branch.fault(f"the union has {label} twice")
            branches[label] = type
        nullable = branches.pop("null", None)
        if not branches:
            return nullable or t.Primitive("never")
        union = self._enum(branches) if len(branches) > 1 else next(iter(branches.values()))
        return t.Option(union) if nullable else union

    def _label(self, type: t.Type) -> str:
        match type:
            case t.Ref(key):
                return self._aliases[key][0]
            case _ if unit_of(type) in self._decimals:
                return "decimal"
            case t.Primitive(name):
                return next((avro for avro, own in _PRIMITIVES.items() if own == name), name)
            case t.List():
                return "array"
        return "map"

    def _enum(self, branches: dict[str, t.Type]) -> t.Enum:
        """Avro matches named branches by their short names, and by the reader's aliases."""
        uses = Counter(map(_short, branches))
        variants = []
        for index, (label, type) in enumerate(branches.items()):
            name = label if uses[_short(label)] > 1 else _short(label)
            known = self._aliases[type.key] if isinstance(type, t.Ref) else ()
            aliases = dict.fromkeys(a for a in (*known, *map(_short, known)) if a != name)
            variants.append(t.Variant(name, index, "newtype", (type,), aliases=tuple(aliases)))
        title = "Or".join(type_name_from(variant.name) for variant in variants)
        variants.sort(key=lambda variant: _LATE_BRANCHES.get(variant.name, 0))
        return t.Enum(title, tuple(variants), untagged=True)
