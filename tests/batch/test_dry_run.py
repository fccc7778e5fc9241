import pytest

from phon import Migration, UsageError
from phon.jobs.dry_run import dry_run
from phon.jobs.planning import plan_migration
from phon.run.inputs import check_inputs
from tests.schema.building import schema_of, struct


def shown(tmp_path, lines, migration, count=9, schema=None, **options):
    (tmp_path / "in.jsonl").write_text("".join(f"{line}\n" for line in lines))
    inputs = check_inputs(tmp_path / "in.jsonl", schema, **options)
    return dry_run(inputs, plan_migration([migration], schema), count).splitlines()


def test_each_fate_of_a_record_is_shown_and_nothing_is_written(tmp_path):
    lines = ['{"legs":[{"km":1.50},{}],"n":1}', '{"n":0}', '{"n":', '{"legs":[{"km":1,"m":2}]}']
    migration = Migration().filter("$", "n != 0").rename("legs[].km", "m")
    text = shown(tmp_path, [*lines, '{"n":2}', '{"n":3}'], migration, count=5, layout="lines")
    assert text.pop(4).startswith("record 3: rejected: ")
    assert text == [
        "record 1: changed",
        "  - $.legs[0].km: 1.50",
        "  + $.legs[0].m: 1.50",
        "record 2: filtered out",
        "record 4: rejected: $.legs[0]: step 2 (rename legs[].km to m): "
        'two fields land on the name "m"',
        "record 5: unchanged",
    ]
    assert [path.name for path in tmp_path.iterdir()] == ["in.jsonl"]


def test_unknown_fields_that_are_dropped_show(tmp_path):
    schema = schema_of(struct("T", {"a": "u8"}))
    text = shown(tmp_path, ['{"a":1,"b":"\x9b"}'], Migration(), schema=schema, unknown="drop")
    assert text == ["record 1: changed", '  - $.b: "\\x9b"']


def test_several_migrations_run_in_turn():
    first, second = Migration().rename("w", "width"), Migration().compute("area", "width * width")
    assert plan_migration([first, second]).steps == (*first.steps, *second.steps)
    with pytest.raises(UsageError, match="give the schema that the records have now"):
        plan_migration([first], to=schema_of("u8"))
