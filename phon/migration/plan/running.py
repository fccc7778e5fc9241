"""Running the programs of a migration's passes in turn on batches."""

from __future__ import annotations

import sys
from array import array
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import repeat
from operator import itemgetter
from typing import Final, NamedTuple, TypeAlias

from phon._core import Batch, join_batches
from phon._native.edit.bindings import KeySurvey, LoadedProgram, Runner
from phon._native.json.bindings import Anchorer, restore_anchors
from phon.errors import PhonError
from phon.instance.checking import Checker, Checks
from phon.instance.tree import full_plan
from phon.migration.model.watches import Watch
from phon.migration.plan.failures import Wording
from phon.migration.steps import Step
from phon.schema.graph import SchemaGraph

PART_BYTES: Final = 8 << 20
RESULTS: Final = "results"
KEY: Final = "key "
"""Before the path of a key that the data has, as a JSON list with null for an element."""

Check: TypeAlias = Callable[[], object] | None
Failed: TypeAlias = list[tuple[int, PhonError]]


class Program(NamedTuple):
    """A loaded program, and what must happen around it."""

    loaded: LoadedProgram
    steps: Sequence[Step] = ()
    graph: SchemaGraph | None = None
    """What to anchor the batch to first, where the program before leaves other anchors."""
    keeps_anchors: bool = False
    """Whether to undo what the steps do to anchors: a replaced value loses its own, and a copy has
    that of its original."""
    reword: Callable[[PhonError], PhonError] | None = None
    watches: Sequence[Watch] = ()
    is_by_hand: bool = False
    """Whether somebody wrote the steps."""
    checks: Checks | None = None
    """What its results must pass."""
    preface: str = ""
    """What the message of one that does not starts with."""


def checking(checks: Checks, preface: str = "") -> Program:
    """A program that only fails invalid records."""
    return Program(LoadedProgram(None, [], b"", 0, 0, 1), checks=checks, preface=preface)


class Restricted(NamedTuple):
    batch: Batch
    rejected: Failed
    """With the index of each record that failed."""
    filtered: int


class Part(NamedTuple):
    """What became of the records of a source batch from `first` up to `stop`."""

    batch: Batch
    failed: Failed
    """In order, each with the index of its record in the source batch."""
    filtered: int
    first: int
    stop: int
    is_last: bool

    @property
    def exploded(self) -> int:
        """How many records the steps have added, those that were then filtered included."""
        return self.batch.record_count + self.filtered + len(self.failed) - (self.stop - self.first)


