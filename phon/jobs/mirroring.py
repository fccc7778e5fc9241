"""A folder to a folder: the same tree, with a file for each file."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial
from itertools import repeat
from typing import Any, Final, NamedTuple

from phon.errors import MigrationError, PhonError, UsageError
from phon.formats.compression import COMPRESSIONS, split_extensions
from phon.formats.registry import (
    FORMATS,
    HEAD_BYTES,
    format_of,
    format_starting_with,
    open_source,
    own_schema,
)
from phon.instance.json_text import ReadPlan
from phon.jobs.infer import infer_inputs
from phon.jobs.planning import plan_migration
from phon.jobs.transfer import plan_transfer, transfer
from phon.migration.migration import Migration
from phon.migration.plan.compiled import CompiledMigration
from phon.run.execution import Run
from phon.run.file_tasks import REJECTS, UNDO, FileTask
from phon.run.fingerprints import digest
from phon.run.inputs import FilePath, Inputs, as_path
from phon.run.mirror import Mirror
from phon.run.partitions import Values, fields_of, keys_in, without_fields
from phon.run.plan import Plan, one_pass
from phon.run.report import Report
from phon.schema.schema import Schema
from phon.storage.datasets import Entry, is_skipped, lies_in
from phon.storage.folders import LocalFolder, OutputFolder, is_safe
from phon.storage.location import Location, name_of
from phon.storage.stores import StorageOptions, Store
from phon.text.paths import quote_key
from phon.text.urls import is_url

_INCOMING: Final = "<partition>"

Compile = Callable[
    [Schema | None, Sequence[Migration], Sequence[Migration]], CompiledMigration | None
]
"""The run's migration for records of a schema, with other steps before and after its own."""


def output_folder(dst: str, options: StorageOptions) -> OutputFolder:
    if not is_url(dst):
        return LocalFolder(dst)
    from phon.storage.store_folders import StoreFolder

    return StoreFolder(Store(dst, options))


class _Transfer(NamedTuple):
    """`inputs` say how to read, and have no file."""

    inputs: Inputs
    format_name: str
    migration: CompiledMigration | None
    schema: Schema | None
    sides: Collection[str]

    def __call__(self, run: Run, task: FileTask, threads: int) -> None:
        file = task.source
        transfer(
            run,
            self.inputs._replace(
                paths=(file,), size=file.size(), threads=threads, first_index=task.first_index
            ),
            self.format_name,
            self.migration,
            rejects=REJECTS if REJECTS in self.sides else None,
            undo=UNDO if UNDO in self.sides else None,
            schema=self.schema,
        )

    def shared_plan(self) -> Plan | None:
        """The plan, if it is the same for every file."""
        if UNDO in self.sides or format_of(self.format_name) != FORMATS[".jsonl"]:
            return None
        rejects = REJECTS if REJECTS in self.sides else None
        inputs = self.inputs._replace(threads=1)
        plan = plan_transfer(inputs, self.format_name, self.migration, None, rejects)
        return None if plan.uses_record_index else plan


def mirror(
    run: Run,
    inputs: Inputs,
    entries: Sequence[Entry],
    output: FilePath,
    migration: CompiledMigration | None,
    compile_for: Compile,
    *,
    rejects: FilePath | None,
    undo: FilePath | None = None,
    client: Any = None,
) -> Report:
    """`inputs` and `migration` are those of a run to one output, which has checked the steps."""
    dst, given = os.fsdecode(output), ((REJECTS, rejects, "rejects"), (UNDO, undo, "undo"))
    sides = {side: as_path(p, f"the {n} file", n) for side, p, n in given if p is not None}
    names = _output_names(entries, dst, sides.values())
    inputs = _with_own_schemas(inputs, names)
    variants = _Variants(inputs, migration, compile_for, keys_in(entries))
    schema = None
    is_untyped = inputs.options.schema is None and not inputs.own_schemas
    if is_untyped and any(format_of(name).needs_schema for name in {name for _, name in names}):
        schema = variants.inferred(run, skip_bad=rejects is not None)
    run.review_steps(whole := one_pass(inputs, migration, None))
    starts = _first_indexes(inputs) if whole.uses_record_index else repeat(0)
    tasks, jobs = [], dict[object, tuple[_Transfer, Plan | None, str | None]]()
    for at, (entry, (relative, format_name)) in enumerate(zip(entries, names, strict=True)):
        file = entry.location if client is None else entry.location.portable()
        template, steps = variant = variants.of(at)
        if (key := (id(variant), format_name)) not in jobs:
            job = _Transfer(template._replace(threads=0), format_name, steps, schema, sorted(sides))
            plan = job.shared_plan() if client is None else None
            jobs[key] = job, plan, None if whole.calls_python else digest(job)
        (job, plan, job_digest), first = jobs[key], next(starts)
        facts = repr((job_digest, file.name, entry.location.first_stamp(), relative, first))
        fingerprint = job_digest and hashlib.sha256(facts.encode()).hexdigest()
        restored = entry.relative or "", _format_name(entry.location) if undo else ""
        tasks.append(FileTask(file, relative, job, fingerprint, restored, first, plan))
    review = partial(run.review, one_pass(inputs, variants.of(0)[1], None))
    folder = output_folder(dst, run.storage_options)
    return (
        Mirror(run, tasks, folder, sides)
        .execute(inputs.threads, client, review)
        .report(run.seconds)
    )


