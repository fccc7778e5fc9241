import codecs
import gzip
import json
import random
import re
from itertools import pairwise
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phon
from phon._native.undo.bindings import DeltaMaker, restore
from phon.cli import main
from phon.formats import base
from phon.instance.json_text import Framing, JsonReader, JsonWriter
from tests.reference.undo import apply_delta, apply_spacing
from tests.strategies.steps import records, step_lists

pytestmark = pytest.mark.filterwarnings("ignore::phon.PhonWarning")

GOLDEN = Path(__file__).parent.parent / "golden"
STEPS = phon.Migration().rename("a", "alpha").drop("b.x").move("c", "b.c").add("v", 2)
MIXED = (
    b'{"a":1.50,"b":{"x":"gone","y":[1,2]},"c":"caf\\u00e9"}\r\n'
    b"\n"
    b'{"a": \xff broken , }\n'
    b'{"a":1,"alpha":2}\n'
    b'{"c":36893488147419103233,"a":null}'
)


def round_trip(folder, data, migration, name="in.jsonl", out="out.jsonl", **options):
    source, output, undo = folder / name, folder / out, folder / "undo"
    source.write_bytes(data)
    report = phon.migrate(source, output, migration, rejects=folder / "bad", undo=undo, **options)
    assert phon.undo(output, undo, folder / f"back-{name}").written == report.read
    return (folder / f"back-{name}").read_bytes()


def compact(values):
    return "".join(json.dumps(value, separators=(",", ":")) + "\n" for value in values).encode()


def spaced(value, random, spaces=("", "", " ", "\t", "  ", " " * 40)):
    """JSON text with any whitespace between its tokens."""
    tokens = re.findall(r'"(?:\\.|[^"\\])*"|[][{},:]|[^][{},: ]+', json.dumps(value))
    return "".join(token + random.choice(spaces) for token in tokens)


def assert_restores(text, compiled, framing=Framing.LINES):
    parsed = JsonReader(compiled.read_plan()).read(text, framing, keep_going=True)
    result = compiled.restrictor().run(parsed.batch, keep_going=True).batch
    output = JsonWriter().write(result)
    delta, spacing = DeltaMaker().make(result, output.obj, (), 0, len(text))
    assert restore(bytes(delta), spacing, bytes(output), len(text)) == text
    assert apply_spacing(spacing, apply_delta(bytes(delta), bytes(output))) == text


@settings(max_examples=150)
@given(st.lists(records(), max_size=5), step_lists(values=True), st.integers())
def test_the_delta_and_the_spacing_give_back_the_source(values, steps, seed):
    generator, compiled = random.Random(seed), phon.Migration(steps).compile()
    assert_restores(compact(values), compiled)
    assert_restores("".join(json.dumps(value) + "\n" for value in values).encode(), compiled)
    broken = (json.dumps(value).replace("]", "\n]").replace("}", "\t}") for value in values)
    assert_restores("\n".join(broken).encode(), compiled, Framing.VALUES)
    elements = ",".join(spaced(value, generator, ["", " ", "\n", "\r\n\t"]) for value in values)
    assert_restores(elements.encode(), compiled, Framing.ELEMENTS)
    noise = ("".join(generator.choices('"\\ ,:[]{}1', k=generator.randrange(80))) for _ in values)
    lines = (f"{spaced(value, generator)}\n{next(noise)}\n" for value in values)
    assert_restores("".join(lines).encode(), compiled)


def test_a_chunk_comes_back_from_its_stretches():
    text = b'{"a": 1, "b": {"x": 2}}\n bad "\n{"a": [1, 2]}\n\n{"c": " , "} \n'
    compiled = STEPS.compile()
    parsed = JsonReader(compiled.read_plan()).read(text, keep_going=True)
    starts = [parsed.batch.record_span(at)[0] for at in range(3)]
    result = compiled.restrictor().run(parsed.batch).batch
    output = JsonWriter().write(result)
    for start, stop in pairwise([*starts, len(text)]):
        delta, spacing = DeltaMaker().make(result, output.obj, (), start, stop)
        assert restore(bytes(delta), spacing, bytes(output), len(text)) == text[start:stop]


@settings(max_examples=40)
@given(st.lists(records(), max_size=8), step_lists())
def test_undo_after_migrate_is_the_identity(tmp_path_factory, values, steps):
    folder = tmp_path_factory.mktemp("undo")
    assert round_trip(folder, compact(values), phon.Migration(steps)) == compact(values)


@pytest.mark.parametrize("out", ["out.jsonl", "out.json", "out.jsonl.gz", "out.jsonl.zst"])
@pytest.mark.parametrize("chunk_bytes", [16, 1 << 20])
def test_rejected_records_and_odd_lines_come_back(tmp_path, monkeypatch, out, chunk_bytes):
    monkeypatch.setattr(base, "CHUNK_BYTES", chunk_bytes)
    data = b"\xef\xbb\xbf" + MIXED
    assert round_trip(tmp_path, data, STEPS, out=out, threads=3) == data


