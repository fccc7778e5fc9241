"""No digit of a number is lost without a word on its way into a float."""

import math
import warnings
from decimal import Context, Decimal
from fractions import Fraction

import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phon
from phon.cli import main
from phon.codec.batches import BatchEncoder

LONG = "12345678901234.567"


def schema_of(**types):
    fields = [{"name": name, "type": type} for name, type in types.items()]
    return phon.Schema.from_dict({"root": {"kind": "struct", "name": "Row", "fields": fields}})


ROW = schema_of(v="f64")


def loses_digits(text):
    exact, nearest = Fraction(text), float(text)
    last_place = Fraction(10) ** Decimal(text).normalize(Context(99)).as_tuple().exponent
    return exact != Fraction(repr(nearest)) and abs(exact - Fraction(nearest)) > last_place / 2


def warnings_of(action):
    with warnings.catch_warnings(record=True, action="always") as caught:
        action()
    return [str(each.message) for each in caught]


floats = st.floats(allow_nan=False, allow_infinity=False)
spellings = st.one_of(
    floats.map(repr),
    st.builds("{:.{}e}".format, floats, st.integers(0, 25)),
    st.builds("{}.{}".format, st.integers(-(10**15), 10**15), st.integers(10**4, 10**17)),
    st.builds("{}e-{}".format, st.integers(0, 999), st.integers(300, 330)),
).filter(lambda text: math.isfinite(float(text)))


@settings(max_examples=300)
@given(spellings)
def test_a_warning_comes_just_if_digits_are_lost(text):
    tree = phon.Tree.from_json(f'{{"v":{text}}}', ROW)
    found = warnings_of(tree.to_arrow), warnings_of(lambda: BatchEncoder(ROW).encode(tree.batch))
    assert [len(each) for each in found] == [loses_digits(text)] * 2


@pytest.mark.parametrize("output", ["out.phon", "out.parquet", "out.arrow"])
def test_a_run_warns_once_and_a_strict_one_fails(tmp_path, monkeypatch, capsys, output):
    monkeypatch.chdir(tmp_path)
    line = f'{{"a":[0.10000000000000001,{LONG}],"b":1e-400,"c":0.30000000000000004}}\n'
    (tmp_path / "in.jsonl").write_text(line * 3)
    assert main(["convert", "in.jsonl", "-o", output, "--strict"]) == 2
    assert not (tmp_path / output).exists()
    capsys.readouterr()
    assert main(["convert", "in.jsonl", "-o", output]) == 0
    assert capsys.readouterr().err.count("rounded at $.a[], $.b;") == 1


def test_a_cluster_warns_too(tmp_path, client):
    (tmp_path / "in.jsonl").write_text('{"v":1}\n')
    steps = phon.Migration().compute("v", "decimal(v) / 3")
    with pytest.warns(phon.PhonWarning, match=r"rounded at \$\.v;"):
        phon.migrate(tmp_path / "in.jsonl", tmp_path / "out.phon", steps, schema=ROW, client=client)


@pytest.mark.parametrize("output", ["out.phon", "out.parquet"])
def test_a_rejected_record_has_rounded_nothing(tmp_path, output):
    (tmp_path / "in.jsonl").write_text(f'{{"v":{LONG},"extra":1}}\n{{"v":1.5}}\n')
    paths = tmp_path / "in.jsonl", tmp_path / output
    report = phon.convert(*paths, schema=ROW, rejects=tmp_path / "bad.jsonl", strict=True)
    assert (report.written, report.rejected) == (1, 1)


@pytest.mark.parametrize(("text", "count"), [("0.1", 0), ("0.100000001", 0), ("16777217", 1)])
def test_a_column_of_single_floats(text, count):
    tree = phon.Tree.from_json(f'{{"v":{text}}}', schema_of(v="f32"))
    assert len(warnings_of(tree.to_arrow)) == count


def test_inference_keeps_a_long_fraction_as_a_decimal(tmp_path):
    texts = ["1234567890.123456789012", "-7", "1.50", "25e-3"]
    (tmp_path / "in.jsonl").write_text("".join(f'{{"v":{text}}}\n' for text in texts))
    phon.convert(tmp_path / "in.jsonl", tmp_path / "out.parquet", strict=True)
    assert pq.read_table(tmp_path / "out.parquet")["v"].to_pylist() == [*map(Decimal, texts)]
    lines = phon.read(tmp_path / "out.parquet").to_json().splitlines()
    assert lines[0] == b'{"v":1234567890.123456789012}'
