"""`.phon` files as sources."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from typing import Final

from phon._core import Batch
from phon._native.json.bindings import Anchorer
from phon.codec import plans
from phon.codec.batches import BatchDecoder
from phon.codec.planning import drifts
from phon.errors import DecodeError, IncompatibleError, PhonError, PhonWarning
from phon.formats.base import Bytes, Decoder, Messages, ReadOptions, Reject, Source
from phon.formats.phon.blocks import Block, BlockReader, Damage, lost_with
from phon.formats.phon.layout import BlockKind
from phon.instance.json_text import BadRecord, Parsed, ReadPlan
from phon.instance.tree import full_plan, same_graph
from phon.schema.schema import Schema
from phon.storage.location import Location
from phon.text.wording import first_few

_LISTED_PATHS: Final = 5


def schema_of(location: Location, options: ReadOptions) -> Schema | None:
    with closing(BlockReader(location, options.limits)) as reader:
        return None if reader.is_bare else reader.schema


class PhonSource(Source[Block | Damage]):
    def __init__(self, location: Location, options: ReadOptions) -> None:
        self._reader = BlockReader(location, options.limits)
        self.name = self._reader.input.name
        self.position = 0
        self._is_schema_chosen = not options.schema_is_own
        self._unwarned = threading.Lock()
        try:
            self._plan = plans.plan(self._reader.schema, options.schema)
        except PhonError as error:
            self.close()
            error.file = self.name
            raise

    def chunks(self) -> Iterator[Block | Damage]:
        for piece in self._reader.pieces():
            self.position = self._reader.input.position
            yield piece
        self.position = self._reader.input.position

    def decoder(self, plan: ReadPlan) -> Decoder[Block | Damage]:
        if skipped := self._skipped_fields():
            self._account_for(skipped, plan)
        return _BlockDecoder(self.name, self._plan, plan)

    def close(self) -> None:
        self._reader.close()

    def _skipped_fields(self) -> list[str]:
        writer, reader = self._reader.schema, self._plan.reader
        found = () if writer == reader else drifts(writer, reader)
        return [drift.path for drift in found if drift.rule == "writer-only-field"]

    def _account_for(self, skipped: list[str], plan: ReadPlan) -> None:
        if plan.unknown == "drop":
            return
        listed = first_few(skipped, _LISTED_PATHS)
        if not self._is_schema_chosen:
            raise IncompatibleError(
                f"the first input's schema lacks {listed}; give a --schema for all inputs, "
                "or --unknown drop",
                code="unknown-field",
                file=self.name,
            )
        if plan.unknown is not None:
            raise IncompatibleError(
                f"the schema lacks {listed}, and binary input has no unknown fields to keep; "
                "extend the schema, or use --unknown drop",
                code="unknown-field",
                file=self.name,
            )
        if self._unwarned.acquire(blocking=False):
            message = f"{self.name}: skipped {listed}, which the schema lacks"
            warnings.warn(f"{message}; --unknown drop says so", PhonWarning, stacklevel=1)


class _BlockDecoder(Decoder[Block | Damage]):
    """Damage is one bad record for each record lost, of which the first has the bytes."""

    def __init__(self, name: str, plan: plans.Plan, read_plan: ReadPlan) -> None:
        self._name = name
        self._plan = plan
        self._decoder = BatchDecoder(plan)
        self._anchorer = None
        if not same_graph(read_plan.graph, plan.reader.graph):
            self._anchorer = Anchorer(full_plan(read_plan.graph).shape, b"")
        self._block: Block | None = None
        self._data: Bytes = b""

    def decode(self, chunk: Block | Damage, keep_going: bool) -> Parsed:
        if isinstance(chunk, Damage):
            return self._set_aside(chunk, keep_going)
        try:
            self._block, self._data = chunk, chunk.messages()
        except DecodeError as error:
            return self._set_aside(Damage(error, chunk.stored, chunk.frame.records), keep_going)
        parsed = self._decoder.decode(self._data, chunk.frame.records, keep_going)
        if self._anchorer is not None:
            self._anchorer.anchor(parsed.batch)
        if keep_going and parsed.rejected and (last := parsed.rejected[-1]).fatal:
            # The rest of this block cannot be found, but the next block can.
            left = chunk.frame.records - parsed.batch.record_count - len(parsed.rejected)
            last.error.block = chunk.frame.number
            parsed.rejected[-1:] = self._with_followers(last.start, last.error, left)
        return parsed

    def messages(self, chunk: Block | Damage) -> Messages | None:
        if isinstance(chunk, Block):
            with suppress(DecodeError):
                return Messages(self._plan, chunk.messages(), chunk.frame.records)
        return None

    def _set_aside(self, damage: Damage, keep_going: bool) -> Parsed:
        self._block, self._data = None, damage.raw
        bad = self._with_followers(0, damage.error, damage.records - 1 if keep_going else 0)
        return self._decoder.decode(b"", 0)._replace(rejected=bad)

    def _with_followers(self, start: int, error: PhonError, count: int) -> list[BadRecord]:
        end = len(self._data)
        places = range(end + 1, end + 1 + count)
        followers = (BadRecord(at, at, lost_with(error), False) for at in places)
        return [BadRecord(start, end, error, False), *followers]

    def record_span(self, batch: Batch, index: int) -> tuple[int, int]:
        return self._decoder.record_span(batch, index)

    def locate(self, records: Sequence[BadRecord]) -> list[Reject]:
        for start, _, error, _ in records:
            error.file = self._name
            if (block := self._block) is not None:
                error.block = block.frame.number
                inside = min(start if error.offset is None else error.offset, len(self._data))
                error.offset = block.offset + inside * (block.frame.kind == BlockKind.PLAIN)
        return [
            Reject(bytes(self._data[start:end]), None, error, False)
            for start, end, error, _ in records
        ]
