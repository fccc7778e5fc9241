"""The workloads in DuckDB. Columns are given, so nothing is sniffed, and dropped keys get none."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import duckdb

from benchmarks.generated import Record
from benchmarks.migrate.workloads import DISTANCE, TIME_FORMAT, Run, Task
from benchmarks.samples import values_by_key

Columns = dict[str, str]
TypeOf = Callable[[list[Any]], str]

SCALAR_TYPES = {float: "DOUBLE", int: "BIGINT", bool: "BOOLEAN", str: "VARCHAR"}
CONDITIONS = {"quake-values": " WHERE properties.mag >= 0.5"}


def typed_columns(task: Task) -> Run:
    """Every value is parsed into a SQL type."""
    return _copy(task, sql_type)


def json_columns(task: Task) -> Run:
    """Every object or list that no step enters passes through as JSON text."""

    def type_of(values: list[Any]) -> str:
        nested = any(isinstance(value, dict | list) for value in values)
        return "JSON" if nested else sql_type(values)

    return _copy(task, type_of)


def _copy(task: Task, type_of: TypeOf) -> Run:
    query = {
        "quakes": quakes_query,
        "concerts": _concerts,
        "issues": _issues,
        "quake-values": _quake_values,
        "quake-masks": _quake_masks,
        "concert-lists": _concert_lists,
    }[task.workload.name]
    columns, selection = query(task.sample.records(), type_of)
    connection = duckdb.connect(config={"threads": task.threads, "preserve_insertion_order": False})
    connection.execute("SET enable_progress_bar = false")
    statement = (
        f"COPY (SELECT {selection} FROM read_ndjson({_literal(task.source)}, columns = {columns})"
        f"{CONDITIONS.get(task.workload.name, '')}) TO {_literal(task.target)} (FORMAT json)"
    )
    return lambda: connection.execute(statement)


def quakes_query(sample: list[Record], type_of: TypeOf) -> tuple[Columns, str]:
    properties = columns_of(sample, type_of, "properties", drop=["url", "detail"])
    geometry = columns_of(sample, type_of, "geometry", drop=["type"])
    columns = columns_of(sample, type_of)
    columns |= {"properties": _struct(properties), "geometry": _struct(geometry)}
    renamed = _renamed("properties", properties, "mag", "magnitude")
    return columns, f'type, {renamed} AS properties, geometry.coordinates, id, 2 AS "version"'


def _concerts(sample: list[Record], type_of: TypeOf) -> tuple[Columns, str]:
    price = columns_of([price for record in sample for price in record["prices"]], type_of)
    columns = columns_of(sample, type_of, drop=["logo"]) | {
        "prices": f"{_struct(price)}[]",
        "seatCategories": "STRUCT(areas STRUCT(areaId BIGINT)[], seatCategoryId BIGINT)[]",
    }
    renamed = _renamed("price", price, "amount", "cents")
    return columns, f"* REPLACE (list_transform(prices, lambda price: {renamed}) AS prices)"


def _concert_lists(sample: list[Record], type_of: TypeOf) -> tuple[Columns, str]:
    columns = columns_of(sample, type_of) | {
        "prices": "STRUCT(amount BIGINT, seatCategoryId BIGINT)[]",
        "seatCategories": "STRUCT(areas STRUCT(areaId BIGINT)[])[]",
    }
    prices = "map_from_entries([(p.seatCategoryId, p.amount) FOR p IN prices])"
    areas = "flatten([[a.areaId FOR a IN c.areas] FOR c IN seatCategories])"
    return columns, f"* EXCLUDE (seatCategories) REPLACE ({prices} AS prices), {areas} AS areaIds"


def _issues(sample: list[Record], type_of: TypeOf) -> tuple[Columns, str]:
    user = columns_of(sample, type_of, "issue", "user")
    columns = columns_of(sample, type_of) | {
        "issue": _struct(columns_of(sample, type_of, "issue") | {"user": _struct(user)}),
        "repository": _struct(columns_of(sample, type_of, "repository", drop=["owner"])),
    }
    issue = f'struct_update(issue, "user" := {_renamed("issue.user", user, "login", "handle")})'
    return columns, f"* REPLACE ({issue} AS issue) RENAME (sender AS actor)"


def _quake_values(sample: list[Record], type_of: TypeOf) -> tuple[Columns, str]:
    columns = columns_of(sample, type_of) | {
        "properties": _struct(columns_of(sample, type_of, "properties")),
        "geometry": _struct(columns_of(sample, sql_type, "geometry")),
    }
    properties = (
        "struct_update(properties, tsunami := properties.tsunami::BOOLEAN,"
        " label := upper(properties.net) || '-' || properties.code)"
    )
    depth = "geometry.coordinates[3] * 1000"
    return columns, f"* REPLACE ({properties} AS properties), {depth} AS depth_m"


def _quake_masks(sample: list[Record], type_of: TypeOf) -> tuple[Columns, str]:
    columns = columns_of(sample, type_of)
    columns["properties"] = _struct(columns_of(sample, type_of, "properties"))
    place = f"regexp_replace(properties.place, '{DISTANCE}', 'near ', 'g')"
    time = f"strftime(epoch_ms(properties.time), '{TIME_FORMAT}')"
    properties = f'struct_update(properties, place := {place}, "time" := {time})'
    return columns, f"* REPLACE ({properties} AS properties, sha256(id) AS id)"


def columns_of(
    objects: list[Record], type_of: TypeOf, *path: str, drop: Iterable[str] = ()
) -> Columns:
    seen = values_by_key(objects, *path)
    return {key: type_of(values) for key, values in seen.items() if key not in drop}


def sql_type(values: list[Any]) -> str:
    """Strings stay VARCHAR: left to itself, DuckDB would parse dates and respell them."""
    values = [value for value in values if value is not None]
    kinds = set(map(type, values))
    if kinds == {list}:
        return f"{sql_type([item for value in values for item in value])}[]"
    if kinds == {dict} and any(values):
        return _struct(columns_of(values, sql_type))
    if kinds == {int, float}:
        return "DOUBLE"
    return SCALAR_TYPES.get(kinds.pop(), "JSON") if len(kinds) == 1 else "JSON"


def _struct(columns: Columns) -> str:
    return "STRUCT({})".format(", ".join(f'"{key}" {kind}' for key, kind in columns.items()))


def _renamed(struct: str, keys: Iterable[str], old: str, new: str) -> str:
    fields = (f'"{new if key == old else key}" := {struct}."{key}"' for key in keys)
    return f"struct_pack({', '.join(fields)})"


def _literal(path: Path) -> str:
    return "'{}'".format(str(path).replace("'", "''"))
