"""Columns as an Arrow schema, and an Arrow schema as a phon schema.

What Arrow's types cannot say is in the metadata of each field, so a file is read by its own marks
and not by planning its columns again.
"""

from __future__ import annotations

import json
import re
import zlib
from typing import Any, Final

from phon._typed import cached
from phon.errors import DecodeError, SchemaError
from phon.instance.arrow.columns import ARROW_TYPE_PREFIX, Column, Storage
from phon.instance.arrow.library import pa
from phon.schema import types as t
from phon.schema.checks import BUILT_IN_NAMES
from phon.schema.schema import Schema
from phon.text.names import Namer, type_name_from
from phon.text.paths import quote_key

# The marks of a field, which its metadata has as keys.
ABSENT: Final = b"phon.absent"
"""Null stands for a key that is not there."""
REST: Final = b"phon.rest"
"""A JSON object of further members of the parent."""
TUPLE: Final = b"phon.tuple"
"""The struct stands for a list."""
RECORD: Final = b"phon.record"
"""The table's only column is the record itself."""

SCHEMA_KEY: Final = b"phon.schema"
OUTLINE_KEY: Final = b"phon.outline"
# Polars has these, and Arrow does not. The bytes are little-endian.
INT128: Final = pa.opaque(pa.binary(16), "Int128", "polars")
UINT128: Final = pa.opaque(pa.binary(16), "UInt128", "polars")
_WRAPPERS: Final = (pa.DictionaryType, pa.RunEndEncodedType, pa.BaseExtensionType)
_MAX_DEPTH: Final = 64
_COLUMNS_PER_CHUNK: Final = 200
_MAX_CHUNK_FACTOR: Final = 4
_DIGITS_IN_F64: Final = 15
_DIGITS_IN_I128: Final = 38


def is_wrapped(root: Column) -> bool:
    """Whether the records stand in one column, for want of fields to be columns."""
    return root.storage != Storage.STRUCT or root.nullable


def arrow_schema(root: Column, *, cast: bool) -> Any:
    """The schema of the columns as they are built, or with `cast` as they are handed out."""
    if is_wrapped(root):
        field = column_field(root, False, cast)
        return pa.schema(
            [field.with_name("value").with_metadata({**(field.metadata or {}), RECORD: b""})]
        )
    return pa.schema([column_field(child, False, cast) for child in root.children])


def with_phon_schema(columns: Any, schema: Schema) -> Any:
    stored = json.dumps(schema.to_dict(), separators=(",", ":"))
    ours = {SCHEMA_KEY: stored, OUTLINE_KEY: _outline(columns)}
    return columns.with_metadata((columns.metadata or {}) | ours)


def column_field(column: Column, in_nullable: bool, cast: bool) -> Any:
    # The fields of a null struct are null too.
    nullable = in_nullable or column.nullable or not column.required
    marks = {
        ABSENT: not column.required,
        REST: column.is_rest,
        TUPLE: column.storage == Storage.TUPLE,
    }
    metadata = {mark: b"" for mark, holds in marks.items() if holds}
    return pa.field(column.name, _type(column, nullable, cast), nullable, metadata or None)


def _type(column: Column, nullable: bool, cast: bool) -> Any:
    if column.arrow_type is not None:
        if cast:
            return named_type(column.arrow_type, column.path)
        if column.storage == Storage.JSON:
            return pa.string()
    match column.storage:
        case Storage.SIGNED | Storage.UNSIGNED | Storage.REAL:
            family = ("int", "uint", "float")[column.storage - Storage.SIGNED]
            return pa.type_for_alias(f"{family}{8 * column.width}")
        case Storage.SEQUENCE:
            return pa.list_(column_field(column.children[0], False, cast))
        case Storage.MAPPING:
            return pa.map_(
                *(column_field(part, False, cast) for part in column.children[0].children)
            )
        case Storage.STRUCT | Storage.TUPLE:
            return pa.struct([column_field(child, nullable, cast) for child in column.children])
        case Storage.JSON:
            return pa.json_()
        case Storage.BOOLEAN:
            return pa.bool_()
    return pa.string() if column.storage == Storage.UTF8 else pa.binary()