class PassRunner:
    """Serves one thread. A result borrows the source's text, and the next one overwrites it.

    The `anchorer` is given the results of the last program. Records must pass `first` at the start.
    """

    def __init__(
        self,
        programs: Sequence[Program],
        anchorer: Anchorer | None = None,
        *,
        first: Checks | None = None,
    ) -> None:
        self._programs = programs = [checking(first), *programs] if first else programs
        self._first_number = -1 if first else 0
        self._checkers = [Checker(each.checks) if each.checks else None for each in programs]
        self._runners = [Runner(program.loaded) for program in programs[:-1]]
        self._runners.append(Runner(programs[-1].loaded, anchorer))
        self._wordings = [
            Wording(each.loaded, each.steps, [step for x in programs[:at] for step in x.steps])
            for at, each in enumerate(programs)
        ]
        self._is_indexed = [uses_record_index(program.steps) for program in programs]
        self._indexes: Sequence[int] = ()
        self.explodes = any(program.loaded.explodes for program in programs)
        self._results = self._batches = 0
        self._unmatched = [[x for x in each.watches if x.kind != "branch"] for each in programs]
        self._survey: KeySurvey | None = None

    @property
    def hits(self) -> list[int]:
        """How often each step has applied."""
        pairs = zip(self._programs, self._runners, strict=True)
        return [count for program, runner in pairs for count in runner.hits[: len(program.steps)]]

    def allow_copied_spans(self) -> None:
        """Lets a step copy text where that is quicker. Undo, which goes by spans, would grow."""
        for runner in self._runners:
            if isinstance(runner, Runner):
                runner.allow_copied_spans()

    def counts(self) -> dict[str, int]:
        """What `slips` needs to know of all batches so far. Those of several runners add up."""
        counts = {RESULTS: self._results}
        pairs = zip(self._programs, self._runners, strict=True)
        for number, (program, runner) in enumerate(pairs, self._first_number):
            hits = runner.hits
            counters = {x for each in program.watches for x in (each.counter, each.tried)}
            counts |= {counter_name(number, x): hits[x] for x in counters if x is not None}
        for path in self._survey.paths if self._survey else ():
            keys = b",".join(key or b"null" for key in path)
            counts[f"{KEY}[{keys.decode(errors='replace')}]"] = 1
        return counts

    def is_survey_due(self) -> bool:
        """Asked once for each batch. It is ever more seldom, so a long run pays next to nothing."""
        self._batches += 1
        return self._batches.bit_count() == 1 and any(self._unmatched)

    def survey(self, batch: Batch) -> None:
        """Note the keys of a batch that has run, if something has not matched yet."""
        is_missed = False
        for watches, runner in zip(self._unmatched, self._runners, strict=True):
            hits = runner.hits if watches else []
            watches[:] = [each for each in watches if not hits[each.counter]]
            is_missed |= any(each.tried is None or hits[each.tried] for each in watches)
        if is_missed:
            self._survey = self._survey or KeySurvey()
            self._survey.add(batch)

    def withdrawn(self, part: Part, failed: Failed) -> Part:
        """The last part, less all that came of these source records, which fail as well."""
        return self._withdrawn(len(self._runners) - 1, part, failed)

    def _withdrawn(self, last: int, part: Part, failed: Failed) -> Part:
        errors = dict(reversed([*part.failed, *failed]))
        self._runners[last].withdraw(bytes(at in errors for at in self._origins(last)))
        filtered = 0
        for number, runner in enumerate(self._runners[: last + 1]):
            sources = runner.filtered.tolist()
            if number and sources:
                sources = list(map(self._origins(number - 1).__getitem__, sources))
            filtered += sum(part.first <= at < part.stop and at not in errors for at in sources)
        return part._replace(failed=sorted(errors.items()), filtered=filtered)

    def origins(self) -> Sequence[int]:
        """For each record of the last result, the index of its record in the source batch."""
        return self._origins(len(self._runners) - 1)

    def run(self, batch: Batch, *, keep_going: bool = False) -> Restricted:
        """Restrict up to the first record that fails, or with `keep_going` all of them."""
        return Restricted(*next(self.parts(batch, keep_going, budget=sys.maxsize))[:3])

    def for_messages(self, indexes: Iterator[int] | None) -> Callable[[Batch], Batch]:
        """A function that gives the result of a batch of one record, or raises its error."""
        program, *later = self._programs
        around = program.graph or program.keeps_anchors or program.reword or program.checks
        if later or indexes or around:
            return partial(self._restrict_one, indexes or repeat(0))
        return partial(self._runners[0].restrict_one, self._wordings[0])

    def _restrict_one(self, indexes: Iterator[int], batch: Batch) -> Batch:
        part = next(self.parts(batch, False, budget=sys.maxsize, indexes=[next(indexes)]))
        for _, error in part.failed:
            raise error
        return part.batch

    def parts(
        self,
        batch: Batch,
        keep_going: bool,
        *,
        check: Check = None,
        budget: int = PART_BYTES,
        indexes: Sequence[int] | None = None,
    ) -> Iterator[Part]:
        """As `run`, in at least one part. A part ends with the record that passes the budget.

        The budget is of bytes as they would be written out, for the result of each program.
        During long work `check` is called some twenty times a second, and may raise.
        `indexes` has the `record_index()` of each record, if that is not its place in the batch.
        """
        self._indexes = range(batch.record_count) if indexes is None else indexes
        for part in self._parts(len(self._programs) - 1, batch, keep_going, check, budget):
            self._results += part.batch.record_count
            yield part

    def _parts(
        self, last: int, batch: Batch, keep_going: bool, check: Check, budget: int
    ) -> Iterator[Part]:
        """The results of the programs up to `last`."""
        if last == 0:
            yield from self._own_parts(0, batch, keep_going, check, budget)
            return
        # The results of one record fail together, so no part may end between them.
        is_exploded = any(program.loaded.explodes for program in self._programs[:last])
        own_budget = sys.maxsize if is_exploded else budget
        for outer in self._parts(last - 1, batch, keep_going, check, budget):
            first = outer.first
            for inner in self._own_parts(last, outer.batch, keep_going, check, own_budget):
                has_failed = bool(inner.failed) and not keep_going
                if inner.first == 0 and inner.is_last and not inner.failed:
                    yield outer._replace(
                        batch=inner.batch, filtered=outer.filtered + inner.filtered
                    )
                    continue
                origins = self._origins(last - 1)
                if not is_exploded:
                    part = _traced(outer, inner, origins, first, has_failed)
                else:
                    failed = [(origins[at], error) for at, error in inner.failed]
                    part = outer._replace(batch=inner.batch)
                    if has_failed:
                        part = part._replace(failed=[], stop=failed[0][0] + 1, is_last=True)
                    part = self._withdrawn(last, part, failed)
                yield part
                if has_failed:
                    return
                first = part.stop

    def _origins(self, last: int) -> Sequence[int]:
        origins: Sequence[int] = self._runners[last].origins
        for runner in reversed(self._runners[:last]):
            origins = list(map(runner.origins.__getitem__, origins))
        return origins

    def _indexes_for(self, number: int) -> bytes:
        indexes = self._indexes
        kept = map(indexes.__getitem__, self._origins(number - 1)) if number else indexes
        return array("q", kept).tobytes()

    def _own_parts(
        self, number: int, batch: Batch, keep_going: bool, check: Check, budget: int
    ) -> Iterator[Part]:
        program, runner = self._programs[number], self._runners[number]
        if program.graph is not None:
            batch = reanchored(batch, program.graph)
        runner.start(batch, self._indexes_for(number) if self._is_indexed[number] else None)
        first, is_last = 0, False
        while not is_last:
            result, failed, filtered, stop, is_last = runner.next_stretch(
                self._wordings[number], keep_going, budget, check
            )
            if program.keeps_anchors:
                restore_anchors(batch, result)
            if program.reword is not None:
                failed = [(at, program.reword(error)) for at, error in failed]
            if (checker := self._checkers[number]) and (
                faults := checker.faults(result, keep_going)
            ):
                for _, error in faults:
                    self._wordings[number].secrets.hide_in(error)
                failed = _withdraw(runner, faults, program.preface, keep_going)
                stop, is_last = (stop, is_last) if keep_going else (failed[0][0] + 1, True)
            yield Part(result, failed, filtered, first, stop, is_last)
            first = stop


