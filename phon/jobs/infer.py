"""Files to a schema: `infer`."""

from __future__ import annotations

import threading
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Final, Unpack, cast

from phon._core import Batch
from phon.formats.base import Bytes, Encoder, Sink
from phon.instance.inferring import BatchCounter
from phon.instance.json_text import Framing
from phon.run.execution import Run
from phon.run.inputs import Decoding, FilePaths, Found, Inputs, Progress, check_inputs
from phon.run.plan import InMemory, one_pass
from phon.run.report import Report
from phon.run.threads import ThreadRun
from phon.schema.importers.inference import Inferrer
from phon.schema.schema import Schema
from phon.text.arguments import expect_mapping

if TYPE_CHECKING:
    from phon.migration.plan.compiled import CompiledMigration

_SAMPLE_CHUNKS: Final = 3


class _CountingEncoder(BatchCounter, Encoder[None]):
    framing = Framing.LINES

    def encode_text(self, text: Bytes, count: int, chunk: Any) -> None:
        self.add_lines(cast(memoryview, text))

    def encode(self, batch: Batch) -> tuple[None, tuple[()]]:
        self.add(batch)
        return None, ()


class _InferringSink(Sink[None]):
    """The order of the records does not matter, so each encoder keeps what it has counted."""

    takes_spans = True

    def __init__(self, inferrer: Inferrer) -> None:
        self._inferrer = inferrer
        self._lock = threading.Lock()
        self._encoders: list[_CountingEncoder] = []

    def encoder(self) -> Encoder[None]:
        self._encoders.append(encoder := _CountingEncoder(self._inferrer, self._lock))
        return encoder

    def append(self, block: None) -> None:
        pass

    def finish(self) -> None:
        for encoder in self._encoders:
            encoder.hand_over()


def infer(
    src: FilePaths,
    *,
    overrides: Mapping[str, str] | None = None,
    **decoding: Unpack[Decoding],
) -> Schema:
    """A schema that accepts every record of one or more files, all of which are read.

    `overrides` maps a path, written as in a migration, to "map" or "struct" for the objects
    there, or to "dynamic" to leave its values undescribed.
    """
    if overrides is not None:
        overrides = expect_mapping("overrides", overrides, str, "text")
    return infer_files(src, overrides=overrides, **decoding)[0]


def infer_files(
    src: FilePaths | Found,
    *,
    overrides: Mapping[str, str] | None = None,
    progress: Progress | None = None,
    **decoding: Unpack[Decoding],
) -> tuple[Schema, Report]:
    return infer_inputs(Run(progress=progress), check_inputs(src, None, **decoding), overrides)


def infer_inputs(
    run: Run,
    inputs: Inputs,
    overrides: Mapping[str, str] | None = None,
    *,
    migration: CompiledMigration | None = None,
    skip_bad: bool = False,
    is_last: bool = True,
) -> tuple[Schema, Report]:
    """The schema of the records, as they are after `migration` if there is one."""
    sink = _InferringSink(inferrer := Inferrer(overrides))
    plan = one_pass(inputs, migration, InMemory(sink), keep_going=skip_bad)
    totals = run.look(plan, inputs.threads, is_last=is_last)
    sink.finish()
    return inferrer.schema(), totals.report(run.seconds)._replace(written=0)


def guess_schema(inputs: Inputs, migration: CompiledMigration | None, *, skip_bad: bool) -> Schema:
    """As `infer_inputs`, but of the first chunks only."""
    sink = _InferringSink(inferrer := Inferrer())
    with ThreadRun(one_pass(inputs, migration, InMemory(sink), keep_going=skip_bad), 1) as running:
        running.advance(_SAMPLE_CHUNKS)
    sink.finish()
    return inferrer.schema()
