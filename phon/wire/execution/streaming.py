"""Takes each chunk of the inputs through all stages of a plan, on one thread.

Chunks are thus the unit of parallel work, whatever the shape of the graph, and nothing queues
between stages. A chunk is not parsed until a stage needs its records, and a stage that feeds
just one output encodes straight into that output's format.
"""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Literal

from phon.errors import PhonError
from phon.formats.base import Encoder, Sink
from phon.instance.json_text import JsonWriter
from phon.instance.tree import Tree
from phon.run.flows import Destination, Product, Rejects, Task
from phon.run.inputs import Inputs
from phon.run.work import ChunkWorker, Job, Outcome
from phon.wire.execution.pieces import (
    LINES,
    AsLines,
    Encoded,
    Piece,
    Records,
    Rejected,
    Taking,
    traced,
)
from phon.wire.execution.registry import called
from phon.wire.execution.stages import Apply, Concat, Drain, Pass, Plan, Split, Stage, Stream, Tee
from phon.wire.execution.values import by_port, conformed, streams_in, with_streams_as
from phon.wire.faults import NodeError, at_node
from phon.wire.model import Contract
from phon.wire.pure.builtins import kind_of

Target = int | Literal["lines", "tree", "nothing"]
"""What parsed records become. A number is that of a destination."""


class PlanFlow:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.consumers = {
            stream: number for number, stage in enumerate(plan.stages) for stream in stage.inputs
        }

    @property
    def reads(self) -> Sequence[Inputs]:
        return [read.inputs for read in self.plan.reads]

    @property
    def destinations(self) -> Sequence[Destination]:
        return self.plan.destinations

    def worker(self, sinks: Mapping[int, Sink[Any]]) -> _Worker:
        return _Worker(self, sinks)


def count_name(node: str, what: str) -> str:
    return f"{what}:{node}"


