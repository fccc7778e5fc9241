"""JSON rules and `--to`, with the `jsonschema` package as the judge."""

import json
import os
import random
from itertools import pairwise

import jsonschema
import pytest

import phon
from phon.migration.derive.drafting import draft_steps
from phon.migration.derive.verdict import after_steps
from tests.strategies.json_schemas import edited, random_record, random_schema

pytestmark = pytest.mark.filterwarnings("ignore::phon.PhonWarning")

TEXT, WHOLE = {"type": "string"}, {"type": "integer"}
SEEDS = range(*map(int, os.environ.get("PHON_SEEDS", "40").split(":")))


def obj(required=(), **properties):
    return {"type": "object", "properties": properties, "required": list(required)}


def closed(required=(), **properties):
    return obj(required, **properties) | {"additionalProperties": False}


def tagged(tag, **properties):
    return obj(["kind"], kind={"const": tag}, **properties)


@pytest.fixture
def load(tmp_path):
    def write_and_load(document):
        (tmp_path / "schema.json").write_text(json.dumps(document))
        return phon.load_schema(tmp_path / "schema.json")

    return write_and_load


def backward(found):
    return [each for each in found if each.direction == "backward"]


def shows(example, writer, reader, judge=jsonschema.Draft202012Validator):
    return judge(writer).is_valid(example) and not judge(reader).is_valid(example)


def valid_records(rng, schema, count, judge=jsonschema.Draft202012Validator):
    return list(filter(judge(schema).is_valid, (random_record(rng, schema) for _ in range(count))))


NODE = obj(["next"], next={"anyOf": [{"type": "null"}, {"$ref": "#"}]}, n=WHOLE)
CAR = {"if": obj(["kind"], kind={"const": "car"}), "then": obj(["plate"], plate=TEXT)}
MAIL, PHONE = obj(["mail"], mail=TEXT), obj(["phone"], phone=TEXT)
DIGITS = TEXT | {"pattern": r"^\d{3}$"}
SEALED = {"anyOf": [MAIL, PHONE], "unevaluatedProperties": False}


@pytest.mark.parametrize(
    ("narrow", "wide", "path", "rule"),
    [
        (obj(v=WHOLE), obj(v={"type": "number"}), "$.v", "type"),
        (obj(["v"], v=TEXT), obj(v=TEXT), "$.v", "required-field"),
        (closed(a=TEXT), closed(a=TEXT, b=TEXT), "$.b", "closed-object"),
        (WHOLE | {"exclusiveMaximum": 9}, WHOLE | {"maximum": 9}, "$", "bound"),
        (
            {"type": "number", "multipleOf": 1.5},
            {"type": "number", "multipleOf": 0.5},
            "$",
            "bound",
        ),
        (DIGITS, TEXT | {"pattern": "^[0-9]+$"}, "$", "pattern"),
        (DIGITS, TEXT | {"maxLength": 3}, "$", "pattern"),
        ({"enum": [0, 1]}, WHOLE | {"minimum": 0, "maximum": 2}, "$", "writer-only-variant"),
        ({"const": [1]}, {"enum": [[1], {"a": 1}]}, "$", "writer-only-variant"),
        ({"uniqueItems": True}, {}, "$", "unique"),
        ({"contains": WHOLE}, {"minItems": 1}, "$", "constraint"),
        ({"prefixItems": [TEXT, WHOLE]}, {"prefixItems": [TEXT]}, "$[1]", "type"),
        ({"items": DIGITS}, {"items": TEXT}, "$[]", "pattern"),
        ({"additionalProperties": DIGITS}, {"additionalProperties": TEXT}, "$.*", "pattern"),
        (
            {"patternProperties": {"^x": DIGITS}},
            {"patternProperties": {"^x": TEXT}},
            "$.*",
            "pattern",
        ),
        ({"oneOf": [MAIL, PHONE]}, {"anyOf": [PHONE, MAIL]}, "$", "union"),
        (tagged("a"), {"oneOf": [tagged("b"), tagged("a")]}, "$.kind", "writer-only-variant"),
        (obj(kind=TEXT) | CAR, obj(kind=TEXT), "$.plate", "required-field"),
        (obj(a=TEXT) | {"dependentRequired": {"a": ["b"]}}, obj(a=TEXT), "$.b", "required-field"),
        (WHOLE | {"not": {"const": 5}}, WHOLE, "$", "constraint"),
        (NODE | {"required": ["next", "n"]}, NODE, "$.n", "required-field"),
        (SEALED, {"anyOf": [MAIL, PHONE], "properties": {"fax": TEXT}}, "$.fax", "closed-object"),
    ],
)
def test_a_widening_passes_and_its_reverse_has_an_example(load, narrow, wide, path, rule):
    result = phon.compatibility(load(narrow), load(wide))
    assert result.direction == "backward"
    first = result.findings[0]
    assert (first.path, first.rule) == (path, rule)
    assert shows(first.example, wide, narrow)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (WHOLE | {"exclusiveMinimum": 0}, WHOLE | {"minimum": 0.5}),
        ({"type": "boolean"}, {"enum": [False, True]}),
        (TEXT | {"pattern": "^(a|b)$"}, {"enum": ["b", "a"]}),
        ({"allOf": [MAIL, PHONE]}, obj(["phone", "mail"], phone=TEXT, mail=TEXT)),
        (obj(["v"], v={"enum": [1, 2]}), {"anyOf": [obj(["v"], v={"const": n}) for n in (1, 2)]}),
        ({"allOf": [MAIL], "unevaluatedProperties": False}, closed(["mail"], mail=TEXT)),
    ],
)
def test_other_words_for_the_same_are_no_change(load, one, other):
    result = phon.compatibility(load(one), load(other))
    assert result.findings == result.risks == ()


