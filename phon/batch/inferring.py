"""Files to a schema: `infer`."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Unpack

from phon._core import Batch
from phon.batch.arguments import Decoding, FilePaths, Inputs, Progress, check_inputs
from phon.batch.driver import Driver
from phon.batch.report import Report
from phon.errors import DecodeError
from phon.formats.base import Encoder, Sink
from phon.formats.json_sink import as_elements
from phon.instance.json_text import JsonWriter
from phon.schema.inference import Inferrer
from phon.schema.schema import Schema

if TYPE_CHECKING:
    from phon.migration.compiled import CompiledMigration


class _InferringSink(Sink[bytes], Encoder[bytes]):
    takes_spans = True

    def __init__(self, inferrer: Inferrer) -> None:
        self._inferrer = inferrer
        self._writer = JsonWriter(allow_nan=True)

    def encoder(self) -> Encoder[bytes]:
        return self

    def encode(self, batch: Batch) -> tuple[bytes, tuple[()]]:
        return b"[%b]" % as_elements(self._writer.write(batch)), ()

    def append(self, block: bytes) -> None:
        try:
            self._inferrer.add(_parse(block))
        except RecursionError:
            raise DecodeError("a record is nested too deeply to infer", code="depth") from None


def _parse(text: bytes) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        # Python refuses integers of thousands of digits, whose start is as far out of range.
        return json.loads(text, parse_int=lambda digits: int(digits[:100]))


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
    return infer_files(src, overrides=overrides, **decoding)[0]


def infer_files(
    src: FilePaths,
    *,
    overrides: Mapping[str, str] | None = None,
    progress: Progress | None = None,
    **decoding: Unpack[Decoding],
) -> tuple[Schema, Report]:
    return infer_inputs(check_inputs(src, None, **decoding), overrides, progress)


def infer_batch(batch: Batch) -> Schema:
    inferrer = Inferrer()
    sink = _InferringSink(inferrer)
    sink.append(sink.encode(batch)[0])
    return inferrer.schema()


def infer_inputs(
    inputs: Inputs,
    overrides: Mapping[str, str] | None = None,
    progress: Progress | None = None,
    *,
    migration: CompiledMigration | None = None,
    skip_bad: bool = False,
) -> tuple[Schema, Report]:
    """The schema of the records, as they are after `migration` if there is one."""
    # Inference holds the GIL, so more threads would only wait.
    inputs = inputs._replace(threads=1)
    plan = (
        inputs.read_plan(spans=True)
        if migration is None
        else inputs.plan_for(migration, spans=True)
    )
    on_reject = (lambda *_: None) if skip_bad else None
    inferrer = Inferrer(overrides)
    sink = _InferringSink(inferrer)
    with Driver(
        inputs, plan, sink, migration=migration, on_reject=on_reject, progress=progress
    ) as driver:
        driver.run()
    return inferrer.schema(), driver.report._replace(written=0)
