"""Blocks of compact messages to batches of nodes, and back.

A block is messages back to back, each aligned from its own start. Every object here serves one
thread, and its next call overwrites what it returned, unless a batch was frozen or a view is held.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from phon._core import Batch
from phon._native.codec.bindings import NodeDecoder, NodeEncoder, Transcoder
from phon._native.json.bindings import Anchorer
from phon.codec.plans import Plan, node_program_of, plan, program_of
from phon.errors import PhonError
from phon.instance.json_text import BadRecord, Parsed
from phon.instance.tree import full_plan
from phon.schema.schema import Schema

if TYPE_CHECKING:
    from typing_extensions import Buffer


class BatchDecoder:
    """Reads blocks through `phon.codec.plans.plan(writer, reader)`."""

    def __init__(self, plan: Plan) -> None:
        program, is_anchored = node_program_of(plan)
        self._decoder = NodeDecoder(program)
        self._anchorer = None if is_anchored else Anchorer(full_plan(plan.reader.graph).shape, b"")

    def decode(self, block: Buffer, count: int, keep_going: bool = False) -> Parsed:
        """The `count` messages that fill the block, anchored to the reader's graph.

        It stops at the first bad message, or with `keep_going` at the first fatal one: a message
        whose end cannot be found, which takes the rest of the block with it. Spans and offsets
        count from the start of the block.
        """
        batch, faults = self._decoder.decode(block, count, keep_going)
        if self._anchorer is not None:
            self._anchorer.anchor(batch)
        return Parsed(batch, [BadRecord(*fault) for fault in faults], 0, 0)

    def record_span(self, batch: Batch, index: int) -> tuple[int, int]:
        """Where a record lay in the last block. `batch` may be a migration's result."""
        return self._decoder.record_span(batch, index)


class BatchEncoder:
    """Writes the records of any batch with one schema, going by their keys and kinds."""

    def __init__(self, schema: Schema) -> None:
        self._encoder = NodeEncoder(program_of(plan(schema)))

    def encode(self, batch: Batch) -> tuple[memoryview, list[tuple[int, PhonError]]]:
        """The block, and the index and fault of each record that had to be left out of it."""
        return self._encoder.encode(batch)


class BlockTranscoder:
    """Rewrites blocks for a plan's reader, without nodes."""

    def __init__(self, plan: Plan) -> None:
        self._transcoder = Transcoder(program_of(plan))

    def transcode(self, block: Buffer, count: int) -> memoryview:
        """The `count` messages that fill the block. The first bad one raises its error."""
        return self._transcoder.transcode(block, count)
