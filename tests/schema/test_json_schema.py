import json
import random
import warnings

import jsonschema
import pytest

from phon import PhonWarning, Schema, SchemaError, load_schema
from phon.schema import types as t
from phon.schema.describe import describe_type
from tests.schema.building import faults

DRAFT_7 = "http://json-schema.org/draft-07/schema#"
DRAFT_2019 = "https://json-schema.org/draft/2019-09/schema"
DRAFT_2020 = "https://json-schema.org/draft/2020-12/schema"
STRING, INTEGER = {"type": "string"}, {"type": "integer"}
SCALARS = [None, True, False, 0, 1, 1.0, 2.5, 10**30, "", "a", "b", "1"]
TYPES = ["null", "boolean", "integer", "number", "string", "array", "object"]

pytestmark = pytest.mark.filterwarnings("error::phon.PhonWarning")


@pytest.fixture
def load(tmp_path):
    def write_and_load(document, others=None, root=None):
        for name, content in {"main.json": document, **(others or {})}.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(json.dumps(content))
        return load_schema(tmp_path / "main.json", root)

    return write_and_load


def record(required=(), **properties):
    return {"type": "object", "properties": properties, "required": list(required)}


def random_schema(rng, depth, draft, refs=()):
    """Below a property or an item, a schema may refer to any definition."""
    if rng.random() < 0.06:
        return rng.random() < 0.7

    def inner():
        return random_schema(rng, depth - 1, draft, ("#", "#/definitions/d"))

    def beside():
        return [random_schema(rng, depth - 1, draft, refs) for _ in range(rng.randint(1, 3))]

    def tagged():
        tags = rng.sample(SCALARS, 2)
        return [record("a" * (rng.random() < 0.8), a={"const": tag}, b=inner()) for tag in tags]

    def keys():
        return rng.sample("abc", rng.randint(0, 2))

    makers = [
        lambda: {"type": rng.choice(TYPES)},
        lambda: {"type": rng.sample(TYPES, 2)},
        lambda: {"enum": rng.sample([*SCALARS, [1]], 3)},
        lambda: {"const": rng.choice(SCALARS)},
        lambda: {"required": keys(), "default": rng.choice(SCALARS)},
        lambda: {rng.choice(["minItems", "maxItems"]): rng.randint(0, 2), "uniqueItems": True},
        *[lambda: {"$ref": rng.choice(refs)}] * bool(refs),
    ]
    leading = "prefixItems" if draft == DRAFT_2020 else "items"
    rest = "items" if draft == DRAFT_2020 else "additionalItems"
    nesting = [
        lambda: record(keys(), **{key: inner() for key in keys()}),
        lambda: {"properties": {key: inner() for key in keys()}},
        lambda: {"additionalProperties": rng.choice([False, inner()])},
        lambda: {"patternProperties": {"^a": inner()}, "additionalProperties": False},
        lambda: {"type": "array", "items": inner()},
        lambda: {leading: [inner(), inner()], rest: rng.choice([False, inner()])},
        lambda: {leading: [inner(), inner()], "minItems": 2, "maxItems": 2},
        lambda: {rng.choice(["allOf", "anyOf", "oneOf"]): beside()},
        lambda: {rng.choice(["anyOf", "oneOf"]): tagged()},
    ]
    schema = {}
    for _ in range(rng.choice([1, 1, 2])):
        schema |= rng.choice(makers + nesting * 2 * (depth > 0))()
    return schema


def random_value(rng, depth):
    kind = rng.random() if depth else 1
    if kind < 0.4:
        return {key: random_value(rng, depth - 1) for key in rng.sample("abc", rng.randint(0, 3))}
    if kind < 0.6:
        return [random_value(rng, depth - 1) for _ in range(rng.randint(0, 3))]
    return rng.choice(SCALARS)


@pytest.mark.parametrize("draft", [DRAFT_7, DRAFT_2019, DRAFT_2020])
def test_agrees_with_a_validator_unless_it_warns_and_never_refuses_more(load, draft, rounds=120):
    rng = random.Random(draft)
    exact_verdicts = set()
    for _ in range(rounds):
        document = {
            "$schema": draft,
            "allOf": [random_schema(rng, 2, draft, ["#/definitions/d"])],
            "definitions": {"d": random_schema(rng, 1, draft)},
        }
        with warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always")
            schema = load(document)
        validator = jsonschema.validators.validator_for(document)(document)
        for value in (random_value(rng, 2) for _ in range(25)):
            valid = validator.is_valid(value)
            if valid or not warned:
                assert (not faults(schema, value)) == valid, (document, value)
                exact_verdicts.add(valid)
    assert exact_verdicts == {True, False}


