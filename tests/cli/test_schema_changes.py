"""Schemas as people write them, through `check`, `--to` and the importers."""

import json

import pytest

TEXT, WHOLE, NUMBER = {"type": "string"}, {"type": "integer"}, {"type": "number"}
TEXT_OR_NULL = {"type": ["string", "null"]}


def obj(required=(), others=None, **properties):
    schema = {"type": "object", "properties": properties, "required": list(required)}
    return schema if others is None else schema | {"additionalProperties": others}


def holding(schema):
    return obj(["v"], v=schema)


def avro(type, **more):
    return {"type": "record", "name": "Row", "fields": [{"name": "v", "type": type, **more}]}


def lexicon(member, **defs):
    record = {"type": "record", "key": "tid", "record": obj(v=member)}
    return {"lexicon": 1, "id": "org.example.note", "defs": {"main": record, **defs}}


def lexicon_union(*refs, **more):
    union = {"type": "union", "refs": list(refs), **more}
    return lexicon(union, photo=obj(width=WHOLE), clip=obj(seconds=WHOLE))


def openapi(**schemas):
    info = {"title": "Shop", "version": "1"}
    return {"openapi": "3.0.3", "info": info, "paths": {}, "components": {"schemas": schemas}}


class Shell:
    def __init__(self, folder, run):
        self.folder, self._run = folder, run

    def run(self, *arguments, records=(), **schemas):
        for name, schema in schemas.items():
            (self.folder / f"{name}.json").write_text(json.dumps(schema))
        (self.folder / "in.jsonl").write_text("".join(json.dumps(r) + "\n" for r in records))
        return self._run("", *arguments)

    def check(self, old, new, *flags):
        done = self.run("check", "old.json", "new.json", "--json", *flags, old=old, new=new)
        return json.loads(done.out)

    def objections(self, old, new):
        """Findings and risks against the new schema reading old data."""
        report = self.check(old, new)
        return [x for x in report["findings"] + report["risks"] if x["direction"] == "backward"]

    def migrated(self, old, new, records, *flags):
        """The output, or the message if the run fails."""
        arguments = "migrate", "in.jsonl", "--schema", "old.json", "--to", "new.json", "-o", "-"
        done = self.run(*arguments, *flags, records=records, old=old, new=new)
        return done.err if done.status else [*map(json.loads, done.out.splitlines())]

    def without_unknown(self, schema, records):
        arguments = "convert", "in.jsonl", "--schema", "s.json", "--unknown", "drop", "-o", "-"
        return [*map(json.loads, self.run(*arguments, records=records, s=schema).out.splitlines())]

    def validate(self, schema, records, root=""):
        return self.run(
            "validate", "in.jsonl", "--schema", f"s.json{root}", records=records, s=schema
        )


@pytest.fixture
def sh(tmp_path, run):
    return Shell(tmp_path, run)


# No value is lost or spoilt

BANK, CARD = obj(others=False, iban=TEXT), obj(others=False, last4=TEXT)
PAYMENTS = [{"v": {"iban": "DE01"}}, {"v": {"last4": "4242"}}]


def test_to_keeps_values_when_union_branches_change_places(sh):
    old, new = holding({"anyOf": [BANK, CARD]}), holding({"anyOf": [CARD, BANK]})
    assert sh.migrated(old, new, PAYMENTS) == PAYMENTS


def test_to_keeps_a_field_that_the_new_schema_declares_indirectly(sh):
    old = obj(["kind"], kind=TEXT, plate=TEXT)
    condition = {"if": obj(kind={"const": "car"}), "then": obj(["plate"], plate=TEXT)}
    records = [{"kind": "car", "plate": "B-1"}]
    assert sh.migrated(old, obj(["kind"], kind=TEXT) | condition, records) == records


def test_unknown_drop_keeps_declared_fields(sh):
    schema = {"anyOf": [obj(["mail"], mail=TEXT), obj(["phone"], phone=TEXT)]}
    records = [{"mail": "a@example.org", "phone": "123"}]
    assert sh.without_unknown(schema, records) == records


def test_to_leaves_a_valid_record_valid_despite_a_default(sh):
    new = obj(id=WHOLE, note=TEXT | {"minLength": 1, "default": ""})
    assert sh.migrated(obj(id=WHOLE), new, [{"id": 1}]) == [{"id": 1}]


def test_to_writes_nothing_that_phon_finds_invalid_under_the_new_schema(sh):
    old, new = obj(others=TEXT, id=WHOLE), obj(others=False, id=WHOLE)
    assert sh.migrated(old, new, [{"id": 1, "x": "s"}]) != [{"id": 1, "x": "s"}]


# Breaks


def test_check_notices_a_tightened_bound(sh):
    assert sh.objections(holding(TEXT | {"maxLength": 80}), holding(TEXT | {"maxLength": 8}))


def test_check_compares_additional_properties(sh):
    assert sh.objections(obj(others=TEXT, id=WHOLE), obj(others=WHOLE, id=WHOLE))


def test_check_notices_that_something_open_was_closed(sh):
    assert sh.objections(obj(id=WHOLE), obj(others=False, id=WHOLE))


