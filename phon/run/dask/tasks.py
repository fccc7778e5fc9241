"""What the workers of a cluster do. Each task may be run any number of times, also at once.

An attempt at a part writes files under names of its own, and only those in the receipt that
reaches the client are used. The other tasks write fixed bytes to fixed places.
"""

from __future__ import annotations

import io
import os
import pickle
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any, BinaryIO, Literal, NamedTuple

from phon.errors import OutputError, PhonError
from phon.formats.base import CHUNK_BYTES, Write
from phon.formats.registry import open_sink
from phon.run.accounts import Accounts
from phon.run.dask.parts import Part
from phon.run.dask.worker_cache import CachedWorker, worker_for
from phon.run.plan import RecordsFile, RejectsFile, UndoFile
from phon.run.rejects import RejectsWriter, copy_rejects
from phon.run.undo.observing import UndoReceiver
from phon.storage.files import Piece, writing
from phon.storage.folders import Stored

Form = Literal["file"] | Literal["blocks"] | Literal["rejects"]
"""What a part leaves for a destination: a file in its format, or blocks or rejects to be joined."""


class Spool(NamedTuple):
    folder: str
    form: Form
    format_name: str
    """A file name whose extensions name the format."""
    target: str
    model: str | None
    """A piece is no more readable than its target, or if that is new, than this file."""


class Shared(NamedTuple):
    """The file that the client will rename."""

    path: str
    name: str
    sync: bool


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


class _BlockSpool:
    """Keeps blocks for the one task that will append them all to their destination."""

    def __init__(self, write: Write) -> None:
        self._write = write

    def append(self, block: Any) -> None:
        pickled = io.BytesIO()
        _BlockPickler(pickled, pickle.HIGHEST_PROTOCOL).dump(block)
        self._write(pickled.getvalue())

    def finish(self) -> None:
        pass


def do_part(
    run: bytes,
    number: int,
    part: Part,
    spools: Sequence[Spool],
    sync: bool,
    records_before: int | None,
) -> Receipt | PhonError:
    """A fault in a record is returned, since only the client knows the lines before the part."""
    for spool in spools:
        if not os.path.isdir(spool.folder):
            message = "a worker cannot see this folder; the workers must share its file system"
            raise OutputError(message, file=spool.folder)
    names = [f"{number:05}-{at}-{os.urandom(6).hex()}" for at in range(len(spools))]
    paths = [os.path.join(spool.folder, name) for spool, name in zip(spools, names, strict=True)]
    pieces = [Piece(p, s.target, s.model) for p, s in zip(paths, spools, strict=True)]
    accounts = Accounts({})
    try:
        with (
            worker_for(run, [spool.format_name for spool in spools]) as worker,
            ExitStack() as ends,
        ):
            for piece in pieces:
                ends.callback(piece.discard)
                piece.open()
            receivers = _receivers(worker, spools, [piece.write for piece in pieces])
            accounts = Accounts(dict(enumerate(receivers)))
            for result in worker.results(part, records_before):
                accounts.take(result)
            stored = []
            for at, (receiver, piece) in enumerate(zip(receivers, pieces, strict=True)):
                receiver.finish()
                stored.append(Stored(names[at], *piece.finish(sync), accounts.written[at]))
            counts = worker.new_counts()
    except PhonError as error:
        if accounts.has_failed:
            return error
        raise
    return Receipt(accounts.records, accounts.lines_before, counts, stored)


def count_part(run: bytes, part: Part, spools: Sequence[Spool]) -> int:
    try:
        with worker_for(run, [spool.format_name for spool in spools]) as worker:
            return worker.count(part)
    except PhonError:  # `do_part` will meet it too, and end the run at this part.
        return 0


def _receivers(worker: CachedWorker, spools: Sequence[Spool], writes: Sequence[Write]) -> list[Any]:
    receivers: list[Any] = []
    for destination, spool, write in zip(worker.plan.destinations, spools, writes, strict=True):
        if isinstance(destination, RejectsFile):
            receivers.append(RejectsWriter("", write))
        elif isinstance(destination, RecordsFile) and spool.form == "file":
            receivers.append(open_sink(spool.format_name, write, destination.options))
        else:
            receivers.append(_BlockSpool(write))
    return receivers


@contextmanager
def _opened(shared: Shared) -> Iterator[BinaryIO]:
    """A late task must not create the file again."""
    with writing(shared.name), open(shared.path, "r+b") as file:
        yield file
        file.flush()
        if shared.sync:
            os.fsync(file.fileno())


def place(piece: str, size: int, shared: Shared, offset: int) -> None:
    """Copy a part's bytes to their place in the output."""
    with _opened(shared) as output, open(piece, "rb") as source:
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
            raise OutputError(f"a part has {done:,} bytes, not {size:,}", file=shared.name)


def _blocks_in(pieces: Sequence[str]) -> Iterator[Any]:
    for piece in pieces:
        with open(piece, "rb") as blocks:
            while blocks.peek(1):
                yield pickle.load(blocks)


def join_blocks(pieces: Sequence[str], shared: Shared, destination: RecordsFile) -> None:
    with _opened(shared) as output:
        sink = open_sink(destination.path, output.write, destination.options)
        for block in _blocks_in(pieces):
            sink.append(block)
        sink.finish()


def join_undo(
    pieces: Sequence[str],
    shared: Shared,
    destination: UndoFile,
    output: Sequence[str],
    read: int,
    written: int,
) -> None:
    with _opened(shared) as file, UndoReceiver(destination.spec, file.write) as receiver:
        for block in _blocks_in(pieces):
            receiver.append(block)
        receiver.finish(output, read, written)


def join_rejects(pieces: Sequence[RejectsPiece], shared: Shared) -> None:
    with _opened(shared) as output:
        writer = RejectsWriter(shared.name, output.write)
        for piece in pieces:
            with open(piece.path, "rb") as file:
                blocks = iter(partial(file.read, CHUNK_BYTES), b"")
                copy_rejects(blocks, writer, piece.input_name, piece.records, piece.lines)
        writer.finish()