def named_type(name: str, path: str) -> Any:
    """The type that Arrow prints as `name`."""
    try:
        if found := re.fullmatch(r"(decimal(?:32|64|128|256))\((\d+), ?(-?\d+)\)", name):
            return getattr(pa, found[1])(int(found[2]), int(found[3]))
        if found := re.fullmatch(r"timestamp\[(\w+), ?tz=(.+)\]", name):
            return pa.timestamp(found[1], found[2])
        if found := re.fullmatch(r"fixed_size_binary\[(\d+)\]", name):
            return pa.binary(int(found[1]))
        return pa.type_for_alias(name)
    except (ValueError, OverflowError):
        raise SchemaError(f"{name!r} is no Arrow type that phon writes", path=path) from None


def marks_of(field: Any) -> dict[bytes, bytes]:
    return field.metadata or {}


def record_field(columns: Any) -> Any:
    """The field that stands for the whole record, or None."""
    return columns[0] if len(columns) == 1 and RECORD in marks_of(columns[0]) else None


def value_type(type: Any) -> Any:
    """The type behind dictionaries, runs, and extensions that JSON has no spelling for."""
    while isinstance(type, _WRAPPERS):
        if not isinstance(type, pa.BaseExtensionType):
            type = type.value_type
        elif isinstance(type, pa.Bool8Type):
            return pa.bool_()
        elif isinstance(type, pa.JsonType | pa.UuidType) or is_wide_integer(type):
            return type
        else:
            type = type.storage_type
    return type


def chunk_factor(columns: Any) -> int:
    """How many times the usual size a record batch should have, since each column has a cost."""
    types = list(columns.types)
    for type in types:
        types += (type.field(at).type for at in range(type.num_fields))
    return min(1 + len(types) // _COLUMNS_PER_CHUNK, _MAX_CHUNK_FACTOR)


def is_wide_integer(type: Any) -> bool:
    return isinstance(type, pa.OpaqueType) and type in (INT128, UINT128)


def is_list(type: Any) -> bool:
    return isinstance(
        type,
        pa.ListType
        | pa.LargeListType
        | pa.FixedSizeListType
        | pa.ListViewType
        | pa.LargeListViewType,
    )


def is_text(type: Any) -> bool:
    return type in (pa.string(), pa.large_string(), pa.string_view())


def is_bytes(type: Any) -> bool:
    return type in (pa.binary(), pa.large_binary(), pa.binary_view()) or bool(
        pa.types.is_fixed_size_binary(type)
    )


def has_text_keys(map_type: Any) -> bool:
    """Whether the map is an object in JSON, rather than a list of pairs."""
    keys = value_type(map_type.key_type)
    return is_text(keys) or bool(pa.types.is_integer(keys))


def decimal_primitive(type: Any) -> str:
    """A decimal that no number type holds exactly is text, so that nothing can round it."""
    if type.scale == 0 and type.precision <= _DIGITS_IN_I128:
        return "i128"
    return "f64" if type.precision <= _DIGITS_IN_F64 else "string"


def has_phon_schema(columns: Any) -> bool:
    metadata = columns.metadata or {}
    return SCHEMA_KEY in metadata and metadata.get(OUTLINE_KEY) == _outline(columns)


def phon_schema(columns: Any) -> Schema:
    """The schema that phon stored with these columns, if they are still the same. Else the one
    that their types give."""
    return _schema_of(_Columns(columns))


class _Columns:
    """An Arrow schema as a key. pyarrow's own equality ignores metadata."""

    def __init__(self, columns: Any) -> None:
        self.columns = columns

    def __hash__(self) -> int:
        return hash(tuple(self.columns.names))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Columns) and self.columns.equals(other.columns, True)


@cached(16)
def _schema_of(key: _Columns) -> Schema:
    """The parts of a dataset share a Schema, and so its graph and its plans."""
    columns = key.columns
    if has_phon_schema(columns):
        try:
            return Schema.from_dict(json.loads(columns.metadata[SCHEMA_KEY]))
        except (ValueError, RecursionError) as error:
            raise DecodeError(f"the stored schema is damaged: {error}", code="arrow") from None
    typer = _Typer()
    return Schema(typer.record(columns), typer.types)


def _outline(columns: Any) -> bytes:
    """A checksum of the names and types, as far as Parquet keeps them."""

    def outline(field: Any, depth: int) -> Any:
        type = value_type(field.type)
        _check_depth(depth, field.name)
        if pa.types.is_map(type):
            parts = type.key_field, type.item_field
            return [outline(part, depth + 1) for part in parts]
        if is_list(type):
            return [outline(type.value_field, depth + 1)]
        if pa.types.is_struct(type):
            return {child.name: outline(child, depth + 1) for child in type}
        return "temporal" if pa.types.is_temporal(type) else str(type)

    text = json.dumps({field.name: outline(field, 0) for field in columns})
    return b"%08x" % zlib.crc32(text.encode())


