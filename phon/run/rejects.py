"""The rejects file: a JSON line for each bad record, from which its exact text can be had."""

from __future__ import annotations

import base64
import json
from collections.abc import Iterable, Sequence
from typing import Any, Final, NamedTuple

from phon._native.rejects.bindings import spell_rejects
from phon.errors import PhonError
from phon.formats.base import CHUNK_BYTES, Reject, Write
from phon.formats.compression import open_packer
from phon.formats.registry import split_extensions

Rejects = Sequence[tuple[int | None, Reject]]
"""Each with its record's index, where that is known."""

_SPELT_AT_ONCE: Final = 512  # Their text stays in the cache.
_PLACE_FIELDS: Final = ("code", "line", "column", "block", "offset", "path")


class PlacedRejects(NamedTuple):
    """Rejects whose indexes and lines count from after so many records and lines."""

    rejects: Rejects
    records: int
    lines: int


class RejectsWriter:
    def __init__(self, path: str, write: Write) -> None:
        self._packer = open_packer(split_extensions(path)[1], write)
        self._pending = bytearray()

    def append(self, placed: PlacedRejects) -> None:
        rejects, records, lines = placed
        for at in range(0, len(rejects), _SPELT_AT_ONCE):
            self._pending += spell_rejects(rejects[at : at + _SPELT_AT_ONCE], records, lines)
            # Cut by size alone, so that compressed bytes do not depend on how the rejects came.
            while len(self._pending) >= CHUNK_BYTES:
                self._packer.write(self._pending[:CHUNK_BYTES])
                del self._pending[:CHUNK_BYTES]

    def finish(self) -> None:
        self._packer.write(self._pending)
        self._packer.finish()


def copy_rejects(
    blocks: Iterable[bytes], writer: RejectsWriter, file: str, records: int, lines: int = 0
) -> None:
    """Append the text of a rejects file for a stretch of an input that starts after so many
    records and lines."""
    rest = b""
    for block in blocks:
        *whole, rest = (rest + block).split(b"\n")
        writer.append(PlacedRejects([_read_reject(line, file) for line in whole], records, lines))


def _read_reject(line: bytes, file: str) -> tuple[int | None, Reject]:
    """What a line of a rejects file was written from, but for the name of its input."""
    entry: dict[str, Any] = json.loads(line)
    place = {field: entry.get(field) for field in _PLACE_FIELDS}
    error = PhonError(entry["reason"], file=entry["file"] and file, **place)
    raw = base64.b64decode(entry["raw_base64"]) if "raw_base64" in entry else entry["raw"].encode()
    return entry["record"], Reject(raw, None, error, False)
