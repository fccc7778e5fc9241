"""Schemas in YAML, OpenAPI, a registry's export and git; and complete validation."""

import json
import pickle
import subprocess
from pathlib import Path

import pytest

import phon

TEXT, WHOLE = {"type": "string"}, {"type": "integer"}
SHOP = """\
openapi: 3.0.3
paths: {}
components:
  schemas:
    Order:
      type: object
      properties:
        pet: {$ref: '#/components/schemas/Pet'}
    Pet:
      type: object
      properties:
        name: {type: string, maxLength: %d}
"""


def save(name, content):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(content if isinstance(content, str) else json.dumps(content))


def lines(*records):
    save(
        "in.jsonl",
        "".join(f"{each if isinstance(each, str) else json.dumps(each)}\n" for each in records),
    )


def obj(**properties):
    return {"type": "object", "properties": properties}


def refused(run, schema, *records):
    save("s.json", schema)
    lines(*records)
    report = run("validate in.jsonl --schema s.json --layout lines --json").report
    assert report["warnings"] == []
    return sorted({each["record"] for each in report["violations"]})


def test_yaml_is_version_1_2(run):
    save(
        "s.yaml",
        "base: &base {type: object}\n<<: *base\nproperties:\n  200:\n"
        "    enum: [no, on, 2024-01-01, 1_0, 010, 0o10, 1:30, ~, 1e3]\n",
    )
    save(
        "m.yml",
        "steps:\n  - add: ok\n    value: no\n  - {add: price, value: 0.10000000000000000001}\n",
    )
    lines(*({"200": each} for each in ("no", "on", "2024-01-01", "1_0", 10, 8, "1:30", None, 1000)))
    done = run("migrate in.jsonl --schema s.yaml -m m.yml -o -")
    assert done.out.splitlines()[0] == '{"200":"no","ok":"no","price":0.10000000000000000001}'
    assert len(done.out.splitlines()) == 9
    shown = [run(f"show {name} --json").report["format"] for name in ("s.yaml", "m.yml")]
    assert shown == ["schema", "migration"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("type: object\ntype: string\n", 'line 2, column 1: duplicate key "type"'),
        ("type: [\n", "line 2, column 1: not valid YAML"),
        ("type: object\n---\ntype: string\n", "a single document"),
        ("maximum: .inf\n", ".inf is not a number"),
        ("type: !Ref x\n", 'the tag "!Ref"'),
        ("items: &a {items: *a}\n", "holds itself"),
        (
            "a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40)),
            "too many values",
        ),
        ("# nothing\n", "empty"),
    ],
)
def test_bad_yaml_is_named(run, text, words):
    save("s.yaml", text)
    done = run("check s.yaml s.yaml")
    assert done.status == 2 and words in done.err


def test_every_named_schema_is_compared(run):
    save("old.yaml", SHOP % 8 + "    Gone: {type: string}\n")
    save("new.yaml", SHOP % 2)
    report = run("check old.yaml new.yaml --json").report
    assert [(each["path"], each["example"]) for each in report["findings"]] == [
        ("@Order.pet.name", {"pet": {"name": "aaa"}}),
        ("@Pet.name", {"name": "aaa"}),
    ]
    assert [each["rule"] for each in report["risks"]] == ["removed-schema"]
    assert run("check old.yaml new.yaml --waive @Pet.name --waive @Order.pet.name").status == 0
    assert (
        run("check old.yaml new.yaml --root Pet --json").report["findings"][0]["path"] == "$.name"
    )
    lines({})
    asked = run("validate in.jsonl --schema new.yaml")
    assert asked.status == 2 and "as in new.yaml#Order: Order, Pet" in asked.err


@pytest.mark.parametrize(
    ("old", "new", "more", "rules"),
    [
        ("int", "long", {}, "avro"),
        (WHOLE, {"type": "number"}, {"schemaType": "JSON"}, "json"),
    ],
)
def test_a_registrys_export_stands_for_its_schema(run, old, new, more, rules):
    for name, schema in {"old.json": old, "new.json": new}.items():
        save(name, {"subject": "s", "version": 1, "id": 7, "schema": json.dumps(schema), **more})
    report = run("check old.json new.json --json").report
    assert (report["direction"], report["rules"]) == ("backward", {"old.json": rules})


def test_the_old_schema_may_be_in_git(run, monkeypatch):
    save("api/order.json", obj(id={"$ref": "../common/id.yaml"}))
    save("common/id.yaml", "type: number\n")
    who = "-c", "user.name=test", "-c", "user.email=test@example.org"
    for words in ("init -q -b main", "add .", "commit -qm Start"):
        subprocess.run(["git", *who, *words.split()], check=True)
    save("common/id.yaml", "type: integer\n")
    report = run("check git:main:api/order.json api/order.json --json").report
    assert [(x["against"], x["example"]) for x in report["findings"]] == [
        ("git:main:api/order.json", {"id": 0.5})
    ]
    monkeypatch.chdir("api")
    assert run("check git:HEAD:./order.json order.json").status == 1
    for old, words in {
        "git:gone:api/order.json": "no such revision",
        "git:main:x.json": "x.json",
        "git:--all:x": "git:REV:PATH",
    }.items():
        done = run(f"check {old} order.json")
        assert done.status == 2 and words in done.err


def test_strict_makes_a_risk_fail(run):
    save("old.json", obj(id=WHOLE))
    save("new.json", obj(id=WHOLE, note=TEXT))
    flags = "", "--strict", "--strict --waive note"
    assert [run(f"check old.json new.json {each}").status for each in flags] == [0, 1, 0]


