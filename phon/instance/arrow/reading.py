"""Arrow's record batches to batches of nodes.

Rows that must be checked, or that hold JSON text, are spelt as JSON by a kernel, and the JSON
reader takes them from there. Columns that are known to fit their schema become nodes directly.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any, Final, TypeVar

from phon._core import Batch, join_batches
from phon._native.columns.bindings import render, to_nodes, with_true_floats
from phon._native.json.bindings import Anchorer
from phon.errors import DecodeError, PhonError
from phon.instance.anchoring import full_plan
from phon.instance.arrow.arrays import Array, Selection, plain_rows
from phon.instance.arrow.assembly import with_values
from phon.instance.arrow.columns import columns_of
from phon.instance.arrow.library import pa
from phon.instance.arrow.schemas import phon_schema
from phon.instance.json_text import BadRecord, JsonReader, Parsed, ReadPlan
from phon.instance.rendered import rows_of
from phon.schema.schema import Schema
from phon.text.arguments import expect, wrong

# A dictionary that all batches share weighs on each of them in full.
_LEAST_ROWS: Final = 16
SLICE_BYTES: Final = 4 << 20

_Result = TypeVar("_Result")


@contextmanager
def arrow_faults(what: str, file: str | None = None) -> Iterator[None]:
    """Turn what pyarrow raises for damaged input into a DecodeError."""
    try:
        yield
    except PhonError as error:
        error.file = error.file or file
        raise
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, UnicodeError) as error:
        reason = " ".join(str(error).split())
        raise DecodeError(f"cannot read the {what}: {reason}", code="arrow", file=file) from None


def validated(batch: Any) -> Any:
    """The record batch, checked in full, since the kernels trust it."""
    try:
        batch.validate(full=True)
    except pa.ArrowInvalid:
        batch.validate()
        columns = [_with_nulls_pushed_down(column) for column in batch.columns]
        batch = pa.RecordBatch.from_arrays(columns, schema=batch.schema)
        batch.validate(full=True)
    return batch


def _with_nulls_pushed_down(array: Any) -> Any:
    """Behind a null struct, Parquet's reader leaves indexes that a dictionary need not have."""
    if isinstance(array, pa.StructArray):
        children = map(_with_nulls_pushed_down, array.flatten())
        return pa.StructArray.from_arrays(list(children), fields=array.type, mask=array.is_null())
    if isinstance(array, pa.ListArray | pa.LargeListArray):
        return with_values(array, array.type, _with_nulls_pushed_down(array.values))
    return array


