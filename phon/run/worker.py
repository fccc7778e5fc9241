"""Takes each chunk of the inputs through all stages of a plan, on one thread.

Chunks are thus the unit of parallel work, whatever the shape of the plan, and nothing queues
between stages. A chunk is not parsed until a stage needs its records, and a stage that feeds
just one output encodes straight into that output's format.
"""

from __future__ import annotations

import heapq
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, Literal

from phon.errors import EncodeError, PhonError, UsageError
from phon.formats.base import Encoder, Sink
from phon.instance.json_text import JsonWriter
from phon.instance.tree import Tree
from phon.migration.plan.running import Check, uses_record_index
from phon.migration.plan.secrecy import Secrets
from phon.run.accounts import ChunkResult, Task, count_name, match_prefix
from phon.run.passes import PassWorker, Stretch, Work
from phon.run.pieces import LINES, AsLines, Encoded, Piece, Records, Rejected, Taking, traced
from phon.run.plan import Apply, Concat, Drain, Pass, Plan, Split, Stage, Tee
from phon.run.rejects import Rejects
from phon.text.notices import COLLECTED

Target = int | Literal["lines", "tree", "nothing"]
"""What parsed records become. A number is that of a destination."""


class PlanWorker:
    """It takes its encoders from the sinks of the plan's destinations."""

    def __init__(self, plan: Plan, sinks: Mapping[int, Sink[Any]], check: Check = None) -> None:
        self._check = check
        self._plan = plan
        self._sinks = sinks
        self._consumers = {
            stream: number for number, stage in enumerate(plan.stages) for stream in stage.inputs
        }
        # Python must get the trees that stem from one chunk together.
        self._may_pause = not any(isinstance(s, Apply) and len(s.inputs) > 1 for s in plan.stages)
        self._counts: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self._idle: defaultdict[object, list[PassWorker]] = defaultdict(list)
        self._noted: Counter[str] = Counter()
        self._migrators: list[PassWorker] = []
        self._checks: dict[tuple[int, int], Pass | None] = {}
        self._waiting: dict[int, list[Piece]] = {}
        self._due: list[int] = []
        self._paused: list[Iterator[bool]] = []
        self._text_releases: list[Callable[[], None]] = []
        self._size = 0, 0
        self._result: ChunkResult

    def __call__(self, task: Task) -> ChunkResult:
        """If the result has a `rest`, no other chunk may come until that has been gone through."""
        self._waiting, self._due, self._size = {}, [], (0, 0)
        records = Records(task.source, task.chunk, task.file + task.number, numbering=task.place)
        self._send(self._plan.reads[task.read].output, records)
        result = self._advance(task)
        if self._paused:
            result.rest = self._rest(task)
        return result

    def new_counts(self) -> Counter[str]:
        return Counter(self.new_tallies()) + self.matches()

    def new_tallies(self) -> dict[str, int]:
        """What has become of the records since it was last asked."""
        counts, self._counts = self._counts, defaultdict(Counter)
        noted = dict(self._noted)
        self._noted.clear()
        return noted | {
            count_name(node, what): n for node in counts for what, n in counts[node].items() if n
        }

    def matches(self) -> Counter[str]:
        """Where the steps have matched in all its chunks. Only whether a count is 0 matters."""
        counts: Counter[str] = Counter()
        places = {id(each): number for number, each in enumerate(self._plan.migrations)}
        for worker in self._migrators:
            place = places[id(worker.work.migration)]
            counts.update(
                {f"{match_prefix(place)}{name}": n for name, n in worker.counts().items()}
            )
        return counts

    def _rest(self, task: Task) -> Iterator[ChunkResult]:
        while self._paused:
            yield self._advance(task)

    def _advance(self, task: Task) -> ChunkResult:
        """Go on with the pass that paused last, if any, until no stage has anything to do."""
        self._result = result = ChunkResult(task)
        collecting = COLLECTED.set(self._noted)
        try:
            if self._paused:
                self._step(self._paused.pop())
            while self._due:
                stage = self._plan.stages[heapq.heappop(self._due)]
                arrivals = [self._waiting.pop(stream, []) for stream in stage.inputs]
                if result.failure is not None:  # The rejects before the fault still count.
                    arrivals = [[p for p in each if isinstance(p, Rejected)] for each in arrivals]
                if any(arrivals):
                    self._run(stage, arrivals)
        except PhonError as error:
            if isinstance(error, EncodeError):
                self._secrets.hide_in(error)
            result.failure = result.failure or error
        finally:
            COLLECTED.reset(collecting)
        if result.failure is not None:
            self._paused.clear()
        elif not self._paused:
            result.records, result.newlines = self._size
            result.releases += self._text_releases
        self._text_releases.clear()  # A paused pass may still read that text, so it is not reused.
        return result

    def _step(self, work: Iterator[bool]) -> None:
        for _ in work:
            if self._may_pause:
                self._paused.append(work)
                return

    def _send(self, stream: int, piece: Piece) -> None:
        self._waiting.setdefault(stream, []).append(piece)
        heapq.heappush(self._due, self._consumers[stream])

    def _run(self, stage: Stage, arrivals: list[list[Any]]) -> None:
        if isinstance(stage, Pass):
            self._step(self._pass(stage, arrivals[0]))
        elif isinstance(stage, Apply):
            self._apply(stage, arrivals)
        else:
            for piece in (piece for pieces in arrivals for piece in pieces):
                self._route(stage, piece)

    def _route(self, stage: Drain | Concat | Tee | Split, piece: Piece) -> None:
        if isinstance(stage, Drain):
            self._drain(stage, piece)
        elif isinstance(stage, Concat):
            self._send(stage.output, piece)
        elif isinstance(stage, Tee):
            for output in stage.outputs:
                self._send(output, piece)
        else:
            turn, branch = divmod(piece.turn, len(stage.outputs))
            self._send(stage.outputs[branch], piece._replace(turn=turn))

    def _target(self, stream: int, turn: int) -> Target:
        """Looks ahead, past splits and concats, to what will consume a piece."""
        while True:
            stage = self._plan.stages[self._consumers[stream]]
            if isinstance(stage, Drain):
                return "nothing" if stage.destination is None else stage.destination
            if isinstance(stage, Split):
                turn, branch = divmod(turn, len(stage.outputs))
                stream = stage.outputs[branch]
            elif isinstance(stage, Concat):
                stream = stage.output
            else:
                return "lines"

    def _pass(self, stage: Pass, pieces: Sequence[Records]) -> Iterator[bool]:
        """Pauses after each stretch of a piece but the last."""
        for piece in pieces:
            target = self._target(stage.output, piece.turn)
            for result, rejects, is_last in self._parse(stage, piece, target):
                self._send(stage.output, result)
                if rejects:
                    assert stage.rejects is not None
                    self._send(stage.rejects, Rejected(rejects, piece.turn))
                if self._result.failure is not None:
                    return
                if not is_last:
                    yield True

    def _opened(
        self, stage: Drain | Apply, stream: int, schema: Any, piece: Records, target: Target
    ) -> Any:
        """A piece for a stage that takes records as they are, and no bad ones."""
        opening = Pass(stage.node, (stream,), 0, schema=schema, is_counted=False)
        ((opened, _, _),) = self._parse(opening, piece, target)
        if self._result.failure is not None:
            raise self._result.failure
        return opened

    def _drain(self, stage: Drain, piece: Piece) -> None:
        destination = stage.destination
        if isinstance(piece, Rejected):
            if destination is not None:
                self._result.rejects.append((destination, piece.rejects))
            return
        if isinstance(piece, Records) and (destination is not None or piece.size is None):
            target: Target = "nothing" if destination is None else destination
            piece = self._opened(stage, stage.inputs[0], stage.schema, piece, target)
        assert not isinstance(piece, Rejected)
        count = piece.size or 0
        if destination is None:
            self._counts[stage.node]["discarded"] += count
        else:
            assert isinstance(piece, Encoded)
            self._result.blocks.append((destination, piece.block, count))
            self._counts[stage.node]["written"] += count

    def _apply(self, stage: Apply, arrivals: list[list[Records]]) -> None:
        trees: list[Tree] = []
        for stream, schema, pieces in zip(stage.inputs, stage.schemas, arrivals, strict=True):
            each = [self._opened(stage, stream, schema, piece, "tree").block for piece in pieces]
            each = each or [Tree.from_json(b"", schema)]
            trees.append(each[0] if len(each) == 1 else Tree.concat(each))
        taken = sum(map(len, trees))
        if not taken:
            return
        made = stage.function(trees)
        turn = next(piece.turn for pieces in arrivals for piece in pieces)
        for output, tree in zip(stage.outputs, made, strict=True):
            text = JsonWriter(allow_nan=True).write(tree.batch)
            self._send(output, Records(LINES, text, turn, len(tree)))
        given = sum(map(len, made))
        self._counts[stage.node].update(taken=taken, passed=given, filtered=max(0, taken - given))

    def _parse(
        self, stage: Pass, piece: Records, target: Target
    ) -> Iterator[tuple[Records | Encoded, Rejects, bool]]:
        """Do a stage's work on a piece, after what the piece's own schema asks for."""
        if piece.size is not None or (check := self._check_before(stage)) is None:
            return self._work(stage, piece, target)
        return self._work_after(check, stage, piece, target)

    def _work_after(
        self, check: Pass, stage: Pass, piece: Records, target: Target
    ) -> Iterator[tuple[Records | Encoded, Rejects, bool]]:
        ((checked, earlier, _),) = self._work(check, piece, "lines")
        assert isinstance(checked, Records)
        if self._result.failure is not None:
            raise self._result.failure
        self._counts[stage.node]["taken"] += len(earlier)
        for result, rejects, is_last in self._work(stage, checked, target):
            yield result, sorted([*earlier, *rejects], key=lambda entry: entry[0] or 0), is_last
            earlier = ()

    def _check_before(self, stage: Pass) -> Pass | None:
        """A read's schema is checked by the first stage to parse a chunk, if that has another."""
        read = self._result.task.read
        key = read, stage.inputs[0]
        if key not in self._checks:
            schema = self._plan.reads[read].inputs.options.schema
            check = Pass(stage.node, stage.inputs, 0, stage.rejects, schema, is_counted=False)
            is_same = schema is None or schema is stage.schema or schema == stage.schema
            self._checks[key] = None if is_same else check
        return self._checks[key]

    def _work(
        self, stage: Pass, piece: Records, target: Target
    ) -> Iterator[tuple[Records | Encoded, Rejects, bool]]:
        # Stages that do the same work share their kernels, and so their buffers stay in cache.
        task, is_unread = self._result.task, piece.size is None
        what = id(stage.schema), id(stage.migration), id(stage.watch), stage.unknown
        idle = self._idle[what, stage.rejects is None, target, task.read, is_unread]
        worker = idle.pop() if idle else self._new_worker(stage, is_unread, target)
        if (
            task.place
            and not piece.numbering
            and stage.migration
            and uses_record_index(stage.migration.steps)
        ):
            problem = "records that a Python executor has made have no record_index()"
            raise UsageError(f"node {stage.node}: {problem}")
        stretches = worker.stretches(piece.source, piece.chunk, not task.number, piece.numbering)
        for number, stretch in enumerate(stretches):
            if target == "lines":
                self._text_releases.append(stretch.release)
                # A later stage that rejects one result of several cannot reject their source.
                made_by = None if worker.explodes else (worker.work, piece, number)
                made: Records | Encoded = Records(
                    LINES, stretch.block, piece.turn, stretch.written, made_by, stretch.numbering
                )
            else:
                self._result.releases.append(stretch.release)
                made = Encoded(stretch.block, stretch.written, piece.turn)
            if stage.watch is not None:
                self._result.blocks.append((stage.watch.destination, stretch.observed, 0))
            if is_unread:
                self._size = stretch.read, stretch.newlines
            if stretch.rejects:
                self._hide_secrets(stretch.rejects, of_input=is_unread)
            rejects = stretch.rejects and self._up_to_failure(stage, traced(piece, stretch.rejects))
            self._tally(stage, stretch, len(rejects))
            yield made, rejects, stretch.is_last
        idle.append(worker)

    @cached_property
    def _secrets(self) -> Secrets:
        migrations = self._plan.migrations
        steps = (step for each in migrations for step in each.steps)
        return Secrets(steps, may_move=len(migrations) > 1)

    def _hide_secrets(self, rejects: Rejects, *, of_input: bool) -> None:
        """Steps word their own faults with care. Outputs and later stages cannot."""
        for _, reject in rejects if self._secrets.has_any else ():
            if not of_input or isinstance(reject.error, EncodeError):
                self._secrets.hide_in(reject.error)

    def _up_to_failure(self, stage: Pass, rejects: Rejects) -> Rejects:
        """Those that the stage can set aside. One that it cannot ends the run."""
        for at, (index, reject) in enumerate(rejects):
            if reject.fatal or stage.rejects is None:
                if stage.node:
                    reject.error.message = f"node {stage.node}: {reject.error.message}"
                self._result.failure, self._result.records = reject.error, (index or 0) + 1
                return rejects[:at]
        return rejects

    def _tally(self, stage: Pass, stretch: Stretch, rejected: int) -> None:
        counts = self._counts[stage.node]
        counts["filtered"] += stretch.filtered
        counts["exploded"] += stretch.exploded
        counts["rejected"] += rejected
        if stretch.is_last:
            counts["unknown_dropped"] += stretch.unknown_dropped
        if stage.is_counted:
            counts["passed"] += stretch.written
            counts["taken"] += stretch.read if stretch.is_last else 0

    def _new_worker(self, stage: Pass, is_unread: bool, target: Target) -> PassWorker:
        inputs = self._plan.reads[self._result.task.read].inputs.with_schema(stage.schema)
        inputs = inputs._replace(unknown=stage.unknown or (inputs.unknown if is_unread else None))
        spans = self._sinks[target].takes_spans if isinstance(target, int) else target != "tree"
        work = Work(
            inputs.read_plan(spans=spans)
            if stage.migration is None
            else inputs.plan_for(stage.migration, spans=spans),
            stage.migration,
            stage.rejects is not None,
            None if stage.watch is None else stage.watch.new_observer,
            inputs.checks() if is_unread or self._plan.strict else None,
            is_final=isinstance(target, int),
        )
        worker = PassWorker(work, self._encoders(stage, target), self._check)
        if stage.migration is not None:
            self._migrators.append(worker)
        return worker

    def _encoders(self, stage: Pass, target: Target) -> Callable[[], Encoder[Any]]:
        if isinstance(target, int):
            return self._sinks[target].encoder
        if target == "tree":
            return partial(Taking, partial(Tree, described_by=stage.schema))
        return AsLines if target == "lines" else Taking
