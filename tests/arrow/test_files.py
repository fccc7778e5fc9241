"""Parquet and Arrow IPC files, in and out of the batch functions."""

import json
import math
from decimal import Decimal

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import phon
from phon.formats.parquet import writer as parquet_writer
from tests.arrow.building import record, without_nulls
from tests.batch.helpers import as_lines, put, records_in, use_chunks

EXTENSIONS = ["parquet", "arrow", "arrows"]


@pytest.mark.parametrize(
    ("name", "schema_file"),
    [("quakes", None), ("concerts", None), ("issues", None), ("issues", "issues.schema.json")],
)
def test_real_records_go_to_parquet_duckdb_and_back(shared_data, tmp_path, name, schema_file):
    source, parquet = shared_data / "records" / f"{name}.jsonl", tmp_path / "a.parquet"
    schema = schema_file and shared_data / "json-schema" / schema_file
    phon.convert(source, parquet, schema, format_options={"keep_unknown": bool(schema)})
    phon.convert(parquet, tmp_path / "back.jsonl")
    assert records_in(tmp_path / "back.jsonl") == records_in(source)
    if schema is None:
        rows = duckdb.execute("select to_json(t) from read_parquet(?) t", [str(parquet)]).fetchall()
        seen = [json.loads(text) for (text,) in rows]
        assert without_nulls(seen) == without_nulls(records_in(source))


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_migrating_streams_in_order(tmp_path, monkeypatch, extension):
    use_chunks(monkeypatch, 2048)
    monkeypatch.setattr(parquet_writer, "_ROW_GROUP_BYTES", 4096)
    source = put(tmp_path, "in.jsonl", as_lines({"i": n, "p": {"q": n}} for n in range(2000)))
    first, second = (tmp_path / f"{name}.{extension}" for name in "ab")
    phon.migrate(source, first, phon.Migration().rename("p.q", "r"), threads=3)
    report = phon.migrate(first, second, phon.Migration().flatten("p").add("v", 2), threads=3)
    trees = list(phon.scan(second))
    assert report.written == 2000
    assert len(trees) > 5
    assert phon.Tree.concat(trees).to_python() == [{"i": n, "r": n, "v": 2} for n in range(2000)]
    assert phon.read_arrow(second, threads=2)["r"].to_pylist() == list(range(2000))


@pytest.mark.parametrize("extension", EXTENSIONS)
@pytest.mark.parametrize("values", [[], [{}], [1, None], [[1], "a"], [{"a": {"b": {}}}, None]])
def test_records_that_are_no_plain_rows(tmp_path, extension, values):
    phon.write(phon.Tree.from_python(values), tmp_path / f"a.{extension}")
    assert phon.read(tmp_path / f"a.{extension}").to_python() == values


def test_computed_values_reach_their_columns(tmp_path):
    source = put(tmp_path, "in.jsonl", as_lines([{"n": -3, "s": "a"}]))
    steps = phon.Migration().compute("i", "n * 2").compute("f", "n / 2").compute("t", "s + 'é'")
    phon.migrate(source, tmp_path / "a.parquet", steps)
    rows = pq.read_table(tmp_path / "a.parquet").to_pylist()
    assert rows == [{"n": -3, "s": "a", "i": -6, "f": -1.5, "t": "aé"}]


def test_empty_objects_and_fields_that_came_later(tmp_path):
    values = [{"opts": {}, "taps": [{"a": 1}]}, {"opts": {}, "taps": [{"b": 2, "a": 3}]}]
    sources = [put(tmp_path, f"{at}.jsonl", as_lines([each])) for at, each in enumerate(values)]
    with pytest.warns(phon.PhonWarning, match=r"\$\.opts \(no fields\)"):
        phon.convert(sources, tmp_path / "a.parquet")
    taps = pq.read_table(tmp_path / "a.parquet")["taps"].to_pylist()
    assert taps == [[{"a": 1, "b": None}], [{"a": 3, "b": 2}]]
    assert phon.read(tmp_path / "a.parquet").to_python() == values


def test_a_foreign_file_keeps_its_types_through_a_migration(tmp_path):
    duckdb.sql(
        "select 19.99::decimal(6, 2) as fee, timestamptz '2020-01-01 00:00:00.5+00' as seen,"
        " {'on': date '2020-01-02', 'at': time '01:02:03'} as due, 'nan'::float as rate,"
        " map {'a': [1::utinyint]} as stock, 1::decimal(38, 18) as wide"
    ).to_parquet(str(tmp_path / "a.parquet"))
    phon.migrate(
        tmp_path / "a.parquet", tmp_path / "b.parquet", phon.Migration().rename("fee", "due_fee")
    )
    before, after = (pq.read_table(tmp_path / f"{name}.parquet") for name in "ab")
    assert after.schema.types[:4] == before.schema.types[:4]
    assert after["due_fee"].to_pylist() == [Decimal("19.99")]
    assert math.isnan(after["rate"][0].as_py())
    for name in ("seen", "due", "stock", "wide"):
        assert after[name].to_pylist() == before[name].to_pylist()


