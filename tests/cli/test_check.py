import json
from pathlib import Path


def schema(file, **fields):
    listed = [{"name": name, "type": type} for name, type in fields.items()]
    Path(file).write_text(json.dumps({"root": {"kind": "struct", "name": "R", "fields": listed}}))


def test_the_required_direction_decides_the_status(run):
    schema("v1.json", fax="string", tel="string")
    schema("v2.json")
    passed = run("check v1.json v2.json")
    assert (passed.status, passed.out.splitlines()[-1]) == (0, "the backward check passes")
    failed = run("check v1.json v2.json --require forward --waive fax")
    assert failed.status == 1
    assert "waived: $.fax (forward, against v1.json)" in failed.out
    assert "error: $.tel (forward, against v1.json)" in failed.out
    waived = run("check v1.json v2.json --require bidirectional --waive fax --waive tel --waive x")
    assert waived.status == 0
    assert waived.err == "warning: the waiver for x matches nothing\n"


def test_the_json_report_names_the_version(run):
    schema("v1.json", zone="string")
    schema("v2.json", zone="i64")
    report = run("check v1.json v2.json v2.json --json").report
    assert (report["ok"], report["direction"]) == (False, "incompatible")
    assert [(f["path"], f["direction"], f["against"]) for f in report["findings"]] == [
        ("$.zone", "backward", "v1.json"),
        ("$.zone", "forward", "v1.json"),
    ]
    assert list(report["drafts"]) == ["v1.json"]


def test_steps_are_drafted_and_checked(run):
    schema("v1.json", colour="string")
    schema("v2.json", color="string")
    draft = run("check v1.json v2.json --json").report["drafts"]["v1.json"]
    assert 'rename = "colour"' in draft
    Path("right.toml").write_text('steps = [{rename = "colour", to = "color"}]')
    Path("wrong.toml").write_text('steps = [{rename = "colour", to = "hue"}]')
    Path("then.toml").write_text('steps = [{rename = "hue", to = "color"}]')
    assert run("check v1.json v2.json -m right.toml").status == 0
    assert run("check v1.json v2.json -m wrong.toml -m then.toml").status == 0
    wrong = run("check v1.json v2.json -m wrong.toml")
    assert wrong.status == 1
    assert "error: $.color" in wrong.out
    assert run("check v1.json v2.json -m right.toml --require forward").status == 2


def test_json_schemas_and_data_files_are_taken(run):
    Path("in.jsonl").write_text('{"n":1}\n')
    assert run("convert in.jsonl -o old.phon").status == 0
    new = {"type": "object", "properties": {"n": {"type": "integer"}}, "required": ["n"]}
    Path("new.json").write_text(json.dumps(new))
    report = run("check old.phon new.json --json").report
    assert (report["direction"], report["rules"]) == ("backward", {"old.phon": "json"})
    assert report["findings"][0]["example"] == {"n": -(2**63) - 1}


def test_bad_usage(run):
    schema("v1.json")
    assert run("check v1.json").status == 2
    missing = run("check v1.json gone.json")
    assert missing.status == 2
    assert "gone.json" in missing.err