def test_the_github_issues_schema(shared_data):
    with pytest.warns(PhonWarning, match="not enforced: format$") as warned:
        schema = load_schema(shared_data / "json-schema" / "issues.schema.json")
    assert len(warned) == 1
    assert schema.resolve(schema.root).discriminator == "action"
    assert Schema.from_dict(schema.to_dict()) == schema
    lines = (shared_data / "records" / "issues.jsonl").read_bytes().splitlines()
    records = [json.loads(line) for line in lines]
    assert [faults(schema, event) for event in records] == [[]] * 28
    records[0]["issue"]["user"]["id"] = "7"
    assert faults(schema, records[0]) == [("type", "$.issue.user.id")]


def test_one_file_of_a_tree_finds_ids_that_start_above_it(shared_data):
    with pytest.warns(PhonWarning):
        schema = load_schema(shared_data / "json-schema" / "issues" / "closed.schema.json")
    assert "User" in schema.types


@pytest.mark.parametrize(
    ("document", "type"),
    [
        ({"type": ["string", "null"]}, "string?"),
        ({"type": "string", "nullable": True}, "string?"),
        ({"type": "array", "items": {"anyOf": [INTEGER, STRING]}}, "list<i64 | string>"),
        ({"type": "object", "additionalProperties": INTEGER}, "map<string, i64>"),
        ({"type": "object"}, "map<string, dynamic>"),
        ({"type": "array", "items": STRING, "uniqueItems": True}, "set<string>"),
        ({"type": "array", "items": STRING, "minItems": 2, "maxItems": 2}, "array<string, 2>"),
        (
            {"type": "array", "prefixItems": [STRING, {}], "items": False, "minItems": 2},
            "(string, dynamic)",
        ),
        ({"allOf": [STRING, INTEGER]}, "never"),
        (True, "dynamic"),
    ],
)
def test_types(load, document, type):
    assert describe_type(load(document).root) == type


def test_properties(load):
    document = record("a", a=INTEGER, b={**STRING, "default": "x"}, c={**STRING, "default": 1})
    absent = t.Option(t.Primitive("string"), absent=True)
    assert load(document).types["Main"].fields == (
        t.Field("a", t.Primitive("i64", unbounded=True)),
        t.Field("b", absent, False, default="x"),
        t.Field("c", absent, False),
    )


def test_enum_values_that_are_not_strings_keep_their_spelling(load):
    assert load({"enum": ["a", 1, "1", None]}).types["Main"].variants == (
        t.Variant("a", 0),
        t.Variant("1", 1, value=1),
        t.Variant("1_2", 2, value="1"),
    )


def test_unenforced_keywords_are_named_once_and_format_retypes_nothing(load):
    document = record(day={**STRING, "format": "date", "pattern": "^2"}, n={"minimum": 1})
    document["$defs"] = {"unused": {"maxLength": 1}}
    with pytest.warns(PhonWarning, match="not enforced: format, minimum, pattern$") as warned:
        schema = load(document)
    assert len(warned) == 1
    assert describe_type(schema.types["Main"].fields[0].type) == "string or absent"


def test_a_constant_property_becomes_the_discriminator(load):
    schema = load({"oneOf": [record(v={"const": 1}), record("v", v={"enum": [2]}, s=INTEGER)]})
    union = schema.resolve(schema.root)
    assert (union.discriminator, union.default_variant) == ("v", "1")
    assert faults(schema, {"v": 2, "s": "x"}) == [("type", "$.s")]


def test_the_discriminator_keyword_with_branches_that_extend_the_union(load):
    pet = {
        **record(["kind"], kind=STRING),
        "oneOf": [{"$ref": "#/$defs/Cat"}, {"$ref": "#/$defs/Dog"}],
        "discriminator": {"propertyName": "kind", "mapping": {"dog": "#/$defs/Dog"}},
    }
    extends = {"allOf": [{"$ref": "#/$defs/Pet"}]}
    pets = {
        "Pet": pet,
        "Cat": extends | record(lives=INTEGER),
        "Dog": extends | record(bark=STRING),
    }
    schema = load({"$defs": pets}, root="Pet")
    assert faults(schema, {"kind": "Cat", "lives": "9"}) == [("type", "$.lives")]
    assert faults(schema, {"kind": "dog", "lives": "9"}) == []
    assert faults(schema, {"kind": "Dog"}) == [("tag", "$.kind")]


