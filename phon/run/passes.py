"""One pass over one chunk: decode, restrict, encode. It depends on no other chunk."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Final, NamedTuple

from phon._collector import collector_paused
from phon.errors import PhonError
from phon.formats.base import Decoder, Encoder, Origin, Reject, Source
from phon.instance.checking import Checks
from phon.instance.json_text import BadRecord, Framing, Parsed, ReadPlan
from phon.migration.plan.running import Check, Part, PassRunner
from phon.migration.plan.templates import Templates
from phon.run.numbering import Numbering

if TYPE_CHECKING:
    from phon.codec.plans import Plan
    from phon.migration.plan.compiled import CompiledMigration
    from phon.schema.schema import Schema

# A search asks for about this many keys, so with more searches it pays to list them all.
_KEYS_PER_SEARCH: Final = 16
# Several times as fast as the class's own constructor, which is Python code.
_bad_record: Callable[[tuple[int, int, PhonError, bool]], BadRecord]
_bad_record = partial(tuple.__new__, BadRecord)


class Observed(NamedTuple):
    """One stretch of a chunk, on the thread that did it. It is valid during the observer's call."""

    source: Source[Any]
    chunk: Any
    is_first: bool
    """It is the first of its input file."""
    decoder: Decoder[Any]
    parsed: Parsed
    part: Part
    origins: Callable[[], Sequence[int]]
    """For each result, the index of its record in the parsed batch."""
    block: Any
    refused: Sequence[int]
    """The results that the encoder left out of the block."""
    rejects: Sequence[tuple[int, Reject]]


Observer = Callable[[Observed], Any]


class Work(NamedTuple):
    """What a pass does with every chunk."""

    plan: ReadPlan
    migration: CompiledMigration | None = None
    keep_going: bool = False
    new_observer: Callable[[], Observer] | None = None
    checks: Checks | None = None
    """What the records must pass once they are read."""
    is_final: bool = False
    """Its results are written out, so it never has to give the same stretches a second time."""


class Stretch(NamedTuple):
    """What became of a chunk's records, or of a run of them whose results fit in memory."""

    block: Any
    release: Callable[[], None]
    """To be called when `block` is no longer needed, so that its memory is used again."""
    written: int
    filtered: int
    rejects: Sequence[tuple[int, Reject]]
    """In order, each with the record's index in the chunk."""
    observed: Any
    is_last: bool
    read: int
    """This and what follows count the whole chunk."""
    unknown_dropped: int
    newlines: int
    numbering: Numbering | None = None
    """For the records in the block."""
    exploded: int = 0