def _withdraw(runner: Runner, faults: Failed, preface: str, keep_going: bool) -> Failed:
    """Take invalid records out of the result; or the first one, and all that follow it."""
    origins, faults = list(runner.origins), faults if keep_going else faults[:1]
    invalid = dict(faults) if keep_going else range(faults[0][0], len(origins))
    runner.withdraw(bytes(at in invalid for at in range(len(origins))))
    for _, error in faults:
        error.message = preface + error.message
    return [(origins[at], error) for at, error in faults]


def counter_name(program: int, counter: int) -> str:
    return f"counter {counter} of program {program}"


def uses_record_index(steps: Sequence[Step]) -> bool:
    return any(each.uses_record_index for step in steps for each in step.expressions())


def _traced(outer: Part, inner: Part, origins: Sequence[int], first: int, has_failed: bool) -> Part:
    """A part of `outer`'s result, in terms of the records that this was made from."""
    stop = outer.stop if inner.is_last and not has_failed else origins[inner.stop - 1] + 1
    low, high = (bisect_left(outer.failed, at, key=itemgetter(0)) for at in (first, stop))
    failed = outer.failed[low:high] + [(origins[at], error) for at, error in inner.failed]
    failed.sort(key=itemgetter(0))
    filtered = stop - first + inner.exploded - len(failed) - inner.batch.record_count
    is_last = has_failed or (inner.is_last and outer.is_last)
    return Part(inner.batch, failed, filtered, first, stop, is_last)


def reanchored(batch: Batch, graph: SchemaGraph) -> Batch:
    """The records, anchored to the graph by their keys. A batch that is not frozen is reused."""
    shape = full_plan(graph, "keep").shape
    batch = join_batches([batch]) if batch.frozen else batch
    anchorer = Anchorer(shape, b"")
    anchorer.anchor(batch)
    if anchorer.met_span:
        batch = batch.expanded()
        anchorer.anchor(batch)
    return batch