def test_a_decimal_is_rescaled_or_refused_but_never_rounded(tmp_path):
    def schema(scale):
        name = f"arrow.decimal128(7, {scale})"
        root = record(fee="f64").to_dict()["root"] | {"fields": [{"name": "fee", "type": name}]}
        return phon.Schema.from_dict({"root": root, "types": {name: "f64"}})

    source = tmp_path / "a.parquet"
    pq.write_table(pa.table({"fee": pa.array([Decimal("19.99")], pa.decimal128(6, 2))}), source)
    assert str(phon.read_arrow(source, schema(3))["fee"][0]) == "19.990"
    with pytest.raises(phon.EncodeError, match=r"\$\.fee: a value does not fit"):
        phon.read_arrow(source, schema(1))


def test_unknown_fields_are_refused_rejected_or_kept(tmp_path):
    values = [{"n": 1}, {"n": 2, "x": [3]}, {"n": 4}]
    source, output = put(tmp_path, "in.jsonl", as_lines(values)), tmp_path / "a.parquet"
    with pytest.raises(phon.EncodeError, match=r"line 2: \$\.x: the schema has no such field"):
        phon.convert(source, output, record(n="i64"))
    assert not output.exists()
    report = phon.convert(source, output, record(n="i64"), rejects=tmp_path / "bad.jsonl")
    assert (report.rejected, phon.read(output).to_python()) == (1, [{"n": 1}, {"n": 4}])
    phon.convert(source, output, record(n="i64"), format_options={"keep_unknown": True})
    assert phon.read(output).to_python() == values


def test_bad_rows_are_rejected_by_number(tmp_path, monkeypatch):
    use_chunks(monkeypatch, 256)
    rates = [math.nan if n in (7, 150) else n + 0.5 for n in range(1, 200)]
    pq.write_table(pa.table({"rate": rates}), tmp_path / "a.parquet", row_group_size=60)
    phon.convert(tmp_path / "a.parquet", tmp_path / "b.jsonl", rejects=tmp_path / "bad.jsonl")
    assert [each["line"] for each in records_in(tmp_path / "bad.jsonl")] == [7, 150]
    assert len(records_in(tmp_path / "b.jsonl")) == 197


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_a_file_that_is_cut_anywhere_is_an_error(tmp_path, extension):
    path = tmp_path / f"a.{extension}"
    phon.write(phon.Tree.from_python([{"s": "abc"}]), path)
    whole = path.read_bytes()
    for size in range(0, len(whole), 8):
        path.write_bytes(whole[:size])
        with pytest.raises(phon.DecodeError) as caught:
            phon.read(path)
        assert caught.value.file == str(path)


def test_a_damaged_parquet_page_is_an_error(tmp_path):
    path = tmp_path / "a.parquet"
    phon.write(
        phon.Tree.from_python([{"s": "x" * 9}]), path, format_options={"compression": "none"}
    )
    path.write_bytes(path.read_bytes().replace(b"x" * 9, b"y" * 9, 1))
    with pytest.raises(phon.DecodeError, match="checksum"):
        phon.read(path)


@pytest.mark.parametrize(
    ("name", "options"), [("a.parquet.gz", {}), ("a.arrow", {"compression": "snappy"})]
)
def test_compression_that_the_format_lacks(tmp_path, name, options):
    with pytest.raises(phon.UsageError, match="compression"):
        phon.write(phon.Tree.from_python([{"n": 1}]), tmp_path / name, format_options=options)


def test_values_from_the_binary_format_reach_their_columns(tmp_path):
    schema = record(u="u64", i="i8", f="f32", d="f64", b="bytes", s="string", x="dynamic")
    values = [{"u": 2**64 - 1, "i": -128, "f": 0.1, "d": 0.1, "b": "AP8=", "s": "é", "x": [1]}]
    phon.write(phon.Tree.from_python(values, schema), tmp_path / "a.phon")
    for name in ("a.parquet", "a.csv"):
        phon.convert(tmp_path / "a.phon", tmp_path / name)
        assert phon.read(tmp_path / name, schema).to_python() == values


def test_a_later_file_with_another_unit_is_read_in_the_finer_one(tmp_path):
    paths = [tmp_path / f"{unit}.parquet" for unit in ("us", "ms")]
    for path in paths:
        pq.write_table(pa.table({"wait": pa.array([5], pa.duration(path.stem))}), path)
    assert phon.read(paths).to_python() == [{"wait": 5}, {"wait": 5000}]
    assert phon.read(paths[::-1]).to_python() == [{"wait": 5000}, {"wait": 5}]
