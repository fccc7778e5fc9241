"""Blocks of compact messages to batches of nodes, and back.

A block is messages back to back, each aligned from its own start. Every object here serves one
thread, and its next call overwrites what it returned, unless a batch was frozen or a view is held.
"""

from __future__ import annotations

import json
from typing import TYPE_CHECKING

from phon._core import Batch
from phon._native.codec.bindings import NodeEncoder, Transcoder
from phon.codec.plans import BatchDecoder, Plan, plan, program_of
from phon.errors import PhonError
from phon.schema.schema import Schema
from phon.text.notices import note_rounded
from phon.text.paths import quote_key

if TYPE_CHECKING:
    from typing_extensions import Buffer

__all__ = ["BatchDecoder", "BatchEncoder", "BlockTranscoder"]


class BatchEncoder:
    """Writes the records of any batch with one schema, going by their keys and kinds."""

    def __init__(self, schema: Schema) -> None:
        self._schema = schema
        self._encoder = NodeEncoder(program_of(plan(schema)))

    def encode(self, batch: Batch) -> tuple[memoryview, list[tuple[int, PhonError]]]:
        """The block, and the index and fault of each record that had to be left out of it."""
        encoded = self._encoder.encode(batch)
        if ways := self._encoder.rounded:
            fields = {edge.name for edge in self._schema.graph.edges if edge.is_field}
            note_rounded("$" + "".join(_segment(part, fields) for part in way) for way in ways)
        return encoded


def _segment(part: bytes | int, fields: set[str | None]) -> str:
    """Indexes and the keys of maps differ from record to record, so they are left out."""
    if isinstance(part, int):
        return "[]"
    return f".{quote_key(key)}" if (key := json.loads(part)) in fields else ".*"


class BlockTranscoder:
    """Rewrites blocks for a plan's reader, without nodes."""

    def __init__(self, plan: Plan) -> None:
        self._transcoder = Transcoder(program_of(plan))

    def transcode(self, block: Buffer, count: int) -> memoryview:
        """The `count` messages that fill the block. The first bad one raises its error."""
        return self._transcoder.transcode(block, count)
