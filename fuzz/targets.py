"""One function for each parser. Each may end in a PhonError; anything else is a finding.

Where a plain reference or a round trip can tell the right answer, that is checked too. A first
byte picks among schemas, plans or options.
"""

import io
import json
import os
import tempfile
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import pyarrow as pa
import pyarrow.parquet as pq

import phon
from fuzz.schemas import SAMPLES, ZERO_SIZED, without_first_field
from phon import _core
from phon._native.csv.bindings import Parser
from phon._native.parquet.bindings import read_struct, write_struct
from phon._native.undo.bindings import DeltaMaker, restore
from phon.codec.batches import BatchEncoder
from phon.codec.tagged import decode_tagged, encode_tagged
from phon.formats import base as format_base
from phon.formats.phon import layout as phon_layout
from phon.instance.json_faults import parse_exactly
from phon.instance.json_text import Framing, JsonReader, JsonWriter, ReadPlan
from phon.run.undo import file as undo_file
from phon.schema.paths import Path as StepPath
from phon.schema.values import check_value
from tests.reference.csv_rows import is_blank, split_rows
from tests.reference.json_text import REFUSED, strict_loads, without_whitespace

_SCRATCH = tempfile.TemporaryDirectory(prefix="phon-fuzz-")
_FOLDER = Path(_SCRATCH.name)
_RECORD = {"a": [1, -2.5, {}], "b": {"c": None, "d": "é ü"}, "n": 7, "s": "Ab, c", "t": True}
_STEPS = (
    phon.Migration()
    .rename("a", "z")
    .drop("b.c")
    .flatten("b", "b_")
    .nest("$", ["n", "s"], "o")
    .move("t", "o.t")
    .add("z[].v", [1])
    .compute("copy", "o")
    .compile()
)


def _readers(plan: ReadPlan) -> list[JsonReader]:
    readers = []
    for level in _core.simd_levels():
        _core.use_simd(level)
        readers.append(JsonReader(plan))
    return readers


_PLAIN_READERS = _readers(ReadPlan(max_depth=200))
_STEP_READERS = _readers(_STEPS.read_plan())
_SCHEMA_READERS = [JsonReader(ReadPlan(schema.graph, max_depth=50)) for schema, _ in SAMPLES]
_PLANS = [phon.plan(s, reader) for s, _ in SAMPLES for reader in (s, without_first_field(s))]


def json_text(data: bytes) -> None:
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
    result = _STEPS.restrictor().run(parsed.batch, keep_going=True).batch
    output = JsonWriter().write(result)
    delta, spacing = DeltaMaker().make(result, output.obj, (), 0, len(text))
    assert restore(bytes(delta), spacing, bytes(output), len(text)) == text


def _json_seeds() -> Iterable[bytes]:
    for choice, (_, value) in enumerate([*SAMPLES, (None, _RECORD)]):
        yield bytes([choice]) + json.dumps(value).encode()
        yield (
            bytes([choice]) + json.dumps(value, separators=(",", ":"), ensure_ascii=False).encode()
        )


def _decode_three_ways(plan: phon.Plan, message: bytes) -> None:
    with suppress(phon.PhonError):
        tree = plan.decode_tree(message)
        JsonWriter(allow_nan=True).write(tree.batch)
        BatchEncoder(plan.reader).encode(tree.batch)
    with suppress(phon.PhonError):
        phon.encode(plan.decode(message), plan.reader)
    try:
        transcoded = plan.transcode(message)
    except phon.PhonError:
        return
    assert phon.plan(plan.reader).transcode(transcoded) == transcoded


def compact(data: bytes) -> None:
    if not any(data[2::4]):  # Each count is then small, or at the cap and over it.
        with suppress(phon.PhonError):
            assert phon.plan(ZERO_SIZED).transcode(data) == data
    _decode_three_ways(_PLANS[sum(data[:1]) % len(_PLANS)], data[1:])


def _compact_seeds() -> Iterable[bytes]:
    for at, (schema, value) in enumerate(SAMPLES):
        block, _ = BatchEncoder(schema).encode(phon.Tree.from_python([value]).batch)
        yield from (bytes([2 * at + skips]) + block for skips in (0, 1))


_DYNAMIC = phon.plan(phon.Schema.from_dict({"root": "dynamic"}))


def self_describing(data: bytes) -> None:
    _decode_three_ways(_DYNAMIC, data)
    try:
        tagged = decode_tagged(data)
    except phon.PhonError:
        return
    assert len(encode_tagged(tagged)) == len(data)


def _self_describing_seeds() -> Iterable[bytes]:
    yield from (phon.encode(value) for _, value in SAMPLES)
    yield from _bundle_seeds()
    yield from (bytes([tag]) + bytes([1, 0, 0, 0]) * 2 for tag in range(30))


def bundle(data: bytes) -> None:
    with suppress(phon.PhonError):
        phon.decode_schema(data)
    # A changed member would never get past its id, so it also goes in without that check.
    with suppress(phon.PhonError), mock.patch("phon.codec.bundles.member_ids", lambda _: {}):
        schema = phon.decode_schema(data)
        phon.encode_schema(schema)
        phon.plan(schema).decode(bytes(64))


