"""In each contest the peer is the plain run, so the last ratio is the share of its speed."""

from __future__ import annotations

import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import phon
from benchmarks.checking import ExpectedLines
from benchmarks.harness import Contender, Contest, Job, Role, Settings, Stage
from benchmarks.migrate.workloads import QUAKES
from benchmarks.samples import load_sample
from benchmarks.wire.programs import check_scatter_gather, scatter_gather
from phon import wire
from phon.run.dask.cluster import LOCAL, connected

PACKAGES = ("lark", "distributed")
EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "quakes.wire"
NODES = 10_000


def contests(settings: Settings, scratch: Path) -> Iterator[Contest]:
    quakes = _Quakes(settings, scratch)
    plain = quakes.contender("migrate on threads", "peer", quakes.migrate)
    yield Contest(
        "pipeline",
        quakes.stage,
        [plain, quakes.contender("pipeline on threads", "phon", quakes.pipeline)],
    )
    on_dask = {
        "migrate on Dask, one file": partial(quakes.migrate, on_dask=True),
        "migrate on Dask, a folder": partial(quakes.migrate, on_dask=True, to_folder=True),
        "pipeline on Dask, one file": partial(quakes.pipeline, on_dask=True),
    }
    contenders = [quakes.contender(name, "phon", run) for name, run in on_dask.items()]
    yield Contest("cluster", quakes.stage, [plain, *contenders])
    yield Contest(
        "elaboration",
        lambda: nullcontext(Stage(f"{NODES:,} nodes, scattered to and gathered", NODES, "nodes")),
        [
            Contender("make(1000), ten times", "peer", partial(_elaborations, NODES // 10)),
            Contender("make(10000)", "phon", partial(_elaborations, NODES)),
        ],
    )


def _elaborations(count: int) -> Job:
    source = scatter_gather(count)
    wire.parse(scatter_gather(2))  # Builds the parser.

    def check(graphs: list[wire.Graph]) -> tuple[()]:
        check_scatter_gather(graphs[-1], count)
        return ()

    return Job(lambda: [wire.parse(source) for _ in range(NODES // count)], check)


class _Quakes:
    def __init__(self, settings: Settings, scratch: Path) -> None:
        self._threads = settings.threads
        self._sample = load_sample(QUAKES.sample_name, scratch, generated=settings.generated)
        self._repeats = self._sample.repeats_for(settings.megabytes)
        self._source, self._target = scratch / "in.jsonl", scratch / "out.jsonl"
        self._folder, self._rejects = scratch / "out", scratch / "rejects.jsonl"
        self._cleanup = ExitStack()
        self._client: Any = None

    @contextmanager
    def stage(self) -> Iterator[Stage]:
        self._sample.write_repeated(self._source, self._repeats)
        with self._source.open("rb") as file:
            os.fsync(file.fileno())
        megabytes = self._source.stat().st_size / 1e6
        origin = "real" if self._sample.is_real else "generated"
        with self._cleanup:
            yield Stage(f"{megabytes:.0f} MB of {origin} quakes", megabytes, "MB", self._reset)
        self._client = None

    def _reset(self) -> None:
        self._target.unlink(missing_ok=True)
        shutil.rmtree(self._folder, ignore_errors=True)

    def contender(self, name: str, role: Role, build: Callable[[], Callable[[], Any]]) -> Contender:
        def prepare() -> Job:
            expected = ExpectedLines(QUAKES.expected_lines(self._sample), self._repeats)
            return Job(build(), lambda _: expected.check(self._joined()))

        return Contender(name, role, prepare)

    def _joined(self) -> Path:
        for part in sorted(self._folder.glob("part-*")):
            with self._target.open("ab") as whole:
                whole.write(part.read_bytes())
        return self._target

    def _where(self, on_dask: bool) -> dict[str, Any]:
        """The cluster starts before the clock, with a single-threaded worker for each thread."""
        if on_dask and self._client is None:
            self._client = self._cleanup.enter_context(connected(LOCAL, self._threads))
        return {"client": self._client} if on_dask else {"threads": self._threads}

    def migrate(self, *, on_dask: bool = False, to_folder: bool = False) -> Callable[[], Any]:
        target = f"{self._folder}{os.sep}" if to_folder else self._target
        steps, where = {"steps": QUAKES.steps}, self._where(on_dask)
        return lambda: phon.migrate(
            self._source, target, phon.Migration.from_dict(steps), rejects=self._rejects, **where
        )

    def pipeline(self, *, on_dask: bool = False) -> Callable[[], Any]:
        files = {"input": self._source, "output": self._target, "rejected": self._rejects}
        settings, where = {**files, "steps": QUAKES.steps}, self._where(on_dask)
        return lambda: wire.run(wire.load(EXAMPLE, settings), **where)