def _check_depth(depth: int, path: str) -> None:
    if depth > _MAX_DEPTH:
        raise DecodeError(f"Arrow types nest more than {_MAX_DEPTH} deep", code="depth", path=path)


class _Typer:
    def __init__(self) -> None:
        self.types: dict[str, t.Type] = {}
        self._namer = Namer(BUILT_IN_NAMES)

    def record(self, columns: Any) -> t.Type:
        if (field := record_field(columns)) is not None:
            return self._nullable(field, "Record", "$", 0)
        return self._struct(list(columns), "Record", "$", 0)

    def _struct(self, fields: list[Any], name: str, path: str, depth: int) -> t.Type:
        name = self._namer.take(name)
        members: dict[str, t.Field] = {}
        has_rest = any(REST in marks_of(field) for field in fields)
        for field in fields:
            place = f"{path}.{quote_key(field.name)}"
            if field.name in members:
                raise DecodeError("two columns have this name", code="duplicate-key", path=place)
            if REST in marks_of(field):
                continue
            may_be_absent = ABSENT in marks_of(field)
            build = self._nullable if has_rest or not may_be_absent else self._type
            type = build(field, type_name_from(field.name), place, depth + 1)
            type = t.Option(type, absent=True) if may_be_absent else type
            members[field.name] = t.Field(field.name, type, not may_be_absent)
        self.types[name] = t.Struct(name, tuple(members.values()))
        return t.Ref(name)

    def _nullable(self, field: Any, name: str, path: str, depth: int) -> t.Type:
        type = self._type(field, name, path, depth)
        return t.Option(type) if field.nullable and type != t.Dynamic() else type

    def _type(self, field: Any, name: str, path: str, depth: int) -> t.Type:
        _check_depth(depth, path)
        type = value_type(field.type)
        if pa.types.is_map(type):
            keys = self._type(type.key_field, f"{name}Key", f"{path}.*", depth + 1)
            values = self._nullable(type.item_field, name, f"{path}.*", depth + 1)
            return t.Map(keys, values) if has_text_keys(type) else t.List(t.Tuple((keys, values)))
        if is_list(type):
            element = self._nullable(type.value_field, name, f"{path}[]", depth + 1)
            is_fixed = pa.types.is_fixed_size_list(type)
            return t.Array(element, (type.list_size,)) if is_fixed else t.List(element)
        if not pa.types.is_struct(type):
            return self._scalar(type)
        if TUPLE in marks_of(field):
            slots = (self._nullable(slot, name, f"{path}[{slot.name}]", depth + 1) for slot in type)
            return t.Tuple(tuple(slots))
        return self._struct(list(type), name, path, depth)

    def _scalar(self, type: Any) -> t.Type:
        is_a = pa.types
        if is_a.is_null(type) or isinstance(type, pa.JsonType):
            return t.Dynamic()
        if is_a.is_integer(type):
            return t.Primitive(f"{'i' if is_a.is_signed_integer(type) else 'u'}{type.bit_width}")
        if is_wide_integer(type):
            return t.Primitive("i128" if type == INT128 else "u128")
        if is_a.is_floating(type):
            return t.Primitive("f64" if type.bit_width == 64 else "f32")
        if is_a.is_decimal(type):
            return self._named(type, decimal_primitive(type))
        if is_a.is_duration(type):
            return self._named(type, "i64")
        if is_a.is_timestamp(type) or is_a.is_date(type) or is_a.is_time(type):
            return self._named(type, "datetime")
        if is_a.is_fixed_size_binary(type):
            return self._named(type, "bytes")
        if isinstance(type, pa.UuidType):
            return t.Primitive("uuid")
        if is_a.is_boolean(type):
            return t.Primitive("bool")
        if is_text(type) or is_bytes(type):
            return t.Primitive("string" if is_text(type) else "bytes")
        return t.Dynamic()  # A union or an interval, which can pass untouched but not be read.

    def _named(self, type: Any, primitive: str) -> t.Type:
        self.types[f"{ARROW_TYPE_PREFIX}{type}"] = t.Primitive(primitive)
        return t.Ref(f"{ARROW_TYPE_PREFIX}{type}")