def _with_own_schemas(inputs: Inputs, names: Sequence[tuple[str, str]]) -> Inputs:
    """Where the formats differ, or the first part has no schema, nothing has united them."""
    formats, options = {format_of(name) for name in {name for _, name in names}}, inputs.options
    is_united = options.schema is not None and len(formats) == 1
    if is_united or not options.schema_is_own or all(each.keeps_text for each in formats):
        return inputs
    schemas = [own_schema(file, inputs.options) for file in inputs.paths]
    return inputs._replace(own_schemas=schemas) if any(schemas) else inputs


def _first_indexes(inputs: Inputs) -> Iterator[int]:
    """For `record_index()`, a first pass counts the records of each file."""
    total = 0
    for file in inputs.paths:
        yield total
        alone = inputs._replace(paths=(file,), partitions=None).with_schema(None)
        total += Run().look(one_pass(alone, None, None, keep_going=True), inputs.threads).records


def _format_name(file: Location) -> str:
    """A name whose extensions tell what the file is, whatever its own say."""
    head, (extension, named) = file.head(HEAD_BYTES), split_extensions(file)
    format = format_starting_with(head, FORMATS.get(extension) or format_of(file), file)
    packed = next((key for key, each in COMPRESSIONS.items() if each.magic.match(head)), None)
    extension = extension if FORMATS.get(extension) == format else format.extensions[0]
    # A name such as a.parquet.gz tells the codec inside the file.
    return f"part{extension}{packed or (not format.magic and named) or ''}"


def _output_names(
    entries: Sequence[Entry], dst: str, others: Collection[str]
) -> list[tuple[str, str]]:
    """For each input its path in the folder, and a name that tells the format to write."""
    extension, compression = split_extensions(name_of(dst).rstrip("/"))
    taken: dict[str, str] = {}
    for other in others:
        if lies_in(other, dst) and not is_skipped(os.path.basename(other)):
            message = "in the output folder this would be read as a part; put it elsewhere"
            raise UsageError(message, file=name_of(other))
    names = []
    for file, relative in entries:
        assert relative is not None
        if extension in FORMATS or compression:
            relative, format_name = _converted(file, relative, extension, compression or "")
        else:
            format_name = _format_name(file)
        if not is_safe(relative) or file.is_stream:
            raise UsageError("this input can have no file of its own in a folder", file=file.name)
        if relative in taken:
            raise UsageError(f"this and {taken[relative]} would both be {relative}", file=file.name)
        taken[relative] = file.name
        names.append((relative, format_name))
    return names


def _converted(file: Location, relative: str, extension: str, compression: str) -> tuple[str, str]:
    old, packed = split_extensions(relative)
    stem = relative[: len(relative) - len(packed or "")]
    if extension in FORMATS:
        stem = (stem[: -len(old)] if old in FORMATS else stem) + extension
    else:
        extension = split_extensions(_format_name(file))[0]
    return stem + compression, f"part{extension}{compression}"


