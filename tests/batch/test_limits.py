import gzip
import json
import math

import pytest

import phon
from phon.cli import main
from phon.formats import base
from phon.schema import types as t
from tests.batch.helpers import put


@pytest.fixture
def limits():
    before = phon.get_limits()
    yield phon.set_limits
    phon.set_limits(**before._asdict())


@pytest.mark.parametrize("chunk_bytes", [64, 1 << 20])
@pytest.mark.parametrize("name", ["in.jsonl", "in.jsonl.gz", "in.json"])
def test_a_record_over_the_size_limit_ends_the_run(
    tmp_path, monkeypatch, limits, name, chunk_bytes
):
    monkeypatch.setattr(base, "CHUNK_BYTES", chunk_bytes)
    lines = ['{"a":1}', '{"a":2}', json.dumps({"a": "x" * 600_000}), '{"a":4}']
    text = ("[" + ",\n".join(lines) + "]" if name == "in.json" else "\n".join(lines)).encode()
    (tmp_path / name).write_bytes(gzip.compress(text) if name.endswith(".gz") else text)
    limits(record_bytes=len(lines[2]))
    assert len(phon.read(tmp_path / name)) == 4
    for too_small in (len(lines[2]) - 1, 1000):
        limits(record_bytes=too_small)
        with pytest.raises(phon.DecodeError, match="--limit record_bytes") as caught:
            phon.convert(tmp_path / name, tmp_path / "out.jsonl", rejects=tmp_path / "bad")
        assert caught.value.line == 3


def test_the_decompressed_size_is_limited(tmp_path, limits):
    (tmp_path / "in.gz").write_bytes(gzip.compress(b"{}\n" * 1000))
    limits(decompressed_bytes="2K")
    with pytest.raises(phon.DecodeError, match="more than 2,048 bytes"):
        phon.read(tmp_path / "in.gz")


def test_the_flag_and_the_variable_set_a_limit(tmp_path, monkeypatch, capsys):
    (tmp_path / "in.jsonl").write_text('{"a":[[1]]}\n')
    command = ["validate", str(tmp_path / "in.jsonl")]
    monkeypatch.setattr(phon.limits, "_changed", {})
    monkeypatch.setenv("PHON_LIMIT_NESTING", "2")
    assert main(command) == 1
    assert "--limit nesting" in capsys.readouterr().err
    assert main([*command, "--limit", "nesting=3"]) == 0
    assert phon.get_limits().nesting == 2
    for wrong in ("nesting=0", "nesting", "depth=3"):
        assert main([*command, "--limit", wrong]) == 2


def test_nan_and_infinity_pass_only_on_request(tmp_path):
    text = '{"a":NaN,"b":[Infinity,{"c":-Infinity}]}\n'
    (tmp_path / "in.jsonl").write_text(text)
    with pytest.raises(phon.DecodeError, match="--allow-nan"):
        phon.read(tmp_path / "in.jsonl")
    steps = phon.Migration().rename("b[].c", "d")
    phon.migrate(tmp_path / "in.jsonl", tmp_path / "out.jsonl", steps, allow_nan=True)
    assert (tmp_path / "out.jsonl").read_text() == text.replace('"c"', '"d"')
    (record,) = phon.read(tmp_path / "in.jsonl", allow_nan=True).to_python()
    assert math.isnan(record["a"])
    assert record["b"] == [math.inf, {"c": -math.inf}]


@pytest.mark.parametrize(
    "word", ["NaN", "Infinity", "-Infinity", "-NaN", "Infinity.5", "-Infinitye1"]
)
@pytest.mark.parametrize(
    "type", [t.Primitive("f64"), t.Primitive("i128"), t.Primitive("i64", unbounded=True)]
)
def test_they_are_floats_and_never_integers(tmp_path, word, type):
    (tmp_path / "in.jsonl").write_text(word)
    found = phon.validate(tmp_path / "in.jsonl", phon.Schema(type), allow_nan=True)
    assert (not found) == (type.name == "f64" and word in ("NaN", "Infinity", "-Infinity"))


def test_a_csv_header_is_bounded_like_a_schema(tmp_path, limits):
    limits(schema_bytes="1K")
    with pytest.raises(phon.DecodeError, match=r"no header ends.*schema_bytes"):
        phon.read(put(tmp_path, "in.csv", "a" * 300_000))


def test_a_record_of_any_depth_is_inferred(tmp_path):
    def inferred(depth):
        text = '{"a":' + '[{"]\\"}":' * depth + "1" + "}]" * depth + ',"b":1}'
        return phon.infer(put(tmp_path, "in.jsonl", text))

    assert inferred(50_000) == inferred(30)


@pytest.mark.parametrize("form", ["{} = 1", "[{}]", "steps = [{{ x = 1, {} = 1 }}]"])
def test_a_long_dotted_key_is_refused_before_it_is_parsed(tmp_path, form):
    path = put(tmp_path, "m.toml", form.format("a" + ' . "b c".d' * 200))
    with pytest.raises(phon.MigrationError, match="256 parts"):
        phon.Migration.load(path)


def test_a_fixed_limit_names_no_option(tmp_path):
    with pytest.raises(phon.EncodeError, match=r"more than 1000 deep$"):
        phon.convert(put(tmp_path, "in.jsonl", "[" * 1100 + "]" * 1100), tmp_path / "out.phon")
