"""Arrow data that other tools made. pyarrow's `to_pylist` is the renderer's reference."""

import datetime as dt
import math
import uuid
from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phon
from phon._native.columns.bindings import render
from phon.instance.arrow.arrays import Array, Form
from tests.arrow.building import record, struct

LEAVES = [
    (pa.null(), st.none()),
    (pa.bool_(), st.booleans()),
    (pa.int8(), st.integers(-128, 127)),
    (pa.int64(), st.integers(-(2**63), 2**63 - 1)),
    (pa.uint64(), st.integers(0, 2**64 - 1)),
    (pa.float64(), st.floats(allow_nan=False)),
    *((type, st.text(max_size=20)) for type in (pa.string(), pa.large_string(), pa.string_view())),
]


def containers(inner):
    def lists(make, part):
        return make(part[0]), st.lists(st.none() | part[1], max_size=3)

    def pairs(part):
        return pa.list_(part[0], 2), st.lists(st.none() | part[1], min_size=2, max_size=2)

    def structs(one, other):
        values = st.fixed_dictionaries({"a": st.none() | one[1], 'b"': st.none() | other[1]})
        return pa.struct({"a": one[0], 'b"': other[0]}), values

    def maps(part):
        values = st.dictionaries(st.text(max_size=3), st.none() | part[1], max_size=3)
        return pa.map_(pa.string(), part[0]), values

    makers = st.sampled_from([pa.list_, pa.large_list, pa.list_view, pa.large_list_view])
    return st.one_of(
        st.builds(lists, makers, inner),
        st.builds(pairs, inner),
        st.builds(structs, inner, inner),
        st.builds(maps, inner),
    )


@settings(max_examples=150)
@given(st.recursive(st.sampled_from(LEAVES), containers, max_leaves=4), st.data())
def test_slices_of_nested_arrays_give_their_values(drawn, data):
    type, values = drawn
    array = pa.array(data.draw(st.lists(st.none() | values, max_size=12)), type)
    array = array.slice(data.draw(st.integers(0, len(array))), data.draw(st.integers(0, 12)))
    table = pa.table({"v": array})
    assert phon.Tree.from_arrow(table).to_python() == table.to_pylist(maps_as_pydicts="strict")


MOMENT = dt.datetime(2024, 2, 29, 23, 59, 58)
KEPT_TYPES = [
    (pa.decimal128(6, 2), Decimal("19.99"), "19.99"),
    (pa.decimal32(7, 3), Decimal("-19.990"), "-19.990"),
    (pa.decimal128(38, 0), Decimal(10**37), str(10**37)),
    (pa.decimal256(50, 2), Decimal("1" * 48 + ".01"), '"' + "1" * 48 + '.01"'),
    (pa.timestamp("s"), MOMENT, '"2024-02-29T23:59:58"'),
    (pa.timestamp("ms"), 86_400_000, '"1970-01-02T00:00:00.000"'),
    (pa.timestamp("us", "Asia/Tokyo"), -1, '"1969-12-31T23:59:59.999999Z"'),
    (pa.timestamp("ns", "+02:00"), 1, '"1970-01-01T00:00:00.000000001Z"'),
    (pa.date32(), MOMENT.date(), '"2024-02-29"'),
    (pa.date64(), MOMENT.date(), '"2024-02-29"'),
    (pa.time32("ms"), MOMENT.time(), '"23:59:58.000"'),
    (pa.time64("ns"), 1, '"00:00:00.000000001"'),
    (pa.duration("us"), -5, "-5"),
    (pa.float32(), 0.1, "0.1"),
    (pa.binary(), b"\0\xff", '"AP8="'),
    (pa.binary(3), b"abc", '"YWJj"'),
]


@pytest.mark.parametrize(("type", "value", "text"), KEPT_TYPES, ids=str)
def test_logical_types_are_spelt_exactly_and_come_back(type, value, text):
    nested = pa.struct({"l": pa.list_(type), "m": pa.map_(pa.int8(), type)})
    rows = [{"l": [value, None], "m": [(1, value)]}, None, {"l": None, "m": None}]
    table = pa.table({"v": pa.array([value, None, None], type), "s": pa.array(rows, nested)})
    tree = phon.Tree.from_arrow(table)
    first = f'{{"v":{text},"s":{{"l":[{text},null],"m":{{"1":{text}}}}}}}'
    assert tree.to_json().decode().splitlines()[0] == first
    assert tree.to_arrow().equals(table)


