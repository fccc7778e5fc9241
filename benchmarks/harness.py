"""Times the contenders of a contest in interleaved rounds, and checks what each one produced."""

from __future__ import annotations

import gc
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from typing import Any, Literal

# A "typed" loop needs its records' types written out, and is compared apart from the other peers.
# A "bound" is shown for scale, such as a file copy, and is nobody's rival.
Role = Literal["phon", "peer", "typed", "bound"]

# A peer that takes this many times as long as the fastest, and a second more, is not run again.
_HOPELESS = 2


class WrongOutputError(Exception):
    """A contender's answer differs from the reference by more than it is allowed."""


@dataclass(frozen=True)
class Settings:
    megabytes: float = 200
    rounds: int = 3
    threads: int = 2
    generated: bool = False


@dataclass(frozen=True)
class Job:
    """Only `run` is timed. `check` gets its result and names the latitude that it took."""

    run: Callable[[], Any]
    check: Callable[[Any], Collection[str]]


@dataclass(frozen=True)
class Contender:
    name: str
    role: Role
    prepare: Callable[[], Job]


@dataclass(frozen=True)
class Stage:
    """An input that is ready: `amount` of `unit`. `reset` removes what a run left behind."""

    description: str
    amount: float
    unit: str
    reset: Callable[[], None] = lambda: None


@dataclass(frozen=True)
class Contest:
    """Nothing is built until `stage` is entered, and contenders are prepared after that."""

    name: str
    stage: Callable[[], AbstractContextManager[Stage]]
    contenders: Sequence[Contender]


@dataclass(frozen=True)
class Score:
    name: str
    role: Role
    seconds: list[float]
    latitude: list[str]

    @property
    def best(self) -> float:
        return min(self.seconds)


@dataclass(frozen=True)
class Result:
    name: str
    description: str
    amount: float
    unit: str
    scores: list[Score]

    def fastest(self, role: Role) -> Score | None:
        """Of phon's contenders, the first: the others are variations."""
        scores = [score for score in self.scores if score.role == role]
        return min(scores[: 1 if role == "phon" else None], key=lambda s: s.best, default=None)


def select(contests: Iterable[Contest], names: Collection[str]) -> list[Contest]:
    """Keep the contests named, and in them the contenders whose names start with another name."""
    contests = list(contests)
    contest_names = [contest.name for contest in contests]
    prefixes = tuple(name.lower() for name in names if name not in contest_names)
    everyone = {each.name.lower() for contest in contests for each in contest.contenders}
    for prefix in prefixes:
        if not any(name.startswith(prefix) for name in everyone):
            choices = "; ".join([*contest_names, *sorted(everyone)])
            raise LookupError(f"nothing is called {prefix!r}. There are: {choices}")
    chosen = []
    for contest in [contest for contest in contests if contest.name in names] or contests:
        contenders = [c for c in contest.contenders if c.name.lower().startswith(prefixes or "")]
        if contenders:
            chosen.append(replace(contest, contenders=contenders))
    return chosen


def race(contest: Contest, rounds: int) -> Result:
    """Run everyone once a round, so that a slow spell of the machine hits all alike."""
    with contest.stage() as stage:
        jobs = {contender.name: contender.prepare() for contender in contest.contenders}
        seconds: dict[str, list[float]] = {name: [] for name in jobs}
        latitude: dict[str, set[str]] = {name: set() for name in jobs}
        peers = [each.name for each in contest.contenders if each.role == "peer"]
        for _ in range(rounds):
            for name, job in jobs.items():
                stage.reset()
                try:
                    elapsed, taken = _run_and_check(job)
                except WrongOutputError as error:
                    raise WrongOutputError(f"{contest.name}, {name}: {error}") from None
                seconds[name].append(elapsed)
                latitude[name].update(taken)
            fastest = min((min(seconds[name]) for name in peers), default=0)
            for name in peers:
                if min(seconds[name]) > _HOPELESS * fastest + 1:
                    jobs.pop(name, None)
    scores = [
        Score(each.name, each.role, seconds[each.name], sorted(latitude[each.name]))
        for each in contest.contenders
    ]
    return Result(contest.name, stage.description, stage.amount, stage.unit, scores)


def _run_and_check(job: Job) -> tuple[float, Collection[str]]:
    with _collector_off():
        start = time.perf_counter()
        output = job.run()
        elapsed = time.perf_counter() - start
    return elapsed, job.check(output)


@contextmanager
def _collector_off() -> Iterator[None]:
    gc.collect()
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
