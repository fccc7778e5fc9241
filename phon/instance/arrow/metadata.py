"""The schemas that other tools keep in a table's metadata, brought in line with a migration."""

from __future__ import annotations

import copy
import json
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Final, TypeVar

from phon.errors import PhonWarning
from phon.instance.arrow.library import pa
from phon.instance.arrow.lineage import Fate, Lineage, Place, field_at

_Names = tuple[str, ...]
_Child = TypeVar("_Child")
_SPARK_TYPES: Final = {
    "bool": "boolean",
    "int8": "byte",
    "int16": "short",
    "int32": "integer",
    "int64": "long",
    "float": "float",
    "double": "double",
    "string": "string",
    "large_string": "string",
    "extension<arrow.json>": "string",
    "binary": "binary",
    "date32[day]": "date",
}


class _Change:
    def __init__(self, source: Any, root: Lineage, same_rows: bool) -> None:
        self.source = source
        self.root = root
        self.same_rows = same_rows
        self._fates = dict(self._fields_in(root, ()))

    def _fields_in(
        self, struct: Lineage, above: _Names
    ) -> Iterator[tuple[_Names, tuple[_Names, Lineage]]]:
        for column in struct.children:
            names = (*above, column.field.name)
            if column.origin and not column.is_new:
                yield self.names_at(column.origin), (names, column)
            if pa.types.is_struct(column.field.type):
                yield from self._fields_in(column, names)

    def names_at(self, place: Place) -> _Names:
        return tuple(field_at(self.source, place[:n]).name for n in range(1, len(place) + 1))

    def top_column(self, name: str) -> Lineage | None:
        """What a column of the table has become, if it still is one."""
        names, column = self._fates.get((name,), ((), None))
        return column if len(names) == 1 else None

    def has_same_type(self, column: Lineage) -> bool:
        return column.origin is not None and bool(
            field_at(self.source, column.origin).type == column.field.type
        )

    def way_to(self, names: _Names) -> _Names | None:
        """Where a field is now, if its values are unchanged."""
        for depth in range(len(names), 0, -1):
            above, column = self._fates.get(names[:depth], ((), None))
            if column is not None:
                return above + names[depth:] if column.fate is Fate.KEPT else None
        return None


class _CannotFollowError(Exception):
    pass


def followed(
    metadata: Mapping[bytes, Any], source: Any, root: Lineage, same_rows: bool
) -> dict[bytes, Any]:
    """What cannot follow is left out with a warning, since readers would go by it."""
    result = dict(metadata)
    keys = [key for key in _FOLLOWERS if key in metadata]
    if not keys:
        return result
    change = _Change(source, root, same_rows)
    for key in keys:
        try:
            old = json.loads(metadata[key])
            new = _FOLLOWERS[key](copy.deepcopy(old), change)
        except _CannotFollowError:
            new = None
            message = f"the metadata {key.decode()} cannot describe the result, so it is left out"
            warnings.warn(message, PhonWarning, stacklevel=2)
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            message = f"the metadata {key.decode()} is not understood, so it stays as it was"
            warnings.warn(message, PhonWarning, stacklevel=2)
            continue
        if new is None:
            del result[key]
        elif new != old:
            result[key] = json.dumps(new).encode()
    return result


def differing_keys(one: Mapping[bytes, bytes], other: Mapping[bytes, bytes]) -> list[str]:
    """Apart from the schemas that only describe the columns, and from what is dropped anyway."""
    keys = (key for key in {**one, **other} if one.get(key) != other.get(key))
    return [
        key.decode(errors="replace")
        for key in keys
        if (key not in _FOLLOWERS and not key.startswith((b"phon.", b"ARROW:")))
        or (key == b"geo" and _without_boxes(one.get(key)) != _without_boxes(other.get(key)))
    ]


def _without_boxes(geo: bytes | None) -> object:
    try:
        return json.loads(geo or b"", object_hook=lambda members: members | {"bbox": None})
    except (ValueError, RecursionError):
        return geo


def lost_range_index(metadata: Mapping[bytes, Any], rows: int) -> bool:
    """Whether pandas noted an index worth having that readers will ignore for so many rows."""
    try:
        (index,) = json.loads(metadata[b"pandas"])["index_columns"]
        labels = range(index["start"], index["stop"], index["step"])
        return len(labels) != rows and (labels != range(len(labels)) or index["name"] is not None)
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
        return False


def _pandas(document: dict[str, Any], change: _Change) -> Any:
    entries, names = [], {}
    for entry in document["columns"]:
        old = entry.get("field_name", entry["name"])
        if (column := change.top_column(old)) is None:
            continue
        names[old] = new = column.field.name
        if new != old:
            entry |= {"name": new, "field_name": new}
        if column.fate is Fate.KEPT or change.has_same_type(column):
            entries.append(entry)
        else:
            entries.append(
                entry | {"pandas_type": "object", "numpy_type": "object", "metadata": None}
            )
    document["columns"] = entries
    document["index_columns"] = [
        names[each] if isinstance(each, str) else each
        for each in document["index_columns"]
        if not isinstance(each, str) or each in names
    ]
    # Labels such as numbers or tuples are parsed from the names, which a new name would break.
    levels = document.get("column_indexes", [])
    is_text = len(levels) == 1 and levels[0].get("pandas_type") in ("unicode", "object", "string")
    if levels and not is_text and any(names.get(n) != n for n in change.root.field.type.names):
        document["column_indexes"] = []
    return document


