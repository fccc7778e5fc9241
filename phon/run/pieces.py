"""A batch on its way between two stages."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

from phon._core import Batch
from phon.errors import PhonError
from phon.formats.base import Bytes, Decoder, Encoder, Reject, Source
from phon.instance.json_text import BadRecord, JsonReader, JsonWriter, Parsed, ReadPlan
from phon.run.numbering import Numbering
from phon.run.passes import PassWorker, Work
from phon.run.rejects import Rejects


class Records(NamedTuple):
    """A chunk of an input, or the JSON lines that a stage made of one."""

    source: Source[Any]
    chunk: Any
    turn: int
    """Decides the branch at the next split."""
    size: int | None = None
    """In records. None while nothing has parsed the chunk."""
    made_by: tuple[Work, Records, int] | None = None
    """A pass, what it was given, and which of its stretches this is."""
    numbering: Numbering | None = None


class Encoded(NamedTuple):
    """Records in the format of the one output that they are bound for."""

    block: Any
    size: int
    turn: int


class Rejected(NamedTuple):
    rejects: Rejects
    turn: int


Piece = Records | Encoded | Rejected


class _Lines(Source[Bytes]):
    """The source of all text between stages. Its chunks come with the pieces."""

    name = "<stream>"
    position = 0

    def chunks(self) -> Iterator[Bytes]:
        return iter(())

    def decoder(self, plan: ReadPlan) -> Decoder[Bytes]:
        return _LinesDecoder(plan)

    def close(self) -> None:
        pass


LINES = _Lines()


class _LinesDecoder(Decoder[Bytes]):
    def __init__(self, plan: ReadPlan) -> None:
        self._reader = JsonReader(plan.changed(allow_nan=True))
        self._text: Bytes = b""

    def decode(self, chunk: Bytes, keep_going: bool) -> Parsed:
        self._text = chunk
        return self._reader.read(chunk, keep_going=keep_going)

    def locate(self, records: Sequence[BadRecord]) -> list[Reject]:
        for record in records:
            record.error.offset = None
        return [
            Reject(bytes(self._text[start:end]), None, error, fatal)
            for start, end, error, fatal in records
        ]


class AsLines(Encoder[Bytes]):
    """Leaves it to the outputs to refuse what JSON cannot hold."""

    def __init__(self) -> None:
        self._writer = JsonWriter(allow_nan=True)

    def encode(self, batch: Batch) -> tuple[Bytes, tuple[()]]:
        return self._writer.write(batch), ()


class Taking(Encoder[Any]):
    """Gives whatever a function makes of the batch, and refuses the records it is told to."""

    def __init__(self, take: Callable[[Batch], Any] = bool) -> None:
        self._take = take
        self.refused: Sequence[tuple[int, PhonError]] = ()

    def encode(self, batch: Batch) -> tuple[Any, Sequence[tuple[int, PhonError]]]:
        return self._take(batch), self.refused


def traced(piece: Records, rejects: Sequence[tuple[int, Reject]]) -> Rejects:
    """Rejects among a piece's records, with the text and the place that they have in the input.

    Each earlier stage is run again with an encoder that refuses just those records, so a run
    without such rejects keeps no map from its results to their origins.
    """
    while rejects and piece.made_by is not None:
        work, piece, number = piece.made_by
        rejects = _refused_by(work, piece, number, [(at, bad.error) for at, bad in rejects])
    if piece.source is LINES:  # A Python executor or `explode` made these records.
        return [(None, reject) for _, reject in rejects]
    return rejects


def _refused_by(
    work: Work, piece: Records, number: int, errors: Sequence[tuple[int, PhonError]]
) -> list[tuple[int, Reject]]:
    encoder = Taking()
    worker = PassWorker(work._replace(new_observer=None), lambda: encoder)
    stretches = worker.stretches(piece.source, piece.chunk, numbering=piece.numbering)
    for _ in islice(stretches, number):
        pass
    encoder.refused, wanted = errors, {id(error) for _, error in errors}
    return [(at, bad) for at, bad in next(stretches).rejects if id(bad.error) in wanted]
