"""Whatever the steps make of a valid record is valid under the target schema."""

import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from phon import Migration, RestrictError, Schema, load_schema
from phon.migration.model.retype import target_schema
from phon.schema.values import check_value
from tests.reference.steps import FILTERED, apply_steps, results_of
from tests.strategies.schemas import schemas_with_values
from tests.strategies.steps import KEYS, steps_for


def assert_sound(schema, steps, records):
    target = target_schema(schema, steps)
    for record in records:
        with suppress(RestrictError):
            for migrated in results_of(steps, record, schema):
                assert migrated is FILTERED or check_value(target.graph, migrated) == []
    assert Schema.from_dict(target.to_dict()) == target


def with_other_key(value, key):
    if isinstance(value, dict):
        return {key if k == "~other" else k: with_other_key(v, key) for k, v in value.items()}
    return [with_other_key(v, key) for v in value] if isinstance(value, list) else value


@settings(max_examples=60)
@given(schemas_with_values(struct_root=True, max_values=4), st.data())
def test_random_schemas(pair, data):
    schema, records = pair
    # Keys of maps and `extra` must meet the keys that steps use. Unknown fields must not.
    renamed = [with_other_key(record, key) for record in records for key in KEYS]
    records += [r for r in renamed if not check_value(schema.graph, r, unknown="reject")]
    for values in (False, True, True):
        assert_sound(schema, data.draw(steps_for(schema, values=values)), records)


@pytest.mark.filterwarnings("ignore::phon.PhonWarning")
def test_the_webhook_workload(shared_data, shared_workloads):
    schema = load_schema(shared_data / "json-schema" / "issues.schema.json")
    lines = (shared_data / "records" / "issues.jsonl").read_bytes().splitlines()
    migration = Migration.load(shared_workloads / "issues.toml").rename("action", to="verb")
    target = target_schema(schema, migration.steps)
    for record in map(json.loads, lines):
        assert check_value(target.graph, apply_steps(migration.steps, record)) == []
        assert check_value(target.graph, record) != []