def test_check_tells_null_from_absent(sh):
    assert sh.objections(holding(TEXT_OR_NULL), obj(v=TEXT))


def test_check_tells_a_number_from_its_spelling_in_an_enum(sh):
    assert sh.objections(holding({"enum": [1, 2]}), holding({"enum": ["1", "2"]}))


def test_check_fails_when_no_old_record_can_be_read(sh):
    assert not sh.check(holding({"const": "v1"}), holding({"const": "v2"}))["ok"]


def test_check_notices_another_size_of_an_avro_fixed(sh):
    old, new = (avro({"type": "fixed", "name": "Hash", "size": size}) for size in (16, 32))
    assert sh.objections(old, new)


def test_a_file_of_definitions_does_not_pass_for_a_schema_of_anything(sh):
    report = sh.check(openapi(Pet=obj(id=WHOLE)), openapi(Pet=obj(["id", "age"], id=TEXT)))
    assert not report["ok"] or report["warnings"]


# Safe changes


@pytest.mark.parametrize(
    ("old", "new", "value"),
    [
        pytest.param(holding(TEXT), obj(v=TEXT), "a", id="no_longer_required"),
        pytest.param(holding(TEXT), holding(TEXT_OR_NULL), "a", id="nullable"),
        pytest.param(holding(WHOLE), holding(NUMBER), 1, id="integer_to_number"),
        pytest.param(holding({"enum": ["a"]}), holding(TEXT), "a", id="enum_to_string"),
        pytest.param(holding(TEXT), holding({"type": ["string", "integer"]}), "a", id="union"),
    ],
)
def test_a_widening_is_backward_compatible(sh, old, new, value):
    assert sh.check(old, new)["ok"]
    assert sh.migrated(old, new, [{"v": value}]) == [{"v": value}]


def test_the_draft_makes_an_optional_field_nullable(sh):
    old, new, records = obj(v=TEXT), obj(v=TEXT_OR_NULL), [{"v": "a"}, {}]
    (sh.folder / "steps.toml").write_text(
        sh.check(old, new)["drafts"].get("old.json", "steps = []")
    )
    assert sh.migrated(old, new, records, "-m", "steps.toml") == records


def test_to_takes_a_literal_that_a_wider_branch_now_covers(sh):
    old = holding({"enum": [True, False, "auto"]})
    new = holding({"anyOf": [{"type": "boolean"}, {"const": "auto"}]})
    assert sh.migrated(old, new, [{"v": True}]) == [{"v": True}]


def test_the_title_of_a_branch_does_not_matter(sh):
    old, new = (holding({"anyOf": [BANK | {"title": title}, CARD]}) for title in ("Bank", "Giro"))
    assert sh.migrated(old, new, PAYMENTS) == PAYMENTS


def test_an_open_union_takes_a_variant_that_it_no_longer_lists(sh):
    records = [{"v": {"$type": "org.example.note#clip", "seconds": 3}}]
    assert (
        sh.migrated(lexicon_union("#photo", "#clip"), lexicon_union("#photo"), records) == records
    )


# Importers


def test_openapi_nullable_counts_beside_a_combinator(sh):
    owner = {"nullable": True, "allOf": [{"$ref": "#/components/schemas/User"}]}
    done = sh.validate(
        openapi(Pet=holding(owner), User=obj(id=WHOLE)), [{"v": None}], "#/components/schemas/Pet"
    )
    assert done.status == 0, done.out + done.err


def test_draft_4_id_names_a_schema(sh):
    head = {"$schema": "http://json-schema.org/draft-04/schema#", "id": "urn:example:tree"}
    done = sh.validate(head | obj(parent={"$ref": "urn:example:tree#"}), [{"parent": {}}])
    assert done.status == 0, done.err


def test_avro_ignores_an_invalid_logical_type(sh):
    done = sh.validate(avro({"type": "bytes", "logicalType": "decimal"}), [])
    assert done.status == 0, done.err


def test_avro_takes_a_default_that_fits_the_underlying_type(sh):
    done = sh.validate(avro({"type": "string", "logicalType": "uuid"}, default=""), [])
    assert done.status == 0, done.err


def test_a_lexicon_unknown_is_an_object(sh):
    done = sh.validate(lexicon({"type": "unknown"}), [{"v": 5}])
    assert done.status or "warning" in done.err


# Keys that only another branch declares


def variant(tag, others, **properties):
    return obj(["k"], others, k={"const": tag}, **properties)


def reasons(folder):
    lines = (folder / "bad.jsonl").read_text().splitlines()
    return [(each["line"], each["path"]) for each in map(json.loads, lines)]


def test_to_rejects_rather_than_strips_what_another_variant_declares(sh, tmp_path):
    other = variant("b", False, y=WHOLE)
    old = {"oneOf": [variant("a", False, y=WHOLE, gone=WHOLE), other]}
    new = {"oneOf": [variant("a", False), other]}
    arguments = "migrate", "in.jsonl", "--schema=old.json", "--to=new.json", "--rejects=bad.jsonl"
    records = [{"k": "a", "y": 1}, {"k": "a", "gone": 1}]
    assert sh.run(*arguments, "-o", "-", records=records, old=old, new=new).out == '{"k":"a"}\n'
    assert reasons(tmp_path) == [(1, "$.y")]