def test_only_undeclared_keys_make_a_risk(load):
    old, new = obj(id=WHOLE), obj(id=WHOLE, note=TEXT)
    result = phon.compatibility(load(old), load(new))
    (risk,) = result.risks
    assert (result.direction, risk.path, risk.rule) == ("bidirectional", "$.note", "open-object")
    assert shows(risk.example, old, new)


def test_what_cannot_be_decided_is_unproven_and_fails_until_waived(load):
    old, new = (load(obj(v=TEXT | {"pattern": x})) for x in (r"^(a+)b\1$", r"^(a+)b\1$|^c$"))
    (found,) = backward(phon.compatibility(old, new).findings)
    assert found.unproven and found.example is None and "unproven" in found.reason
    assert phon.compatibility(old, new, waive=["v"]).direction == "bidirectional"


def test_rules_follow_the_language_unless_they_are_chosen(load):
    whole, number = load(obj(["v"], v=WHOLE)), load(obj(["v"], v={"type": "number"}))
    native = phon.Schema.from_dict(whole.to_dict())
    assert phon.compatibility(native, number).direction == "backward"
    assert phon.compatibility(whole, number, rules="phon").direction == "incompatible"
    with pytest.raises(phon.UsageError, match="rules must be one of phon, json, avro"):
        phon.compatibility(whole, number, rules="xml")


def is_kept(before, after):
    """Whether `after` has the values of `before` wherever it has its keys."""
    if isinstance(before, dict) and isinstance(after, dict):
        return all(is_kept(before[key], after[key]) for key in before.keys() & after.keys())
    if isinstance(before, list) and isinstance(after, list):
        return len(before) == len(after) and all(map(is_kept, before, after))
    return before == after


@pytest.mark.parametrize("seed", SEEDS)
def test_random_edits_are_held_to_the_judge(load, tmp_path, seed):
    rng = random.Random(seed)
    old = random_schema(rng)
    new = edited(rng, old) if seed % 3 else edited(rng, edited(rng, old))
    schemas, judge = (load(old), load(new)), jsonschema.Draft202012Validator(new)
    result = phon.compatibility(*schemas)
    for each in result.findings:
        pair = (old, new) if each.direction == "backward" else (new, old)
        assert not each.unproven and shows(each.example, *pair)
    records = valid_records(rng, old, 40)
    records = [each for each in records if len(json.dumps(each)) < 1000]
    if not backward(result.findings):
        assert all(map(judge.is_valid, records))

    files = source, output, rejects = [tmp_path / f"{name}.jsonl" for name in "abc"]
    anything = records + [random_record(rng, new) for _ in range(10)]
    source.write_text("".join(f"{json.dumps(each)}\n" for each in anything))
    refused = {each.record for each in phon.validate(source, schemas[1], layout="lines")}
    assert refused == {at for at, each in enumerate(anything) if not judge.is_valid(each)}

    source.write_text("".join(f"{json.dumps(each)}\n" for each in records))
    try:
        phon.migrate(*files[:2], schema=schemas[0], to=schemas[1], rejects=rejects, layout="lines")
    except phon.IncompatibleError:
        assert backward(result.findings)
        return
    bad = {json.loads(line)["line"] - 1 for line in rejects.read_text().splitlines()}
    assert not any(judge.is_valid(records[at]) for at in bad)
    passed = [each for at, each in enumerate(records) if at not in bad]
    written = [json.loads(line) for line in output.read_text().splitlines()]
    assert all(map(judge.is_valid, written)) and is_kept(passed, written)


