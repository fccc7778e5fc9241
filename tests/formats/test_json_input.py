import codecs
import gzip
import json
import random
import warnings

import pytest
import zstandard
from hypothesis import given
from hypothesis import strategies as st

import phon
from phon.formats.base import ReadOptions
from phon.formats.json import chunks as json_chunks
from phon.formats.registry import open_source
from tests.batch.helpers import as_lines, compact, each_chunk_size, put, use_chunks

RECORDS = [{"id": 1, "s": 'é]"},\n'}, {"id": 2, "v": [[], {"k": None}]}, {}, {"id": "\\"}] * 3
LINES = as_lines(RECORDS)
TEXT = LINES.decode()
PRETTY = "".join(json.dumps(record, indent=2, ensure_ascii=False) + "\n" for record in RECORDS)
ARRAY = json.dumps(RECORDS, indent=1, ensure_ascii=False)
ZSTD = zstandard.ZstdCompressor(write_checksum=True).compress

SAVED_FORMS = {
    "plain.jsonl": LINES,
    "UPPER.NDJSON": LINES,
    "lines.json": LINES,
    "données.log": LINES,
    "no-final-newline.jsonl": LINES[:-1],
    "crlf.jsonl": LINES.replace(b"\n", b"\r\n"),
    "blank-lines.jsonl": b"\n" + LINES.replace(b"\n", b"\n \t\n\n"),
    "bom.jsonl": codecs.BOM_UTF8 + LINES,
    **{
        f"{name}.jsonl": TEXT.encode(name)
        for name in ("utf-16", "utf-16-be", "utf-32", "utf-32-le")
    },
    "pretty.jsonl": PRETTY.encode(),
    "pretty.json": PRETTY.replace("\n", "\r\n").encode(),
    "array.json": ARRAY.encode(),
    "one-line-array.json": compact(RECORDS).encode(),
    "bom-array.json": codecs.BOM_UTF8 + b"\n " + ARRAY.encode() + b"\n\n",
    "array.JSON.GZ": gzip.compress(ARRAY.encode("utf-16")),
    "members.jsonl.gz": gzip.compress(LINES[:30]) + gzip.compress(LINES[30:]) + b"\0\0",
    "frames.jsonl.zst": ZSTD(LINES[:30]) + ZSTD(LINES[30:]),
    "skippable.jsonl.zst": b"\x50\x2a\x4d\x18\x01\0\0\0x" + ZSTD(LINES),
    "unpacked.jsonl.gz": LINES,
    "packed.jsonl": gzip.compress(LINES),
}


def converted(source, **options):
    output = source.parent / "converted.jsonl"
    phon.convert(source, output, threads=2, **options)
    return output.read_bytes()


def failure(source, **options):
    with pytest.raises(phon.DecodeError) as caught:
        converted(source, **options)
    assert caught.value.file == str(source)
    return caught.value


@each_chunk_size
@pytest.mark.parametrize("name", SAVED_FORMS)
def test_every_saved_form_gives_the_same_lines(tmp_path, monkeypatch, name, size):
    use_chunks(monkeypatch, size)
    assert converted(put(tmp_path, name, SAVED_FORMS[name])) == LINES


@pytest.mark.parametrize("name", ["a.jsonl", "a.json"])
@pytest.mark.parametrize("content", [b"", b" \r\n\n", codecs.BOM_UTF8, gzip.compress(b"")])
def test_an_empty_file_has_no_records(tmp_path, name, content):
    assert converted(put(tmp_path, name, content)) == b""


@pytest.mark.parametrize(
    ("name", "text", "layout", "expected"),
    [
        ("a.json", "[1,2]", None, "1\n2\n"),
        ("a.json", "[ ]", None, ""),
        ("a.json", "[1,2]\n[3]\n", None, "[1,2]\n[3]\n"),
        ("a.json", "[\n 1\n]\n[\n 2\n]\n", None, "[1]\n[2]\n"),
        ("a.json", "[1,2]", "lines", "[1,2]\n"),
        ("a.jsonl", "[1,2]\n", None, "[1,2]\n"),
        ("a.jsonl", '[{"a":1}]\n[{"a":2}]\n', None, '[{"a":1}]\n[{"a":2}]\n'),
        ("a.jsonl", '{}\n{\n "a": 1\n}\n', None, '{}\n{"a":1}\n'),
        ("a.jsonl", "[1,2]\n", "array", "1\n2\n"),
        ("a.jsonl", "{}{} 1 [\n2]", "concatenated", "{}\n{}\n1\n[2]\n"),
    ],
)
def test_layouts(tmp_path, name, text, layout, expected):
    with warnings.catch_warnings(action="error"):
        assert converted(put(tmp_path, name, text), layout=layout) == expected.encode()


def test_an_array_of_objects_under_a_lines_name_is_read_with_a_warning(tmp_path):
    with pytest.warns(phon.PhonWarning, match="--layout lines"):
        assert converted(put(tmp_path, "a.jsonl", ARRAY)) == LINES


def test_an_array_is_one_record_when_the_schema_is_a_list(tmp_path):
    schema = phon.Schema.from_dict({"root": {"kind": "list", "element": "u8"}})
    assert converted(put(tmp_path, "a.json", "[1, 2]"), schema=schema) == b"[1,2]\n"


@pytest.mark.parametrize("first", ['{"t":', '[{"t":1}', '{"t":"open', "title", "{"])
def test_a_broken_first_line_costs_one_record(tmp_path, first):
    source = put(tmp_path, "a.jsonl", f"{first}\n{TEXT}")
    assert converted(source, rejects=tmp_path / "bad") == LINES


