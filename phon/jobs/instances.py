"""Migrating files that are not batches of records: databases, folders of CSV files and graphs."""

from __future__ import annotations

import os
import time
import warnings
from typing import TYPE_CHECKING

from phon._typed import choices
from phon.errors import PhonWarning, UsageError
from phon.formats.base import InstanceKind as InstanceKind
from phon.formats.node_link import NODE_LINK
from phon.formats.registry import instance_format
from phon.run.inputs import FilePath, as_path, refuse_overwriting
from phon.run.report import Report
from phon.storage.datasets import is_glob
from phon.storage.location import locate
from phon.storage.outputs import InputWatch, Outputs
from phon.text.urls import is_url

if TYPE_CHECKING:
    from phon.jobs.planning import AnyMigration
    from phon.migration.migration import Migration
    from phon.migration.plan.compiled import CompiledMigration


def shape_of(
    path: FilePath,
    migration: AnyMigration | None = None,
    shape: InstanceKind | None = None,
    encoding: str | None = None,
) -> InstanceKind:
    """`shape` if it is given, and else that of the format which claims the input."""
    if shape is not None:
        if shape not in choices(InstanceKind):
            raise UsageError(
                f"shape must be one of {', '.join(choices(InstanceKind))}, not {shape!r}"
            )
        return shape
    if is_url(source := as_path(path, "an input")) or is_glob(source):
        return "tree"
    format = instance_format(
        source,
        lambda: () if migration is None else _loaded(migration).steps,
        encoding,
    )
    return "tree" if format is None else format.kind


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
    strict: bool = False,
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
    from phon.migration.plan.compiled import programs_of
    from phon.migration.plan.passes.mapping import MappingPass
    from phon.migration.plan.slips import doubts
    from phon.run.slips import report_slips

    started = time.perf_counter()
    source, target = as_path(src, "the input"), as_path(dst, "the output", "dst")
    if os.path.exists(source) and os.path.exists(target) and os.path.samefile(source, target):
        raise UsageError("tables and graphs are never migrated in place", file=target)
    refuse_overwriting([migration], [target])
    location, _ = locate(source), locate(target)  # Neither may be a URL.
    watch = InputWatch([*location.children().values()] if location.is_folder else [location])
    size = (instance_format(source) or NODE_LINK).size(location)
    steps = _loaded(migration)
    compiled = steps.compile() if isinstance(steps, Migration) else steps
    report_slips(doubts(programs_of(compiled)), strict=strict)
    has_mapping = any(isinstance(each, MappingPass) for each in compiled.passes)
    if shape == "tree":
        raise UsageError("records are migrated by phon.migrate")
    if (shape or shape_of(source)) != "table":
        graph = files.read_graph(source, encoding=encoding, allow_nan=allow_nan)
        with warnings.catch_warnings(record=True, action="always", category=PhonWarning) as idle:
            migrated = graph.restrict(compiled)
        report_slips((str(each.message) for each in idle), strict=strict)
        files.save_graph(migrated, target, Outputs(watch, sync=sync))
        before, after = (each.node_count + each.edge_count for each in (graph, migrated))
    elif os.path.isdir(source) or files.is_folder(target, source) or has_mapping:
        table = files.read_tables(source, encoding=encoding)
        result = table.restrict(compiled)
        files.save_tables(result, target, Outputs(watch, sync=sync))
        before, after = (sum(r.length for r in relations_of(t).values()) for t in (table, result))
    else:
        before, after = files.migrate_database_file(
            source, target, compiled, Outputs(watch, sync=sync)
        )
    return Report(
        read=before,
        written=after,
        filtered=before - after,
        bytes_read=size,
        seconds=time.perf_counter() - started,
    )
