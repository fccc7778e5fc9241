import json
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from phon import Schema, SchemaError, load_schema
from phon.schema import types as t
from phon.schema.describe import describe_type
from phon.schema.walk import children, descendants, map_children
from tests.schema.building import enum, holding, map_of, schema_of, struct, use
from tests.strategies.schemas import ANY_JSON, schemas

PAIR = struct("Pair", {"left": "T", "rest": holding("list", use("Pair", "T"))}, params=["T"])


@given(schemas())
def test_a_schema_survives_its_file_and_pickling(schema):
    document = schema.to_dict()
    for copy in (
        Schema.from_dict(json.loads(json.dumps(document))),
        pickle.loads(pickle.dumps(schema)),
    ):
        assert copy == schema
        assert hash(copy) == hash(schema)
        assert json.dumps(copy.to_dict()) == json.dumps(document)


@given(schemas())
def test_map_children_visits_exactly_the_children(schema):
    for part, _ in descendants(schema.root):
        assert children(map_children(part, t.List)) == tuple(map(t.List, children(part)))


@given(schemas(depth=1), ANY_JSON, st.data())
def test_a_damaged_file_is_refused_or_usable(schema, junk, data):
    document = schema.to_dict()
    places, pending = [], [document]
    for holder in pending:
        for key in holder if isinstance(holder, dict) else range(len(holder)):
            places.append((holder, key))
            if isinstance(holder[key], dict | list):
                pending.append(holder[key])
    holder, key = places[data.draw(st.integers(0, len(places) - 1))]
    holder[key] = junk
    try:
        damaged = Schema.from_dict(document)
    except SchemaError:
        return
    assert Schema.from_dict(damaged.to_dict()).graph == damaged.graph


def test_names_indexes_and_shapes_may_be_left_out():
    variants = ["Dot", {"name": "Disc", "element": "f64"}, {"name": "Box", "fields": []}]
    assert schema_of("Shape", Shape={"kind": "enum", "variants": variants}).types[
        "Shape"
    ] == t.Enum(
        "Shape",
        (
            t.Variant("Dot", 0),
            t.Variant("Disc", 1, "newtype", (t.Primitive("f64"),)),
            t.Variant("Box", 2, "struct"),
        ),
    )


def test_resolve_follows_aliases_and_fills_in_arguments():
    schema = schema_of("Alias", Alias=use("Pair", "u8"), Pair=PAIR)
    u8 = t.Primitive("u8")
    fields = (t.Field("left", u8), t.Field("rest", t.List(t.Ref("Pair", (u8,)))))
    assert schema.resolve(schema.root) == t.Struct("Pair", fields)


def test_a_parameter_hides_an_entry_of_the_same_name():
    box = t.Struct("Box", (t.Field("a", t.Var("T")), t.Field("b", t.Ref("T"))), ("T",))
    schema = Schema(t.Ref("T"), {"T": t.Primitive("u8"), "Box": box})
    assert Schema.from_dict(schema.to_dict()) == schema


def test_a_schema_does_not_change_with_its_file_content():
    field = {"name": "a", "type": "dynamic", "default": [1]}
    schema = schema_of({"kind": "struct", "name": "T", "fields": [field]})
    field["default"].append(2)
    schema.to_dict()["root"]["fields"][0]["default"].append(3)
    assert schema.root.fields[0].default == [1]


def with_field(**field):
    return {"kind": "struct", "name": "T", "fields": [{"name": "a", **field}]}


def nested_lists(depth):
    type = "u8"
    for _ in range(depth):
        type = holding("list", type)
    return type


def doubling(count):
    """Each generic uses the next in two ways, so the instantiations double with every one."""
    both = {"a": holding("list", "T"), "b": holding("set", "T")}
    types = {
        f"G{at}": struct("G", {k: use(f"G{at + 1}", v) for k, v in both.items()}, params=["T"])
        for at in range(count)
    }
    return {**types, f"G{count}": struct("G", {}, params=["T"])}


GROWING = struct("G", {"next": holding("option", use("G", holding("list", "T")))}, params=["T"])


