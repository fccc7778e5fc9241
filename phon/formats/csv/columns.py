"""The cells that the fields of a schema have in CSV: text as it is, and all else as JSON."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from phon.errors import PhonWarning
from phon.instance.arrow.columns import Column, Storage, plan_columns
from phon.schema import types as t
from phon.schema.schema import Schema
from phon.storage.datasets import partition_texts
from phon.storage.location import Location


def cell_columns(schema: Schema | None) -> list[Column]:
    """A column for each field of the records. None at all unless they are structs."""
    if schema is None:
        return []
    root = plan_columns(schema, levels=1)
    fields = root.children if root.storage == Storage.STRUCT else ()
    return [_as_cell(field) for field in fields if not field.is_rest]


def why_no_columns(schema: Schema | None) -> str:
    if schema is not None:
        graph = schema.graph
        cases = [graph.vertex(name) for name in graph.anchors_of(graph.root)]
        reason = plan_columns(schema, levels=1).why_json
        if reason and all(case.kind in ("object", "null") for case in cases):
            return f"CSV cannot give these records columns: {reason}"
    return "CSV needs records that are objects, and a schema that names their fields"


def _as_cell(field: Column) -> Column:
    is_text = field.storage in (Storage.UTF8, Storage.BINARY)
    return replace(
        field,
        storage=Storage.UTF8 if is_text else Storage.JSON,
        width=4,
        merges_null=field.storage != Storage.JSON and field.nullable and not field.required,
    )


def united_headers(schemas: Sequence[Schema | None]) -> Schema | None:
    """A column that some files lack is optional. An empty file has no say."""
    roots = [
        each.root for each in dict.fromkeys(schemas) if each and isinstance(each.root, t.Struct)
    ]
    counts = Counter(field for root in roots for field in root.fields)
    fields = (
        field
        if count == len(roots) or not field.required
        else t.Field(field.name, t.Option(field.type, absent=True), False)
        for field, count in counts.items()
    )
    return Schema(t.Struct("Record", tuple(fields))) if roots else None


def warn_of_unfilled(files: Sequence[Location], schemas: Sequence[Schema | None]) -> None:
    """Some writers keep a partition's column in their files, and others only in the path."""
    roots = {each: each.root for each in set(schemas) if each and isinstance(each.root, t.Struct)}
    names = {each: {field.name for field in root.fields} for each, root in roots.items()}
    held = set[str]().union(*names.values())
    for file, schema in zip(files, schemas, strict=True):
        if schema and (keys := (partition_texts(file.name).keys() & held) - names[schema]):
            warnings.warn(
                f"{file.name}: other parts have the column {min(keys)}, so the records of parts "
                "without it do not get it from their folders; migrate the two kinds apart",
                PhonWarning,
                stacklevel=1,
            )
            return