class _Variants:
    """How each file is read and migrated. A part keeps its own columns where the steps allow it,
    and has its partition's fields only while steps that read them run."""

    def __init__(
        self,
        inputs: Inputs,
        migration: CompiledMigration | None,
        compile_for: Compile,
        keys: Collection[str],
    ) -> None:
        self._inputs = inputs
        self._migration = migration
        self._compile = compile_for
        self._known: dict[object, tuple[Inputs, CompiledMigration | None]] = {}
        partitions, schema = inputs.partitions, inputs.options.schema
        self._stored = schema if partitions is None else partitions.stored
        self._absent = [] if partitions is None else partitions.keys
        text = "" if migration is None or not keys else repr(migration.steps)
        self._read = [
            key for key in self._absent if re.search(rf"(?<!\w){re.escape(key)}(?!\w)", text)
        ]
        if migration is not None:
            _refuse_changes(migration, keys, is_injected=bool(self._read))
        self._is_bridged = False
        if self._absent and self._stored is not None and migration is not None:
            assert partitions is not None
            try:
                compile_for(
                    self._stored, *_around({k: partitions.values[0].get(k) for k in self._read})
                )
            except PhonError:  # It was compiled for records with those fields, or must give such.
                self._read, self._is_bridged = self._absent, True

    def of(self, at: int) -> tuple[Inputs, CompiledMigration | None]:
        own = self._inputs.own_schemas[at] if self._inputs.own_schemas else None
        values = self._values(at) if self._read else {}
        keys = self._first_keys(at) if values and self._stored is None else ()
        held = tuple(key for key in values if key in keys)
        if (key := (own, held, *values.items())) not in self._known:
            self._known[key] = self._made(own, values, held)
        return self._known[key]

    def _values(self, at: int) -> Values:
        assert self._inputs.partitions is not None
        return {key: self._inputs.partitions.values[at].get(key) for key in self._read}

    def _first_keys(self, at: int) -> Collection[str]:
        """Some writers keep a partition's column in the files as well."""
        with closing(open_source(self._inputs.paths[at], self._inputs.options)) as source:
            decoder = source.decoder(ReadPlan(opened=(), allow_nan=True))
            for chunk in source.chunks():
                if (batch := decoder.decode(chunk, True).batch).record_count:
                    return first if isinstance(first := batch.value_at(0), dict) else ()
        return ()

    def _made(
        self, own: Schema | None, values: Values, held: Collection[str]
    ) -> tuple[Inputs, CompiledMigration | None]:
        template = self._inputs._replace(paths=(), size=None, partitions=None, own_schemas=())
        before, after = _around(values, held)
        if self._is_bridged:
            return template.with_schema(self._stored), self._bridged(before[0], values)
        if own is not None or self._inputs.own_schemas:
            try:
                options = template.options._replace(schema=own, columns=None)
                return template._replace(options=options), self._compile(own, before, after)
            except (MigrationError, UsageError):  # The steps need what only other parts have.
                pass
        if not self._absent:
            return template, self._migration
        return template.with_schema(self._stored), self._compile(self._stored, before, after)

    def _bridged(self, adding: Migration, values: Values) -> CompiledMigration:
        """The run's own migration, between steps that bring and take the partition's fields."""
        assert self._migration is not None
        steps = plan_migration([adding], self._stored, self._inputs.options.schema).then(
            self._migration
        )
        target = steps.target if isinstance(steps.target, Schema) else None
        left = {key: None for key in values if target is None or key in fields_of(target)}
        return plan_migration([steps, *_around(left)[1]])

    def inferred(self, run: Run, *, skip_bad: bool) -> Schema | None:
        """One schema for all parts, so that they can be read as one table."""
        inputs = self._inputs if self._read else self._inputs._replace(partitions=None)
        schema, _ = infer_inputs(
            run, inputs, migration=self._migration, skip_bad=skip_bad, is_last=False
        )
        if not self._read:
            return schema
        stored = {key for at in range(len(inputs.paths)) for key in self._first_keys(at)}
        return without_fields(schema, set(self._absent) - stored)


def _around(
    values: Mapping[str, Any], held: Collection[str] = ()
) -> tuple[list[Migration], list[Migration]]:
    """A rename fails for a record that has the field, where adding and dropping would lose it.

    A field that is `held` by the file stays, and a record that lacks it gets it.
    """
    before = after = Migration()
    for key, value in values.items():
        if key in held:
            # `add` would be reported as idle where every record has the field.
            before = before.compute(quote_key(key), f"get(root(), {key!r}, {value!r})")
        else:
            before = before.add(quote_key(_INCOMING), value).rename(quote_key(_INCOMING), key)
            after = after.drop(quote_key(key))
    return ([before], [after]) if values else ([], [])


def _refuse_changes(migration: CompiledMigration, keys: Collection[str], is_injected: bool) -> None:
    for number, step in enumerate(migration.steps if keys else (), 1):
        for leaf in step.leaves():
            firsts = [path.segments[0] for path in leaf.written() if path.segments]
            named = [first for first in firsts if first in keys]
            is_sweeping = is_injected and any(not isinstance(first, str) for first in firsts)
            if leaf.verb not in ("keep", "filter") and (named or is_sweeping):
                key = (named or sorted(keys))[0]
                raise MigrationError(
                    f"step {number} ({step}) would change the partition {key}, which stays in the "
                    "paths of a mirrored folder; write to one file to change it",
                    code="partition",
                )
