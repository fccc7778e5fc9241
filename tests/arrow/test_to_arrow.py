"""Trees to Arrow: the builder against its reference, and what is done where Arrow falls short."""

import subprocess
import sys

import duckdb
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phon
from phon.instance.arrow import building, columns
from phon.instance.arrow.building import BatchBuilder, layout_of
from phon.instance.arrow.columns import EVERYWHERE, Storage
from phon.instance.arrow.schemas import is_wrapped
from tests.arrow.building import list_of, option, record, struct
from tests.reference.columns import UnfitError, compact, stored
from tests.strategies.schemas import ANY_JSON, schemas_with_values


def assert_matches_reference(layout, values, described_by):
    """Returns the record batch and the values that went into it."""
    tree = phon.Tree.from_json("\n".join(map(compact, values)), described_by)
    rows, codes, kept = [], [], []
    for at, value in enumerate(values):
        try:
            rows.append(stored(layout.root, value))
            kept.append(value)
        except UnfitError as error:
            codes.append((at, error.args[0]))
    batch, refused = BatchBuilder(layout).encode(tree.batch)
    batch.validate(full=True)
    assert [(at, error.code) for at, error in refused] == codes
    assert (batch[0] if is_wrapped(layout.root) else batch).to_pylist() == rows
    return batch, kept


@settings(max_examples=120)
@given(schemas_with_values(max_values=4), st.booleans(), st.booleans())
def test_any_schema_goes_to_arrow_and_back(drawn, keep_unknown, has_nodes):
    schema, values = drawn
    layout = layout_of(schema, EVERYWHERE if keep_unknown else ())
    batch, kept = assert_matches_reference(layout, values, schema if has_nodes else None)
    back = phon.Tree.from_arrow(batch)
    assert back.schema == schema
    if not any(each.storage == Storage.REAL and each.width == 4 for each in layout.root.walk()):
        assert back.to_python() == kept
        # The marks of the fields are enough, without the stored schema.
        assert phon.Tree.from_arrow(batch.replace_schema_metadata()).to_python() == kept


PART = struct(n="i8", s_=option("string"), flags=list_of(option("bool")))
PARTS = st.fixed_dictionaries(
    {"n": st.integers(-130, 130), "flags": st.lists(st.none() | st.booleans(), max_size=10)},
    optional={"s": st.none() | st.text(max_size=40) | st.just(1)},
)


@given(
    st.lists(
        st.fixed_dictionaries(
            {"parts": st.lists(st.none() | PARTS, max_size=3)}, optional={"one": PARTS | ANY_JSON}
        ),
        max_size=20,
    )
)
def test_a_refused_record_leaves_no_trace(values):
    layout = layout_of(record(parts=list_of(option(PART)), one_=PART))
    assert_matches_reference(layout, values, None)


@pytest.mark.parametrize("type", ["i8", "u8", "i32", "u32", "i64", "u64", "f32", "f64"])
def test_numbers_of_every_length_are_exact_or_refused(type):
    digits = "98765432109876543210987"
    sizes = [int(digits[:n]) for n in range(1, 23)]
    sizes += [2**bits + step for bits in (7, 8, 31, 32, 53, 63, 64) for step in (-1, 0, 1)]
    values = [{"n": sign * size} for size in [0, 6.75, 1e3, *sizes] for sign in (1, -1)]
    assert_matches_reference(layout_of(record(n=type)), values, None)


def test_types_follow_the_schema():
    schema = record(
        a="u16",
        b=option("f32"),
        c="bytes",
        d={"kind": "map", "key": "i32", "value": "bool"},
        e={"kind": "tuple", "elements": ["string", "i64"]},
        f={"kind": "enum", "name": "E", "variants": ["x", "y"]},
    )
    values = [{"a": 1, "b": 0.1, "c": "AP8=", "d": {"-3": True}, "e": ["é\n", 2], "f": "y"}]
    table = phon.Tree.from_python(values, schema).to_arrow()
    assert table.schema.types[:3] == [pa.uint16(), pa.float32(), pa.binary()]
    assert table.drop_columns("b").to_pylist() == [
        {"a": 1, "c": b"\0\xff", "d": [(-3, True)], "e": {"0": "é\n", "1": 2}, "f": "y"}
    ]
    assert phon.Tree.from_arrow(table).to_python() == values


