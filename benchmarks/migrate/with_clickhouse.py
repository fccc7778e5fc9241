"""The workloads in ClickHouse. Columns are given, so nothing is sniffed, and dropped keys get none.

A tuple is rebuilt as a cast of its values to a type with the new names.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import Any

from benchmarks.generated import Record
from benchmarks.migrate.workloads import DISTANCE, Run, Task
from benchmarks.samples import values_by_key

Columns = dict[str, str]
Query = tuple[Columns, Columns]
"""The type of each column to read, and the expression of each to write."""

SETTINGS = (
    "output_format_json_quote_64bit_integers = 0",
    "output_format_json_escape_forward_slashes = 0",
    "allow_experimental_nullable_tuple_type = 1",
    "prefer_column_name_to_alias = 1",
)
_SCALAR_TYPES = {float: "Float64", int: "Int64", bool: "Bool", str: "String"}
_CONDITIONS = {"quake-values": " WHERE properties.mag >= 0.5"}


def typed_columns(task: Task) -> Run:
    from chdb import session

    connection = session.Session()
    for setting in (f"max_threads = {task.threads}", *SETTINGS):
        connection.query(f"SET {setting}")
    structure, selection = query_of(task)
    statement = (
        f"INSERT INTO FUNCTION file('{task.target}', JSONEachRow) SELECT {selection}"
        f" FROM file('{task.source}', JSONEachRow, '{structure}')"
        f"{_CONDITIONS.get(task.workload.name, '')}"
    )
    return lambda: connection.query(statement)


def query_of(task: Task) -> tuple[str, str]:
    """The structure to read, and what to select."""
    columns, selected = _QUERIES[task.workload.name](task.sample.records())
    return _listed(columns), ", ".join(f"{value} AS `{key}`" for key, value in selected.items())


def _quakes(sample: list[Record]) -> Query:
    properties = _columns(sample, "properties", drop=["url", "detail"])
    geometry = _columns(sample, "geometry", drop=["type"])
    columns = _columns(sample) | {"properties": _tuple(properties), "geometry": _tuple(geometry)}
    return columns, {
        "type": "type",
        "properties": _rebuilt("properties", properties, renamed={"mag": "magnitude"}),
        "coordinates": "geometry.coordinates",
        "id": "id",
        "version": "2",
    }


def _concerts(sample: list[Record]) -> Query:
    price = _columns([price for record in sample for price in record["prices"]])
    columns = _columns(sample, drop=["logo"])
    columns["seatCategories"] = (
        "Array(Tuple(areas Array(Tuple(areaId Int64)), seatCategoryId Int64))"
    )
    renamed = _rebuilt("price", price, renamed={"amount": "cents"})
    return columns, _all(columns) | {"prices": f"arrayMap(price -> {renamed}, prices)"}


def _concert_lists(sample: list[Record]) -> Query:
    columns = _columns(sample) | {"prices": "Array(Tuple(amount Int64, seatCategoryId Int64))"}
    del columns["seatCategories"]
    return columns | {"seatCategories": "Array(Tuple(areas Array(Tuple(areaId Int64))))"}, {
        **_all(columns),
        "prices": "mapFromArrays(arrayMap(p -> p.2, prices), arrayMap(p -> p.1, prices))",
        "areaIds": "arrayMap(a -> a.1, arrayFlatten(arrayMap(c -> c.1, seatCategories)))",
    }


def _issues(sample: list[Record]) -> Query:
    issue, user = _columns(sample, "issue"), _columns(sample, "issue", "user")
    columns = _columns(sample)
    columns["repository"] = _tuple(_columns(sample, "repository", drop=["owner"]))
    handled = _tuple({"handle" if key == "login" else key: kind for key, kind in user.items()})
    new_user = _rebuilt("issue.user", user, renamed={"login": "handle"})
    selected = {"actor" if key == "sender" else key: x for key, x in _all(columns).items()}
    selected["issue"] = _rebuilt("issue", issue | {"user": handled}, values={"user": new_user})
    return columns, selected


def _quake_values(sample: list[Record]) -> Query:
    columns = _columns(sample)
    properties = _columns(sample, "properties") | {"tsunami": "Bool", "label": "String"}
    label = "concat(upper(properties.net), '-', properties.code)"
    return columns, _all(columns) | {
        "properties": _rebuilt("properties", properties, values={"label": label}),
        "depth_m": "geometry.coordinates[3] * 1000",
    }


def _quake_masks(sample: list[Record]) -> Query:
    columns, properties = _columns(sample), _columns(sample, "properties") | {"time": "String"}
    values = {
        "place": f"replaceRegexpAll(properties.place, {DISTANCE!r}, 'near ')",
        "time": "formatDateTime(fromUnixTimestamp64Milli(properties.time, 'UTC'), '%F %T')",
    }
    return columns, _all(columns) | {
        "properties": _rebuilt("properties", properties, values=values),
        "id": "lower(hex(SHA256(id)))",
    }


_QUERIES: dict[str, Callable[[list[Record]], Query]] = {
    "quakes": _quakes,
    "concerts": _concerts,
    "issues": _issues,
    "quake-values": _quake_values,
    "quake-masks": _quake_masks,
    "concert-lists": _concert_lists,
}


def _columns(objects: list[Record], *path: str, drop: Collection[str] = ()) -> Columns:
    seen = values_by_key(objects, *path)
    count = len(objects)
    return {key: _type(values, count) for key, values in seen.items() if key not in drop}


def _type(values: list[Any], count: int) -> str:
    """Nullable only where it must be, since that costs time."""
    values = [value for value in values if value is not None]
    kinds = set(map(type, values))
    if kinds == {list}:
        items = [item for value in values for item in value]
        kind = f"Array({_type(items, len(items))})"
    elif kinds == {dict}:
        kind = _tuple(_columns(values)) if any(values) else "Map(String, String)"
    else:
        kind = "Float64" if float in kinds else _SCALAR_TYPES[next(iter(kinds), str)]
    if len(values) == count:
        return kind
    # An absent list would otherwise come out as an empty one.
    return f"{'Variant' if kind.startswith(('Array', 'Map')) else 'Nullable'}({kind})"


def _listed(columns: Columns) -> str:
    return ", ".join(f"`{key}` {kind}" for key, kind in columns.items())


def _tuple(columns: Columns) -> str:
    return f"Tuple({_listed(columns)})"


def _all(columns: Columns) -> Columns:
    return {key: f"`{key}`" for key in columns}


def _rebuilt(
    source: str, columns: Columns, renamed: Columns | None = None, values: Columns | None = None
) -> str:
    members = ((values or {}).get(key, f"tupleElement({source}, '{key}')") for key in columns)
    new = {(renamed or {}).get(key, key): kind for key, kind in columns.items()}
    return f"CAST(tuple({', '.join(members)}), '{_tuple(new)}')"
