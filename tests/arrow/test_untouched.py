"""What no step touches in Parquet and Arrow keeps its type, its values and its bytes."""

import datetime as dt
import json
import warnings
from contextlib import closing
from decimal import Decimal
from pathlib import Path

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import phon
from phon.formats.parquet.chunks import indexes_of
from phon.formats.parquet.footer import (
    Chunk,
    Element,
    File,
    Group,
    Index,
    Meta,
    packed_footer,
    read_footer,
)
from phon.storage.location import locate
from tests.batch.helpers import records_in

pytestmark = pytest.mark.filterwarnings("error::phon.PhonWarning")

M = phon.Migration
RENAME = M().rename("id", to="key")
FILTER = M().filter("$", "id != 1").rename("id", to="key")
STEPS = pytest.mark.parametrize(("steps", "rows"), [(RENAME, [0, 1, 2]), (FILTER, [0, 2])])


@pytest.fixture(autouse=True)
def _inside(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def migrated(table, steps, **writing):
    pq.write_table(table, "in.parquet", **writing)
    phon.migrate("in.parquet", "out.parquet", steps)
    return pq.read_table("out.parquet", page_checksum_verification=True)


def content(path):
    return Path(path).read_bytes()


def put(path, data):
    Path(path).write_bytes(data)


def footer_of(path):
    with closing(locate(path).open()) as reader:
        return read_footer(reader)


def with_footer(path, footer):
    data = content(path)
    put(path, data[: -8 - int.from_bytes(data[-8:-4], "little")] + packed_footer(footer))


DUCKDB_VALUES = [
    "uuid()", "interval 3 day", "'POINT (1 2)'::geometry", "42::variant", "'08:00:00+00'::timetz",
    "map {date '2024-01-01': 1}", "'infinity'::timestamp", "'-infinity'::date", "1::hugeint",
    "255::utinyint", "18446744073709551615::ubigint", "-1.5::decimal(4, 1)", "-1::decimal(38, 10)",
    "-1::decimal(18, 2)", "'a'::enum('a', 'b')", "'{ \"a\" : 1.0 }'::json", "'nan'::float",
    "[1, null]", "{'a': [{'b': null::int}]}", "timestamp_ns '2020-01-01'", "'\\xff'::blob",
    "union_value(n := 2)", "'101'::bit", "now()", "true", "time '01:02:03'",
]  # fmt: skip


@STEPS
def test_every_type_of_duckdb(steps, rows):
    columns = ", ".join(f"if(range = 2, null, {v}) v{n}" for n, v in enumerate(DUCKDB_VALUES))
    duckdb.sql(f"select range id, {columns} from range(3)").write_parquet("in.parquet")
    phon.migrate("in.parquet", "out.parquet", steps)
    before, after = (
        duckdb.sql(f"select typeof(columns('^v')), columns('^v')::varchar from '{name}'").fetchall()
        for name in ("in.parquet", "out.parquet")
    )
    assert after == [before[row] for row in rows]
    assert footer_of("out.parquet")[File.SCHEMA][2:] == footer_of("in.parquet")[File.SCHEMA][2:]


def polars_frame():
    day, numbers = dt.datetime(2020, 1, 2), pl.Series([1, None, 2])
    types = [pl.Int8, pl.UInt16, pl.UInt64, pl.Float16, pl.Float32, pl.Boolean, pl.Decimal(20, 3)]
    types += [pl.Date, pl.Time, pl.Duration("ms"), pl.Datetime("ns", "Europe/Oslo"), pl.String]
    columns = [numbers.cast(type) for type in types] + [
        pl.Series(["b", None, "a"], dtype=pl.Categorical),
        pl.Series(["b", None, "a"], dtype=pl.Enum(["c", "b", "a"])),
        pl.Series([b"\xff", None, b""]),
        pl.Series([[1.5, 2], [0, 0], [3, None]], dtype=pl.Array(pl.Float32, 2)),
        pl.Series([[{"at": day}], None, []]),
        pl.Series([None] * 3),
    ]
    return pl.DataFrame({"id": range(3)} | {f"v{n}": each for n, each in enumerate(columns)})


@STEPS
@pytest.mark.parametrize("form", ["parquet", "ipc", "ipc_stream"])
def test_every_type_of_polars(form, steps, rows):
    frame, extension = polars_frame(), {"ipc": "arrow", "ipc_stream": "arrows"}.get(form, form)
    getattr(frame, f"write_{form}")(f"in.{extension}")
    phon.migrate(f"in.{extension}", f"out.{extension}", steps)
    found = getattr(pl, f"read_{form}")(f"out.{extension}")
    expected = frame.rename({"id": "key"})[rows]
    assert (found.schema, found.rows()) == (expected.schema, expected.rows())


def pandas_frame():
    days = pd.date_range("2020-01-01", periods=3, tz="Asia/Tokyo")
    columns = {
        "id": range(3),
        "count": pd.array([1, None, 2**60], "Int64"),
        "flag": pd.array([True, None, False], "boolean"),
        "size": pd.Categorical(["l", "m", "s"], ["s", "m", "l", "xl"], ordered=True),
        "month": pd.period_range("2020-01", periods=3, freq="M"),
        "span": pd.interval_range(0, 3),
        "wait": pd.to_timedelta([1, 2, 3], "s"),
        "text": pd.array(["a", None, "c"], "string"),
        "fee": [Decimal("1.50"), None, Decimal(0)],
    }
    frame = pd.DataFrame(columns).set_index([days.rename("day"), pd.Index(["x", "y", "z"])])
    frame.attrs = {"source": "till"}
    return frame


@STEPS
@pytest.mark.parametrize("output", ["out.parquet", "out.feather"])
def test_every_type_of_pandas(output, steps, rows):
    pandas_frame().to_parquet("in.parquet")
    phon.migrate("in.parquet", output, steps)
    found = (pd.read_parquet if output == "out.parquet" else pd.read_feather)(output)
    expected = pd.read_parquet("in.parquet").rename(columns={"id": "key"}).iloc[rows]
    pd.testing.assert_frame_equal(found, expected)
    assert output != "out.parquet" or found.attrs == {"source": "till"}


def arrow_table():
    tensors = pa.array([[1, 2], [3, 4], [5, 6]], pa.list_(pa.int8(), 2))
    sizes = pa.DictionaryArray.from_arrays(
        pa.array([2, 1, 0], "int8"), ["s", "m", "l"], ordered=True
    )
    columns = [
        sizes,
        pa.ExtensionArray.from_storage(pa.fixed_shape_tensor(pa.int8(), [1, 2]), tensors),
        pa.array([bytes(16)] * 3, pa.uuid()),
        pa.array(["null", None, "{ }"], pa.json_()),
        pa.array([0.5, None, 2]).cast(pa.float16()),
        pa.array(["a" * 20, "gone" * 9, None], pa.string_view()),
        pa.array([[1], None, []], pa.large_list_view(pa.int8())),
        pa.array([(1, 2, 3)] * 3, pa.month_day_nano_interval()),
        pa.UnionArray.from_sparse(pa.array([0, 1, 0], "int8"), [pa.array([1, 2, 3]), sizes]),
        pa.RunEndEncodedArray.from_arrays([2, 3], ["r", "s"]),
        pa.array([{"a": 1}, None, None], pa.struct([pa.field("a", pa.int8(), False, {"k": "v"})])),
    ]
    table = pa.table({"id": range(3)} | {f"v{n}": each for n, each in enumerate(columns)})
    return table.replace_schema_metadata({"note": "kept"})


@STEPS
@pytest.mark.parametrize("extension", ["arrow", "arrows", None])
def test_every_type_of_arrow(extension, steps, rows):
    table = arrow_table()
    if extension is None:
        found = steps.compile().apply_arrow(table)
    else:
        with pa.ipc.new_file("in.arrow", table.schema) as writer:
            writer.write(table)
        phon.migrate("in.arrow", f"out.{extension}", steps)
        found = phon.read_arrow(f"out.{extension}")
        assert (b"gone" in content(f"out.{extension}")) == (1 in rows)
    schema = table.schema.set(0, table.field(0).with_name("key"))
    assert found.schema.equals(schema, check_metadata=True)
    expected = table.rename_columns(schema.names).to_pylist()
    assert found.to_pylist() == [expected[row] for row in rows]


def test_apply_arrow_copies_no_untouched_column():
    table = pa.table({"n": [1, 2], "s": [{"text": "a", "x": 1}, {"text": "b", "x": 2}]})
    steps = M().compute("s.x", "x * 2").rename("s.text", "name").flatten("s").add("v", 1)
    result = steps.compile().apply_arrow(table)
    assert result.to_pylist() == [{"n": n, "name": "ab"[n - 1], "x": 2 * n, "v": 1} for n in (1, 2)]
    old, new = table["s"].chunk(0).field("text"), result["name"].chunk(0)
    assert new.buffers()[2].address == old.buffers()[2].address


def test_apply_arrow_takes_frames_and_names_the_row_at_fault():
    frame = polars_frame()
    assert pl.DataFrame(RENAME.compile().apply_arrow(frame)).equals(frame.rename({"id": "key"}))
    found = RENAME.compile().apply_arrow(pandas_frame()).to_pandas()
    pd.testing.assert_frame_equal(found, pandas_frame().rename(columns={"id": "key"}))
    batches = pa.table({"n": range(9)}).to_reader(2)
    with pytest.raises(phon.RestrictError, match=r"line 6: .* divides by zero"):
        M().compute("q", "1 // (n - 5)").compile().apply_arrow(batches)
    with pytest.raises(phon.MigrationError, match="no field di"):
        M().drop("di").compile().apply_arrow(frame)
    with pytest.raises(phon.UsageError, match="__arrow_c_stream__"):
        RENAME.compile().apply_arrow([{"id": 1}])


def test_records_are_numbered_across_batches_and_row_groups():
    table, steps = (
        pa.table({"n": range(5)}),
        M().filter("$", "n != 1").compute("at", "record_index()"),
    )
    assert steps.compile().apply_arrow(table.to_reader(2))["at"].to_pylist() == [0, 2, 3, 4]
    assert migrated(table, steps, row_group_size=2)["at"].to_pylist() == [0, 2, 3, 4]


def test_a_decimal_may_be_both_absent_and_null():
    fee = pa.array([Decimal("1.5"), None], pa.decimal128(2, 1))
    tree = phon.Tree.from_arrow(pa.table({"fee": fee}))
    steps = M().case("$", [{"when": "fee is not None", "steps": M().drop("fee")}])
    with pytest.warns(phon.PhonWarning, match="absent from null"):
        table = steps.compile(tree.schema).restrict(tree).to_arrow()
    assert phon.Tree.from_arrow(table).to_python() == [{}, {"fee": None}]


def test_a_schema_that_is_given_is_checked_and_columns_still_pass():
    table = pa.table({"id": [1, 300, 2], "name": pa.array(["a", "b", "c"], pa.large_string())})
    fields = [{"name": "id", "type": "u8"}, {"name": "name", "type": "string"}]
    schema = phon.Schema.from_dict({"root": {"kind": "struct", "name": "R", "fields": fields}})
    pq.write_table(table, "in.parquet")
    phon.migrate("in.parquet", "out.parquet", RENAME, schema, rejects="bad.jsonl")
    found = pq.read_table("out.parquet")
    assert found.schema.types == [pa.uint8(), pa.large_string()]
    assert found.to_pydict() == {"key": [1, 2], "name": ["a", "c"]}
    assert [each["line"] for each in records_in(Path("bad.jsonl"))] == [2]


def test_columns_pass_on_the_way_to_a_schema():
    pq.write_table(pa.table({"id": [1], "s": pa.array(["x"], pa.large_string())}), "in.parquet")
    fields = [
        {"name": "s", "type": {"kind": "option", "element": "string"}},
        {"name": "n", "type": "i8", "default": 3, "required": False},
    ]
    goal = phon.Schema.from_dict({"root": {"kind": "struct", "name": "R", "fields": fields}})
    phon.migrate("in.parquet", "out.parquet", to=goal)
    assert pq.read_schema("out.parquet").types == [pa.large_string(), pa.int8()]
    tree = phon.read("out.parquet")
    assert (tree.to_python(), tree.schema) == ([{"s": "x", "n": 3}], goal)


def test_the_new_schema_refuses_a_value_in_an_untouched_column():
    pq.write_table(pa.table({"n": [1, 9], "s": ["a", "b"]}), "in.parquet")
    properties = {"n": {"type": ["integer", "null"], "maximum": 5}}
    Path("new.json").write_text(json.dumps({"type": "object", "properties": properties}))
    with warnings.catch_warnings(action="ignore"):
        report = phon.migrate("in.parquet", "out.parquet", to="new.json", rejects="bad.jsonl")
    assert (report.rejected, pq.read_table("out.parquet")["n"].to_pylist()) == (1, [1])


def test_columns_that_no_step_reads_are_not_decoded():
    table = pa.table({"id": [1, 2], "s": [{"text": "xxxx", "n": 1}] * 2})
    pq.write_table(table, "in.parquet", compression="none", use_dictionary=False)
    put("in.parquet", content("in.parquet").replace(b"\x04\0\0\0xxxx", b"\xff\xff\0\0xxxx"))
    with pytest.raises(phon.DecodeError):
        phon.read("in.parquet")
    phon.migrate("in.parquet", "out.parquet", M().compute("s.n", "n + 1").flatten("s"))
    assert pq.read_table("out.parquet", columns=["n"])["n"].to_pylist() == [2, 2]
    assert b"\xff\xff\0\0xxxx" in content("out.parquet")


INDEXED = {
    "write_page_index": True,
    "write_page_checksum": True,
    "data_page_size": 100,
    "write_batch_size": 50,
    "bloom_filter_options": {"s.name": {"ndv": 500}, "secret": {"ndv": 500}},
    "sorting_columns": [pq.SortingColumn(1), pq.SortingColumn(0)],
}


def indexed_table():
    names = [None if n % 7 == 0 else {"name": f"name{n:03}"} for n in range(500)]
    return pa.table({"secret": [f"walrus{n}" for n in range(500)], "id": range(500), "s": names})


@pytest.mark.parametrize("version", ["1.0", "2.0"])
@pytest.mark.parametrize("steps", [M(), M().flatten("s"), M().filter("$", "id != 499")])
def test_indexes_and_filters_survive_and_dropped_values_do_not(steps, version):
    found = migrated(
        indexed_table(),
        steps.drop("secret"),
        compression="none",
        data_page_version=version,
        **INDEXED,
    )
    data, rows = content("out.parquet"), len(found)
    assert (b"walrus" in data, b"secret" in data, b"name499" in data) == (False, False, rows == 500)
    group = pq.read_metadata("out.parquet").row_group(0)
    assert group.sorting_columns == (pq.SortingColumn(0),)
    assert (group.column(1).statistics.min, group.column(1).compression) == (
        "name001",
        "UNCOMPRESSED",
    )
    name = "name" if "name" in found.column_names else "s.name"
    probe = "select bloom_filter_excludes from parquet_bloom_probe('out.parquet', 'name', ?)"
    if name == "name":
        assert [duckdb.execute(probe, [each]).fetchall()[0][0] for each in ("name250", "x")] == [
            False,
            True,
        ]
    assert duckdb.sql(f"select id from 'out.parquet' where {name} = 'name250'").fetchall() == [
        (250,)
    ]
    assert pl.read_parquet("out.parquet").to_dicts() == found.to_pylist()
    chunk = footer_of("out.parquet")[File.ROW_GROUPS][0][Group.COLUMNS][1]
    with closing(locate("out.parquet").open()) as reader:
        bloom, column_index, offsets = indexes_of(reader, chunk)
    assert bloom and column_index
    starts = [page[Index.PAGE_OFFSET] for page in offsets[Index.PAGES]]
    ends = [page[Index.PAGE_OFFSET] + page[Index.PAGE_BYTES] for page in offsets[Index.PAGES]]
    meta = chunk[Chunk.META]
    assert starts == [meta[Meta.DATA_PAGE], *ends[:-1]]
    assert ends[-1] == meta[Meta.DICTIONARY_PAGE] + meta[Meta.STORED_BYTES]


def test_fields_of_the_footer_that_phon_does_not_know_survive():
    pq.write_table(pa.table({"id": [1], "v": [2]}), "in.parquet")
    footer, unknown = footer_of("in.parquet"), {99 << 8 | 8: b"later"}
    group = footer[File.ROW_GROUPS][0]
    chunk = group[Group.COLUMNS][0]
    for struct in (footer, group, chunk, chunk[Chunk.META], footer[File.SCHEMA][1]):
        struct |= unknown
    footer[File.SCHEMA][1][Element.FIELD_ID] = 7
    with_footer("in.parquet", footer)
    phon.migrate("in.parquet", "out.parquet", RENAME)
    assert content("out.parquet").count(b"later") == 5
    assert pq.read_schema("out.parquet").field("key").metadata == {b"PARQUET:field_id": b"7"}


@pytest.mark.parametrize("steps", [RENAME, FILTER, M().flatten("s")])
def test_a_page_that_fails_its_checksum_is_not_copied(steps, tmp_path):
    pq.write_table(indexed_table(), "in.parquet", compression="none", write_page_checksum=True)
    put("in.parquet", content("in.parquet").replace(b"name250", b"name251"))
    with pytest.raises(phon.DecodeError, match=r"in\.parquet.*'s\.name' fails its checksum"):
        phon.migrate("in.parquet", "out.parquet", steps)
    assert not (tmp_path / "out.parquet").exists()


def test_encrypted_files_are_refused_by_name():
    pq.write_table(pa.table({"id": [1]}), "plain.parquet")
    put("hidden", content("plain.parquet").replace(b"PAR1", b"PARE").replace(b"E\x15", b"E\0", 1))
    with_footer("plain.parquet", footer_of("plain.parquet") | {File.ENCRYPTION: {1 << 8 | 12: {}}})
    for name in ("hidden", "plain.parquet"):
        with pytest.raises(phon.UsageError, match="is encrypted"):
            phon.migrate(name, "out.parquet", RENAME)


def test_avro_and_orc_are_refused_by_name():
    import fastavro
    import pyarrow.orc

    with open("a.jsonl", "wb") as file:
        fastavro.writer(file, "long", [1])
    pyarrow.orc.write_table(pa.table({"id": [1]}), "b")
    pyarrow.orc.write_table(pa.table({"id": [1]}), "c.csv", compression="zlib")
    for name, kind in (("a.jsonl", "Avro"), ("b", "ORC"), ("c.csv", "ORC")):
        with pytest.raises(phon.UsageError, match=f"an {kind} file"):
            phon.read(name)


def test_a_file_without_an_extension_stays_parquet_in_place():
    pq.write_table(pa.table({"id": [1]}), "000000_0")
    before = content("000000_0")
    phon.migrate("000000_0", "000000_0", RENAME, undo="undo")
    assert pq.read_table("000000_0").to_pylist() == [{"key": 1}]
    phon.undo("000000_0", "undo", "000000_0")
    assert content("000000_0") == before


@pytest.mark.parametrize(("given", "expected"), [(None, "GZIP"), ("zstd", "ZSTD")])
def test_the_codec_stays_unless_another_is_given(given, expected):
    table, steps = indexed_table(), M().add("v", 1).filter("$", "id > 0")
    pq.write_table(table, "in.parquet", compression="gzip", row_group_size=300)
    phon.migrate("in.parquet", "out.parquet", steps, format_options={"compression": given})
    query = "select distinct compression from parquet_metadata('out.parquet')"
    assert duckdb.sql(query).fetchall() == [(expected,)]


@pytest.mark.parametrize("extension", ["arrow", "arrows"])
def test_the_codec_of_an_arrow_file_stays(extension):
    table, options = pa.table({"id": [7] * 9999}), pa.ipc.IpcWriteOptions(compression="zstd")
    new = pa.ipc.new_file if extension == "arrow" else pa.ipc.new_stream
    with new("in", table.schema, options=options) as writer:
        writer.write(table)
    phon.migrate("in", f"out.{extension}", RENAME)
    assert b"\x28\xb5\x2f\xfd" in content(f"out.{extension}")


AS_SPARK = {"use_deprecated_int96_timestamps": True, "store_schema": False}
END_OF_TIME = dt.datetime(9999, 12, 31, 1, 2, 3, 4)


@pytest.mark.parametrize("steps", [RENAME, FILTER, M().compute("at", "coalesce(at, at)")])
@pytest.mark.parametrize("output", ["out.parquet", "out.arrow", "out.jsonl", "out.csv"])
def test_int96_times_do_not_wrap(output, steps):
    times = pa.array([END_OF_TIME, None, dt.datetime(1, 1, 1)], pa.timestamp("us"))
    pq.write_table(pa.table({"id": range(3), "at": times}), "in.parquet", **AS_SPARK)
    phon.migrate("in.parquet", output, steps)
    found = [row["at"] for row in phon.read(output).to_python()]
    assert (found[0], found[-1]) == ("9999-12-31T01:02:03.000004", "0001-01-01T00:00:00.000000")


def test_int96_times_reach_tables_and_trees():
    pq.write_table(pa.table({"at": [[END_OF_TIME]]}), "in.parquet", **AS_SPARK)
    assert phon.read_arrow("in.parquet")["at"].to_pylist() == [[END_OF_TIME]]
    assert phon.read("in.parquet").to_arrow()["at"].to_pylist() == [[END_OF_TIME]]


def test_int96_times_keep_their_nanoseconds_where_they_fit():
    pq.write_table(pa.table({"at": pa.array([1], pa.timestamp("ns"))}), "in.parquet", **AS_SPARK)
    assert phon.read("in.parquet").to_python() == [{"at": "1970-01-01T00:00:00.000000001"}]


@pytest.mark.parametrize(
    ("type", "values"),
    [
        (pa.decimal128(38, 10), ["0.0000000000", "-0.0000000001", "12.5000000000"]),
        (pa.decimal128(12, 9), ["0.000000000", "0.000000120"]),
        (pa.decimal128(5, -2), ["1200", "0"]),
    ],
)
def test_decimals_are_spelt_without_an_exponent(type, values):
    tree = phon.Tree.from_arrow(pa.table({"v": pa.array(map(Decimal, values), type)}))
    assert tree.to_json().replace(b'"', b"").decode().split() == [f"{{v:{v}}}" for v in values]


def test_a_rebuilt_column_that_loses_its_type_is_named():
    rows = pa.array([[{"keep": True, "half": 0.5}]]).cast(
        pa.list_(pa.struct({"keep": pa.bool_(), "half": pa.float16()}))
    )
    with pytest.warns(phon.PhonWarning, match=r"lose their Arrow type: \$\.v\[\]\.half"):
        migrated(pa.table({"v": rows}), M().filter("v[]", "keep"))


def test_files_with_one_schema_are_joined_chunk_by_chunk():
    for name in "ab":
        duckdb.sql(f"select '{name}' id, interval 3 day span").write_parquet(f"{name}.parquet")
    phon.migrate(["a.parquet", "b.parquet"], "out.parquet", RENAME, undo="undo")
    assert duckdb.sql("from 'out.parquet'").fetchall() == [(n, dt.timedelta(3)) for n in "ab"]
    phon.undo("out.parquet", "undo", "back.parquet")
    assert duckdb.sql("select id, span from 'back.parquet'").fetchall()[1] == ("b", dt.timedelta(3))


@pytest.mark.parametrize("output", ["parquet", "arrow", "jsonl"])
@pytest.mark.parametrize("source", ["parquet", "arrow"])
def test_undo_gives_back_the_bytes(source, output):
    frame = pd.DataFrame({"id": range(20_000), "note": [f"{n**3:x}" for n in range(20_000)]})
    getattr(frame, "to_parquet" if source == "parquet" else "to_feather")(f"in.{source}")
    phon.migrate(f"in.{source}", f"out.{output}", RENAME.add("v", 1), undo="undo")
    assert phon.undo(f"out.{output}", "undo", f"back.{source}").written == 20_000
    assert content(f"back.{source}") == content(f"in.{source}")
    assert source != output or len(content("undo")) < 3000
    phon.undo(f"out.{output}", "undo", "back.jsonl")
    assert phon.read("back.jsonl").to_python() == frame.to_dict("records")
    phon.migrate(f"in.{source}", f"out.{output}", RENAME)
    with pytest.raises(phon.DecodeError, match="does not match"):
        phon.undo(f"out.{output}", "undo", f"back.{source}")


@pytest.mark.parametrize(
    "step",
    [
        {"rename": "**.*", "expr": "snake_case(key())"},
        {"flatten": "$", "deep": True, "separator": "_"},
        {"drop": ["**.secret", "n"]},
        {"explode": "tags"},
    ],
)
def test_wide_ranging_steps_leave_values_undecoded(step):
    inner = "{'waitFor': interval 3 day, 'secret': 1}"
    duckdb.sql(f"select 1 n, [1, 2] tags, {inner} userData").write_parquet("in.parquet")
    phon.migrate("in.parquet", "out.parquet", M.from_dict({"steps": [step]}))
    query = "select converted_type from parquet_schema('out.parquet') where name ilike '%wait%'"
    assert duckdb.sql(query).fetchall() == [("INTERVAL",)]
    assert "userData" not in pq.read_schema("out.parquet").names or "flatten" not in step


def test_parts_in_partitions_keep_their_types():
    at, name = pa.array([END_OF_TIME]), pa.array([0.5]).cast(pa.float16())
    for folder, more in (("year=2023", {}), ("year=2024", {"note": ["x"]})):
        Path("t", folder).mkdir(parents=True)
        table = pa.table({"id": [1], "at": at, "half": name} | more)
        pq.write_table(table, f"t/{folder}/a.parquet", **AS_SPARK)
    phon.migrate("t", "out.parquet", RENAME.compute("next", "year + 1"), undo="undo")
    found = pq.read_table("out.parquet")
    assert found.schema.field("half").type == pa.float16()
    row = {"key": 1, "at": END_OF_TIME, "half": 0.5, "note": "x", "year": 2024, "next": 2025}
    assert found.to_pylist() == [row | {"note": None, "year": 2023, "next": 2024}, row]
    phon.undo("out.parquet", "undo", "back.parquet")
    assert pq.read_table("back.parquet") == phon.read_arrow("t")
    assert phon.read_arrow("t")["year"].to_pylist() == [2023, 2024]


def test_a_run_that_builds_every_column_says_so():
    pipeline = """
        use phon.{@read, @concat, @write};
        node source -> rows: Row = @read { path = "%s.parquet"; } ({});
        node copy <- rows: Row; -> rows: Row; = @concat {} ([rows]);
        node save <- rows: Row; = @write { path = "%s.parquet"; } (rows);
        source => copy => save
    """
    pq.write_table(pa.table({"id": pa.array(["a"]).dictionary_encode()}), "in.parquet")
    with pytest.warns(phon.PhonWarning, match="builds every column anew"):
        phon.wire.run(phon.wire.parse(pipeline % ("in", "own")))
    phon.wire.run(phon.wire.parse(pipeline % ("own", "out")))
    assert pq.read_table("out.parquet")["id"].to_pylist() == ["a"]


@pytest.mark.parametrize("is_own", [False, True])
def test_columns_that_are_validated_still_pass(is_own):
    fields = {"id": {"type": "integer"}, "size": {"type": "string", "maxLength": 1}}
    put("s.json", json.dumps({"type": "object", "properties": fields}).encode())
    table = pa.table({"id": [1, 2], "size": pa.array(["s", "xl"]).dictionary_encode()})
    pq.write_table(table.replace_schema_metadata({"unit": "cm"}), "in.parquet")
    if is_own:
        with warnings.catch_warnings(action="ignore"):
            phon.convert("in.parquet", "in.parquet", "s.json")
    report = phon.migrate("in.parquet", "out.parquet", RENAME, "s.json", rejects="bad", strict=True)
    result = pq.read_table("out.parquet")
    assert (report.rejected, result.to_pylist()) == (1, [{"key": 1, "size": "s"}])
    assert (result["size"].type, result.schema.metadata[b"unit"]) == (table["size"].type, b"cm")
    with pytest.raises(phon.DecodeError, match="size"):
        phon.read_arrow("in.parquet", "s.json", strict=True)


def test_views_in_structs_and_dictionaries_go_to_parquet():
    frame = pl.concat([polars_frame()] * 400).with_columns(s=pl.struct(a=pl.lit("x"), b="id"))
    frame.write_ipc("in.arrow")
    phon.migrate("in.arrow", "out.parquet", RENAME)
    found, expected = pl.read_parquet("out.parquet"), frame.rename({"id": "key"})
    assert (found.schema, found.rows()) == (expected.schema, expected.rows())
    texts = pa.array([{"a": "x"}, None] * 600, pa.struct([("a", pa.string_view())]))
    upper = M().compute("s.a", "upper(a)")
    result = migrated(pa.table({"s": texts}), upper, write_batch_size=2000)
    assert result["s"].to_pylist() == [{"a": "X"}, None] * 600


def test_a_type_that_arrays_cannot_hold_is_named():
    Path("in/y=1").mkdir(parents=True)
    values = "interval 3 day a, '08:00:00+00'::timetz b, 4::variant c, time '08:00:00' d"
    duckdb.sql(f"select 1 id, {values}, interval 1 day gone").write_parquet("in/y=1/a.parquet")
    for source, output in [("in", "out.parquet"), ("in/y=1/a.parquet", "out.arrow")]:
        listed = r"type: a \(INTERVAL\), b \(TIME in UTC\), c \(VARIANT\)$"
        with pytest.warns(phon.PhonWarning, match=listed):
            phon.migrate(source, output, RENAME.drop("gone"))


@pytest.mark.parametrize("output", ["out.parquet", "out.arrow"])
def test_inputs_whose_metadata_differ_are_named(output):
    for name, crs, box in [("a", "UTM 32", 1), ("b", "UTM 32", 2), ("c", "UTM 33", 1)]:
        geo = {"primary_column": "g", "columns": {"g": {"crs": crs, "bbox": [box] * 4}}}
        table = pa.table({"id": [1], "g": [b""]}, metadata={"geo": json.dumps(geo)})
        pq.write_table(table, f"{name}.parquet")
    phon.migrate(["a.parquet", "b.parquet"], output, RENAME)
    with pytest.warns(phon.PhonWarning, match=r"differ in it: geo \(c.parquet\)"):
        phon.migrate(["a.parquet", "b.parquet", "c.parquet"], output, RENAME)


def test_a_file_has_no_unknown_fields_to_keep_under_its_own_schema():
    pandas_frame().to_parquet("in.parquet")
    phon.migrate("in.parquet", "plain.parquet", RENAME)
    phon.migrate("in.parquet", "out.parquet", RENAME, format_options={"keep_unknown": True})
    assert content("out.parquet") == content("plain.parquet")


@pytest.mark.parametrize("type", ["date", "timestamp"])
def test_steps_see_far_and_infinite_times_as_such(type):
    texts = ["-infinity", "2020-01-02", "99999-01-02", "infinity"]
    duckdb.sql(f"select unnest({texts})::{type} t").write_parquet("in.parquet")
    phon.migrate("in.parquet", "out.parquet", M().compute("text", "str(t)"))
    found = pq.read_table("out.parquet")["text"].to_pylist()
    assert [text.partition("T")[0] for text in found] == texts
