"""What the workers of a cluster do. Each task may be run any number of times, also at once.

An attempt at a part writes files under names of its own, and only those in the receipt that
reaches the client are used. The other tasks write fixed bytes to fixed places.
"""

from __future__ import annotations

import base64
import io
import json
import os
import pickle
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO, Final, Literal, NamedTuple

from phon.errors import OutputError, PhonError
from phon.formats.base import CHUNK_BYTES, Encoder, Reject, Sink, Write
from phon.formats.registry import open_sink
from phon.run.dask.parts import Part
from phon.run.dask.worker_cache import Bench, bench_for
from phon.run.flows import Destination, Ledger, moved_down, set_aside
from phon.run.outputs import Outputs
from phon.run.rejects import RejectsWriter

Form = Literal["file"] | Literal["blocks"] | Literal["rejects"]
"""What a part leaves for a destination: a file in its format, or blocks or rejects to be joined."""

_PLACE_FIELDS: Final = ("code", "line", "column", "block", "offset", "path")


class Spool(NamedTuple):
    folder: str
    form: Form
    format_name: str
    """A file name whose extensions name the format."""


class Stored(NamedTuple):
    name: str
    size: int
    modified: int
    records: int


class Receipt(NamedTuple):
    records: int
    newlines: int
    counts: dict[str, int]
    files: list[Stored]
    """One for each destination."""


class RejectsPiece(NamedTuple):
    """A part's rejects, and where the part starts."""

    path: str
    input_name: str
    records: int
    lines: int


class _BlockPickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        return (bytes, (value.tobytes(),)) if isinstance(value, memoryview) else NotImplemented


class _BlockSpool(Sink[Any]):
    """Keeps encoded blocks for the one task that will append them all to the real sink."""

    def __init__(self, sink: Sink[Any], write: Write) -> None:
        self._sink = sink
        self._write = write

    def encoder(self) -> Encoder[Any]:
        return self._sink.encoder()

    def append(self, block: Any) -> None:
        pickled = io.BytesIO()
        _BlockPickler(pickled, pickle.HIGHEST_PROTOCOL).dump(block)
        self._write(pickled.getvalue())


class _BadRecordError(Exception):
    """Its argument is the record's fault, whose line counts from the start of the part."""


def do_part(
    run: bytes, number: int, part: Part, spools: Sequence[Spool], sync: bool
) -> Receipt | PhonError:
    """A fault in a record is returned, since only the client knows the lines before the part."""
    for spool in spools:
        if not os.path.isdir(spool.folder):
            message = "a worker cannot see this folder; the workers must share its file system"
            raise OutputError(message, file=spool.folder)
    names = [f"{number:05}-{at}-{os.urandom(6).hex()}" for at in range(len(spools))]
    paths = [os.path.join(spool.folder, name) for spool, name in zip(spools, names, strict=True)]
    try:
        with bench_for(run, [spool.format_name for spool in spools]) as bench:
            with Outputs(sync=sync) as outputs:
                ledger = _ledger(bench, spools, [outputs.open(path).write for path in paths])
                for product in bench.products(part):
                    if product.failure is not None:
                        raise _BadRecordError(moved_down(product.failure, ledger.lines))
                    ledger.take(product)
                ledger.finish()
            counts = bench.new_counts()
    except _BadRecordError as stop:
        fault: PhonError = stop.args[0]
        return fault
    stored = [
        Stored(names[at], status.st_size, status.st_mtime_ns, ledger.written[at])
        for at, status in enumerate(map(os.stat, paths))
    ]
    return Receipt(ledger.records, ledger.lines, counts, stored)


def _ledger(bench: Bench, spools: Sequence[Spool], writes: Sequence[Write]) -> Ledger:
    sinks, rejects = {}, {}
    for at, (_, options) in enumerate(bench.flow.destinations):
        if options is None:
            rejects[at] = RejectsWriter("", writes[at])
        elif spools[at].form == "file":
            sinks[at] = open_sink(spools[at].format_name, writes[at], options)
        else:
            sinks[at] = _BlockSpool(bench.sinks[at], writes[at])
    return Ledger(sinks, rejects)


@contextmanager
def _shared(target: str, name: str, sync: bool) -> Iterator[BinaryIO]:
    """The file that the client will rename. A late task must not create it again."""
    try:
        with open(target, "r+b") as file:
            yield file
            file.flush()
            if sync:
                os.fsync(file.fileno())
    except OSError as error:
        raise OutputError(f"cannot write: {error.strerror}", file=name) from None


def place(piece: str, size: int, target: str, offset: int, name: str, sync: bool) -> None:
    """Copy a part's bytes to their place in the output."""
    with _shared(target, name, sync) as output, open(piece, "rb") as source:
        done = 0
        # Where the system has this call, it copies in the kernel or on the file server.
        with suppress(OSError, AttributeError):
            ends = source.fileno(), output.fileno()
            while count := os.copy_file_range(*ends, size - done, done, offset + done):
                done += count
        source.seek(done)
        output.seek(offset + done)
        while data := source.read(CHUNK_BYTES):
            done += output.write(data)
        if done != size:
            raise OutputError(f"a part has {done:,} bytes, not {size:,}", file=name)


def join_blocks(pieces: Sequence[str], target: str, destination: Destination, sync: bool) -> None:
    assert destination.options is not None
    with _shared(target, destination.path, sync) as output:
        sink = open_sink(destination.path, output.write, destination.options)
        for piece in pieces:
            with open(piece, "rb") as blocks:
                while blocks.peek(1):
                    sink.append(pickle.load(blocks))
        sink.finish()


def join_rejects(pieces: Sequence[RejectsPiece], target: str, name: str, sync: bool) -> None:
    with _shared(target, name, sync) as output:
        writer = RejectsWriter(name, output.write)
        for piece in pieces:
            with open(piece.path, "rb") as lines:
                for line in lines:
                    reject = _reject_of(json.loads(line), piece.input_name)
                    set_aside(writer, [reject], piece.records, piece.lines)
        writer.finish()


def _reject_of(entry: dict[str, Any], input_name: str) -> tuple[int | None, Reject]:
    place = {field: entry.get(field) for field in _PLACE_FIELDS}
    error = PhonError(entry["reason"], file=entry["file"] and input_name, **place)
    raw = base64.b64decode(entry["raw_base64"]) if "raw_base64" in entry else entry["raw"].encode()
    return entry["record"], Reject(raw, None, error, False)
