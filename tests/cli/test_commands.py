import json
from pathlib import Path

import pytest

from phon.cli.commands import COMMANDS
from tests.batch.helpers import LEGS, put

CASES = json.loads((Path(__file__).parents[1] / "cases" / "migrate.json").read_bytes())
COUNTS = {"read", "written", "filtered", "rejected", "unknown_dropped"}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_migration_cases(run, tmp_path, case):
    put(tmp_path, "in.jsonl", "".join(f"{line}\n" for line in case["input"]))
    put(tmp_path, "steps.json", {"steps": case["steps"]})
    flags = case.get("flags", [])
    if "schema" in case:
        flags = [*flags, "--schema", put(tmp_path, "schema.json", case["schema"]).name]
    done = run("migrate in.jsonl -m steps.json -o out.jsonl --json", *flags)
    assert done.status == case.get("exit", 0)
    if case["output"] is None:
        assert not (tmp_path / "out.jsonl").exists()
        assert done.report["error"]["code"] != "internal"
    else:
        expected = "".join(f"{line}\n" for line in case["output"])
        assert (tmp_path / "out.jsonl").read_bytes() == expected.encode()
    assert all(word in done.err for word in case.get("stderr", []))
    assert done.report.items() >= case.get("report", {}).items()


@pytest.fixture
def files(tmp_path):
    put(tmp_path, "in.jsonl", '{"legs":[{"km":3}]}\n')
    put(tmp_path, "bad.jsonl", '{"legs":[]}\n{"legs":[{"km":"far","toll":1}]}\n')
    put(tmp_path, "steps.toml", 'steps = [{ rename = "legs[].km", to = "distance" }]')
    put(tmp_path, "broken.toml", "rename depot ->")
    put(tmp_path, "legs.json", LEGS)


@pytest.mark.parametrize(
    ("line", "status", "code"),
    [
        ("", 2, "usage"),
        ("frobnicate", 2, "usage"),
        ("migrate in.jsonl -o out.jsonl", 2, "usage"),
        ("migrate in.jsonl -m steps.toml", 2, "usage"),
        ("migrate -m steps.toml -o out.jsonl", 2, "usage"),
        ("migrate in.jsonl -m steps.toml -o out.jsonl --threads many", 2, "usage"),
        ("migrate in.jsonl -m steps.toml -o out.jsonl --rejects steps.toml", 2, "usage"),
        ("migrate in.jsonl -m steps.toml -o -", 2, "usage"),
        ("migrate absent.jsonl -m steps.toml -o out.jsonl", 2, "input"),
        ("migrate in.jsonl -m broken.toml -o out.jsonl", 2, "syntax"),
        ("convert in.jsonl -o out.jsonl --schema broken.toml", 2, "schema"),
        ("convert bad.jsonl -o out.jsonl --schema legs.json", 1, "type"),
        ("convert in.jsonl -o absent/out.jsonl", 1, "output"),
        ("infer in.jsonl -o in.jsonl", 2, "usage"),
    ],
)
def test_a_failure_has_a_message_a_report_and_a_status(run, files, tmp_path, line, status, code):
    done = run(line, "--json")
    assert (done.status, done.report["ok"], done.report["error"]["code"]) == (status, False, code)
    assert done.report.keys() >= COUNTS
    assert done.report["error"]["message"] in done.err
    assert not (tmp_path / "out.jsonl").exists()


def test_records_go_to_stdout_and_the_report_to_stderr(run, files):
    done = run("migrate in.jsonl in.jsonl -m steps.toml -o - --explain")
    assert (done.status, done.out) == (0, '{"legs":[{"distance":3}]}\n' * 2)
    assert "distance" in done.err
    assert "2 records read, 2 written" in done.err


def test_closed_standard_streams(run, files, monkeypatch):
    with monkeypatch.context() as closed:
        closed.setattr("sys.stdin", None)
        closed.setattr("sys.stdout", None)
        assert "standard input is closed" in run("convert - -o out.jsonl").err
        assert "<stdout>: cannot write" in run("convert in.jsonl -o -").err


def test_explain_alone_writes_nothing(run, files, tmp_path):
    before = set(tmp_path.iterdir())
    done = run("migrate in.jsonl -m steps.toml --schema legs.json --explain")
    assert done.status == 0
    assert "distance" in done.out
    assert (
        run("migrate -m steps.toml --schema legs.json --explain --json").report["plan"].split()
        == done.out.split()
    )
    assert set(tmp_path.iterdir()) == before


def test_infer_then_validate(run, files, tmp_path):
    printed = run("infer in.jsonl").report
    assert run("infer in.jsonl --json").report["schema"] == printed
    assert run("infer in.jsonl -o schema.json").out == ""
    assert json.loads((tmp_path / "schema.json").read_text()) == printed
    assert run("validate in.jsonl --schema schema.json").status == 0


def test_infer_takes_overrides(run, files):
    assert '"map"' not in run("infer in.jsonl").out
    assert '"map"' in run("infer in.jsonl --treat legs[] map").out


def test_validate_reports_each_violation(run, files):
    done = run("validate bad.jsonl --schema legs.json --json")
    assert (done.status, done.report["read"], done.report["rejected"]) == (1, 2, 1)
    assert [each["path"] for each in done.report["violations"]] == [
        "$.legs[0].km",
        "$.legs[0].toll",
    ]
    assert "bad.jsonl, line 2: $.legs[0].toll" in done.err


def test_users_text_is_inert(run, tmp_path):
    name = "[red]\x1b[2J\u202e.jsonl"
    put(tmp_path, name, '{"\\u009b\\u001b":1}\n')
    inferred = run("infer", name)
    assert r'"\u009b\u001b"' in inferred.out
    put(tmp_path, name, "?")
    failed = run("validate", name)
    assert r"[red]\u001b[2J\u202e.jsonl" in failed.err
    assert (inferred.out + failed.err).replace("\n", "").isprintable()


@pytest.mark.parametrize("name", COMMANDS)
def test_help(run, name):
    assert COMMANDS[name] in run("--help").out
    done = run(name, "--help")
    assert done.status == 0
    assert COMMANDS[name] in done.out