def _geo(document: dict[str, Any], change: _Change) -> Any:
    names, columns = {}, {}
    for old, facts in document["columns"].items():
        if (column := change.top_column(old)) is None or not change.has_same_type(column):
            if column is not None or change.way_to((old,)):
                raise _CannotFollowError
            continue
        if column.fate is not Fate.KEPT or not change.same_rows:
            facts.pop("bbox", None)
        if column.fate is not Fate.KEPT:
            facts["geometry_types"] = []
        if "covering" in facts:
            box = facts["covering"]["bbox"]
            ways = {corner: change.way_to(tuple(way)) for corner, way in box.items()}
            if column.fate is Fate.KEPT and all(way and len(way) == 2 for way in ways.values()):
                box |= {corner: list(way or ()) for corner, way in ways.items()}
            else:
                del facts["covering"]
        names[old] = column.field.name
        columns[column.field.name] = facts
    if not columns:
        return None
    primary = names.get(document["primary_column"], next(iter(columns)))
    return document | {"primary_column": primary, "columns": columns}


def _spark(document: dict[str, Any], change: _Change) -> Any:
    entries: dict[Place, dict[str, Any]] = {}

    def index(type: Any, fields: Any, place: Place) -> None:
        """Note Spark's entry for each column that has an Arrow type of the same outline."""
        inner: dict[Place, dict[str, Any]]
        match type:
            case {"type": "struct", "fields": members} if pa.types.is_struct(fields):
                by_name = {each["name"]: each for each in members}
                inner = {(at,): by_name[n] for at, n in enumerate(fields.names) if n in by_name}
            case {"type": "array", "elementType": elements} if isinstance(fields, pa.ListType):
                inner = {(0,): {"type": elements}}
            case {"type": "map", "keyType": keys, "valueType": values} if pa.types.is_map(fields):
                inner = {(0, 0): {"type": keys}, (0, 1): {"type": values}}
            case _:
                inner = {}
        for way, entry in inner.items():
            entries[place + way] = entry
            index(entry["type"], field_at(change.source, place + way).type, place + way)

    def described(column: Lineage) -> dict[str, Any]:
        old = {} if column.is_new or column.origin is None else entries.get(column.origin, {})
        if column.fate is Fate.REBUILT:
            type = _spark_container(column.field.type, column.children, described, _parts_of)
        elif old and (column.fate is Fate.KEPT or change.has_same_type(column)):
            type = old["type"]
        else:
            type = _spark_entry(column.field)["type"]
        facts = {"name": column.field.name, "type": type, "nullable": column.field.nullable}
        return facts | {"metadata": {}} | old | facts

    index(document, pa.struct(list(change.source)), ())
    return described(change.root)["type"]


def _parts_of(entries: Lineage) -> Sequence[Lineage]:
    return entries.children


def _spark_container(
    type: Any,
    children: Sequence[_Child],
    describe: Callable[[_Child], dict[str, Any]],
    parts_of: Callable[[_Child], Sequence[_Child]],
) -> dict[str, Any]:
    if pa.types.is_struct(type):
        return {"type": "struct", "fields": list(map(describe, children))}
    if not pa.types.is_map(type):
        element = describe(children[0])
        return {
            "type": "array",
            "elementType": element["type"],
            "containsNull": element["nullable"],
        }
    key, value = map(describe, parts_of(children[0]))
    types = {"keyType": key["type"], "valueType": value["type"]}
    return {"type": "map", **types, "valueContainsNull": value["nullable"]}


def _spark_entry(field: Any) -> dict[str, Any]:
    type = field.type
    spelt: Any = _SPARK_TYPES.get(str(type))
    if type.num_fields:
        children = [type.field(at) for at in range(type.num_fields)]
        spelt = _spark_container(type, children, _spark_entry, lambda entries: list(entries.type))
    elif pa.types.is_decimal(type):
        spelt = f"decimal({type.precision},{type.scale})"
    elif spelt is None:
        raise _CannotFollowError
    return {"name": field.name, "type": spelt, "nullable": field.nullable, "metadata": {}}


def _avro(document: dict[str, Any], change: _Change) -> Any:
    """It follows renames, and drops of plain fields, since a named type may be used again."""
    old = {entry["name"]: entry for entry in document["fields"]}
    document["fields"] = []
    for column in change.root.children:
        if column.fate is not Fate.KEPT or column.origin is None or len(column.origin) > 1:
            raise _CannotFollowError
        if not (column.field.name.isascii() and column.field.name.isidentifier()):
            raise _CannotFollowError
        if (entry := old.pop(change.source.field(column.origin[0]).name, None)) is None:
            raise _CannotFollowError
        document["fields"].append(entry | {"name": column.field.name})
    if any('"name":' in json.dumps(entry["type"]) for entry in old.values()):
        raise _CannotFollowError
    return document


_FOLLOWERS: Final[dict[bytes, Callable[[Any, _Change], Any]]] = {
    b"pandas": _pandas,
    b"geo": _geo,
    b"org.apache.spark.sql.parquet.row.metadata": _spark,
    b"parquet.avro.schema": _avro,
    b"avro.schema": _avro,
}
