"""What a `.phon` file holds, as JSON data."""

from __future__ import annotations

import json
from contextlib import closing, suppress
from typing import Any

from phon.codec.batches import BatchDecoder
from phon.codec.plans import plan
from phon.errors import DecodeError, SchemaError
from phon.formats.phon.blocks import Block, BlockReader, Damage
from phon.formats.phon.layout import VERSION, BlockKind
from phon.instance.json_text import JsonWriter
from phon.limits import get_limits
from phon.schema.identity import id_text
from phon.storage.location import PathOrLocation, locate


def summarise(path: PathOrLocation) -> dict[str, Any]:
    """A batch file's schema, counts and damage, or a bare value. Every checksum is verified."""
    with closing(BlockReader(locate(path), get_limits())) as reader:
        summary = _bare_value(reader) if reader.is_bare else _batch(reader)
        return {**summary, "bytes": reader.input.position}


def _bare_value(reader: BlockReader) -> dict[str, Any]:
    (block,) = reader.pieces()
    assert isinstance(block, Block)
    parsed = BatchDecoder(plan(reader.schema)).decode(block.stored, 1)
    for _, _, error, _ in parsed.rejected:
        error.file = reader.input.name
        error.message = f"neither a batch file nor a self-describing value: {error.message}"
        raise error
    text = JsonWriter(allow_nan=True).write(parsed.batch)
    return {"format": "phon value", "value": json.loads(bytes(text), parse_constant=str)}


def _batch(reader: BlockReader) -> dict[str, Any]:
    counts = dict.fromkeys(["records", "blocks", "compressed_blocks", "lost_records"], 0)
    damage = []
    for piece in reader.pieces():
        if isinstance(piece, Block):
            try:
                piece.messages()
            except DecodeError as error:
                piece = Damage(error, piece.stored, piece.frame.records)
        if isinstance(piece, Block):
            counts["records"] += piece.frame.records
            counts["blocks"] += 1
            counts["compressed_blocks"] += piece.frame.kind == BlockKind.ZSTD
        else:
            counts["lost_records"] += piece.records
            if piece.error.code != "lost":
                damage.append(piece.error.to_dict())
    schema_id = None
    with suppress(SchemaError):  # A schema without an id can still be read.
        schema_id = id_text(reader.schema.id)
    return {
        "format": "phon batch",
        "version": VERSION,
        "schema_id": schema_id,
        "schema": reader.schema.to_dict(),
        **counts,
        "damage": damage,
    }