VALUES = [{"a": "é, y", "b": {"x": " ", "y": [1, {}, []]}, "c": at} for at in range(5)]
TEXTS = {
    "lines": "".join(json.dumps(value) + "\n" for value in VALUES),
    "lines with CRLF, and no last one": "\r\n".join(map(json.dumps, VALUES)),
    "an indented array": json.dumps(VALUES, indent=2, ensure_ascii=False),
    "an array with space round it": " \n[ " + " ,\r\n ".join(map(json.dumps, VALUES)) + "\t] \n\n",
    "an array with a reject": '[{"a": 1, "alpha": 2}, {"a": 3}]',
    "an empty array": "[ ]",
    "a document": json.dumps(VALUES[0], indent="\t") + "\n",
    "documents": "\n\n".join(json.dumps(value, indent=1) for value in VALUES),
    "concatenated": '{"a": 1}{"a" :2} {\n"a":3 }',
    "whitespace": " \n\t\r\n ",
    "nothing": "",
}


@pytest.mark.parametrize("chunk_bytes", [7, 1 << 20])
@pytest.mark.parametrize("kind", TEXTS)
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [(b"", "utf-8"), (codecs.BOM_UTF8, "utf-8"), (codecs.BOM_UTF16_BE, "utf-16-be")],
)
def test_any_json_comes_back_byte_for_byte(
    tmp_path, monkeypatch, chunk_bytes, kind, mark, encoding
):
    monkeypatch.setattr(base, "CHUNK_BYTES", chunk_bytes)
    data = mark + TEXTS[kind].encode(encoding)
    layout = kind if kind == "concatenated" else None
    assert round_trip(tmp_path, data, STEPS, name="in.json", layout=layout) == data


@pytest.mark.parametrize("chunk_bytes", [5, 1 << 20])
@pytest.mark.parametrize(
    ("encoding", "data"),
    [
        (None, '{"a": "😀é"}\n'.encode("utf-16")),
        (None, '{"a": "😀é"}\n'.encode("utf-32-be")),
        ("cp1252", b'{"a": "\x80\xe9"}'),
        pytest.param("cp932", b'{"a": "\x81\xe0 \x87\x90"}', id="one character spelt two ways"),
        ("iso2022_jp", '{"a": "日本語の文"}\n'.encode("iso2022_jp")),
    ],
)
def test_other_encodings_come_back(tmp_path, monkeypatch, chunk_bytes, encoding, data):
    monkeypatch.setattr(base, "CHUNK_BYTES", chunk_bytes)
    assert round_trip(tmp_path, data, STEPS, encoding=encoding) == data
    phon.undo(tmp_path / "out.jsonl", tmp_path / "undo", tmp_path / "back.csv")
    text = data.decode(encoding or json.detect_encoding(data))
    assert phon.read(tmp_path / "back.csv").to_python() == [json.loads(text)]


@pytest.mark.parametrize("indent", [None, 2, "\t"])
def test_regular_spacing_costs_next_to_nothing(tmp_path, indent):
    generator = random.Random(5)

    def value(depth):
        members = [value(depth - 1) for _ in range(generator.randrange(4) if depth else 0)]
        named = {f"k{at}": member for at, member in enumerate(members)}
        return generator.choice([members, named, generator.random()])

    values, sizes = [{"a": value(5)} for _ in range(3000)], []
    for text in (json.dumps(values, separators=(",", ":")), json.dumps(values, indent=indent)):
        data = text.encode()
        assert round_trip(tmp_path, data, phon.Migration().rename("a", "n"), "in.json") == data
        sizes.append((tmp_path / "undo").stat().st_size)
    assert sizes[1] - sizes[0] < 600


def test_several_inputs_come_back_as_one(tmp_path):
    (tmp_path / "1.jsonl").write_bytes(b'{"a":1}')
    (tmp_path / "2.jsonl.gz").write_bytes(gzip.compress(b'{"a":2}\n'))
    sources = [tmp_path / "1.jsonl", tmp_path / "2.jsonl.gz"]
    phon.migrate(sources, tmp_path / "out.jsonl", STEPS, undo=tmp_path / "undo")
    phon.undo(tmp_path / "out.jsonl", tmp_path / "undo", tmp_path / "back.jsonl")
    assert (tmp_path / "back.jsonl").read_bytes() == b'{"a":1}\n{"a":2}\n'


def test_dropped_unknown_fields_come_back(tmp_path):
    schema = phon.Schema.from_dict(
        {"root": {"kind": "struct", "name": "T", "fields": [{"name": "a", "type": "i64"}]}}
    )
    data = b'{"x":[1],"a":1,"y":2}\n'
    assert round_trip(tmp_path, data, phon.Migration(), schema=schema, unknown="drop") == data
    assert (tmp_path / "out.jsonl").read_bytes() == b'{"a":1}\n'


