"""The records of every source, once migrated, are valid under the merged schema and whole."""

import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phon
from phon.schema import types as t
from phon.schema.values import check_value
from phon.schema.walk import descendants
from tests.strategies.schemas import ANY_JSON, FIELD_NAMES, schemas_with_values

SOURCES = st.lists(schemas_with_values(struct_root=True), min_size=2, max_size=3)


def migrated(migration, schema, records):
    tree = phon.Tree.from_python(records, schema)
    return migration.compile(schema).restrict(tree).to_python()


def assert_valid(schema, records):
    assert phon.Schema.from_dict(schema.to_dict()) == schema
    for record in records:
        assert check_value(schema.graph, record) == []


def with_old_names(value):
    if isinstance(value, dict):
        return {key.removeprefix("new "): with_old_names(member) for key, member in value.items()}
    return [with_old_names(member) for member in value] if isinstance(value, list) else value


@settings(max_examples=40)
@given(st.lists(schemas_with_values(), min_size=2, max_size=3))
def test_random_schemas(sources):
    schemas = [schema for schema, _ in sources]
    merged = phon.merge(schemas, conflicts="union")
    for (schema, records), migration in zip(sources, merged.migrations.values(), strict=True):
        assert migrated(migration, schema, records) == records
        assert_valid(merged.schema, records)
    with suppress(phon.MergeConflictError):
        assert phon.merge(schemas).schema == merged.schema


@settings(max_examples=30)
@given(schemas_with_values(unknown_keys=False))
def test_a_schema_never_conflicts_with_itself(source):
    schema, records = source
    assert_valid(phon.merge([schema, schema]).schema, records)


@settings(max_examples=30)
@given(SOURCES, st.data())
def test_random_schemas_with_equivalences(sources, data):
    named = {f"s{at}": schema for at, (schema, _) in enumerate(sources)}
    equivalences = {}
    for name, schema in named.items():
        for definition in (schema.root, *schema.types.values()):
            for struct, _ in descendants(definition):
                for field in struct.fields if isinstance(struct, t.Struct) else ():
                    if field.name in FIELD_NAMES and data.draw(st.booleans()):
                        key = f"{name}:@{struct.name}.{json.dumps(field.name)}"
                        entry = {key: f"new {field.name}"}
                        with suppress(phon.OperatorError):  # The root may not reach the struct.
                            phon.merge(named, equivalences=entry, conflicts="union")
                            equivalences |= entry
    merged = phon.merge(named, equivalences=equivalences, conflicts="union")
    assert sum(len(each.steps) for each in merged.migrations.values()) == len(equivalences)
    for (schema, records), migration in zip(sources, merged.migrations.values(), strict=True):
        results = migrated(migration, schema, records)
        assert_valid(merged.schema, results)
        assert with_old_names(results) == records


@settings(max_examples=25)
@given(SOURCES)
def test_assembled_schemas(sources):
    merged = phon.merge([schema for schema, _ in sources], assemble="from")
    for (schema, records), (name, steps) in zip(sources, merged.migrations.items(), strict=True):
        if schema.root.extra is None:
            results = migrated(steps, schema, records)
            assert results == [{**record, "from": name} for record in records]
            assert_valid(merged.schema, results)


@settings(max_examples=25)
@given(schemas_with_values(), ANY_JSON)
def test_a_refined_field_takes_the_refinements_values(source, other):
    schema, records = source
    base = phon.Schema(t.Struct("Envelope", (t.Field("body", t.Dynamic()),)))
    refined = phon.merge([base, schema], refine="body").schema
    assert_valid(refined, [{"body": record} for record in records])
    if not any(isinstance(part, t.Enum) for part in (schema.root, *schema.types.values())):
        fits = not check_value(schema.graph, other)
        assert fits == (not check_value(refined.graph, {"body": other}))


@pytest.mark.parametrize("name", ["issues", "quakes", "concerts"])
def test_the_halves_of_a_real_file_land_in_one_dataset(shared_data, tmp_path, name):
    lines = (shared_data / "records" / f"{name}.jsonl").read_bytes().splitlines(keepends=True)
    middle = len(lines) // 2
    schemas = {}
    for half, part in {"early": lines[:middle], "late": lines[middle:]}.items():
        (tmp_path / f"{half}.jsonl").write_bytes(b"".join(part))
        schemas[half] = phon.infer(tmp_path / f"{half}.jsonl")
    if name == "issues":
        assert phon.validate(tmp_path / "late.jsonl", schemas["early"]) != []
    phon.merge(schemas).save(tmp_path / "merged")
    merged = phon.load_schema(tmp_path / "merged" / "schema.json")
    written = b""
    for half, schema in schemas.items():
        steps, output = tmp_path / "merged" / f"{half}.migration.json", tmp_path / "out.jsonl"
        phon.migrate(tmp_path / f"{half}.jsonl", output, steps, schema=schema)
        written += output.read_bytes()
    records = [json.loads(line) for line in written.splitlines()]
    assert records == [json.loads(line) for line in lines]
    for record in records:
        assert check_value(merged.graph, record, unknown="reject") == []