def evened(batches: Iterable[Any], size: int, *, cuts: bool = True) -> Iterator[Any]:
    """The rows of record batches, checked in full, in batches of about `size` bytes, or more if it
    `cuts` none."""
    small: list[Any] = []
    held = 0
    for batch in map(validated, batches):
        weight = weight_of(batch)
        if held + weight > size:
            yield from _joined(small)
            small, held = [], 0
        if weight <= size:
            small.append(batch)
            held += weight
            continue
        rows = max(_LEAST_ROWS, -(-batch.num_rows // (weight // size if cuts else 1)))
        for start in range(0, batch.num_rows, rows):
            yield batch.slice(start, rows)
    yield from _joined(small)


def weight_of(batch: Any) -> int:
    """Dictionaries and nulls take far less room in a record batch than they will as text."""
    try:
        stored = batch.nbytes
    except (pa.ArrowTypeError, pa.ArrowNotImplementedError):  # It does not know views.
        stored = batch.get_total_buffer_size()
    return int(stored + 16 * batch.num_rows * (batch.num_columns + 1))


def _joined(batches: list[Any]) -> list[Any]:
    if len(batches) > 1:
        # Some dictionaries cannot be united.
        with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
            return [pa.concat_batches(batches)]
    return batches


class RowReader:
    """Serves one thread. `text` has a line of JSON for each row of the last batch."""

    def __init__(self, plan: ReadPlan, schema: Schema | None) -> None:
        self._plan = plan
        self._reader = JsonReader(plan)
        self._wanted = None if schema is None else columns_of(schema)
        self.text = memoryview(b"")

    @cached_property
    def _lenient_reader(self) -> JsonReader:
        return JsonReader(self._plan.changed(allow_nan=True))

    def read(self, rows: Any, *, keep_going: bool = False) -> Parsed:
        return self.read_array(plain_rows(rows, self._wanted), keep_going)

    def read_array(self, array: Array, keep_going: bool) -> Parsed:
        self.text, not_finite = _in_bounds(render(array))
        if not_finite and not self._plan.allow_nan:
            parsed = self._lenient_reader.read(self.text, keep_going=keep_going)
            parsed = parsed._replace(batch=with_true_floats(parsed.batch))
        else:
            parsed = self._reader.read(self.text, keep_going=keep_going)
        for bad in parsed.rejected:
            at = bad.error.offset
            if at is not None and bytes(self.text[at : at + 1]) == b"?":
                bad.error.message = "a column of JSON text holds something else"
            bad.error.offset = None
        return parsed


class SelectionReader:
    """Serves one thread. It reads some columns, and numbers rows where text has offsets.

    Without a `selection` it reads all, and checks them against the plan.
    """

    def __init__(self, plan: ReadPlan, schema: Schema, selection: Selection | None) -> None:
        self._wanted = columns_of(schema)
        self._selection = selection
        self._reader = RowReader(plan if selection is None else ReadPlan(allow_nan=True), None)
        self._anchorer = Anchorer(full_plan(plan.graph, "keep").shape, b"")
        self._batch: Batch | None = None
        self.rows: Sequence[int] = ()
        """The row of each record of the last batch."""

    def read(self, rows: Any, keep_going: bool) -> Parsed:
        only = True if self._selection is None else self._selection
        array = plain_rows(rows, self._wanted, only)
        self.rows = range(len(rows))
        if self._selection is None or array.has_json:
            parsed = self._through_text(array, keep_going)
        else:
            self._batch = _in_bounds(to_nodes(array, self._batch))
            parsed = Parsed(self._batch, [], len(rows), 0)
        if self._selection is not None:
            self._anchorer.anchor(parsed.batch)
        return parsed

    def _through_text(self, array: Array, keep_going: bool) -> Parsed:
        parsed = self._reader.read_array(array, keep_going)
        if parsed.rejected:
            placed = rows_of(bytes(self._reader.text), parsed.rejected)
            bad = [BadRecord(row, row + 1, each.error, each.fatal) for row, each in placed]
            self.rows = sorted(set(self.rows).difference(each.start for each in bad))
            parsed = parsed._replace(rejected=bad)
        return parsed if self._selection is None else parsed._replace(batch=parsed.batch.expanded())


def _in_bounds(result: _Result | None) -> _Result:
    if result is None:
        raise DecodeError("an offset points outside its Arrow buffer", code="arrow")
    return result


def spelt_rows(rows: Any, schema: Schema | None) -> list[bytes]:
    """Each row as JSON, unchecked."""
    text, _ = _in_bounds(render(plain_rows(rows, None if schema is None else columns_of(schema))))
    return bytes(text).split(b"\n")[:-1]


def stream_of(data: Any) -> Any:
    if not hasattr(data, "__arrow_c_stream__"):
        raise wrong("data", data, "an Arrow table or anything with __arrow_c_stream__")
    return pa.RecordBatchReader.from_stream(data)


def batch_of(data: Any, schema: Schema | None) -> tuple[Batch, Schema]:
    """The rows of an Arrow stream, and their schema, which is the one given if there is one."""
    expect("schema", schema, Schema | None, "a Schema")
    with arrow_faults("Arrow data"):
        stream = stream_of(data)
        own_schema = phon_schema(stream.schema)
        schema = schema or own_schema
        reader = RowReader(full_plan(schema.graph), schema)
        batches, rows_before = [], 0
        for rows in evened(stream, SLICE_BYTES):
            parsed = reader.read(rows)
            for bad in parsed.rejected:
                bad.error.line = rows_before + parsed.batch.record_count + 1
                raise bad.error
            batches.append(parsed.batch.freeze())
            rows_before += len(rows)
    return batches[0] if len(batches) == 1 else join_batches(batches), schema