@pytest.mark.parametrize("name", ["quakes", "concerts", "issues"])
def test_the_workloads_come_back_byte_for_byte(tmp_path, shared_data, shared_workloads, name):
    data = (shared_data / "records" / f"{name}.jsonl").read_bytes()
    assert round_trip(tmp_path, data, shared_workloads / f"{name}.toml") == data


@pytest.mark.parametrize("separators", [(",", ":"), (", ", ": ")])
def test_renames_cost_next_to_nothing_even_in_tiny_records(tmp_path, separators):
    generator = random.Random(3)
    values = (
        {"a": generator.getrandbits(generator.randrange(40)), "s": "x" * generator.randrange(9)}
        for _ in range(20_000)
    )
    data = "".join(json.dumps(value, separators=separators) + "\n" for value in values).encode()
    round_trip(tmp_path, data, phon.Migration().rename("a", "n").rename("s", "text"))
    assert (tmp_path / "undo").stat().st_size < len(data) / 100


def test_any_change_to_either_file_is_refused(tmp_path):
    round_trip(tmp_path, MIXED, STEPS)
    for path in (tmp_path / "out.jsonl", tmp_path / "undo"):
        good = path.read_bytes()
        flips = (good[:at] + bytes([good[at] ^ 4]) + good[at + 1 :] for at in range(len(good)))
        for bad in (*flips, *(good[:at] for at in range(len(good))), good + b"\n"):
            path.write_bytes(bad)
            with pytest.raises(phon.DecodeError):
                phon.undo(tmp_path / "out.jsonl", tmp_path / "undo", tmp_path / "never.jsonl")
        path.write_bytes(good)
    assert not (tmp_path / "never.jsonl").exists()


def test_a_damaged_delta_is_refused_or_stays_in_bounds():
    generator, refused = random.Random(4), 0
    for _ in range(3000):
        delta = bytes(generator.choices([0, 1, 2, 3, 5, 34, 128, 255], k=generator.randrange(12)))
        try:
            restored = restore(delta, b"", b'{"a":"b"}\n', 30)
        except phon.DecodeError:
            refused += 1
        else:
            assert restored == apply_delta(delta, b'{"a":"b"}\n')
    assert 0 < refused < 3000


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("in.jsonl").write_bytes(b'{"a":1,"b":{"x":2}}\n')
    STEPS.save("steps.toml")
    assert main(["migrate", "in.jsonl", "-m", "steps.toml", "-o", "out.jsonl", "--undo", "u"]) == 0
    assert main(["undo", "out.jsonl", "--undo", "u", "-o", "back.jsonl"]) == 0
    assert Path("back.jsonl").read_bytes() == Path("in.jsonl").read_bytes()
    assert main(["undo", "in.jsonl", "--undo", "u", "-o", "other.jsonl"]) == 1
    assert "does not match in.jsonl" in capsys.readouterr().err
    assert main(["undo", "out.jsonl", "--undo", "u", "-o", "u"]) == 2
    assert main(["migrate", "in.jsonl", "-m", "steps.toml", "-o", "o", "--undo", "in.jsonl"]) == 2


def test_an_undo_file_of_version_1_still_opens(tmp_path):
    phon.undo(GOLDEN / "v1-output.jsonl", GOLDEN / "v1.undo", tmp_path / "back.jsonl")
    assert (tmp_path / "back.jsonl").read_bytes() == MIXED


def test_an_array_from_an_undo_file_of_version_1_gets_its_punctuation(tmp_path):
    phon.undo(GOLDEN / "v1-array.jsonl", GOLDEN / "v1-array.undo", tmp_path / "back.json")
    assert json.loads((tmp_path / "back.json").read_bytes()) == VALUES


def test_an_undo_file_of_version_2_still_opens(tmp_path):
    phon.undo(GOLDEN / "v1-array.jsonl", GOLDEN / "v2.undo", tmp_path / "back.json")
    assert (tmp_path / "back.json").read_bytes() == TEXTS["an indented array"].encode("utf-16")


def test_a_damaged_spacing_is_refused_or_stays_in_bounds():
    generator, refused, text = random.Random(6), 0, b'{"a":[1,2,{}],"b":"]"}'
    delta = bytes([len(text) + 1]) + text + bytes(3)
    for _ in range(3000):
        spacing = bytes(generator.choices([0, 0, 1, 1, 2, 32, 128], k=generator.randrange(9)))
        try:
            restored = restore(delta, spacing, b"", 30)
        except phon.DecodeError:
            refused += 1
        else:
            assert len(restored) <= 30
            assert restored == apply_spacing(spacing, text)
    assert 0 < refused < 3000
