"""Rewriting JSON by templates, which must decline a text or give what the steps give."""

import json
from collections.abc import Iterable

import phon
from fuzz.common import RECORD, STEPS_BY_KEY
from phon import _core
from phon.instance.json_text import Framing, JsonReader, JsonWriter
from phon.migration.plan.templates import Templates

_MIGRATIONS = [
    steps.compile()
    for steps in (
        STEPS_BY_KEY,
        phon.Migration().drop("a[].b").rename("c", "d").flatten("e").add("v", 2),
        phon.Migration().keep("$", ["a", "e"]).move("a[].x", "a[].y.z").nest("e", ["f"], "g"),
        phon.Migration(),
    )
]
_FRAMINGS = (Framing.LINES, Framing.ELEMENTS)


def run(data: bytes) -> None:
    choice, text = sum(data[:1]), data[1:]
    compiled, levels = _MIGRATIONS[choice % 4], _core.simd_levels()
    framings = _FRAMINGS[choice >> 2 & 1], _FRAMINGS[choice >> 3 & 1]
    plan, runner = compiled.read_plan(max_depth=8), compiled.restrictor()
    _core.use_simd(levels[(choice >> 4) % len(levels)])
    templates = Templates(runner, plan, compiled.passes[0].entered_keys(), framings)
    _core.use_simd(levels[-1])
    rewritten = templates.rewrite(text)
    if rewritten is None:
        return
    output, records = bytes(rewritten[0]), rewritten[1]
    parsed = JsonReader(plan).read(text, framings[0])
    result = runner.run(parsed.batch)
    assert not parsed.rejected and not result.rejected
    assert records == result.batch.record_count
    assert output == JsonWriter(as_elements=framings[1] == Framing.ELEMENTS).write(result.batch)


def seeds() -> Iterable[bytes]:
    nested = {"a": [{"b": 1, "x": "é\n"}, {"b": [], "x": -5e3}], "c": {"k": [None]}, "e": {"f": 0}}
    for choice in range(0, 48, 3):
        model = nested if choice % 4 else RECORD
        records = [model, model | {"a": model["a"] * 2}, model | {"k" * 40: "v" * 70}, model]
        separators = (",", ":") if choice % 2 else None
        texts = (json.dumps(each, separators=separators, ensure_ascii=False) for each in records)
        yield bytes([choice]) + (", " if choice & 4 else "\n").join(texts).encode()
