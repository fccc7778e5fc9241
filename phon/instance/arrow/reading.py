"""Arrow's record batches to batches of nodes.

A kernel spells the rows as JSON and the JSON reader takes them from there, so Arrow input is
checked, anchored and rejected by the same code as all other input.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, lru_cache
from typing import Any, Final

from phon._core import Batch, join_batches
from phon._native.columns.bindings import render, with_true_floats
from phon.errors import DecodeError, PhonError
from phon.instance.anchoring import full_plan
from phon.instance.arrow.arrays import plain_rows
from phon.instance.arrow.columns import plan_columns
from phon.instance.arrow.library import pa
from phon.instance.arrow.schemas import phon_schema
from phon.instance.json_text import JsonReader, Parsed, ReadPlan
from phon.schema.schema import Schema
from phon.text.arguments import expect, wrong

# A dictionary that all batches share weighs on each of them in full.
_LEAST_ROWS: Final = 16
_SLICE_BYTES: Final = 4 << 20
_columns_of = lru_cache(maxsize=16)(plan_columns)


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


def evened(batches: Iterable[Any], size: int) -> Iterator[Any]:
    """The rows of record batches, checked in full, in batches of about `size` bytes."""
    small: list[Any] = []
    held = 0
    for batch in batches:
        batch.validate(full=True)
        weight = weight_of(batch)
        if held + weight > size:
            yield from _joined(small)
            small, held = [], 0
        if weight <= size:
            small.append(batch)
            held += weight
            continue
        rows = max(_LEAST_ROWS, -(-batch.num_rows // (weight // size)))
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
        self._wanted = None if schema is None else _columns_of(schema)
        self.text = memoryview(b"")

    @cached_property
    def _lenient_reader(self) -> JsonReader:
        return JsonReader(self._plan.changed(allow_nan=True))

    def read(self, rows: Any, *, keep_going: bool = False) -> Parsed:
        rendered = render(plain_rows(rows, self._wanted))
        if rendered is None:
            raise DecodeError("an offset points outside its Arrow buffer", code="arrow")
        self.text, not_finite = rendered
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


def batch_of(data: Any, schema: Schema | None) -> tuple[Batch, Schema]:
    """The rows of an Arrow stream, and their schema, which is the one given if there is one."""
    if not hasattr(data, "__arrow_c_stream__"):
        raise wrong("data", data, "an Arrow table or anything with __arrow_c_stream__")
    expect("schema", schema, Schema | None, "a Schema")
    with arrow_faults("Arrow data"):
        stream = pa.RecordBatchReader.from_stream(data)
        own_schema = phon_schema(stream.schema)
        schema = schema or own_schema
        reader = RowReader(full_plan(schema.graph), schema)
        batches, rows_before = [], 0
        for rows in evened(stream, _SLICE_BYTES):
            parsed = reader.read(rows)
            for bad in parsed.rejected:
                bad.error.line = rows_before + parsed.batch.record_count + 1
                raise bad.error
            batches.append(parsed.batch.freeze())
            rows_before += len(rows)
    return batches[0] if len(batches) == 1 else join_batches(batches), schema
