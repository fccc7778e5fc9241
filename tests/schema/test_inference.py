import json
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from phon import UsageError
from phon.schema.describe import describe_type
from phon.schema.importers import summary
from phon.schema.importers.inference import Inferrer
from tests.schema.building import faults

KEYS = st.sampled_from(["a", "b", "A", "1", "2", ""])
RECORDS = st.lists(
    st.recursive(
        st.sampled_from([None, True, 0, -1, 2**63, -(2**200), 0.5, "x"]),
        lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=4),
        max_leaves=10,
    ),
    max_size=8,
)


def inferred(records, overrides=None):
    inferrer = Inferrer(overrides)
    inferrer.add(records)
    return inferrer.schema()


def fields(schema, name="Record"):
    return {field.name: describe_type(field.type) for field in schema.types[name].fields}


@pytest.mark.parametrize("max_fields", [2, summary.MAX_FIELDS])
@given(records=RECORDS, data=st.data())
def test_any_order_and_split_give_one_schema_that_fits_all(max_fields, records, data):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(summary, "MAX_FIELDS", max_fields)
        schema = inferred(records)
        parts = [Inferrer() for _ in range(3)]
        for record in data.draw(st.permutations(records)):
            parts[data.draw(st.integers(0, 2))].add([record])
        for part in parts[1:]:
            parts[0].merge(pickle.loads(pickle.dumps(part)))
        assert json.dumps(parts[0].schema().to_dict()) == json.dumps(schema.to_dict())
    for record in records:
        assert faults(schema, record, "reject") == []


def test_merging_leaves_the_other_as_it_was():
    one, other = Inferrer(), Inferrer()
    other.add([{"a": [1]}])
    one.merge(other)
    one.add([{"a": ["x"]}])
    assert fields(other.schema()) == {"a": "list<i64>"}


def test_a_key_first_seen_late_is_found():
    schema = inferred([{"bin": {"w": 1}}] * 30_000 + [{"bin": {"w": 1, "h": 4}, "lot": "k"}])
    assert fields(schema) == {"bin": "Bin", "lot": "string or absent"}
    assert fields(schema, "Bin") == {"w": "i64", "h": "i64 or absent"}


def test_strings_stay_strings():
    record = {"day": "2019-04-03", "key": "AAAAAAAA-0000-4000-8000-00000000000F", "n": "12"}
    assert set(fields(inferred([record])).values()) == {"string"}


@pytest.mark.parametrize("repeats", [1, 500])
def test_mixed_types_do_not_depend_on_their_shares(repeats):
    records = [{"gate": 12, "geo": {"x": 1}}] + [{"gate": "012", "geo": None}] * repeats
    assert fields(inferred(records)) == {"gate": "i64 | string", "geo": "Geo?"}
    assert fields(inferred(records, {"gate": "dynamic"}))["gate"] == "dynamic"


def test_absent_and_null_stay_apart():
    records = [{"null": None, "both": None}, {"null": 1, "absent": 1, "both": 1}, {"null": 1}]
    assert fields(inferred(records)) == {
        "null": "i64?",
        "absent": "i64 or absent",
        "both": "i64? or absent",
    }


@pytest.mark.parametrize(
    ("values", "type"),
    [
        ([1, 0.5], "f64"),
        ([2**53 + 1, 0.5], "i64 | f64"),
        ([2**63], "u64"),
        ([2**63, -1], "i128"),
        ([1, True], "bool | i64"),
        ([None], "dynamic"),
        ([[]], "list<dynamic>"),
        ([], "dynamic"),
    ],
)
def test_a_number_gets_a_type_that_holds_it_exactly(values, type):
    assert describe_type(inferred(values).root) == type


def stock(count):
    return [{"stock": {f"sku{n}": 2}, "dose": {"mg": 1, "Mg": 2}} for n in range(count)]


@pytest.mark.parametrize("count", [30, 5000, summary.MAX_FIELDS + 1])
def test_keys_that_do_not_recur_make_a_map(count):
    schema = inferred(stock(count))
    assert fields(schema) == {"stock": "map<string, i64>", "dose": "Dose"}
    assert list(fields(schema, "Dose")) == ["mg", "Mg"]


def test_wide_and_sparse_records_are_structs_but_dates_as_keys_are_data():
    assert len(fields(inferred([{f"c{n}": n for n in range(2000)}] * 2))) == 2000
    assert len(fields(inferred([{"id": "x", f"note{n}": "y"} for n in range(60)]))) == 61
    assert describe_type(inferred([{"2020-01-01": 1, "2020-01-02": 2}]).root) == "map<string, i64>"


def test_overrides_choose_by_path():
    schema = inferred(stock(30), {"stock": "struct", '$."dose"': "map"})
    assert fields(schema) == {"stock": "Stock", "dose": "map<string, i64>"}
    nested = inferred([{"a b": [{"x": {"y": 1}}]}], {'"a b"[]': "map", '"a b"[].*': "map"})
    assert fields(nested) == {"a b": "list<map<string, map<string, i64>>>"}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"stok": "map"}, r"did you mean '\$.stock'"),
        ({"dose.mg": "map"}, "no record has any object"),
        ({"stock": "dict"}, "not one of map, struct, dynamic"),
        ({"a..b": "map"}, "not a path"),
        ({"stock": "struct"}, "too many for a struct"),
    ],
)
def test_a_useless_override_is_an_error(overrides, message):
    with pytest.raises(UsageError, match=message):
        inferred(stock(summary.MAX_FIELDS + 1), overrides)


@pytest.mark.parametrize("record", [{"a": b"bytes"}, {1: 2}])
def test_values_that_are_not_json_are_refused(record):
    with pytest.raises(UsageError, match="expected"):
        inferred([record])


@pytest.mark.parametrize("wrap", [lambda v: [None, 1, v], lambda v: {"a": v}])
def test_very_deep_records_end_in_dynamic(wrap):
    record = 1
    for _ in range(5000):
        record = wrap(record)
    assert faults(inferred([record, None]), record) == []


@pytest.mark.parametrize("name", ["issues", "quakes", "concerts"])
def test_real_records_fit_their_inferred_schema(shared_data, name):
    lines = (shared_data / "records" / f"{name}.jsonl").read_bytes().splitlines()
    records = [json.loads(line) for line in lines]
    schema = inferred(records)
    assert inferred(reversed(records)) == schema
    assert not any(faults(schema, record, "reject") for record in records[:40])
