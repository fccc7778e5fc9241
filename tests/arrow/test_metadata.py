"""The schemas that other tools keep in Parquet's metadata follow the steps."""

import json

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import phon

pytestmark = pytest.mark.filterwarnings("error::phon.PhonWarning")

M = phon.Migration
SPARK = b"org.apache.spark.sql.parquet.row.metadata"


@pytest.fixture(autouse=True)
def _inside(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def followed(table, key, document, steps):
    """The footer and Arrow's schema inside it must agree."""
    pq.write_table(table.replace_schema_metadata({key: json.dumps(document)}), "in.parquet")
    phon.migrate("in.parquet", "out.parquet", steps)
    text = pq.read_metadata("out.parquet").metadata.get(key)
    assert (pq.read_schema("out.parquet").metadata or {}).get(key) == text
    return text and json.loads(text)


def through(frame, steps):
    frame.to_parquet("in.parquet")
    phon.migrate("in.parquet", "out.parquet", steps)
    return pd.read_parquet("out.parquet")


def test_a_pandas_index_is_renamed_and_dropped():
    frame = pd.DataFrame({"day": [3, 1], "shop": ["a", "b"], "n": pd.array([1, None], "Int8")})
    steps = M().rename("day", "date").drop("shop").rename("n", "count").compute("x", "count * 2")
    found = through(frame.set_index(["day", "shop"]), steps)
    assert (found.index.name, found.index.tolist()) == ("date", [3, 1])
    assert (list(found), str(found["count"].dtype)) == (["count", "x"], "Int8")
    assert b"shop" not in pq.read_schema("out.parquet").metadata[b"pandas"]


def test_a_pandas_range_survives_or_is_reported():
    frame = pd.DataFrame({"n": [1, 2]}, index=pd.RangeIndex(500, 502, name="order"))
    assert through(frame, M().cast("n", "string")).to_dict() == {"n": {500: "1", 501: "2"}}
    with pytest.warns(phon.PhonWarning, match="pandas index"):
        through(frame, M().filter("$", "n > 1"))
    assert len(through(frame.reset_index(), M().filter("$", "n > 1"))) == 1


def test_pandas_columns_that_were_numbers_can_be_named():
    assert list(through(pd.DataFrame([[1, 2]]), M().rename("0", "first"))) == ["first", "1"]


def test_geoparquet_follows():
    table = pa.table({"n": [1, 2], "g": [b"\1"] * 2, "h": [b"\1"] * 2, "box": [{"x": 0.0}] * 2})
    facts = {"encoding": "WKB", "bbox": [0, 0, 1, 1], "covering": {"bbox": {"xmin": ["box", "x"]}}}
    geo = {"version": "1.1.0", "primary_column": "g", "columns": {"g": facts, "h": {}}}

    def after(steps):
        return followed(table, b"geo", geo, steps)

    moved = facts | {"covering": {"bbox": {"xmin": ["b", "west"]}}}
    steps = M().rename("g", "shape").rename("box.x", "west").rename("box", "b").drop("h")
    assert after(steps) == geo | {"primary_column": "shape", "columns": {"shape": moved}}
    assert after(M().drop("g")) == geo | {"primary_column": "h", "columns": {"h": {}}}
    assert after(M().drop("box").filter("$", "n > 1"))["columns"]["g"] == {"encoding": "WKB"}
    assert after(M().filter("$", "n > 0")) == geo
    assert after(M().keep("$", ["n"])) is None
    with pytest.warns(phon.PhonWarning, match="geo cannot describe"):
        assert after(M().nest("$", ["g"], "inside")) is None


def test_the_schema_of_spark_follows():
    def struct(**types):
        notes = {"secret": {"comment": "s"}, "name": {"comment": "n"}, "title": {"comment": "n"}}
        fields = [
            {"name": n, "type": type, "nullable": n != "v", "metadata": notes.get(n, {})}
            for n, type in types.items()
        ]
        return {"type": "struct", "fields": fields}

    def array(elements):
        return {"type": "array", "elementType": elements, "containsNull": True}

    table = pa.table({"tags": [[{"name": "a", "secret": 1}]], "s": [{"x": 1}]})
    old = struct(tags=array(struct(name="varchar(9)", secret="long")), s=struct(x="long"))
    steps = M().rename("tags[].name", "title").drop("tags[].secret").flatten("s").add("v", 0.5)
    new = struct(tags=array(struct(title="varchar(9)")), x="long", v="double")
    assert followed(table, SPARK, old, steps) == new


def test_the_schema_of_avro_follows_or_goes():
    def record(*names):
        return {
            "type": "record",
            "name": "R",
            "fields": [{"name": n, "type": "long"} for n in names],
        }

    table, key = pa.table({"a": [1], "b": [2]}), b"parquet.avro.schema"
    assert followed(table, key, record("a", "b"), M().drop("a").rename("b", "c")) == record("c")
    with pytest.warns(phon.PhonWarning, match="avro.schema cannot describe"):
        assert followed(table, key, record("a", "b"), M().add("v", 1)) is None


def test_metadata_that_is_not_understood_stays():
    with pytest.warns(phon.PhonWarning, match="not understood"):
        assert followed(pa.table({"a": [1]}), b"geo", [1], M().rename("a", "b")) == [1]


def test_a_changed_column_keeps_its_field_id_and_its_kind_of_text():
    field = pa.field("s", pa.large_string(), metadata={"PARQUET:field_id": "7", "unit": "m"})
    pq.write_table(pa.table([["a"]], pa.schema([field])), "in.parquet")
    phon.migrate("in.parquet", "out.parquet", M().compute("s", "s.upper()"))
    assert pq.read_schema("out.parquet").field(0).equals(field, check_metadata=True)


def test_a_file_from_another_tool_gains_no_column_and_no_schema_of_phon():
    pq.write_table(pa.table({"s": [{"x": None}, None, {"x": 1}]}), "in.parquet")
    phon.migrate("in.parquet", "out.parquet", M().flatten("s").compute("x", "x"))
    found = pq.read_table("out.parquet")
    assert (found.to_pydict(), found.schema.metadata) == ({"x": [None, None, 1]}, None)