def test_the_reader_compares_numbers_exactly(run):
    schema = {"type": "number", "exclusiveMinimum": -0.1, "maximum": 10**30}
    inside = (
        "-0.0999999999999999999999",
        "-0",
        "1e30",
        "0.01E32",
        "1000000000000000000000000000000.0",
    )
    outside = "-0.1", "-1e-1", "-0.10000000000000000000001", f"{10**30 + 1}", "1e999999"
    assert refused(run, schema, *inside, *outside) == [5, 6, 7, 8, 9]


def test_a_length_counts_characters_however_they_are_spelt(run):
    texts = '"ab"', '"\\ud83d\\ude00\\u00e9"', '"\\n\\n\\n"', '"a"', '"\\ud83d\\ude00"', '"abcd"'
    assert refused(run, TEXT | {"minLength": 2, "maxLength": 3}, *texts) == [3, 4, 5]


def test_a_lexicon_counts_bytes_and_graphemes(run):
    def lexicon(**limits):
        return {"lexicon": 1, "id": "a.b.c", "defs": {"main": TEXT | limits}}

    texts = [json.dumps(each) for each in ("ab", "e\u0301e\u0301", "abc", "e\u0301\u0301\u0301")]
    assert refused(run, lexicon(maxLength=6, maxGraphemes=2), *texts) == [2, 3]
    save("new.json", lexicon(maxLength=5, maxGraphemes=2))
    report = run("check s.json new.json --json").report
    assert (report["direction"], len(report["findings"][0]["example"].encode())) == ("forward", 6)


@pytest.mark.parametrize("limit", [{"maxLength": 2}, {"pattern": "^.{0,2}$"}])
@pytest.mark.parametrize("suffix", ["jsonl", "phon", "parquet", "csv"])
def test_strict_enforces_every_keyword_in_any_format(run, limit, suffix):
    save("s.json", obj(a=TEXT | limit) | {"required": ["a"]})
    save("m.toml", 'steps = [{rename = "a", to = "b"}]')
    lines({"a": "x"}, {"a": "xyz"}, {"a": "xy"})
    assert run(f"convert in.jsonl -o all.{suffix}").status == 0
    lax = run(f"migrate all.{suffix} --schema s.json -m m.toml -o -")
    assert len(lax.out.splitlines()) == 3 and "not enforced" in lax.err
    line = f"migrate all.{suffix} --schema s.json -m m.toml --strict -o out.{suffix}"
    assert run(line).status == 1 and not Path(f"out.{suffix}").exists()
    report = run(f"{line} --rejects bad.jsonl --json").report
    assert (report["written"], report["rejected"], report["warnings"]) == (2, 1, [])
    assert phon.read(f"out.{suffix}").to_python() == [{"b": "x"}, {"b": "xy"}]
    assert run(f"convert all.{suffix} --schema s.json --strict -o copy.{suffix}").status == 1
    assert [each.record for each in phon.validate(f"all.{suffix}", "s.json")] == [1]


def test_what_to_rejects_can_be_undone(run):
    save("old.json", obj(n=WHOLE, fax=TEXT))
    save("new.json", obj(m=WHOLE | {"maximum": 5}))
    save("m.toml", 'steps = [{rename = "n", to = "m"}]')
    lines({"n": 1, "fax": "0"}, {"n": 9}, {"n": 2})
    done = run(
        "migrate in.jsonl --schema old.json -m m.toml --to new.json "
        "-o out.jsonl --rejects bad.jsonl --undo u"
    )
    assert (done.status, Path("out.jsonl").read_text()) == (3, '{"m":1}\n{"m":2}\n')
    assert "the new schema refuses the record: expected at most 5" in Path("bad.jsonl").read_text()
    assert run("undo out.jsonl --undo u -o back.jsonl").status == 0
    assert Path("back.jsonl").read_text() == Path("in.jsonl").read_text()


def test_unknown_drop_spares_what_the_new_schema_or_a_condition_declares(run):
    save("old.json", obj(id=WHOLE) | {"if": {"required": ["id"]}, "then": obj(plate=TEXT)})
    save("new.json", obj(id=WHOLE, note=TEXT, plate=TEXT))
    lines({"id": 1, "plate": "B", "note": "n", "junk": 0})
    line = "in.jsonl --schema old.json --unknown drop -o -"
    assert run(f"convert {line}").out == '{"id":1,"plate":"B"}\n'
    assert run(f"migrate {line} --to new.json").out == '{"id":1,"plate":"B","note":"n"}\n'


def test_a_branch_that_is_gone_is_not_cut_down_to_another(run):
    bank, card = (
        obj(ref=TEXT, **{key: TEXT}) | {"additionalProperties": False} for key in ("iban", "last4")
    )
    save("old.json", {"anyOf": [bank, card]})
    save("new.json", card)
    lines({"ref": "a", "iban": "DE1"}, {"ref": "b", "last4": "1"})
    done = run("migrate in.jsonl --schema old.json --to new.json -o - --rejects bad.jsonl")
    assert (done.status, done.out) == (3, '{"ref":"b","last4":"1"}\n')


def test_a_schema_takes_its_keywords_to_another_process(run):
    save("s.json", obj(a=TEXT | {"pattern": "^x"}))
    with pytest.warns(phon.PhonWarning):
        copy = pickle.loads(pickle.dumps(phon.load_schema("s.json")))
    Path("s.json").unlink()
    assert [each.path for each in phon.validate(phon.Tree.from_python([{"a": "y"}]), copy)] == [
        "$.a"
    ]


def test_a_reference_under_a_rare_keyword_is_not_fetched_either(run):
    save("s.json", {"not": {"$ref": "https://example.invalid/s.json"}})
    lines({})
    done = run("validate in.jsonl --schema s.json")
    assert done.status == 2 and "nothing is fetched" in done.err
