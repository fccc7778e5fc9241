"""The exported JSON Schema, judged by the jsonschema package."""

import json
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from jsonschema import Draft202012Validator

import phon
from phon.schema.values import check_value
from tests.schema.building import enum, holding, map_of, schema_of, struct
from tests.strategies.schemas import schemas_with_values

STRANGERS = [None, True, 0, -1, 256, 2**64, 0.5, "", "A", "ab", [], [None], {}, {"kind": "A"}]


def mutants(value):
    """The value with one part replaced, removed, repeated or added."""
    yield from STRANGERS
    if isinstance(value, dict):
        yield from ({**value, key: 1} for key in ("new", "-1", "kind", "$type"))
        for key, member in value.items():
            yield {other: value[other] for other in value if other != key}
            yield from ({**value, key: mutant} for mutant in mutants(member))
    elif isinstance(value, list) and value:
        yield from (value[1:], value + value[:1])
        yield from ([mutant, *value[1:]] for mutant in mutants(value[0]))
    elif isinstance(value, str):
        yield from (value[1:], value + "=")


def validator_of(schema):
    return Draft202012Validator(json.loads(json.dumps(schema.to_json_schema())))


@given(schemas_with_values(max_values=1))
def test_it_accepts_and_refuses_what_phon_does(drawn):
    schema, values = drawn
    validator = validator_of(schema)
    for value in values:
        assert validator.is_valid(value)
        for mutant in mutants(value):
            found = check_value(schema.graph, mutant)
            # No keyword bounds the integer that a key spells.
            if not any(re.match("as a key, expected an integer from", f.message) for f in found):
                assert validator.is_valid(mutant) == (not found), mutant


DATETIME = schema_of("datetime")


@given(st.integers(0, 99), st.sampled_from([0, 1, 4, 10, 96]))
def test_the_datetime_pattern_knows_the_calendar(century, year):
    pattern = DATETIME.to_json_schema()["pattern"]
    for month in range(14):
        for day in (0, 1, 28, 29, 30, 31, 32):
            text = f"{century:02}{year:02}-{month:02}-{day:02}"
            assert bool(re.search(pattern, text)) == (not check_value(DATETIME.graph, text))


def test_it_is_a_valid_document_that_imports_again(tmp_path):
    node = struct("Node", {"kids": holding("list", "Node"), "shape": "a/b c"}, closed=True)
    node["fields"].append({"name": "on", "type": "bool", "required": False, "default": True})
    disc = {"name": "Disc", "fields": [{"name": "r", "type": map_of("string", "f64")}]}
    schema = schema_of(
        "Node", Node=node, **{"a/b c": enum("a/b c", "Dot", disc, discriminator="k")}
    )
    document = schema.to_json_schema()
    Draft202012Validator.check_schema(document)
    assert document["$defs"]["Node"]["properties"]["on"] == {"type": "boolean", "default": True}
    (tmp_path / "s.json").write_text(json.dumps(document))
    again = phon.load_schema(tmp_path / "s.json")
    value = {"kids": [{"kids": [], "shape": {"k": "Dot"}}], "shape": {"k": "Disc", "r": {"a": 1}}}
    for mutant in [value, *mutants(value)]:
        assert bool(check_value(again.graph, mutant)) == bool(check_value(schema.graph, mutant))


def test_a_long_chain_of_types_stays_flat():
    types = {f"T{at}": holding("list", f"T{at + 1}") for at in range(1500)}
    assert (
        len(json.loads(json.dumps(schema_of("T0", T1500="u8", **types).to_json_schema()))["$defs"])
        == 1499
    )


@pytest.mark.parametrize("name", ["quakes", "concerts", "issues"])
def test_real_records_fit_the_export_of_their_schema(shared_data, name):
    path = shared_data / "records" / f"{name}.jsonl"
    validator = validator_of(phon.infer(path))
    for line in path.read_text().splitlines()[:5]:
        validator.validate(json.loads(line))
    assert not validator.is_valid({})
