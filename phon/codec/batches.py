"""Blocks of compact messages to batches of nodes, and back.

A block is messages back to back, each aligned from its own start. Every object here serves one
thread, and its next call overwrites what it returned, unless a batch was frozen or a view is held.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from phon._core import Batch
from phon._native.codec.bindings import NodeEncoder, Transcoder
from phon.codec.plans import BatchDecoder, Plan, plan, program_of
from phon.errors import PhonError
from phon.schema.schema import Schema

if TYPE_CHECKING:
    from typing_extensions import Buffer

__all__ = ["BatchDecoder", "BatchEncoder", "BlockTranscoder"]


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
