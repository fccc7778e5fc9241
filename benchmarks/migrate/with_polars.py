"""The workloads in Polars: a streaming scan and sink. Dropped keys are left out of the schema."""

from __future__ import annotations

from collections.abc import Callable
from hashlib import sha256
from typing import Any

import polars as pl

from benchmarks.migrate.workloads import DISTANCE, TIME_FORMAT, Run, Task

Fields = dict[str, Any]
Query = Callable[[pl.LazyFrame], pl.LazyFrame]


def lazy_frame(task: Task) -> Run:
    build = {
        "quakes": quakes_query,
        "concerts": _concerts,
        "issues": _issues,
        "quake-masks": _quake_masks,
        "quake-values": _quake_values,
    }[task.workload.name]
    inferred = pl.scan_ndjson(task.sample.path, infer_schema_length=None).collect_schema()
    schema, query = build(dict(inferred))

    def run() -> None:
        frame = pl.scan_ndjson(task.source, schema=schema)
        query(frame).sink_ndjson(task.target, maintain_order=False)

    return run


def quakes_query(schema: Fields) -> tuple[Fields, Query]:
    schema["properties"] = _without(schema["properties"], "url", "detail")
    schema["geometry"] = _without(schema["geometry"], "type")
    properties = _renamed(pl.col("properties"), schema["properties"], "mag", "magnitude")
    return schema, lambda frame: frame.with_columns(properties, version=2).unnest("geometry")


def _concerts(schema: Fields) -> tuple[Fields, Query]:
    del schema["logo"]
    area = pl.Struct({"areaId": pl.Int64})
    category = pl.Struct({"areas": pl.List(area), "seatCategoryId": pl.Int64})
    schema["seatCategories"] = pl.List(category)
    price = _renamed(pl.element(), schema["prices"].inner, "amount", "cents")
    return schema, lambda frame: frame.with_columns(pl.col("prices").list.eval(price))


def _issues(schema: Fields) -> tuple[Fields, Query]:
    schema["repository"] = _without(schema["repository"], "owner")
    user = _renamed(pl.field("user"), schema["issue"].to_schema()["user"], "login", "handle")
    issue = pl.col("issue").struct.with_fields(user)
    return schema, lambda frame: frame.with_columns(issue).rename({"sender": "actor"})


def _quake_values(schema: Fields) -> tuple[Fields, Query]:
    properties = pl.col("properties").struct
    edited = properties.with_fields(
        pl.field("tsunami").cast(pl.Boolean),
        label=pl.concat_str(pl.field("net").str.to_uppercase(), pl.field("code"), separator="-"),
    )
    depth = pl.col("geometry").struct.field("coordinates").list.get(2) * 1000
    is_kept = properties.field("mag") >= 0.5
    return schema, lambda frame: frame.filter(is_kept).with_columns(edited, depth_m=depth)


def _quake_masks(schema: Fields) -> tuple[Fields, Query]:
    def hashed(texts: pl.Series) -> pl.Series:  # Polars has no SHA-256 of its own.
        return pl.Series([sha256(each).hexdigest() for each in texts.cast(pl.Binary).to_list()])

    properties = pl.col("properties").struct.with_fields(
        pl.field("place").str.replace_all(DISTANCE, "near "),
        pl.field("time").cast(pl.Datetime("ms")).dt.strftime(TIME_FORMAT),
    )
    ids = pl.col("id").map_batches(hashed, pl.String, is_elementwise=True)
    return schema, lambda frame: frame.with_columns(properties, ids)


def _without(struct: pl.Struct, *keys: str) -> pl.Struct:
    return pl.Struct([field for field in struct.fields if field.name not in keys])


def _renamed(value: pl.Expr, struct: pl.Struct, old: str, new: str) -> pl.Expr:
    return value.struct.rename_fields([new if key == old else key for key, _ in struct])