@pytest.mark.parametrize(
    "schema",
    [
        {"oneOf": [variant("a", False), variant("b", False, y={})]},
        variant("a", False) | {"if": obj(["z"]), "then": obj(y={})},
    ],
)
def test_unknown_drop_rejects_a_declared_key_in_a_closed_object(sh, tmp_path, schema):
    records = [{"k": "a", "y": value} for value in (1, [], {"x": 1})] + [{"k": "a", "junk": 1}]
    arguments = "convert", "in.jsonl", "--schema=s.json", "--unknown=drop", "--rejects=bad.jsonl"
    assert sh.run(*arguments, "-o", "-", records=records, s=schema).out == '{"k":"a"}\n'
    assert reasons(tmp_path) == [(1, "$.y"), (2, "$.y"), (3, "$.y")]


def test_unknown_drop_keeps_in_an_open_variant_what_another_declares(sh):
    schema = {"oneOf": [variant("a", None), variant("b", None, y=WHOLE)]}
    assert sh.without_unknown(schema, [{"k": "a", "y": 1, "junk": 1}]) == [{"k": "a", "y": 1}]


@pytest.mark.parametrize(
    "new", [obj(others=TEXT, id=WHOLE), obj(id=WHOLE) | {"patternProperties": {"^x-": TEXT}}]
)
def test_unknown_drop_keeps_the_keys_of_a_new_map_or_pattern(sh, new):
    records = [{"id": 1, "x-a": "s"}]
    assert sh.migrated(obj(id=WHOLE), new, records, "--unknown=drop") == records


def test_unknown_drop_keeps_a_new_field_of_an_object_that_steps_move(sh, tmp_path):
    (tmp_path / "steps.toml").write_text('steps = [{ rename = "u", to = "v" }]')
    old, new = obj(u=obj(a=WHOLE)), obj(v=obj(a=WHOLE, b=WHOLE))
    found = sh.migrated(old, new, [{"u": {"b": 2, "junk": 3}}], "--unknown=drop", "-msteps.toml")
    assert found == [{"v": {"b": 2}}]


# What a language makes binding


@pytest.mark.parametrize(
    ("format", "good", "bad"),
    [
        ("at-identifier", "ona.example.org", "ona"),
        ("at-uri", "at://did:web:example.org/org.example.note/3k", "at://example.org/note"),
        ("cid", "bafkreiaaaaaaaa", "bafk rei"),
        ("datetime", "2031-05-06T07:08:09.1-01:30", "2031-05-06T07:08:09-00:00"),
        ("did", "did:web:example.org", "did:web:"),
        ("handle", "a-1.example", "example.1a"),
        ("language", "gd-GB", "gaelic"),
        ("nsid", "org.example.addNote", "org.example.add-note"),
        ("record-key", "...", ".."),
        ("tid", "3kabcdefg2345", "zkabcdefg2345"),
        ("uri", "mailto:ona@example.org", "example.org"),
    ],
)
def test_a_format_of_a_lexicon_is_enforced(sh, format, good, bad):
    done = sh.validate(lexicon(TEXT | {"format": format}), [{"v": good}, {"v": bad}])
    said = done.out + done.err
    assert f"line 2: $.v: expected the format {format}" in said and "line 1" not in said


def test_check_compares_the_formats_of_lexicons(sh):
    did, either = (lexicon(TEXT | {"format": each}) for each in ("did", "at-identifier"))
    assert not sh.objections(did, either)
    assert [each["rule"] for each in sh.objections(either, did)] == ["pattern"]


@pytest.mark.parametrize(
    ("value", "status"),
    [("-19.90", 0), ("1.500", 0), (0.07, 0), ("abc", 1), ("1.234", 1), ("100", 1), (1.234, 1)],
)
def test_an_avro_decimal_is_held_to_its_digits(sh, value, status):
    money = {"type": "bytes", "logicalType": "decimal", "precision": 4, "scale": 2}
    assert sh.validate(avro(money), [{"v": value}]).status == status


def test_a_named_union_that_was_merged_into_another_is_refused(sh, tmp_path):
    pet, defs = {"$ref": "#/$defs/Pet"}, {"$defs": {"Pet": {"oneOf": [obj(pin=WHOLE), TEXT]}}}
    (tmp_path / "steps.toml").write_text('steps = [{ drop = "@Pet.pin" }]')

    def migrated(other):
        schema = obj(a=pet, b={"anyOf": [pet, other], "title": "B"}) | defs
        arguments = "migrate", "in.jsonl", "--schema=s.json", "-msteps.toml", "-o", "-"
        return sh.run(*arguments, records=[{"a": {"pin": 1}, "b": {"pin": 2}}], s=schema)

    for other in ({"type": "null"}, WHOLE):
        assert "Pet is a union inside another union" in migrated(other).err
