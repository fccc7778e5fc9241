"""Complete validation, by the required tests of the JSON Schema Test Suite."""

import json

import pytest

import phon

pytestmark = pytest.mark.filterwarnings("ignore::phon.PhonWarning")

DIALECTS = {
    "draft4": "http://json-schema.org/draft-04/schema#",
    "draft7": "http://json-schema.org/draft-07/schema#",
    "draft2020-12": "https://json-schema.org/draft/2020-12/schema",
}


@pytest.mark.parametrize("draft", DIALECTS)
def test_every_verdict_is_the_suites(shared_data, tmp_path, draft):
    wrong, count = [], 0
    for file in sorted((shared_data / "json-schema-suite" / draft).glob("*.json")):
        for group in json.loads(file.read_text()):
            schema = group["schema"]
            schema = {"$schema": DIALECTS[draft]} | schema if isinstance(schema, dict) else schema
            (tmp_path / "schema.json").write_text(json.dumps(schema))
            try:
                loaded = phon.load_schema(tmp_path / "schema.json")
                tree = phon.Tree.from_python([test["data"] for test in group["tests"]])
                refused = {each.record for each in phon.validate(tree, loaded)}
            except phon.SchemaError as error:
                is_remote = "localhost:1234" in json.dumps(schema) and "fetched" in error.message
                wrong += [] if is_remote else [(file.name, group["description"], str(error))]
                continue
            if not str(schema.get("$schema") if isinstance(schema, dict) else "").count(
                "localhost"
            ):
                count += len(group["tests"])
                tests = enumerate(group["tests"])
                wrong += (
                    (file.name, group["description"], test["description"])
                    for at, test in tests
                    if test["valid"] == (at in refused)
                )
    assert wrong == [] and count > 500
