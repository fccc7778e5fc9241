import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tests.compose.programs import assemble, claim, refine

needs_graphviz = pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")


@pytest.fixture
def case(run):
    text = claim("a", "Été 2", "3 logs") + claim("b", evidence="3 logs") + claim("c", "!")
    Path("case.jd").write_text(text + assemble("ab", "a, b") + refine("r", "ab, c", "a:e"), "utf-8")


def test_several_models_are_checked_and_listed(run, case):
    done = run("compose case.jd")
    assert (done.status, done.out.split()[1::2]) == (0, ["a", "b", "c", "ab", "r"])
    summary = {"name": "ab", "type": "justification", "elements": 7, "relations": 7}
    assert run("compose case.jd --json").report["models"][3] == summary
    assert run("compose case.jd -o out.json").status == 2
    assert "did you mean 'ab'" in run("compose case.jd --model abb").err


def test_json_has_the_shape_of_jpipes_export(run, case):
    export = run("compose case.jd --model ab").report
    assert (export["name"], export["type"]) == ("ab", "justification")
    assert export["elements"][1] == {
        "type": "sub-conclusion",
        "id": "ab:a:c",
        "label": "Été 2",
        "escaped": "ete_2",
    }
    assert export["elements"][3] == {
        "type": "evidence",
        "id": "ab:unified_0",
        "label": "3 logs",
        "escaped": "_3_logs",
        "aliases": ["ab:a:e", "ab:b:e"],
    }
    assert export["relations"][0]["source"] == "ab:assembleStrategy"
    assert [relation["target"].removeprefix("ab:") for relation in export["relations"]] == [
        *("assembleConclusion", "a:c", "b:c", "a:s", "b:s"),
        *("assembleStrategy", "assembleStrategy"),
    ]
    assert run("compose case.jd --model ab --json").report["export"] == export
    assert run("compose case.jd --model c").report["elements"][0]["escaped"] == "_"


def test_the_symbol_table(run, case):
    table = run("compose case.jd --model r --format symbols").out
    lines = [" ".join(line.split()) for line in table.splitlines()]
    assert lines[0] == "justification r case.jd:23:15"
    assert {
        "ab:a:s strategy case.jd:3:12",
        "hook sub-conclusion [synthesized]",
        "ab:assembleStrategy strategy [synthesized]",
        "ab:b:e → hook [alias]",
    } < set(lines)
    assert table in run("compose case.jd --format symbols").out


def test_the_extension_picks_the_format_and_no_input_is_overwritten(run, case):
    assert run("compose case.jd --model a -o a.DOT").status == 0
    assert '"e" -> "s";' in Path("a.DOT").read_text("utf-8")
    before = Path("case.jd").read_bytes()
    assert run("compose case.jd --model a -o case.jd").status == 2
    assert Path("case.jd").read_bytes() == before


@needs_graphviz
@pytest.mark.parametrize(
    ("label", "drawn"),
    [
        (r'a"];x[label="\N', None),
        ("<b>&amp;</b> {é|}\\", None),
        ("bell\x07", r"bell\x07"),
        ("a\xa0b\u3000👨\u200d🔧", None),
        ("é" * 9000, None),
    ],
    ids=["quotes", "markup", "control", "spaces", "long"],
)
def test_labels_stay_text_in_svg(run, label, drawn):
    Path("one.jd").write_text(claim("a", label), "utf-8")
    drawing = ElementTree.fromstring(run("compose one.jd --format svg").out)
    nodes = [group for group in drawing.iterfind(".//{*}g") if group.get("class") == "node"]
    assert len(nodes) == 3
    assert "".join(text.text for text in nodes[0].iterfind("{*}text")) == (drawn or label)


def test_svg_without_graphviz(run, case, monkeypatch):
    monkeypatch.setenv("PATH", "")
    done = run("compose case.jd --model a -o a.svg")
    assert (done.status, "needs Graphviz" in done.err, Path("a.svg").exists()) == (2, True, False)