def _bundle_seeds() -> Iterable[bytes]:
    return (phon.encode_schema(schema) for schema, _ in SAMPLES)


def _without_checksums() -> mock._patch:
    return mock.patch.object(phon_layout, "xxh3_64_intdigest", lambda data, seed: 0)


def phon_file(data: bytes) -> None:
    (_FOLDER / "in.phon").write_bytes(data[1:])
    rejects = "/dev/null" if sum(data[:1]) % 2 else None
    # Salvage lists every record that a block claims, and a million would only slow the search.
    few_records = mock.patch.object(phon_layout, "MAX_BLOCK_RECORDS", 100)
    with _without_checksums(), few_records, suppress(phon.PhonError):
        report = phon.convert(_FOLDER / "in.phon", "/dev/null", threads=1, rejects=rejects)
        assert report.read == report.written + report.rejected


def _phon_file_seeds() -> Iterable[bytes]:
    for at, (schema, value) in enumerate(SAMPLES):
        options = {"compression": "zstd" if at == 3 else "none"}
        tree = phon.Tree.from_python([value] * 2, schema)
        with _without_checksums():
            phon.write(tree, _FOLDER / "seed.phon", format_options=options)
        yield from (bytes([salvage]) + (_FOLDER / "seed.phon").read_bytes() for salvage in (0, 1))


def _undo_pair() -> tuple[bytes, bytes]:
    (_FOLDER / "in.jsonl").write_text(f"{json.dumps(_RECORD)}\nbad\n" * 2)
    with mock.patch.object(undo_file, "_checksum", lambda *_: 0):
        phon.migrate(
            _FOLDER / "in.jsonl", _FOLDER / "out.jsonl", _STEPS, rejects="/dev/null",
            undo=_FOLDER / "seed.undo",
        )  # fmt: skip
    return (_FOLDER / "out.jsonl").read_bytes(), (_FOLDER / "seed.undo").read_bytes()


_OUTPUT, _UNDO = _undo_pair()


def undo(data: bytes) -> None:
    with suppress(phon.PhonError):
        delta, _, spacing = data.partition(b"\xff")
        assert len(restore(delta, spacing, _OUTPUT, 1000)) <= 1000
    with suppress(phon.PhonError):
        file = io.BytesIO(data)
        list(undo_file.read_frames(file, undo_file.read_version(file)))
    if data.startswith(undo_file.MAGIC):
        (_FOLDER / "fuzzed.undo").write_bytes(data)
        with mock.patch.object(undo_file, "_checksum", lambda *_: 0), suppress(phon.PhonError):
            phon.undo(_FOLDER / "out.jsonl", _FOLDER / "fuzzed.undo", "/dev/null")


_RENAMES = [
    phon.Migration().rename("a", "z"),
    phon.Migration().rename("a", "z").filter("$", "True"),
]


def _undone(name: str, content: bytes, steps: phon.Migration, **options: Any) -> bytes | None:
    """The output of a migration whose undo file gives the content back. None if it is refused."""
    source, output, back = (_FOLDER / f"{role}-{name}" for role in ("in", "out", "back"))
    source.write_bytes(content)
    try:
        phon.migrate(source, output, steps, undo=_FOLDER / "undo", **options)
    except phon.PhonError:
        return None
    phon.undo(output, _FOLDER / "undo", back)
    is_packed = content.startswith((b"\x1f\x8b", b"\x28\xb5")) or content[1:3] == b"\x2a\x4d"
    assert is_packed or back.read_bytes() == content
    return output.read_bytes()


def csv_text(data: bytes) -> None:
    choice, text = data[0] if data else 0, data[1:]
    delimiter, are_data = b",;\t|"[choice % 4 :][:1], bool(choice & 4)
    parser = Parser(delimiter[0])
    parser.split(text, are_data)
    rows = [row for row in split_rows(text, delimiter, are_data) if not is_blank(row[0])]
    found = [(parser.cells(at), not parser.row(at)[4]) for at in range(len(rows))]
    assert found == [(cells, is_sound) for cells, _, is_sound in rows]

    name, options = "a.tsv" if delimiter == b"\t" else "a.csv", {"rejects": os.devnull}
    with mock.patch.object(format_base, "CHUNK_BYTES", 16 if choice & 8 else 1 << 20):
        steps = _RENAMES[choice >> 4 & 1]
        if (through_nodes := _undone(name, text, steps, **options)) is not None:
            phon.migrate(_FOLDER / f"in-{name}", _FOLDER / name, steps, **options)
            assert (_FOLDER / name).read_bytes() == through_nodes


def _csv_seeds() -> Iterable[bytes]:
    for choice, delimiter in enumerate(b",;\t|"):
        text = b'\xef\xbb\xbfa,"b",\r\n1,"x""\ny",\r\n,,\n\n 5",, \n'
        yield bytes([9 * choice]) + text.replace(b",", bytes([delimiter]))


