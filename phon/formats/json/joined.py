"""Many small files of JSON Lines as one chunk, so that none of them costs a set-up of its own."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import groupby, islice
from typing import Any, Final, NamedTuple

from phon._core import TEXT_PADDING, Window, lengthen
from phon._native.files.bindings import read_lines
from phon._native.rejects.bindings import locate_records
from phon.formats.base import Decoder, JsonText, ReadOptions, Reject, Source
from phon.formats.json.source import hints_for
from phon.instance.json_text import BadRecord, Framing, JsonReader, Parsed, ReadPlan
from phon.storage.location import Location

_FEWEST_IN_A_CHUNK: Final = 4
_GROWTH: Final = 8


class Files(NamedTuple):
    text: memoryview
    names: Sequence[str]
    starts: Sequence[int]
    """Of each file's text, which ends with a newline, and then the end of all."""

    def text_of(self, number: int) -> bytes:
        return bytes(self.text[self.starts[number] : self.starts[number + 1]])


def join_files(
    files: Sequence[Location], first: int, options: ReadOptions, extensions: tuple[str, ...]
) -> tuple[int, Source[Any]] | None:
    """How many files from `first` on make one chunk, and their source."""
    if options.layout not in (None, "lines") or options.encoding or options.records:
        return None
    small, text, starts, total = (
        _small_files(files, first, options, extensions),
        bytearray(),
        [0],
        0,
    )
    # Ever more at once, so that a file which is something else leaves little work undone.
    while batch := list(islice(small, _GROWTH * len(starts))):
        room = sum(size + 1 for _, size in batch) + TEXT_PADDING
        lengthen(text, max(0, starts[-1] + room - len(text)))
        # Whatever else a file may be is left to the source that knows it.
        starts += (ends := read_lines(batch, text, starts[-1]))
        total += sum(size for _, size in batch[: len(ends)])
        if len(ends) < len(batch):
            break
    if not (names := [files[first + at].name for at in range(len(starts) - 1)]):
        return None
    joined = Files(memoryview(Window(text, 0, starts[-1])), names, starts)
    return len(names), _JoinedSource(joined, total)


def _small_files(
    files: Sequence[Location], first: int, options: ReadOptions, extensions: tuple[str, ...]
) -> Iterator[tuple[str, int]]:
    """The path and size of each, until they would fill a chunk."""
    left = options.chunk_bytes
    largest = min(left // _FEWEST_IN_A_CHUNK, options.limits.record_bytes)
    for at in range(first, len(files)):
        file = files[at]
        size, path = file.size(), file.local_path
        if not (left > 0 and path and size and size <= largest and file.name.endswith(extensions)):
            return
        yield path, size
        left -= size


class _JoinedSource(Source[Files]):
    def __init__(self, files: Files, size: int) -> None:
        self._chunks = [files]
        self.name = files.names[0]
        self.position = size

    def chunks(self) -> Iterator[Files]:
        return iter(self._chunks)

    @property
    def decoder_key(self) -> object:
        return _JoinedSource

    def decoder(self, plan: ReadPlan) -> Decoder[Files]:
        return _JoinedDecoder(plan)

    def close(self) -> None:
        self._chunks = []


class _JoinedDecoder(Decoder[Files]):
    def __init__(self, plan: ReadPlan) -> None:
        self._reader = JsonReader(plan)
        self._files: Files

    def decode(self, chunk: Files, keep_going: bool) -> Parsed:
        self._files = chunk
        parsed = self._reader.read(chunk.text, keep_going=keep_going)
        return parsed._replace(newlines=0)  # Its lines count from the start of each file.

    def json_text(self, chunk: Files) -> JsonText:
        return JsonText(chunk.text, Framing.LINES, counts_lines=False)

    def locate(self, records: Sequence[BadRecord]) -> list[Reject]:
        starts = self._files.starts
        rejects = []
        for number, group in groupby(records, lambda bad: bisect_right(starts, bad.start) - 1):
            name, text = self._files.names[number], self._files.text_of(number)
            base, own = starts[number], []
            for start, end, error, fatal in group:
                error.offset = None if error.offset is None else error.offset - base
                own.append(BadRecord(start - base, end - base, error, fatal))
            rejects += locate_records(text, own, 0, True, name, hints_for(Framing.LINES), Reject)
        return rejects
