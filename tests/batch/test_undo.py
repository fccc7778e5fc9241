import gzip
import json
import random
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phon
from phon._native.undo.bindings import DeltaMaker, restore
from phon.cli import main
from phon.formats import base
from phon.instance.json_text import JsonReader, JsonWriter
from tests.reference.json_text import without_whitespace
from tests.reference.undo import apply_delta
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


@settings(max_examples=200)
@given(st.lists(records(), max_size=5), step_lists(), st.booleans())
def test_the_delta_gives_back_the_source(values, steps, spaced):
    text = (
        "".join(json.dumps(value) + "\n" for value in values).encode()
        if spaced
        else compact(values)
    )
    compiled = phon.Migration(steps).compile()
    parsed = JsonReader(compiled.read_plan()).read(text, keep_going=True)
    result = compiled.restrictor().run(parsed.batch, keep_going=True).batch
    output = JsonWriter().write(result)
    delta = bytes(DeltaMaker().make(result, output.obj, (), 0, len(text)))
    restored = bytes(restore(delta, bytes(output), len(text)))
    assert restored == apply_delta(delta, bytes(output))
    if spaced:
        assert list(map(without_whitespace, restored.split(b"\n"))) == compact(values).split(b"\n")
    else:
        assert restored == text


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


@pytest.mark.parametrize("chunk_bytes", [16, 1 << 20])
@pytest.mark.parametrize("count", [0, 1, 5])
def test_other_layouts_come_back_token_for_token(tmp_path, monkeypatch, chunk_bytes, count):
    monkeypatch.setattr(base, "CHUNK_BYTES", chunk_bytes)
    values = [{"a": "x y", "b": {"x": " ", "y": [1, {}]}, "c": at} for at in range(count)]
    for text in (json.dumps(values, indent=2), "\n".join(json.dumps(v, indent=1) for v in values)):
        restored = round_trip(tmp_path, text.encode(), STEPS, name="in.json")
        assert without_whitespace(restored) == without_whitespace(text.encode())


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
            restored = restore(delta, b'{"a":"b"}\n', 30)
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