def test_a_broken_program_has_a_report_and_no_export(run):
    Path("bad.jd").write_text("justification a {\n x supports y }")
    done = run("compose bad.jd --json -o out.json")
    assert (done.status, Path("out.json").exists()) == (2, False)
    assert " 2 |  x supports y }" in done.err
    assert [(d["code"], d["line"], d["column"]) for d in done.report["error"]["diagnostics"]] == [
        ("conclusion-present", 1, 15),
        ("unknown-element", 2, 2),
        ("unknown-element", 2, 13),
    ]


@pytest.fixture
def sources(run):
    Path("a.jsonl").write_text('{"id":1,"email":"x","rate":1.50}\n')
    Path("b.jsonl").write_text('{"id":2,"mail":"y","rate":"high"}\n')
    for name in "ab":
        assert run(f"infer {name}.jsonl -o {name}.json").status == 0


def test_a_conflict_fails_and_writes_nothing(run, sources):
    done = run("merge a.json b.json -o out --json")
    assert (done.status, Path("out").exists()) == (1, False)
    assert "Record.rate is f64 in a, but Record.rate is string in b" in done.err
    [[_, second]] = done.report["error"]["conflicts"]
    assert second == {"source": "b", "place": "Record.rate", "type": "string"}


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--same b:mail email --same b:rate level", '{"id":2,"email":"y","level":"high"}'),
        ("--equivalences same.toml --conflicts union", '{"id":2,"email":"y","rate":"high"}'),
        ("--assemble from", '{"id":2,"mail":"y","rate":"high","from":"b"}'),
    ],
)
def test_the_written_migrations_lead_to_the_written_schema(run, sources, flags, expected):
    Path("same.toml").write_text('"b:mail" = "email"')
    report = run(f"merge a.json b.json -o out --json {flags}").report
    for name, steps in report["migrations"].items():
        assert run(f"migrate {name}.jsonl -m {steps} -o {name}2.jsonl").status == 0
    assert Path("b2.jsonl").read_text() == f"{expected}\n"
    assert '"rate":1.50' in Path("a2.jsonl").read_text()
    assert run("validate a2.jsonl b2.jsonl --unknown reject --schema", report["schema"]).status == 0


def test_refine_and_sources_of_one_name(run, sources):
    Path("v2").mkdir()
    body = {"kind": "struct", "name": "Envelope", "fields": [{"name": "body", "type": "dynamic"}]}
    Path("v2/a.json").write_text(json.dumps({"root": body}))
    assert run("merge v2/a.json a.json --refine body -o out").status == 0
    Path("in.jsonl").write_text('{"body":{"id":1,"email":"x","rate":2}}\n{"body":3}\n')
    assert run("validate in.jsonl --schema out/schema.json --json").report["rejected"] == 1
    assert list(run("merge v2/a.json a.json -o out --json").report["migrations"]) == ["a", "a_2"]


def test_a_source_is_never_overwritten(run, sources):
    before = Path("a.json").rename("schema.json").read_bytes()
    assert run("merge schema.json schema.json -o .").status == 2
    assert Path("schema.json").read_bytes() == before


@pytest.mark.parametrize(
    "command",
    [
        "merge schema.json#Record b.json -o . --conflicts union",
        "convert a.jsonl --schema schema.json#Record -o schema.json",
        "migrate a.jsonl --schema a.json --to schema.json#Record -o schema.json",
    ],
)
def test_a_schema_is_not_overwritten_when_a_root_is_picked(run, sources, command):
    before = Path(shutil.copy("a.json", "schema.json")).read_bytes()
    done = run(command)
    assert (done.status, "would overwrite" in done.err) == (2, True)
    assert Path("schema.json").read_bytes() == before


@pytest.mark.parametrize("text", ["b.mail = 'email'", "= 1", '{"a": 1}', "{"])
def test_a_bad_table_of_equivalences(run, sources, text):
    Path("same.toml").write_text(text)
    done = run("merge a.json b.json -o out --equivalences same.toml")
    assert (done.status, done.err.startswith("error: same.toml")) == (2, True)