def test_absent_null_and_a_struct_of_nulls_stay_apart():
    values = [{}, {"crate": None}, {"crate": {}}, {"crate": {"kg": None}}, {"crate": {"kg": 1}}]
    with pytest.warns(phon.PhonWarning, match=r"absent from null.*\$\.crate, \$\.crate\.kg"):
        table = phon.Tree.from_python(values).to_arrow()
    assert table["crate"].is_null().to_pylist() == [True, True, False, False, False]
    assert phon.Tree.from_arrow(table).to_python() == values


def test_recursion_is_json_text():
    part = struct(no="i64", subs=list_of("Part"))
    schema = phon.Schema.from_dict({"root": "Part", "types": {"Part": part}})
    values = [{"no": 1, "subs": [{"no": 2, "subs": []}]}]
    with pytest.warns(phon.PhonWarning, match=r"\$\.subs\[\] \(recursive\)"):
        table = phon.Tree.from_python(values, schema).to_arrow()
    assert table.to_pylist() == [{"no": 1, "subs": ['{"no":2,"subs":[]}']}]


def test_mixed_types_and_wide_integers_are_json_text():
    values = [{"gate": 12, "big": 2**70}, {"gate": "012", "big": 1}]
    with pytest.warns(phon.PhonWarning, match=r"gate \(mixed types\), \$\.big \(wider than 64"):
        table = phon.Tree.from_python(values).to_arrow()
    assert table["gate"].to_pylist() == ["12", '"012"']
    assert phon.Tree.from_arrow(table).to_python() == values


def test_unknown_fields_get_a_column_only_where_they_occur():
    schema = record(a=list_of(struct(x="i64")), b=struct(y="i64"))
    values = [{"a": [{"x": 1, "z": [1.50]}], "b": {"y": 2}}]
    with pytest.warns(phon.PhonWarning, match=r"the schema lacks .* at: \$\.a\[\]$"):
        table = phon.Tree.from_python(values, schema).to_arrow()
    assert table.to_pylist() == [{"a": [{"x": 1, "_phon_rest": '{"z":[1.5]}'}], "b": {"y": 2}}]
    assert phon.Tree.from_arrow(table).to_python() == values


def test_a_schema_that_unfolds_without_end_is_cut_off(monkeypatch):
    monkeypatch.setattr(columns, "_MAX_COLUMNS", 200)
    types = {f"T{n}": struct(a_=f"T{n + 1}", b_=f"T{n + 1}") for n in range(40)} | {"T40": "i64"}
    tree = phon.Tree.from_python(
        [{"b": {"a": {}}}], phon.Schema.from_dict({"root": "T0", "types": types})
    )
    assert tree.to_arrow()["b"].to_pylist() == ['{"a":{}}']


@pytest.mark.parametrize(
    ("text", "code"),
    [('"\\ud800"', "surrogate"), ("9007199254740993", "inexact"), ("1e999", "range")],
)
def test_a_value_that_would_change_is_refused_with_its_place(text, code):
    schema = record(v=list_of("string" if code == "surrogate" else "f64"))
    with pytest.raises(phon.EncodeError) as caught:
        phon.Tree.from_json(f'{{"v":[]}}\n{{"v":[{text}]}}', schema).to_arrow()
    assert (caught.value.code, caught.value.line, caught.value.path) == (code, 2, "$.v[0]")


def test_a_large_tree_keeps_its_order(monkeypatch):
    monkeypatch.setattr(building, "_NODES_IN_A_BATCH", 50)
    values = [{"n": n, "k" * 40: str(n)} for n in range(500)]
    table = phon.Tree.from_python(values).to_arrow()
    assert table["n"].num_chunks > 10
    assert table.to_pylist() == values


def test_polars_and_duckdb_take_a_tree_and_give_one():
    values = [{"id": 1, "tags": ["a"], "at": {"x": 0.5}}, {"id": 2, "tags": [], "at": None}]
    tree = phon.Tree.from_python(values)
    frame, rows = pl.DataFrame(tree), duckdb.sql("select * from tree")
    assert frame.to_dicts() == values
    assert rows.fetchall() == [tuple(value.values()) for value in values]
    assert phon.Tree.from_arrow(frame).to_python() == values
    assert phon.Tree.from_arrow(rows).to_python() == values


def test_without_pyarrow_csv_works_and_parquet_names_the_extra(tmp_path):
    (tmp_path / "a.csv").write_text("n\n1\n")
    program = (
        "import sys, phon; sys.modules['pyarrow'] = None\n"
        "phon.convert('a.csv', 'b.tsv')\n"
        "try: phon.convert('a.csv', 'b.parquet')\n"
        "except phon.UsageError as error: print(error)"
    )
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    assert b'pip install ".[arrow]"' in done.stdout
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.csv", "b.tsv"]