def test_a_fault_in_a_pretty_document_is_reported_where_it_is(tmp_path):
    error = failure(put(tmp_path, "a.jsonl", '{\n  "a": 1,\n  "b": oops,\n  "c": 3\n}\n'))
    assert (error.line, error.column) == (3, 8)


@pytest.mark.parametrize(
    ("text", "layout", "hint"),
    [
        (b'{"a":1}{"a":2}\n', None, "--layout concatenated"),
        (b'{"a":\n1}\n', "lines", "--layout values"),
        (b"[1]\n[2]\n", "array", "--layout lines"),
        (b'{"a":"caf\xe9"}\n', None, "--encoding"),
        (b"PK\x03\x04", None, "*.zip"),
    ],
)
def test_messages_name_the_way_out(tmp_path, text, layout, hint):
    assert hint in str(failure(put(tmp_path, "a.jsonl", text), layout=layout))


@each_chunk_size
@pytest.mark.parametrize(
    "text",
    ["[1,]", "[,1]", "[,]", "[1,,2]", "[1, ,2]", "[1 2]", "[1,2", "[1,", "[", "[1}", "[1]]",
     "[1],", "[1] x", '["a]', "[1,{]", "1", "[1,\n]"],
)  # fmt: skip
def test_arrays_are_strict_across_chunks(tmp_path, monkeypatch, text, size):
    use_chunks(monkeypatch, size, sample=1)
    assert failure(put(tmp_path, "a.json", text), layout="array").line == 1 + text.count("\n")


@given(st.lists(st.sampled_from(["1", ",", ",", " ", "\n", "[", "]", '"]"', "{}"]), max_size=9))
def test_array_framing_agrees_with_python(tmp_path_factory, tokens):
    text = f"[{''.join(tokens)}]"
    source = put(tmp_path_factory.mktemp("array"), "a.json", text)
    with pytest.MonkeyPatch.context() as monkeypatch:
        use_chunks(monkeypatch, 2, sample=1)
        try:
            expected = as_lines(json.loads(text))
        except ValueError:
            failure(source, layout="array")
        else:
            assert converted(source, layout="array") == expected


@each_chunk_size
@pytest.mark.parametrize(
    ("name", "text", "place"),
    [
        ("a.jsonl", '{"a":1}\n\n' * 20 + '  {"a":?}\n', (41, 8)),
        ("a.json", "\n\n[" + '{"a":1},\n' * 20 + '{"a":\n ?}]', (24, 2)),
        ("a.json", "[" + '{"a":1},' * 20 + "?]", (1, 162)),
        ("a.json", "[" + "1,\n" * 40 + "2]\n\n  ?", (43, 3)),
        ("a.json", '{\n"a":1}\n' * 20 + '{\n"a":?}\n', (42, 5)),
    ],
)
def test_positions_count_from_the_start_of_the_file(tmp_path, monkeypatch, name, text, place, size):
    use_chunks(monkeypatch, size)
    error = failure(put(tmp_path, name, text), layout="array" if "[" in text else None)
    assert (error.line, error.column) == place


@pytest.mark.parametrize(("name", "compress"), [("a.gz", gzip.compress), ("a.zst", ZSTD)])
def test_every_truncation_of_a_compressed_file_is_an_error(tmp_path, name, compress):
    whole = compress(LINES)
    for length in range(len(whole)):
        error = failure(put(tmp_path, name, whole[:length]), rejects=tmp_path / "bad")
        assert error.code in ("truncated", "compression")
    assert failure(put(tmp_path, name, whole + whole[:-1])).code == "truncated"
    assert failure(put(tmp_path, name, whole + b"garbage")).code == "compression"


@each_chunk_size
def test_a_stated_encoding(tmp_path, monkeypatch, size):
    use_chunks(monkeypatch, size)
    assert converted(put(tmp_path, "a.jsonl", TEXT.encode("cp1252")), encoding="cp1252") == LINES
    assert converted(put(tmp_path, "a.jsonl", TEXT.encode("utf-8-sig")), encoding="cp1252") == LINES
    assert converted(put(tmp_path, "a.jsonl", LINES), encoding="utf-8-sig") == LINES
    broken = put(tmp_path, "a.jsonl", TEXT.encode("utf-16") + b"\x00\xd8a\x00")
    assert failure(broken).line == len(RECORDS) + 1


@pytest.mark.parametrize("name", ["a.jsonl", "a.jsonl.gz", "a.json"])
def test_records_far_longer_than_a_chunk(tmp_path, monkeypatch, name):
    use_chunks(monkeypatch, 4096)
    lengths = random.Random(1).choices([0, 10, 4087, 4088, 20_000, 300_000], k=30)
    records = [{"s": "z" * length} for length in lengths]
    content = compact(records).encode() if name == "a.json" else as_lines(records)
    source = put(tmp_path, name, gzip.compress(content) if name.endswith("gz") else content)
    assert converted(source) == as_lines(records)


def test_a_stray_quote_does_not_load_the_whole_file(tmp_path, monkeypatch):
    monkeypatch.setattr(json_chunks, "_SUSPECT_BYTES", 1000)
    path = put(tmp_path, "a.json", '[{"a' + ",\n1" * 500_000 + "]")
    source = open_source(str(path), ReadOptions(layout="array", chunk_bytes=100))
    first = next(source.chunks())
    source.close()
    assert 0 < len(first.text) < 500_000


def test_a_file_that_shrinks_is_an_error(tmp_path, monkeypatch):
    use_chunks(monkeypatch, 64)
    source = put(tmp_path, "a.jsonl", LINES * 500)
    error = failure(source, progress=lambda *_: source.write_bytes(b""))
    assert "shrank" in error.message
