"""JSON to Parquet or Arrow in one pass, which must give what two passes would."""

import json
import warnings
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

import phon
from phon.formats.parquet import writer as parquet_writer
from phon.instance.arrow.building import BatchBuilder, layout_of
from phon.instance.inferring import infer_batch
from phon.instance.json_text import JsonWriter
from phon.jobs import transfer
from tests.batch.helpers import as_lines, use_chunks
from tests.strategies.schemas import schemas_with_values

USUAL = b'{"id":1,"x":1.5,"s":"a","n":null,"p":{"q":[1]}}\n'
STEPS = phon.Migration().rename("id", "key")


def both_ways(text, schema=None):
    batch = phon.Tree.from_json(text).batch
    builder = BatchBuilder(layout_of(schema or infer_batch(batch)))
    return builder.encode_lines(JsonWriter().write(batch)), *builder.encode(batch)


@pytest.mark.filterwarnings("ignore::phon.PhonWarning")
@given(schemas_with_values(max_values=4), st.booleans())
def test_lines_fill_columns_as_nodes_do(case, is_inferred):
    schema, values = case
    try:
        from_lines, from_nodes, refused = both_ways(
            as_lines(values), None if is_inferred else schema
        )
    except phon.EncodeError:
        return
    if refused:
        assert from_lines is None
    elif is_inferred or from_lines is not None:
        from_lines.validate(full=True)
        assert from_lines.equals(from_nodes)


@given(
    st.from_regex(r"-?(0|[1-9][0-9]{0,14})(\.[0-9]{1,2}[0-9]{0,14})?([eE]-?[0-9])?", fullmatch=True)
)
def test_numbers_are_those_that_python_reads(number):
    schema = infer_batch(phon.Tree.from_python([{"a": 0.5}]).batch)
    with warnings.catch_warnings(action="ignore"):
        from_lines, _, _ = both_ways(b'{"a":%s}' % number.encode(), schema)
    assert repr(from_lines["a"][0].as_py()) == repr(float(number))


def test_a_key_is_not_taken_for_one_that_is_spelt_like_it():
    records = [{"a\\n": 1, "a\n": 2, "k" * 40: 3}, {"a\n": 4, "k" * 39 + "j": 5}]
    from_lines, from_nodes, _ = both_ways(as_lines(records * 2))
    assert from_lines.equals(from_nodes)
    assert from_lines["a\n"].to_pylist() == [2, 4, 2, 4]


@pytest.fixture
def outcomes(tmp_path, monkeypatch):
    """With a guess and without: the files, the report and the warnings, or the error."""
    monkeypatch.chdir(tmp_path)
    use_chunks(monkeypatch, 512)

    def outcome(name, **options):
        passes = []
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                report = phon.migrate(
                    "in.jsonl", name, STEPS, progress=lambda *n: passes.append(n), **options
                )
            except phon.PhonError as error:
                return (str(error), Path(name).exists()), None
        made = [Path(each).read_bytes() for each in (name, options.get("rejects")) if each]
        Path(name).unlink()
        assert passes == sorted(passes)
        said = [str(each.message) for each in caught]
        return (made, report[:5], said), passes[-1][0] / Path("in.jsonl").stat().st_size

    def outcomes(text, name="out.parquet", **options):
        Path("in.jsonl").write_bytes(text)
        guessed, passes = outcome(name, **options)
        with monkeypatch.context() as patch:
            patch.setattr(transfer, "_is_worth_a_guess", lambda *_: False)
            assert guessed == outcome(name, **options)[0]
        return passes

    return outcomes


@pytest.mark.parametrize("name", ["out.parquet", "out.arrow"])
def test_a_right_guess_takes_one_pass(outcomes, name):
    assert outcomes(USUAL * 100 + USUAL.replace(b"1.5", b"-7"), name) == 1


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b'"id":1', b'"id":1.0'),
        (b'"id":1', b'"id":9223372036854775808'),
        (b'"id":1', b'"id":null'),
        (b"1.5", b"18014398509481984"),
        (b"1.5", b"0.12345678901234567890123"),
        (b'"s":"a",', b""),
        (b'"s":"a"', b'"s":"a","late":1'),
        (b'"n":null', b'"n":3'),
        (b"[1]", b'[1,"a"]'),
    ],
)
def test_a_late_record_of_another_type_takes_a_second_pass(outcomes, old, new):
    assert outcomes(USUAL * 100 + USUAL.replace(old, new) + USUAL * 20) == 2


def test_the_usual_order_of_all_records_counts(outcomes):
    swapped = json.dumps(dict(reversed(json.loads(USUAL).items()))).encode() + b"\n"
    assert outcomes(USUAL * 50 + swapped * 100) == 2


@pytest.mark.parametrize("rejects", [None, "bad.jsonl"])
@pytest.mark.parametrize(
    "bad", [b"oops\n", USUAL.replace(b'"a"', b'"\\ud800"'), USUAL.replace(b'"a"', b'"a","s":"b"')]
)
def test_bad_records_fare_as_without_a_guess(outcomes, bad, rejects):
    outcomes(USUAL * 100 + bad + USUAL * 20 + b"[\n", rejects=rejects)


def test_columns_that_were_encoded_apart_make_one_file(tmp_path, monkeypatch):
    monkeypatch.setattr(parquet_writer, "_SHARE_BYTES", 200)
    monkeypatch.setattr(parquet_writer, "_ROW_GROUP_BYTES", 8000)
    monkeypatch.setattr(parquet_writer, "_ROW_GROUP_ROWS", 100)
    use_chunks(monkeypatch, 2048)
    records = [
        {"a": n, "s": {"b": str(n), "t": {"c": [n] * (n % 3), "d": n / 4} if n % 7 else None}}
        if n % 5
        else {"a": n, "s": None}
        for n in range(400)
    ]
    (source := tmp_path / "in.jsonl").write_bytes(as_lines(records))
    for threads in (1, 3):
        phon.convert(source, tmp_path / f"{threads}.parquet", threads=threads)
    path = tmp_path / "1.parquet"
    assert path.read_bytes() == (tmp_path / "3.parquet").read_bytes()
    assert pq.read_metadata(path).num_row_groups > 3
    assert pq.read_table(path, page_checksum_verification=True).to_pylist() == records
    assert pa.table(duckdb.sql(f"FROM '{path}'")).to_pylist() == records
    assert phon.read(path).to_python() == records
