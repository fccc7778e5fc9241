"""Coercion classes, and the inverse of a migration that loses nothing."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phon
from phon import Coercion, Migration, Tree
from phon.migration.steps import Move, Nest, Rename
from tests.schema.building import enum, holding, map_of, schema_of, struct
from tests.strategies.schemas import schemas_with_values
from tests.strategies.steps import records, step_lists, steps_for

SCHEMA = schema_of(
    struct(
        "T",
        {
            "id": "u32",
            "c": "i32",
            "text": "string",
            "note": holding("option", "string", absent=True),
            "sky": enum("Sky", "sun", "hail"),
            "port": struct("Port", {"code": "string", "p_code": "u8"}, closed=True),
            "open": struct("Open", {"x": "u8"}),
            "stock": map_of("string", "u8"),
        },
    )
)
RECORD = {
    "id": 7,
    "c": -3,
    "text": "12",
    "sky": "hail",
    "port": {"code": "P", "p_code": 1},
    "open": {"x": 1, "unknown": 2},
    "stock": {"a": 1},
}


def steps(*tables):
    return Migration.from_dict({"steps": list(tables)})


def case(when, *tables):
    return {"case": "$", "branches": [{"when": when, "steps": list(tables)}]}


@pytest.mark.parametrize(
    ("step", "with_schema", "without"),
    [
        ({"rename": "id", "to": "key"}, "iso", "iso"),
        ({"rename": "stock.a", "to": "b"}, "opaque", "iso"),
        ({"drop": "id"}, "opaque", "opaque"),
        ({"keep": "port", "fields": ["code", "p_code"]}, "iso", "opaque"),
        ({"keep": "open", "fields": ["x"]}, "opaque", "opaque"),
        ({"flatten": "port", "prefix": "p_"}, "retraction", "opaque"),
        ({"flatten": "open"}, "opaque", "opaque"),
        ({"nest": "$", "fields": ["id", "note"], "into": "id"}, "retraction", "retraction"),
        ({"move": "open.x", "to": "x"}, "retraction", "retraction"),
        ({"move": "id", "to": "new.er.id"}, "retraction", "opaque"),
        ({"add": "version", "value": 2}, "retraction", "opaque"),
        ({"add": "note", "value": ""}, "opaque", "opaque"),
        ({"compute": "f", "expr": "c * 2"}, "projection", "opaque"),
        ({"compute": "c", "expr": "c * 2"}, "opaque", "opaque"),
        ({"compute": "c", "expr": "c * 2", "inverse": "c // 2"}, "retraction", "retraction"),
        ({"compute": "note", "expr": "note + '!'", "inverse": "note[:-1]"}, *["retraction"] * 2),
        ({"cast": "id", "to": "string"}, "retraction", "opaque"),
        ({"cast": "text", "to": "u8"}, "opaque", "opaque"),
        ({"remap": "sky", "values": {"hail": "ice"}}, "iso", "opaque"),
        ({"remap": "sky", "values": {"hail": "sun"}}, "opaque", "opaque"),
        ({"remap": "text", "values": {"12": "1", "1": "12"}}, "iso", "iso"),
        ({"filter": "$", "where": "id > 1"}, "opaque", "opaque"),
        (case("id > 1", {"rename": "c", "to": "d"}), "retraction", "retraction"),
        (case("c < 1", {"rename": "c", "to": "d"}), "opaque", "opaque"),
    ],
    ids=str,
)
def test_each_step(step, with_schema, without):
    migration = steps(step)
    assert (migration.coercion(SCHEMA), migration.coercion()) == (with_schema, without)
    if with_schema != "opaque":
        assert there_and_back(migration, SCHEMA, RECORD) == RECORD


def there_and_back(migration, schema, record):
    compiled = migration.compile(schema)
    result = compiled.restrict(Tree.from_python([record], schema))
    return migration.inverse(schema).compile(compiled.target).restrict(result).to_python()[0]


def test_classes_compose_to_the_worse():
    assert Coercion.ISO.then(Coercion.RETRACTION) is Coercion.RETRACTION
    assert Coercion.OPAQUE.then(Coercion.PROJECTION) is Coercion.OPAQUE
    assert Migration().rename("id", "key").add("v", 2).coercion(SCHEMA) == "retraction"


def test_two_renames_onto_one_name_merge_but_a_swap_does_not():
    assert Migration().rename("a", "c").rename("b", "c").coercion() == "opaque"
    swap = Migration().rename("a", "t").rename("b", "a").rename("t", "b")
    assert there_and_back(swap, None, {"a": 1, "b": 2}) == {"a": 1, "b": 2}
    followed = Migration().rename("x.a", "c").rename("x", "y").rename("y.b", "c")
    assert followed.coercion() == "opaque"


def test_a_lossy_migration_has_no_inverse(tmp_path):
    (tmp_path / "m.toml").write_text('steps = [\n{ rename = "a", to = "b" },\n{ drop = "c" },\n]')
    with pytest.raises(phon.MigrationError, match=r"line 3: step 2 \(drop c\): there is no inv"):
        Migration.load(tmp_path / "m.toml").inverse()


def lossless_part(listed, schema):
    kept = []
    for step in listed:
        try:
            kept += [step] * (Migration([*kept, step]).coercion(schema) != "opaque")
        except phon.MigrationError:
            continue
    return Migration(kept)


def check_round_trip(migration, schema, record):
    compiled = migration.compile(schema)
    try:
        result = compiled.restrict(Tree.from_python([record], schema))
    except phon.RestrictError:
        return
    back = migration.inverse(schema).compile(compiled.target)
    assert back.restrict(result).to_python() == [record]


@given(schemas_with_values(struct_root=True, max_values=4, unknown_keys=False), st.data())
def test_the_inverse_gives_equal_records_with_a_schema(pair, data):
    schema, batch = pair
    migration = lossless_part(data.draw(steps_for(schema, 5)), schema)
    is_blind = any(vertex.kind == "any" for vertex in schema.graph.vertices)
    for record in batch:
        if not is_blind or within_premise(record, migration) == record:
            check_round_trip(migration, schema, record)


def within_premise(value, migration):
    """The value without the names that the steps bring in."""
    if isinstance(value, list):
        return [within_premise(element, migration) for element in value]
    if not isinstance(value, dict):
        return value
    brought_in = {
        step.into if isinstance(step, Nest) else step.footprint()[1].last
        for step in migration.steps
        if isinstance(step, Rename | Move | Nest)
    }
    return {k: within_premise(v, migration) for k, v in value.items() if k not in brought_in}


@settings(max_examples=150)
@given(step_lists(8), st.lists(records(), min_size=6, max_size=6))
def test_the_inverse_gives_equal_records_without_a_schema(listed, batch):
    migration = lossless_part(listed, None)
    for record in batch:
        check_round_trip(migration, None, within_premise(record, migration))
