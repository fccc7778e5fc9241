import pytest

import phon
from phon import IncompatibleError, Migration, Schema, SchemaError
from phon.schema import types as t
from phon.schema.diff import schema_changes
from phon.schema.outline import outline


def timed(unit, key="at", name="i64"):
    return Schema(t.Struct("Sale", (t.Field(key, t.Primitive(name, unit=unit)),)))


@pytest.fixture
def migrated(tmp_path):
    def migrated(steps, old, new):
        (tmp_path / "in.jsonl").write_text('{"at":5}\n')
        phon.migrate(tmp_path / "in.jsonl", tmp_path / "out.jsonl", steps, schema=old, to=new)
        return (tmp_path / "out.jsonl").read_text()

    return migrated


def test_a_unit_is_kept_by_the_native_file_but_is_no_part_of_the_id():
    document = timed("ms").to_dict()
    assert document["root"]["fields"][0]["type"] == {"kind": "i64", "unit": "ms"}
    assert Schema.from_dict(document) == timed("ms") != timed("us")
    assert timed("ms").id == timed(None).id


@pytest.mark.parametrize(
    "type", [("bool", "ms"), ("i64", ""), ("i64", "\x1b[0m"), ("i64", 5)], ids=repr
)
def test_a_bad_unit(type):
    with pytest.raises(SchemaError, match="unit"):
        Schema.from_dict({"root": dict(zip(("kind", "unit"), type, strict=True))})


def test_a_unit_is_shown():
    assert list(outline(timed("ms")))[1].endswith("at: i64[ms]")
    assert schema_changes(timed("ms"), timed("us")) == ["~ $.at: i64[ms] -> i64[us]"]


def test_a_type_without_a_unit_is_compatible_with_any():
    assert phon.compatibility(timed(None), timed("ms")).direction == "bidirectional"


@pytest.mark.parametrize(
    ("steps", "key", "name"),
    [
        (Migration().rename("at", "on"), "on", "i64"),
        (Migration().compute("on", "at").drop("at"), "on", "i64"),
        (Migration().cast("at", "i32"), "at", "i32"),
    ],
)
def test_a_step_that_keeps_the_value_keeps_the_unit(migrated, steps, key, name):
    assert migrated(steps, timed("ms"), timed("ms", key, name)) == f'{{"{key}":5}}\n'
    with pytest.raises(IncompatibleError, match="written in the unit ms, but read in us"):
        migrated(steps, timed("ms"), timed("us", key, name))


def test_filling_the_gaps_of_a_field_keeps_its_unit():
    field = t.Field("at", t.Option(t.Primitive("i64", unit="ms"), absent=True), False)
    compiled = Migration().add("at", 0).compile(Schema(t.Struct("Sale", (field,))))
    assert compiled.target.resolve(compiled.target.root).fields[0].type.unit == "ms"


def test_a_phon_file_remembers_its_units(tmp_path):
    (tmp_path / "in.jsonl").write_text('{"at":5}\n')
    phon.convert(tmp_path / "in.jsonl", tmp_path / "a.phon", schema=timed("ms"))
    with pytest.raises(IncompatibleError, match="unit ms"):
        phon.convert(tmp_path / "a.phon", tmp_path / "out.jsonl", schema=timed("us"))
    with pytest.raises(IncompatibleError, match="unit ms"):
        phon.migrate(tmp_path / "a.phon", tmp_path / "out.jsonl", Migration(), to=timed("us"))


def test_units_conflict_in_a_merge():
    def merged(*units, **options):
        schema = phon.merge([timed(unit) for unit in units], **options).schema
        return schema.resolve(schema.root).fields[0].type.unit

    assert merged("ms", "ms") == merged(None, "ms") == "ms"
    assert merged("ms", "us", "ms", conflicts="union") is None
    with pytest.raises(phon.MergeConflictError, match=r"Sale\.at is i64\[ms\] in source1"):
        merged("ms", "us")
