"""Migrating files that are not batches of records: databases, folders of CSV files and graphs."""

from __future__ import annotations

import json
import os
import re
import time
from typing import TYPE_CHECKING, Final, Literal

from phon._typed import choices
from phon.errors import PhonError, UsageError
from phon.run.inputs import FilePath, as_path
from phon.run.outputs import refuse_overwriting
from phon.run.report import Report

if TYPE_CHECKING:
    from phon.jobs.planning import AnyMigration
    from phon.migration.migration import Migration
    from phon.migration.plan.compiled import CompiledMigration

InstanceKind = Literal["tree"] | Literal["table"] | Literal["graph"]

SQLITE_EXTENSIONS: Final = (".sqlite", ".sqlite3", ".db", ".db3")
_SQLITE_MAGIC: Final = b"SQLite format 3\0"
_HEAD_BYTES: Final = 64 * 1024
_MAY_BE_GRAPH: Final = re.compile(r'\s*\{.*?"(?:nodes|links|edges)"\s*:\s*\[', re.S)
_TYPE: Final = re.compile(r'"type"\s*:\s*"([^"]*)"')


def shape_of(
    path: FilePath,
    migration: AnyMigration | None = None,
    shape: InstanceKind | None = None,
    encoding: str | None = None,
) -> InstanceKind:
    """`shape` if it is given. A node-link file is a record unless the steps say otherwise."""
    if shape is not None:
        if shape not in choices(InstanceKind):
            raise UsageError(
                f"shape must be one of {', '.join(choices(InstanceKind))}, not {shape!r}"
            )
        return shape
    name = as_path(path, "an input")
    if os.path.isdir(name) or is_database(name):
        return "table"
    if migration is not None and name.lower().endswith(".json"):
        head = _head(name)
        text = head.decode(json.detect_encoding(head), "replace")
        if _MAY_BE_GRAPH.match(text) and _addresses_graph(name, text, migration, encoding):
            return "graph"
    return "tree"


def is_database(path: str) -> bool:
    return path.lower().endswith(SQLITE_EXTENSIONS) or _head(path).startswith(_SQLITE_MAGIC)


def _head(path: str) -> bytes:
    """Nothing for a pipe, from which reading would take the data away."""
    try:
        if path == "-" or not os.path.isfile(path):
            return b""
        with open(path, "rb") as file:
            return file.read(_HEAD_BYTES)
    except OSError:
        return b""


def _addresses_graph(path: str, head: str, migration: AnyMigration, encoding: str | None) -> bool:
    """Whether a step starts at a type of the graph, and none at a member of its document."""
    starts: set[object] = set()
    for step in _loaded(migration).steps:
        starts.update(step.path.segments[:1] or getattr(step, "fields", ()))
    if not starts or not starts.isdisjoint(("nodes", "links", "edges")):
        return False
    from phon.instance.graphs.graph import parts_of
    from phon.instance.graphs.node_link import type_names
    from phon.jobs.instance_files import read_graph

    try:
        graph = read_graph(path, encoding=encoding, allow_nan=True)
    except PhonError:
        # Taken for a record, a broken graph would pass unchanged.
        return not starts.isdisjoint(_TYPE.findall(head)) and not any(
            f'"{start}":' in head for start in starts
        )
    members = (json.loads(key) for key, _ in parts_of(graph).attributes.members)
    return starts.isdisjoint(members) and not starts.isdisjoint(type_names(parts_of(graph)))


def _loaded(migration: AnyMigration) -> Migration | CompiledMigration:
    from phon.migration.migration import Migration
    from phon.migration.plan.compiled import CompiledMigration

    if isinstance(migration, Migration | CompiledMigration):
        return migration
    return Migration.load(as_path(migration, "a migration that is not a Migration"))


def migrate_instance(
    src: FilePath,
    dst: FilePath,
    migration: AnyMigration,
    *,
    shape: InstanceKind | None = None,
    sync: bool = False,
    encoding: str | None = None,
    allow_nan: bool = False,
) -> Report:
    """Migrate a SQLite file, a folder of CSV files or a node-link graph to a new one.

    The report counts rows, or nodes and links.
    """
    from phon.instance.tables.table import relations_of
    from phon.jobs import instance_files as files
    from phon.migration.migration import Migration

    started = time.perf_counter()
    source, target = as_path(src, "the input"), as_path(dst, "the output")
    if os.path.exists(source) and os.path.exists(target) and os.path.samefile(source, target):
        raise UsageError("tables and graphs are never migrated in place", file=target)
    refuse_overwriting([migration], [target])
    steps = _loaded(migration)
    compiled = steps.compile() if isinstance(steps, Migration) else steps
    has_mapping = any(stage.is_mapping for stage in compiled.stages)
    if shape == "tree":
        raise UsageError("records are migrated by phon.migrate")
    if (shape or shape_of(source)) != "table":
        graph = files.read_graph(source, encoding=encoding, allow_nan=allow_nan)
        migrated = graph.restrict(compiled)
        files.write_graph(migrated, target, sync=sync)
        before, after = (each.node_count + each.edge_count for each in (graph, migrated))
    elif os.path.isdir(source) or files.is_folder(target, source) or has_mapping:
        table = files.read_tables(source, encoding=encoding)
        result = table.restrict(compiled)
        files.write_tables(result, target, sync=sync)
        before, after = (sum(r.length for r in relations_of(t).values()) for t in (table, result))
    else:
        before, after = files.migrate_database_file(source, target, compiled, sync)
    return Report(
        read=before,
        written=after,
        filtered=before - after,
        bytes_read=files.size_of(source),
        seconds=time.perf_counter() - started,
    )