def document(data: bytes) -> None:
    choice, text = data[0] if data else 0, data[1:]
    path = ("r[]", "p[].r[]", "*.r[]", "[]")[choice % 4]
    options = {"indent": 1} if choice & 4 else {}
    with mock.patch.object(format_base, "CHUNK_BYTES", 5 if choice & 8 else 1 << 20):
        output = _undone("a.json", text, phon.Migration(), records=path, format_options=options)
    if output is not None and json.detect_encoding(text) == "utf-8" and text[:1] in b"{[ ":
        assert without_whitespace(output) == without_whitespace(text)


def _document_seeds() -> Iterable[bytes]:
    for choice in range(16):
        value = {"p": [{"r": [_RECORD, 1]}, 2], "r": [_RECORD, []], "s": {"r": None}}
        yield bytes([choice]) + json.dumps(value if choice % 4 < 3 else [value]).encode()


_TREE = phon.Tree.from_python([_RECORD, {}, [1]])


def paths(data: bytes) -> None:
    text = data.decode(errors="replace")
    with suppress(phon.PhonError):
        path = StepPath.parse(text)
        assert StepPath.parse(str(path)) == path
        steps = phon.Migration().drop(text).add(text, 1).flatten(text)
        steps.compile().restrict(_TREE).to_json()
        steps.compile(SAMPLES[len(data) % len(SAMPLES)][0])


_TYPED = phon.Tree.from_python([_RECORD])
_EXPRESSIONS = (
    "(n + 2) * 3 // 2 % 5 ** 2 - a[1] / 4",
    "s.lower().split(', ')[::-1] if t and n in [7, 8] else b.d.upper()",
    "f'{n:>+08,d} {a[1]:.2f} {s!s:^9}' + '-'.join([s.strip(), s.replace('b', 'xx')])",
    "round(max(a[:2]), 1) + sum([abs(-n), int('4'), float('1e3'), len(it)])",
    "from_rfc3339(to_rfc3339(n, 'ms')) is None or coalesce(b.c, it['s'][1:]).startswith(str(n))",
    "[b, a] == [b, a] and not min(s) < s",
)


def expressions(data: bytes) -> None:
    text = data.decode(errors="replace")
    for steps in (lambda m: m.compute("r", text), lambda m: m.filter("a[]", text)):
        with suppress(phon.PhonError):
            output = steps(phon.Migration()).compile().restrict(_TYPED).to_json()
            assert len(phon.Tree.from_json(output).to_python()) == 1
    with suppress(phon.PhonError):
        phon.Migration().compute("r", text).compile(SAMPLES[3][0])


def _parquet_parts() -> tuple[bytes, bytes]:
    """The pages and the footer of a small file that has some of everything."""
    rows = [{"n": n, "s": {"t": "ab"[n], "l": [n]}, "m": None} for n in range(2)]
    options = {"compression": "none", "write_page_index": True, "store_schema": False}
    pq.write_table(pa.Table.from_pylist(rows), _FOLDER / "seed.parquet", **options)
    data = (_FOLDER / "seed.parquet").read_bytes()
    start = len(data) - 8 - int.from_bytes(data[-8:-4], "little")
    return data[:start], data[start:-8]


_PAGES, _FOOTER = _parquet_parts()
_COLUMN_STEPS = (
    phon.Migration().rename("s.t", "u").drop("m"),
    phon.Migration().flatten("s").add("v", 1),
    phon.Migration().filter("$", "n > 0").compute("s.k", "len(l)"),
)


def parquet_footer(data: bytes) -> None:
    footer, source = data[1:], _FOLDER / "in.parquet"
    with suppress(phon.PhonError):
        fields, _ = read_struct(footer)
        assert read_struct(write_struct(fields))[0] == fields
    source.write_bytes(_PAGES + footer + len(footer).to_bytes(4, "little") + b"PAR1")
    steps = _COLUMN_STEPS[sum(data[:1]) % len(_COLUMN_STEPS)]
    with suppress(phon.PhonError), warnings.catch_warnings(action="ignore"):
        report = phon.migrate(source, _FOLDER / "out.parquet", steps, threads=1)
        assert report.read == report.written + report.filtered


class Target(NamedTuple):
    run: Callable[[bytes], None]
    seeds: Callable[[], Iterable[bytes]]


TARGETS = {
    "json": Target(json_text, _json_seeds),
    "compact": Target(compact, _compact_seeds),
    "self_describing": Target(self_describing, _self_describing_seeds),
    "bundle": Target(bundle, _bundle_seeds),
    "phon_file": Target(phon_file, _phon_file_seeds),
    "undo": Target(
        undo, lambda: [_UNDO, b"\x03ab\x02\x02\x01\x00", b"\x01\x00\x04\x00\xff\x00\x00\x01{ "]
    ),
    "csv": Target(csv_text, _csv_seeds),
    "document": Target(document, _document_seeds),
    "parquet_footer": Target(parquet_footer, lambda: [bytes([n]) + _FOOTER for n in range(3)]),
    "paths": Target(paths, lambda: [b"a[].x", b'b.*."q.r"', b"@Node.a", b"$.b"]),
    "expressions": Target(expressions, lambda: [text.encode() for text in _EXPRESSIONS]),
}