@pytest.mark.parametrize(
    ("root", "types", "message"),
    [
        ("strng", {}, "unknown type 'strng'; did you mean 'string'"),
        (with_field(type="u8", requird=False), {}, r"\$.root.fields\[0\]: unknown key 'requird'"),
        (with_field(type="u8", required="no"), {}, 'required: expected true or false, found "no"'),
        (with_field(), {}, "the key 'type' is missing"),
        (with_field(type="u8", default=256), {}, "default of a does not fit.*0 to 255"),
        (with_field(type=holding("list", "u8"), default=[1, "x"]), {}, r"default of a\[1\]"),
        (with_field(type="f64", default=float("nan")), {}, "not JSON"),
        ({"kind": "lsit", "element": "u8"}, {}, "did you mean 'list'"),
        ({"kind": "string", "unbounded": True}, {}, "only an integer"),
        (holding("array", "u8", dimensions=[-1]), {}, "dimensions"),
        (holding("channel", "u8", direction="up"), {}, "'tx' or 'rx'"),
        (struct("T", {}, closed=True, extra="u8"), {}, "closed and have `extra`"),
        (struct("T", {}, params=["P"]), {}, "only an entry"),
        ("A", {"A": "B", "B": "A"}, "defined as itself: A -> B -> A"),
        ("u8", {"u8": "string"}, "built-in"),
        ("Pair", {"Pair": PAIR}, "takes 1 type arguments, but is given 0"),
        ("u8", {"G": GROWING}, "keep growing"),
        (use("G0", "u8"), doubling(12), "expand to more than 1000 types"),
        (nested_lists(5000), {}, "nested more than 64 deep"),
        (enum("E", "A", "A"), {}, "variant 'A' is given twice"),
        (enum("E", "A", {"name": "B", "index": 0}), {}, "index 0 is given twice"),
        (enum("E", {"name": "A", "value": 1}, {"name": "B", "value": 1.0}), {}, "both spelt"),
        (enum("E", {"name": "A", "value": []}), {}, "JSON scalar"),
        (enum("E", {"name": "A", "shape": "newtype"}), {}, "shape"),
        (enum("E", "A", open=True), {}, "need a discriminator"),
        (enum("E", "A", discriminator="k", default_variant="B"), {}, "no variant 'B'"),
        (enum("E", {"name": "A", "element": "u8"}, discriminator="k"), {}, "no room"),
    ],
)
def test_a_malformed_schema_is_explained(root, types, message):
    with pytest.raises(SchemaError, match=message):
        schema_of(root, **types)


def test_a_default_is_checked_for_each_use_of_a_generic():
    box = {**with_field(type="P", default=300), "params": ["P"]}
    assert schema_of(use("Box", "u16"), Box=box).graph
    with pytest.raises(SchemaError, match="does not fit"):
        schema_of(use("Box", "u8"), Box=box)


def test_the_deepest_definition_can_be_used():
    type = "u8"
    for _ in range(64):
        type = enum("E", {"name": "V", "fields": [{"name": "a", "type": type}]})
    schema = schema_of(type)
    assert pickle.loads(pickle.dumps(schema)) == Schema.from_dict(schema.to_dict())


@pytest.mark.parametrize(
    ("type", "text"),
    [
        (holding("list", use("Pair", "u8")), "list<Pair<u8>>"),
        (holding("option", holding("option", "i64"), absent=True), "i64? or absent"),
        (
            map_of("string", holding("array", "f32", dimensions=[2, 3])),
            "map<string, array<f32, 2x3>>",
        ),
        (
            holding("option", enum("U", "x", {"name": "n", "element": "u8"}, untagged=True)),
            '("x" | u8)?',
        ),
        (struct("two\nlines", {}), r'"two\nlines"'),
    ],
)
def test_describe_type(type, text):
    assert describe_type(schema_of(type, Pair=PAIR).root) == text


def test_load_schema_picks_a_root_and_names_the_file(tmp_path):
    file = tmp_path / "s.json"
    file.write_text(json.dumps({"types": {"Leg": struct("Leg", {"km": "i32"})}}))
    assert load_schema(file, root="Leg").graph.root == "Leg"
    with pytest.raises(SchemaError, match=r"s\.json: there is no type 'Lag'; did you mean 'Leg'"):
        load_schema(file, root="Lag")
    with pytest.raises(SchemaError, match=r"s\.json: \$: the key 'root' is missing"):
        load_schema(file)
    file.write_text('{"id": 1}')
    with pytest.raises(SchemaError, match="not a schema"):
        load_schema(file)


def test_lists_may_stand_for_tuples():
    field = t.Field("a", t.Tuple([t.Dynamic()]), default=[1], aliases=["b"])
    schema = Schema(t.Struct("A", [field]))
    assert {schema} == {Schema.from_dict(schema.to_dict())}
    assert schema.root.fields[0].default == [1]
