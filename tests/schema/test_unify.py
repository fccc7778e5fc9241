import pytest
from hypothesis import given
from hypothesis import strategies as st

from phon import Schema
from phon.schema import types as t
from phon.schema.describe import describe_type
from phon.schema.unify import type_of_value, unify
from tests.schema.building import faults, holding, schema_of, struct
from tests.strategies.schemas import ANY_JSON, json_values, schemas


@given(ANY_JSON)
def test_a_value_fits_its_own_type(value):
    assert faults(Schema(type_of_value(value, "v")), value) == []


@given(schemas(struct_root=True), st.data())
def test_the_unified_type_takes_the_values_of_both(schema, data):
    required = [field.type for field in schema.root.fields if field.required] or [t.Dynamic()]
    extra = type_of_value(data.draw(ANY_JSON), "v")
    a, b = (data.draw(st.sampled_from([*required, extra])) for _ in "ab")

    def record(type):
        return Schema(t.Struct("R", (t.Field("x", type),)), schema.types)

    for type in a, b:
        value = data.draw(json_values(record(type), unknown_keys=False))
        assert faults(record(unify(schema, a, b)), value) == []


@pytest.mark.parametrize(
    ("a", "b", "both"),
    [
        ("u8", "i32", "i32"),
        ("u64", "i8", "i128"),
        ("i64", "f32", "f64"),
        ("uuid", "string", "string"),
        ("unit", "bool", "bool?"),
        (holding("option", "u8"), "string", "(u8 | string)?"),
        (holding("option", "u8", absent=True), "unit", "u8? or absent"),
        (holding("list", "never"), holding("list", "bool"), "list<bool>"),
    ],
)
def test_unify(a, b, both):
    schema = schema_of({"kind": "tuple", "elements": [a, b]})
    assert describe_type(unify(schema, *schema.root.elements)) == both


def test_structs_merge_with_optional_fields():
    schema = schema_of(struct("T", {"a": "i64", "b": "bool"}))
    merged = unify(schema, schema.root, type_of_value({"a": None, "c": "x"}, "v"))
    assert {field.name: describe_type(field.type) for field in merged.fields} == {
        "a": "i64?",
        "b": "bool or absent",
        "c": "string or absent",
    }


def test_recursive_types_that_never_line_up_still_unify():
    schema = schema_of("A", **{key: holding("list", holding("list", key)) for key in "AB"})
    both = unify(schema, t.Ref("A"), t.List(t.Ref("B")))
    assert faults(Schema(both, schema.types), [[[[], [[]]]]]) == []
