"""Carries out a table plan on record batches."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, Final, NamedTuple

import numpy as np

from phon._core import Batch
from phon.errors import EncodeError, PhonError, PhonWarning
from phon.instance.anchoring import full_plan
from phon.instance.arrow.assembly import assemble, conformed
from phon.instance.arrow.building import BatchBuilder
from phon.instance.arrow.filling import Refused
from phon.instance.arrow.library import pa
from phon.instance.arrow.metadata import lost_range_index
from phon.instance.arrow.reading import SelectionReader, arrow_faults, validated, weight_of
from phon.instance.arrow.schemas import chunk_factor
from phon.migration.columnar.planning import TablePlan
from phon.migration.plan.running import PassRunner

MOST_ROWS_AT_ONCE: Final = 16_384
_ROWS_IN_A_RESULT: Final = 1 << 20
_SLICE_BYTES: Final = 1 << 20


class Made(NamedTuple):
    """What the kernels made of some rows."""

    rows: range | Any
    """For each result, the row that it comes from."""
    columns: Any
    """A record batch of the plan's `made_schema`, if that has any columns."""


class Maker:
    """Builds the made columns, on one thread."""

    def __init__(self, plan: TablePlan) -> None:
        layout = plan.layout()
        self._builder = None if layout is None else BatchBuilder(layout)
        self._schema = plan.made_schema

    def make(
        self, batch: Batch, first: int, rows: Sequence[int], origins: Sequence[int]
    ) -> tuple[Made, Refused]:
        """`rows` has the row of each record that was read, counted from `first`, and `origins`
        the record of each in the batch. Also returns the results that fit no column."""
        columns, refused = None, Refused()
        if self._builder is not None:
            built, refused = self._builder.encode(batch)
            arrays = map(conformed, built.columns, self._schema)
            columns = pa.RecordBatch.from_arrays(list(arrays), schema=self._schema)
        kept = _numbers(origins)
        kept = np.delete(kept, [at for at, _ in refused]) if refused else kept
        kept = kept + first if isinstance(rows, range) else _numbers(rows)[kept] + first
        is_run = len(kept) and bool((np.diff(kept) == 1).all())
        return Made(range(kept[0], kept[-1] + 1) if is_run else kept, columns), refused


def _numbers(rows: Sequence[int]) -> Any:
    if isinstance(rows, range):
        return np.arange(rows.start, rows.stop)
    return np.asarray(rows).astype(np.int64)


def rows_kept(parts: Sequence[Made], count: int) -> Any:
    """The rows of all the parts, or None if they are just the `count` rows that there were."""
    stop = 0
    for part in parts:
        if len(part.rows):
            stop = (
                part.rows.stop if isinstance(part.rows, range) and part.rows.start == stop else -1
            )
    if stop == count:
        return None
    return np.concatenate([_numbers(part.rows) for part in parts] or [np.arange(0)])


def with_constants(plan: TablePlan, new_runner: Callable[[], PassRunner]) -> TablePlan:
    """Where every row would give the same, the kernels run once, on a record without fields."""
    if not plan.is_constant:
        return plan
    reader = SelectionReader(full_plan(plan.schema.graph), plan.schema, {})
    result = new_runner().run(reader.read(empty_rows(1), False).batch)
    made, _ = Maker(plan).make(result.batch, 0, range(1), range(result.batch.record_count))
    return replace(plan, needs_nodes=False, constants=made.columns) if len(made.rows) else plan


def empty_rows(count: int) -> Any:
    return pa.record_batch([pa.nulls(count)], [""]).select([])


def made_batches(plan: TablePlan, parts: Sequence[Made]) -> list[Any]:
    if plan.constants is None:
        return [part.columns for part in parts if part.columns is not None]
    count = sum(len(part.rows) for part in parts)
    some = plan.constants.take(np.zeros(min(count, MOST_ROWS_AT_ONCE), np.int32))
    return [some[: count - done] for done in range(0, count, MOST_ROWS_AT_ONCE)]


def result_batch(plan: TablePlan, source: Any, parts: Sequence[Made], schema: Any) -> Any:
    """The result for a whole record batch of the input."""
    made = made_batches(plan, parts)
    try:
        columns = assemble(
            plan.root,
            source,
            rows_kept(parts, len(source)),
            pa.concat_batches(made) if made else None,
        )
        return pa.RecordBatch.from_arrays(columns, schema=schema)
    except pa.ArrowException as error:
        raise EncodeError(f"pyarrow cannot hold these records: {error}", code="arrow") from None


def bounded(plan: TablePlan, batches: Iterable[Any]) -> Iterator[Any]:
    """The batches that have rows, cut so that what is made of one fits an array."""
    for batch in batches:
        most = _ROWS_IN_A_RESULT if plan.needs_nodes else max(len(batch), 1)
        yield from (batch.slice(start, most) for start in range(0, len(batch), most))


def slices(plan: TablePlan, batch: Any, size: int) -> Iterator[tuple[int, Any]]:
    """The selected columns in pieces of about `size` bytes, each after its first row."""
    if isinstance(plan.selection, dict):
        batch = batch.select([at for at, n in enumerate(batch.schema.names) if n in plan.selection])
    size *= chunk_factor(batch.schema)
    rows = min(max(len(batch) * size // max(weight_of(batch), 1), 16), MOST_ROWS_AT_ONCE)
    return ((start, batch.slice(start, rows)) for start in range(0, len(batch), rows))


def warn_of_index(plan: TablePlan, written: int) -> None:
    if lost_range_index(plan.source.metadata or {}, written):
        message = "the pandas index is a range that the rows no longer fit, so it is lost"
        warnings.warn(f"{message}; make it a column with reset_index()", PhonWarning, stacklevel=2)


def migrate_batches(
    plan: TablePlan, batches: Iterable[Any], new_runner: Callable[[], PassRunner]
) -> Any:
    """A table of the results. The first record that fails raises its error."""
    plan = with_constants(plan, new_runner)
    plan.warn()
    schema, results, rows_before = plan.result_schema(same_rows=True), [], 0
    reader = SelectionReader(full_plan(plan.schema.graph), plan.schema, plan.selection)
    runner, maker = new_runner(), Maker(plan)

    def made_of(first: int, rows: Any) -> Iterator[Made]:
        parsed = reader.read(validated(rows), False)
        start = rows_before + first
        for part in runner.parts(parsed.batch, False, indexes=range(start, start + len(rows))):
            origins = runner.origins()
            made, refused = maker.make(part.batch, first, reader.rows, origins)
            faults: list[tuple[int, PhonError]] = [(origins[at], error) for at, error in refused]
            faults = [(reader.rows[at], error) for at, error in (*faults, *part.failed)]
            faults += [(bad.start, bad.error) for bad in parsed.rejected if part.is_last]
            if faults:
                row, error = min(faults, key=lambda fault: fault[0])
                error.line = start + row + 1
                raise error
            yield made

    with arrow_faults("Arrow data"):
        for batch in bounded(plan, batches):
            parts = [Made(range(len(batch)), None)]
            if plan.needs_nodes:
                parts = [m for piece in slices(plan, batch, _SLICE_BYTES) for m in made_of(*piece)]
            results.append(result_batch(plan, batch, parts, schema))
            rows_before += len(batch)
    table = pa.Table.from_batches(results, schema)
    warn_of_index(plan, len(table))
    return table
