"""JSON text through the reader, some steps, the writer and the differ."""

import json
from collections.abc import Iterable
from contextlib import suppress

from fuzz.common import RECORD, STEPS
from fuzz.schemas import SAMPLES
from phon import _core
from phon._native.undo.bindings import DeltaMaker, restore
from phon.codec.batches import BatchEncoder
from phon.instance.json_faults import parse_exactly
from phon.instance.json_text import Framing, JsonReader, JsonWriter, ReadPlan
from phon.schema.values import check_value
from tests.reference.json_text import REFUSED, strict_loads, without_whitespace


def _readers(plan: ReadPlan) -> list[JsonReader]:
    readers = []
    for level in _core.simd_levels():
        _core.use_simd(level)
        readers.append(JsonReader(plan))
    return readers


_PLAIN_READERS = _readers(ReadPlan(max_depth=200))
_STEP_READERS = _readers(STEPS.read_plan())
_SCHEMA_READERS = [JsonReader(ReadPlan(schema.graph, max_depth=50)) for schema, _ in SAMPLES]


def run(data: bytes) -> None:
    choice, text = sum(data[:1]), data[1:]
    parsed = _PLAIN_READERS[choice % len(_PLAIN_READERS)].read(text, Framing.CONCATENATED)
    is_one_value = not parsed.rejected and parsed.batch.record_count == 1
    if not any(bad.error.code == "depth" for bad in parsed.rejected):
        expected = strict_loads(text)
        assert is_one_value == (expected is not REFUSED)
        if is_one_value:
            assert repr(parsed.batch.to_python()) == repr([expected])
            assert JsonWriter().write(parsed.batch) == without_whitespace(text) + b"\n"

    schema = SAMPLES[choice % len(SAMPLES)][0]
    checked = _SCHEMA_READERS[choice % len(SAMPLES)].read(text, Framing.VALUES)
    if is_one_value and not any(
        b.error.code in ("duplicate-key", "depth") for b in checked.rejected
    ):
        with suppress(ArithmeticError):
            violations = check_value(schema.graph, parse_exactly(text))
            assert bool(checked.rejected) == bool(violations)
    BatchEncoder(schema).encode(checked.batch)

    reader = _STEP_READERS[choice % len(_STEP_READERS)]
    parsed = reader.read(text, Framing(choice // 16 % 4), keep_going=True)
    result = STEPS.restrictor().run(parsed.batch, keep_going=True).batch
    output = JsonWriter().write(result)
    delta, spacing = DeltaMaker().make(result, output.obj, (), 0, len(text))
    assert restore(bytes(delta), spacing, bytes(output), len(text)) == text


def seeds() -> Iterable[bytes]:
    for choice, (_, value) in enumerate([*SAMPLES, (None, RECORD)]):
        yield bytes([choice]) + json.dumps(value).encode()
        yield (
            bytes([choice]) + json.dumps(value, separators=(",", ":"), ensure_ascii=False).encode()
        )
