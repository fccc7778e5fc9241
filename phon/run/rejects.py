"""The rejects file: a JSON line for each bad record, from which its exact text can be had."""

from __future__ import annotations

import base64
import json

from phon.formats.base import CHUNK_BYTES, Reject, Write
from phon.formats.compression import open_packer
from phon.formats.registry import split_extensions


class RejectsWriter:
    def __init__(self, path: str, write: Write) -> None:
        self._packer = open_packer(split_extensions(path)[1], write)
        self._pending = bytearray()

    def add(self, index: int, reject: Reject) -> None:
        error = reject.error
        entry = {
            "file": error.file,
            "line": error.line,
            "column": error.column,
            "record": index,
            "path": error.path,
            "code": error.code,
            "reason": error.message,
        }
        if error.block is not None:
            entry |= {"block": error.block, "offset": error.offset}
        try:
            entry["raw"] = reject.raw.decode()
        except UnicodeDecodeError:
            entry["raw"] = reject.raw.decode(errors="replace")
            entry["raw_base64"] = base64.b64encode(reject.raw).decode()
        self._pending += json.dumps(entry, separators=(",", ":")).encode() + b"\n"
        if len(self._pending) >= CHUNK_BYTES:
            self._flush()

    def finish(self) -> None:
        self._flush()
        self._packer.finish()

    def _flush(self) -> None:
        self._packer.write(self._pending)
        self._pending = bytearray()