def snowplow_pairs(shared_data):
    for folder in sorted(shared_data.glob("snowplow/*/*/jsonschema")):
        yield from pairwise(sorted(folder.iterdir(), key=lambda x: [*map(int, x.name.split("-"))]))


def test_real_histories_are_held_to_the_judge(shared_data):
    rng, judge, verdicts = random.Random(0), jsonschema.Draft4Validator, []
    for files in snowplow_pairs(shared_data):
        old, new = (json.loads(file.read_text()) for file in files)
        found = backward(phon.compatibility(*map(phon.load_schema, files)).findings)
        assert all(shows(each.example, old, new, judge) for each in found), files
        assert found or all(map(judge(new).is_valid, valid_records(rng, old, 3, judge))), files
        verdicts.append(bool(found))
    assert (len(verdicts), sum(verdicts)) == (76, 25)


@pytest.mark.parametrize(
    ("old", "new", "verbs"),
    [
        (closed(["colour"], colour=TEXT), closed(["color"], color=TEXT), ["rename"]),
        (closed(a=TEXT, b=WHOLE), closed(a=TEXT), ["drop"]),
        (obj(v=WHOLE), obj(v=TEXT), ["cast"]),
        (obj(), obj(["v"], v=TEXT | {"minLength": 3, "pattern": "^x"}), ["add"]),
        (obj(v=WHOLE | {"minimum": 4}), obj(["v"], v=WHOLE | {"minimum": 4}), ["add"]),
        (obj(v={"type": ["string", "null"]}), obj(v=TEXT), ["filter"]),
        (obj(["v"], v={"type": ["string", "null"]}), obj(["v"], v=TEXT), ["compute"]),
        (obj(v={"enum": ["RED", "blue"]}), obj(v={"enum": ["red", "blue"]}), ["remap"]),
        (obj(["v"], v=TEXT), obj(["v"], v={"type": "array", "items": TEXT}), ["compute"]),
        (NODE, obj(["next"], next=NODE["properties"]["next"], n=TEXT), ["cast"]),
        (
            obj(all={"type": "array", "minItems": 1, "items": obj(["colour"], colour=DIGITS)}),
            obj(all={"type": "array", "minItems": 1, "items": obj(["color"], color=DIGITS)}),
            ["rename"],
        ),
    ],
)
def test_a_draft_passes_the_check(load, tmp_path, old, new, verbs):
    old, new = load(old), load(new)
    (tmp_path / "steps.toml").write_text(draft_steps(old, new))
    migration = phon.Migration.load(tmp_path / "steps.toml")
    assert [step.verb for step in migration.steps] == verbs
    assert after_steps(old, new, migration, "json") == []


def test_a_draft_edits_one_variant_alone(load, tmp_path):
    old, new = ({"oneOf": [tagged("a", n=WHOLE), tagged("b", n=each)]} for each in (WHOLE, TEXT))
    (tmp_path / "steps.toml").write_text(draft_steps(load(old), load(new)))
    tree = phon.Tree.from_python([{"kind": "a", "n": 1}, {"kind": "b", "n": 1}])
    migrated = tree.restrict(phon.Migration.load(tmp_path / "steps.toml").compile())
    assert migrated.to_python() == [{"kind": "a", "n": 1}, {"kind": "b", "n": "1"}]


def test_a_draft_offers_to_cut_values_but_does_not(load, tmp_path):
    draft = draft_steps(
        load(obj(a=TEXT, n=WHOLE)), load(obj(a=TEXT | {"maxLength": 2}, n=WHOLE | {"minimum": 0}))
    )
    tree, results = phon.Tree.from_python([{"a": "abc", "n": -1}, {}]), []
    for text in draft, draft.replace("# {", "{"):
        (tmp_path / "steps.toml").write_text(text)
        results += tree.restrict(phon.Migration.load(tmp_path / "steps.toml").compile()).to_python()
    assert results == [{"a": "abc", "n": -1}, {}, {"a": "ab", "n": 0}, {}]


def test_steps_do_not_hide_a_break_that_the_types_cannot_see(load):
    old, new = (
        {"type": "object", "patternProperties": {"^x": obj(a=each)}} for each in (TEXT, WHOLE)
    )
    found = after_steps(load(old), load(new), phon.Migration().cast("*.a", "string"), "json")
    assert [(each.path, each.example) for each in found] == [("$.*.a", {"x": {"a": "a"}})]


def test_steps_do_not_hide_a_tightened_bound(load):
    old, new = obj(a=TEXT | {"maxLength": 9}), obj(b=TEXT | {"maxLength": 8})
    (found,) = after_steps(load(old), load(new), phon.Migration().rename("a", "b"), "json")
    assert (found.path, found.rule, found.example) == ("$.b", "length", {"a": "a" * 9})