class PassWorker:
    """One thread's kernels and buffers. It serves one chunk at a time."""

    def __init__(
        self, work: Work, new_encoder: Callable[[], Encoder[Any]], check: Check = None
    ) -> None:
        """During long work `check` is called now and then, and may raise."""
        self.work = work
        self._check = check
        self._new_encoder = new_encoder
        self._idle_encoders: list[Encoder[Any]] = []
        self._runner = PassRunner([], first=work.checks) if work.checks else None
        if work.migration is not None:
            self._runner = work.migration.restrictor(work.checks)
        self._observer = None if work.new_observer is None else work.new_observer()
        self._decoder_key: object = None
        if self._runner is not None and self._observer is None and work.is_final:
            self._runner.allow_copied_spans()
        self._may_transcode = False
        self._may_pass_on = self._observer is None
        self._may_rewrite = self._observer is None and work.is_final and not work.plan.unknown
        self._templates: dict[Framing, Templates] = {}
        self._decoder: Decoder[Any]

    @property
    def explodes(self) -> bool:
        return self._runner is not None and self._runner.explodes

    def counts(self) -> dict[str, int]:
        """Where the steps and their names have matched."""
        return {} if self._runner is None else self._runner.counts()

    def stretches(
        self,
        source: Source[Any],
        chunk: Any,
        is_first: bool = False,
        numbering: Numbering | None = None,
    ) -> Iterator[Stretch]:
        """Nearly every chunk has just one."""
        if source.decoder_key != self._decoder_key:
            self._decoder_key, self._decoder = source.decoder_key, source.decoder(self.work.plan)
            self._may_transcode = self._observer is None
        is_plain = numbering is None and self.work.checks is None
        if is_plain and (
            whole := (self._may_pass_on and self._passed_on(chunk))
            or (self._may_transcode and self._transcoded(chunk))
        ):
            yield whole
            return
        is_surveyed = self._runner is not None and self._runner.is_survey_due()
        if is_plain and self._may_rewrite and not is_surveyed and (whole := self._rewritten(chunk)):
            yield whole
            return
        parsed = self._decoder.decode(chunk, self.work.keep_going)
        count = parsed.batch.record_count
        indexes = None
        if numbering is not None:
            indexes = _of_good(numbering(count + len(parsed.rejected)), self._decoder, parsed)
        parts: Iterable[Part] = (
            [Part(parsed.batch, [], 0, 0, count, True)]
            if self._runner is None
            else self._runner.parts(
                parsed.batch, self.work.keep_going, check=self._check, indexes=indexes
            )
        )
        for part in parts:
            encoder, release = self._encoder()
            origin = Origin(self._decoder, chunk, partial(self._origins, count), part.is_last)
            block, refused = encoder.encode_from(part.batch, origin)
            if refused and self._runner is not None and self.explodes:
                # The other results of their records fail with them.
                origins, block = self._runner.origins(), None
                part = self._runner.withdrawn(part, [(origins[at], x) for at, x in refused])
                block, refused = encoder.encode_from(part.batch, origin)
            is_sound = not (part.failed or refused or parsed.rejected)
            rejects = () if is_sound else self._locate(parsed, part, refused)
            observed = None
            if self._observer is not None:
                left_out = [at for at, _ in refused]
                observed = self._observer(
                    Observed(
                        source,
                        chunk,
                        is_first,
                        self._decoder,
                        parsed,
                        part,
                        origin.records,
                        block,
                        left_out,
                        rejects,
                    )
                )
                is_first = False
            yield Stretch(
                block,
                release,
                part.batch.record_count - len(refused),
                part.filtered,
                rejects,
                observed,
                part.is_last,
                count + len(parsed.rejected),
                parsed.unknown_dropped,
                parsed.newlines,
                None if indexes is None else _kept(indexes, self._origins(count), refused),
                part.exploded,
            )
        if self._runner is not None and is_surveyed:
            self._runner.survey(parsed.batch)

    def _origins(self, count: int) -> Sequence[int]:
        return range(count) if self._runner is None else self._runner.origins()

    def _encoder(self) -> tuple[Encoder[Any], Callable[[], None]]:
        idle = self._idle_encoders
        encoder = idle.pop() if idle else self._new_encoder()
        return encoder, partial(idle.append, encoder)

    def _passed_on(self, chunk: Any) -> Stretch | None:
        """A chunk of which no step needs a value."""
        encoder, release = self._encoder()
        if (passed := encoder.pass_on(chunk)) is None:
            release()
            self._may_pass_on = encoder.passes_on
            return None
        block, count, lines = passed
        return Stretch(block, release, count, 0, (), None, True, count, 0, lines)

    def _transcoded(self, chunk: Any) -> Stretch | None:
        """Binary to binary in one kernel. Faults are left for the three stages to account for."""
        if (messages := self._decoder.messages(chunk)) is None:
            return None
        encoder, release = self._encoder()
        if (block := encoder.transcode(messages, self._whole_plan)) is None:
            release()
            # Which route a chunk takes must not depend on the thread that gets it.
            self._may_transcode = encoder.takes_messages
            return None
        return Stretch(block, release, messages.records, 0, (), None, True, messages.records, 0, 0)

    def _rewritten(self, chunk: Any) -> Stretch | None:
        """JSON to JSON by templates. Faults are left for the three stages here too."""
        passes = self.work.migration.passes if self.work.migration else ()
        entered = passes[0].entered_keys() if len(passes) == 1 else None
        encoder, release = self._encoder()
        if entered is None or encoder.framing is None or self._runner is None:
            self._may_rewrite = False
        elif not any(map(Templates.is_resting, self._templates.values())) and (
            source := self._decoder.json_text(chunk)
        ):
            if source.framing not in self._templates:
                framings = source.framing, encoder.framing
                templates = Templates(self._runner, self.work.plan, entered, framings)
                self._templates[source.framing] = templates
            if rewritten := self._templates[source.framing].rewrite(source.text):
                text, count, newlines = rewritten
                block = encoder.encode_text(text, count, chunk)
                newlines = (source.newlines_before + newlines) * source.counts_lines
                return Stretch(block, release, count, 0, (), None, True, count, 0, newlines)
        release()
        return None

    def _whole_plan(self, reading: Plan, output: Schema) -> Plan | None:
        if (migration := self.work.migration) is None:
            return reading if reading.reader == output else None
        fits = reading.writer == reading.reader == migration.source and migration.target == output
        return migration.codec_plan() if fits else None

    @collector_paused()
    def _locate(
        self, parsed: Parsed, part: Part, refused: Sequence[tuple[int, PhonError]]
    ) -> list[tuple[int, Reject]]:
        """The stretch's bad records in order, whichever of the three stages found them."""
        batch, failed = parsed.batch, part.failed
        if not batch.record_count:
            return list(enumerate(self._decoder.locate(parsed.rejected)))
        span = partial(self._decoder.record_span, batch)
        if refused:
            origins = self._origins(batch.record_count)
            failed = [*failed, *((origins[at], error) for at, error in refused)]
            failed.sort(key=lambda entry: entry[0])
        bad = [_bad_record((*span(at), error, False)) for at, error in failed]
        indexes = [at for at, _ in failed]
        if parsed.rejected:
            starts = [record.start for record in parsed.rejected]
            first = bisect_left(starts, span(part.first)[0]) if part.first else 0
            stop = len(starts) if part.is_last else bisect_left(starts, span(part.stop)[0])
            good_before = _search(batch.record_count, lambda at: span(at)[0], stop - first)
            pairs = zip(indexes, bad, strict=True)
            placed = [(at + bisect_left(starts, record.start), record) for at, record in pairs]
            placed += [
                (at + good_before(starts[at]), parsed.rejected[at]) for at in range(first, stop)
            ]
            placed.sort(key=lambda entry: entry[0])
            indexes, bad = [at for at, _ in placed], [record for _, record in placed]
        return list(zip(indexes, self._decoder.locate(bad), strict=True))


def _of_good(indexes: Sequence[int], decoder: Decoder[Any], parsed: Parsed) -> Sequence[int]:
    """Of the indexes of all of a chunk's records, those of the ones in its batch."""
    if not parsed.rejected:
        return indexes
    bad = [record.start for record in parsed.rejected]
    starts = (decoder.record_span(parsed.batch, at)[0] for at in range(parsed.batch.record_count))
    return [indexes[at + bisect_left(bad, start)] for at, start in enumerate(starts)]


def _kept(
    indexes: Sequence[int], origins: Sequence[int], refused: Sequence[tuple[int, PhonError]]
) -> Numbering:
    left_out = {at for at, _ in refused}
    return lambda _: [indexes[origin] for at, origin in enumerate(origins) if at not in left_out]


def _search(count: int, key: Callable[[int], int], searches: int) -> Callable[[int], int]:
    """Tells how many of `count` ascending keys are less than a number."""
    if searches * _KEYS_PER_SEARCH < count:
        return partial(bisect_left, range(count), key=key)
    return partial(bisect_left, list(map(key, range(count))))
