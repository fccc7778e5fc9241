"""The reader's schema checks against phon.schema.values, their plain reference."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phon
from phon.instance.json_faults import parse_exactly
from phon.instance.json_text import JsonReader, JsonWriter, ReadPlan
from phon.instance.validation import validate_tree
from phon.schema import types as t
from phon.schema.values import check_value
from tests.strategies.schemas import ANY_JSON, schemas_with_values

pytestmark = pytest.mark.usefixtures("simd")

I64 = t.Primitive("i64")


def damaged(draw, value):
    """The value with one part replaced, removed or added."""
    if not (isinstance(value, dict | list) and value) or draw(st.integers(0, 4)) == 0:
        return draw(ANY_JSON)
    value = value.copy()
    at = draw(st.sampled_from(list(value) if isinstance(value, dict) else range(len(value))))
    how = draw(st.integers(0, 4))
    if how == 0:
        del value[at]
    elif how > 1:
        value[at] = damaged(draw, value[at])
    elif isinstance(value, dict):
        value["stray"] = value[at]
    else:
        value.append(value[at])
    return value


def assert_agrees(graph, text, unknown=None):
    fits = not check_value(graph, parse_exactly(text), unknown)
    for opened in (None, ()):
        parsed = JsonReader(ReadPlan(graph, unknown=unknown, opened=opened)).read(text)
        assert (not parsed.rejected) == fits, text
        if fits and unknown != "drop":
            assert JsonWriter().write(parsed.batch) == text + b"\n"


@settings(max_examples=80)
@given(st.data())
def test_the_reader_accepts_what_the_plain_check_does(data):
    schema, (value,) = data.draw(schemas_with_values(max_values=1))
    unknown = data.draw(st.sampled_from([None, "keep", "reject", "drop"]))
    for candidate in (value, damaged(data.draw, value), damaged(data.draw, value)):
        assert_agrees(schema.graph, json.dumps(candidate, separators=(",", ":")).encode(), unknown)
    tree = phon.Tree.from_python([value, value], schema)
    assert tree.to_python() == [value, value]
    assert validate_tree(tree) == []


@pytest.mark.parametrize("name", t.INTEGER_BOUNDS)
def test_integers_at_their_bounds(name):
    graph = phon.Schema(t.Primitive(name)).graph
    for bound in t.INTEGER_BOUNDS[name]:
        for number in (bound - 1, bound, bound + 1):
            for spelling in ("{}", "{}.0", "{}.5", "{}.00e0", "{}e1", "{}e-1"):
                assert_agrees(graph, spelling.format(number).encode())
    for text in (b"-0", b"0e999", b"1e999999999", b"1e-999999999", b"true", b'"1"'):
        assert_agrees(graph, text)


@pytest.mark.parametrize(
    ("name", "texts"),
    [
        ("char", ["a", "é", "😀", "", "ab", "\ud800"]),
        ("bytes", ["", "AA==", "AAA=", "AAAA", "A===", "AAA", "AA=A", "AA-_"]),
        ("uuid", ["550E8400-e29b-41d4-a716-446655440000", "550e8400e29b41d4a716446655440000"]),
        ("datetime", ["2024-02-29", "2023-02-29", "1900-02-29", "2024-13-01", "2024-04-31", ""]),
        ("datetime", ["23:59:60.5", "24:00:00", "07:32:00.", "07:32:00Z", "2024-01-01T"]),
        ("datetime", [f"2024-01-01t07:32:00{end}" for end in ("", "z", "+05:30", "-24:00", "+5")]),
    ],
)
def test_string_formats(name, texts):
    for text in texts:
        assert_agrees(phon.Schema(t.Primitive(name)).graph, json.dumps(text).encode())


@pytest.mark.parametrize(
    "text",
    [b"[1,1.0]", b"[1,true]", b"[0,-0]", b"[10,1e1]", b'["a","\\u0061"]', b"[[1,2],[2,1]]",
     b'[{"a":1,"b":2},{"b":2,"a":1}]', b'[{"a":1,"b":2},{"a":2,"b":1}]', b"[[],{}]", b'["1",1]'],
)  # fmt: skip
def test_a_set_compares_values_and_not_spellings(text):
    assert_agrees(phon.Schema(t.Set(t.Dynamic())).graph, text)


def untagged(name, **cases):
    variants = (
        t.Variant(case, at, "newtype", (of,)) for at, (case, of) in enumerate(cases.items())
    )
    return t.Enum(name, tuple(variants), untagged=True)


def test_a_union_takes_the_case_that_knows_every_key():
    wheels = t.Field("wheels", I64)
    bike, van = t.Struct("Bike", (wheels,)), t.Struct("Van", (wheels, t.Field("load", I64, False)))
    schema = phon.Schema(untagged("Vehicle", bike=bike, van=van))
    tree = phon.Tree.from_python([{"wheels": 4, "load": 9}, {"wheels": 2, "bell": 1}], schema)
    roots = tree.anchors[tree.parents < 0]
    assert [tree.graph.vertices[anchor].type_name for anchor in roots] == ["Van", "Bike"]


def test_nested_unions_are_not_retried_exponentially():
    inner = t.Field("in", t.Option(t.Ref("U")))
    cases = {key: t.Struct(key, (inner, t.Field(key, I64))) for key in "abc"}
    schema = phon.Schema(t.Ref("U"), {"U": untagged("U", **cases)})
    text = b'{"in":' * 60 + b"null" + b',"c":1}' * 60
    assert phon.Tree.from_json(text, schema).to_json() == text + b"\n"
    with pytest.raises(phon.DecodeError):
        phon.Tree.from_json(text.replace(b"null", b"0"), schema)


def test_dropped_unknown_fields_are_counted_and_left_out():
    inner = t.Struct("In", (t.Field("a", I64),))
    graph = phon.Schema(t.Struct("T", (t.Field("rows", t.List(inner)),))).graph
    parsed = JsonReader(ReadPlan(graph, unknown="drop", opened=())).read(
        b'{"x":{"y":1},"rows":[{"a":1},{"z":0,"a":2,"w":[]}]}\n{"x":0}\n', keep_going=True
    )
    assert JsonWriter().write(parsed.batch) == b'{"rows":[{"a":1},{"a":2}]}\n'
    assert (parsed.unknown_dropped, len(parsed.rejected)) == (3, 1)