@pytest.mark.parametrize(
    ("array", "values"),
    [
        (pa.array(["x", "a", None, "a"]).dictionary_encode(), ["a", None, "a"]),
        (pa.array(["x", "a", None], pa.string_view()).dictionary_encode(), ["a", None]),
        (pc.run_end_encode(pa.array([1, 1, None, 2, 2])), [1, None, 2, 2]),
        (pa.array([b"", b"ab"], pa.binary_view()), ["YWI="]),
        (pa.array([0, 1.5], pa.float16()), [1.5]),
        (pa.array([None, uuid.UUID(int=255).bytes], pa.uuid()), [str(uuid.UUID(int=255))]),
        (pa.array(["0", '{\n"a": [1]}\n', None], pa.json_()), [{"a": [1]}, None]),
        (pa.array([0, 2, 0], pa.int8()).cast(pa.bool8()), [True, False]),
        (pa.array([[], [(0.5, 1)]], pa.map_(pa.float64(), pa.int8())), [[[0.5, 1]]]),
        (pa.array([{}, {}, None], pa.struct([])), [{}, None]),
    ],
    ids=lambda each: str(getattr(each, "type", "")),
)
def test_other_encodings(array, values):
    tree = phon.Tree.from_arrow(pa.table({"v": array.slice(1)}))
    assert tree.to_python() == [{"v": value} for value in values]


def test_floats_that_are_not_finite_stay_floats():
    tree = phon.Tree.from_arrow(pa.table({"v": [[math.nan, -math.inf, 1.5]]}))
    assert str(tree.to_arrow()["v"].to_pylist()) == "[[nan, -inf, 1.5]]"
    with pytest.raises(phon.EncodeError, match=r"\$\.v\[0\]: JSON has no number nan"):
        tree.to_json()


@pytest.mark.parametrize("seats", [6.75, 4294967301.0, math.inf])
def test_a_given_schema_is_checked(seats):
    table = pa.concat_tables([pa.table({"seats": [value]}) for value in (1.0, seats)])
    with pytest.raises(phon.DecodeError) as caught:
        phon.Tree.from_arrow(table, record(seats="i32"))
    assert (caught.value.line, caught.value.path) == (2, "$.seats")


def test_null_is_absent_where_the_given_schema_allows_only_that():
    table = pa.table({"s": [{"n": None}, {"n": 1}]})
    tree = phon.Tree.from_arrow(table, record(s=struct(n_="i64")))
    assert tree.to_python() == [{"s": {}}, {"s": {"n": 1}}]


def test_a_stored_schema_is_not_used_for_other_columns():
    table = phon.Tree.from_python([{"a": 1, "b": 2}, {"a": 3}]).to_arrow()
    assert phon.Tree.from_arrow(table.select(["b"])).to_python() == [{"b": 2}, {}]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (pa.table({"v": pa.array(['1,"w":2'], pa.json_())}), "JSON text holds something else"),
        (pa.table([[1], [2]], ["v", "v"]), r"\$\.v: two columns"),
        (pa.table({"v": [[pa.MonthDayNano([1, 2, 3])]]}), r"\$\.v\[\]: phon does not read"),
        (pa.table({"v": pa.array([b"\xff"]).view(pa.string())}), "UTF8"),
        (pa.table({"v": pa.array([10**18], pa.timestamp("ms"))}), r"\$\.v: expected an RFC 3339"),
    ],
)
def test_what_cannot_be_read_is_named(table, words):
    with pytest.raises(phon.DecodeError, match=words):
        phon.Tree.from_arrow(table)


def test_the_door_trusts_no_length_or_offset():
    zero, nine = (number.to_bytes(8, "little") for number in (0, 9))
    assert render(Array(Form.STRING_TEXT, 1, values=b"abc", starts=zero, ends=nine)) is None
    for array in [
        Array(Form.INT64, 2, values=zero),
        Array(Form.BIT, 1, offset=8, values=b"\1"),
        Array(Form.FIELDS, 2, children=(Array(Form.NOTHING, 1),)),
        Array(Form.ELEMENTS, 1, starts=zero, ends=zero),
    ]:
        with pytest.raises(ValueError, match="not an index"):
            render(array)