class _Worker:
    def __init__(self, flow: PlanFlow, sinks: Mapping[int, Sink[Any]]) -> None:
        self._plan = flow.plan
        self._consumers = flow.consumers
        self._sinks = sinks
        self._counts: Counter[str] = Counter()
        self._kernels: dict[object, tuple[Job, ChunkWorker]] = {}
        self._migrators: list[tuple[int, ChunkWorker]] = []
        self._checks: dict[tuple[int, int], Pass | None] = {}
        self._waiting: dict[int, list[Piece]] = {}
        self._due: list[int] = []
        self._product: Product

    def __call__(self, task: Task) -> Product:
        self._product = product = Product(task)
        self._waiting, self._due = {}, []
        self._send(self._plan.reads[task.read].output, Records(task.source, task.chunk, task.turn))
        try:
            while self._due:
                stage = self._plan.stages[heapq.heappop(self._due)]
                if any(stream in self._waiting for stream in stage.inputs):
                    self._run(stage, [self._waiting.pop(stream, []) for stream in stage.inputs])
        except PhonError as error:
            product.failure = error
        return product

    def counts(self) -> Mapping[str, int]:
        counts = self._counts.copy()
        places = {id(each): number for number, each in enumerate(self._plan.migrations)}
        for migration, worker in self._migrators:
            counts.update(
                {hits_name(places[migration], at): hits for at, hits in enumerate(worker.hits)}
            )
        return counts

    def _send(self, stream: int, piece: Piece) -> None:
        self._waiting.setdefault(stream, []).append(piece)
        heapq.heappush(self._due, self._consumers[stream])

    def _count(self, node: str, **amounts: int) -> None:
        for what, amount in amounts.items():
            self._counts[count_name(node, what)] += amount

    def _run(self, stage: Stage, arrivals: list[list[Any]]) -> None:
        if isinstance(stage, Apply):
            self._apply(stage, arrivals)
            return
        for piece in (piece for pieces in arrivals for piece in pieces):
            if isinstance(stage, Pass):
                self._pass(stage, piece)
            elif isinstance(stage, Drain):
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
            if isinstance(stage, Split):
                turn, branch = divmod(turn, len(stage.outputs))
                stream = stage.outputs[branch]
            elif isinstance(stage, Concat):
                stream = stage.output
            elif isinstance(stage, Drain):
                return "nothing" if stage.destination is None else stage.destination
            else:
                return "lines"

    def _pass(self, stage: Pass, piece: Records) -> None:
        target = self._target(stage.output, piece.turn)
        result, rejects = self._parse(stage, piece, target)
        self._send(stage.output, result)
        if rejects:
            assert stage.rejects is not None
            self._send(stage.rejects, Rejected(rejects, piece.turn))

    def _drain(self, stage: Drain, piece: Piece) -> None:
        destination = stage.destination
        if isinstance(piece, Rejected):
            if destination is not None:
                self._product.rejects.append((destination, piece.rejects))
            return
        if isinstance(piece, Records) and (destination is not None or piece.size is None):
            opening = Pass(stage.node, stage.inputs, 0, schema=stage.schema, is_counted=False)
            piece, _ = self._parse(
                opening, piece, "nothing" if destination is None else destination
            )
        count = piece.size or 0
        if destination is None:
            self._count(stage.node, discarded=count)
        else:
            assert isinstance(piece, Encoded)
            self._product.blocks.append((destination, piece.block, count))
            self._count(stage.node, written=count)

    def _apply(self, stage: Apply, arrivals: list[list[Records]]) -> None:
        trees: dict[Stream, Tree] = {}
        for stream, pieces in zip(streams_in(stage.argument), arrivals, strict=True):
            opening = Pass(stage.node, (stream.number,), 0, schema=stream.schema, is_counted=False)
            results: list[Any] = [self._parse(opening, piece, "tree")[0] for piece in pieces]
            each = [result.block for result in results] or [Tree.from_json(b"", stream.schema)]
            trees[stream] = each[0] if len(each) == 1 else Tree.concat(each)
        taken = sum(map(len, trees.values()))
        if not taken:
            return
        made: list[Tree] = []

        def keep(value: Any, contract: Contract, path: str) -> None:
            if not isinstance(value, Tree):
                raise NodeError(f"the output {path} must be a Tree, not {kind_of(value)}")
            made.append(value)

        try:
            result = called(
                stage.executor, with_streams_as(stage.argument, trees.get), stage.config
            )
            for port, value in zip(stage.ports, by_port(result, stage.ports), strict=True):
                conformed(value, port.contract, port.label, keep)
        except NodeError as error:
            raise at_node(stage.node, error) from error.__cause__
        turn = next(piece.turn for pieces in arrivals for piece in pieces)
        for output, tree in zip(stage.outputs, made, strict=True):
            text = JsonWriter(allow_nan=True).write(tree.batch)
            self._send(output, Records(LINES, text, turn, len(tree)))
        given = sum(map(len, made))
        self._count(stage.node, taken=taken, passed=given, filtered=max(0, taken - given))

    def _parse(
        self, stage: Pass, piece: Records, target: Target
    ) -> tuple[Records | Encoded, Rejects]:
        """Do a stage's work on a piece, after what the piece's own schema asks for."""
        earlier: Rejects = ()
        if piece.size is None and (check := self._check_before(stage)):
            checked, earlier = self._work(check, piece, "lines")
            assert isinstance(checked, Records)
            piece = checked
            self._count(stage.node, taken=len(earlier))
        result, rejects = self._work(stage, piece, target)
        if earlier:
            rejects = sorted([*earlier, *rejects], key=lambda entry: entry[0] or 0)
        return result, rejects

    def _check_before(self, stage: Pass) -> Pass | None:
        """A read's schema is checked by the first stage to parse a chunk, if that has another."""
        read = self._product.task.read
        key = read, stage.inputs[0]
        if key not in self._checks:
            schema = self._plan.reads[read].inputs.options.schema
            check = stage._replace(schema=schema, migration=None, unknown=None, is_counted=False)
            self._checks[key] = None if schema is None or schema == stage.schema else check
        return self._checks[key]

    def _work(
        self, stage: Pass, piece: Records, target: Target
    ) -> tuple[Records | Encoded, Rejects]:
        job, worker = self._kernel(stage, piece, target)
        outcome = worker((piece.source, piece.chunk))
        self._product.releases.append(outcome.release)
        if piece.size is None:
            self._product.records, self._product.newlines = outcome.read, outcome.newlines
        rejects = traced(piece, outcome.rejects)
        for _, reject in rejects:
            if reject.fatal or stage.rejects is None:
                raise at_node(stage.node, reject.error)
        self._tally(stage, outcome)
        if target == "lines":
            return Records(LINES, outcome.block, piece.turn, outcome.written, (job, piece)), rejects
        return Encoded(outcome.block, outcome.written, piece.turn), rejects

    def _tally(self, stage: Pass, outcome: Outcome) -> None:
        if stage.is_counted:
            self._count(stage.node, taken=outcome.read, passed=outcome.written)
        self._count(
            stage.node,
            filtered=outcome.filtered,
            rejected=len(outcome.rejects),
            unknown_dropped=outcome.unknown_dropped,
        )

    def _kernel(self, stage: Pass, piece: Records, target: Target) -> tuple[Job, ChunkWorker]:
        """Stages that do the same work share their kernels, and so their buffers stay in cache."""
        read, is_unread = self._product.task.read, piece.size is None
        keeps_going = stage.rejects is not None
        key = id(stage.schema), id(stage.migration), stage.unknown, keeps_going, target
        if (key, read, is_unread) not in self._kernels:
            inputs = self._plan.reads[read].inputs.with_schema(stage.schema)
            inputs = inputs._replace(
                unknown=stage.unknown or (inputs.unknown if is_unread else None)
            )
            spans = self._sinks[target].takes_spans if isinstance(target, int) else target != "tree"
            if stage.migration is None:
                job = Job(inputs.read_plan(spans=spans), None, keeps_going)
            else:
                job = Job(
                    inputs.plan_for(stage.migration, spans=spans), stage.migration, keeps_going
                )
            worker = ChunkWorker(job, self._encoders(stage, target))
            self._kernels[key, read, is_unread] = job, worker
            if stage.migration is not None:
                self._migrators.append((id(stage.migration), worker))
        return self._kernels[key, read, is_unread]

    def _encoders(self, stage: Pass, target: Target) -> Callable[[], Encoder[Any]]:
        if isinstance(target, int):
            return self._sinks[target].encoder
        if target == "tree":
            return partial(Taking, partial(Tree, described_by=stage.schema))
        return AsLines if target == "lines" else Taking


def hits_name(migration: int, step: int) -> str:
    return f"step {step} of migration {migration}"
