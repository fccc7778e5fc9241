"""Many small files of JSON Lines as one chunk, so that none of them costs a set-up of its own."""

from __future__ import annotations

import os
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby
from typing import Any, Final

from phon._native.rejects.bindings import locate_records
from phon.formats.base import Decoder, JsonText, ReadOptions, Reject, Source
from phon.formats.json.chunks import padded
from phon.formats.json.layout import detect_layout
from phon.formats.json.source import hints_for
from phon.instance.json_text import BadRecord, Framing, JsonReader, Parsed, ReadPlan
from phon.storage.location import Location

_FEWEST_IN_A_CHUNK: Final = 4

Files = Sequence[tuple[str, bytes]]
"""Each name with its text, which ends with a newline."""


def join_files(
    files: Sequence[Location], first: int, options: ReadOptions, extensions: tuple[str, ...]
) -> tuple[int, Source[Any]] | None:
    """How many files from `first` on make one chunk, and their source."""
    if options.layout not in (None, "lines") or options.encoding or options.records:
        return None
    largest = min(options.chunk_bytes // _FEWEST_IN_A_CHUNK, options.limits.record_bytes)
    taken, total = [], 0
    for at in range(first, len(files)):
        file = files[at]
        size, path = file.size(), file.local_path
        if not (path and size and size <= largest and file.name.endswith(extensions)):
            break
        # Whatever else a file may be starts otherwise, and is left to the source that knows it.
        if not (text := _text_of(path, size)).startswith(b'{"') or len(text) != size:
            break
        taken.append((file.name, text if text[-1] == 10 else text + b"\n"))
        if (total := total + size) >= options.chunk_bytes:
            break
    return (len(taken), _JoinedSource(taken, total, options)) if taken else None


def _text_of(path: str, size: int) -> bytes:
    try:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            return os.read(descriptor, size + 1)
        finally:
            os.close(descriptor)
    except OSError:
        return b""


class _JoinedSource(Source[Files]):
    def __init__(self, files: Files, size: int, options: ReadOptions) -> None:
        self._files = files
        self._detects = options.layout is None
        self.name = files[0][0]
        self.position = size

    def chunks(self) -> Iterator[Files]:
        yield self._files

    @property
    def decoder_key(self) -> object:
        return _JoinedSource, self._detects

    def decoder(self, plan: ReadPlan) -> Decoder[Files]:
        return _JoinedDecoder(plan, self._detects)

    def close(self) -> None:
        self._files = ()


class _JoinedDecoder(Decoder[Files]):
    def __init__(self, plan: ReadPlan, detects: bool) -> None:
        self._reader = JsonReader(plan)
        self._detects = detects
        self._files: Files = ()

    def decode(self, chunk: Files, keep_going: bool) -> Parsed:
        parsed = self._read(chunk, keep_going)
        if self._detects and parsed.rejected:
            files = [(name, _as_lines(text)) for name, text in chunk]
            parsed = parsed if files == chunk else self._read(files, keep_going)
        return parsed._replace(newlines=0)  # Its lines count from the start of each file.

    def _read(self, files: Files, keep_going: bool) -> Parsed:
        self._files = files
        return self._reader.read(self.json_text(files).text, keep_going=keep_going)

    def json_text(self, chunk: Files) -> JsonText:
        text = padded(bytearray().join([text for _, text in chunk]))
        return JsonText(text, Framing.LINES, counts_lines=False)

    def locate(self, records: Sequence[BadRecord]) -> list[Reject]:
        starts = [0, *accumulate(len(text) for _, text in self._files)]
        rejects = []
        for number, group in groupby(records, lambda bad: bisect_right(starts, bad.start) - 1):
            (name, text), base, own = self._files[number], starts[number], []
            for start, end, error, fatal in group:
                error.offset = None if error.offset is None else error.offset - base
                own.append(BadRecord(start - base, end - base, error, fatal))
            rejects += locate_records(text, own, 0, True, name, hints_for(Framing.LINES), Reject)
        return rejects


def _as_lines(text: bytes) -> bytes:
    """Where values span lines, their newlines move behind them, so each starts on its own line."""
    if detect_layout(text, is_all=True, is_document=False, records_are_lists=False) == "lines":
        return text
    batch = JsonReader(ReadPlan(opened=(), allow_nan=True)).read(text, Framing.VALUES).batch
    pieces, done = [], 0
    for start, end in map(batch.record_span, range(batch.record_count)):
        value = text[start:end]
        pieces += [text[done:start], value.replace(b"\n", b" "), b"\n" * value.count(b"\n")]
        done = end
    return b"".join([*pieces, text[done:]])