def test_refinements_of_a_definition_keep_its_name(load):
    user = {"$ref": "#/$defs/user"}
    document = record(a=user, b={"allOf": [user, {"required": ["id"]}]}, c={**user, "title": "By"})
    graph = load({**document, "$defs": {"user": record(id=INTEGER)}}).graph
    assert [graph.vertex(edge.target).type_name for edge in graph.edges_from("Main")] == [
        "user"
    ] * 3


@pytest.mark.parametrize(
    ("document", "others"),
    [
        ({"$ref": "sub/a%20b.json"}, {"sub/a b.json": {"$ref": "../n.json"}, "n.json": INTEGER}),
        (
            {"$ref": "n.json#/$defs/a~1b/anyOf/0"},
            {"n.json": {"$defs": {"a/b": {"anyOf": [INTEGER]}}}},
        ),
        ({"$id": "https://example.test/s/main", "$ref": "n.json"}, {"n.json": INTEGER}),
        (
            {"$ref": "urn:x:n"},
            {"junk.json": {"$id": 1}, "sub/z.json": {"$id": "urn:x:n", **INTEGER}},
        ),
        ({"$ref": "#n", "$defs": {"a": {"$anchor": "n", **INTEGER}}}, {}),
        ({"$schema": DRAFT_7, "$ref": "#n", "definitions": {"a": {"$id": "#n", **INTEGER}}}, {}),
        (
            {
                "$ref": "inner",
                "$defs": {
                    "n": STRING,
                    "default": {"$id": "inner", "$ref": "#/$defs/n", "$defs": {"n": INTEGER}},
                },
            },
            {},
        ),
    ],
)
def test_references(load, document, others):
    assert describe_type(load(document, others).root) == "i64"


def test_recursion_across_files_and_through_arrays(load):
    kids = {"type": ["array", "null"], "items": {"anyOf": [{"$ref": "main.json"}, {"$ref": "#"}]}}
    schema = load(record("n", n=INTEGER, kids={"$ref": "kids.json"}), {"kids.json": kids})
    assert faults(schema, {"n": 1, "kids": [None, [[{"n": 2, "kids": []}]]]}) == []
    assert faults(schema, {"n": 1, "kids": [[{}]]}) == [("union", "$.kids[0]")]


@pytest.mark.parametrize(
    ("link", "count"),
    [
        (lambda to: record(a=to, b=to), 1200),
        (lambda to: {"type": "array", "prefixItems": [to, to], "minItems": 2, "maxItems": 2}, 60),
        (lambda to: {"anyOf": [to, to]}, 60),
    ],
)
def test_definitions_that_double_at_each_link_stay_small(load, link, count):
    chain = {f"d{at}": link({"$ref": f"#/$defs/d{at + 1}"}) for at in range(count)}
    schema = load({"$defs": {**chain, f"d{count}": STRING}}, root="d0")
    assert len(schema.graph.vertices) < 16 * count


def test_too_many_combinations_are_left_unenforced(load):
    choices = [{"anyOf": [{"required": [f"a{n}"]}, {"required": [f"b{n}"]}]} for n in range(30)]
    with pytest.warns(PhonWarning, match="anyOf"):
        schema = load({"type": "object", "allOf": choices})
    assert faults(schema, {f"a{n}": 1 for n in range(30)}) == []


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({"$ref": "urn:x:absent"}, "no local file has the path or the .id 'urn:x:absent'"),
        (
            record(a={"$ref": "#/$defs/x"}),
            r'main.json: \$.properties.a."\$ref": .* points at nothing',
        ),
        ({"$ref": "#"}, "defined as itself"),
        ({"$ref": "#/title", "title": "x"}, 'expected a schema, found "x"'),
        ({"type": "strnig"}, "did you mean 'string'"),
        ({"type": "object", "required": "a"}, r"\$.required: expected a list"),
        ({"type": "object", "properties": {"a": 1}}, r"\$.properties.a: expected a schema"),
    ],
)
def test_a_broken_schema_is_explained(load, document, message):
    with pytest.raises(SchemaError, match=message):
        load(document)


def test_a_broken_neighbour_is_named(load):
    with pytest.raises(SchemaError, match=r"other\.json: \$\.type"):
        load({"$ref": "other.json"}, {"other.json": {"type": 7}})


def test_keys_that_a_pattern_describes_are_not_unknown_fields(load):
    with pytest.warns(PhonWarning, match="patternProperties"):
        schema = load({**record(a=INTEGER), "patternProperties": {"^x-": STRING}})
    assert faults(schema, {"a": 1, "x-note": "kept"}, "reject") == []
