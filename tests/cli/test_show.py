import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from xml.etree import ElementTree

import pytest

import phon
from tests.schema.building import enum, holding, struct

HOSTILE = 'a"\x1b[31m\n<b>&amp;'
PART = struct("Part", {"subs": holding("list", "Part"), "sky": enum("Sky", "sun"), HOSTILE: "u8"})
STEPS = """steps = [
  {rename = "a", to = "b"},
  {case = "$", branches = [{when = "b > 1", steps = [{drop = "c"}]}]},
]"""


@pytest.fixture(autouse=True)
def files(run):
    Path("s.json").write_text(json.dumps({"root": "Part", "types": {"Part": PART}}))
    Path("m.toml").write_text(STEPS)
    Path("a.jsonl").write_text('{"a":1}\n{"a":2,"c":[""]}\n')


def test_a_schema_is_a_tree(run):
    assert run("show s.json").out.split("\n\n")[1].splitlines() == [
        "Part",
        "├─ subs: list<Part> (see above)",
        '├─ sky: Sky ("sun")',
        '└─ "a\\"\\u001b[31m\\n<b>&amp;": u8',
    ]
    assert run("show s.json --json").report["schema"] == phon.load_schema("s.json").to_dict()


def test_a_schema_is_exported(run):
    exported = json.loads(run("show s.json --format json-schema").out)
    assert exported == phon.load_schema("s.json").to_json_schema()
    assert run("show s.json --format json-schema --json").report["json_schema"] == exported


def test_a_migration_is_listed(run):
    expected = "1. rename a to b\n2. case $\n   when b > 1\n     drop c\n"
    assert run("show m.toml").out == f"format: migration\n\n{expected}"
    phon.Migration.load("m.toml").save("m.json")
    assert run("show m.json").out.endswith(expected)


@pytest.mark.skipif(shutil.which("dot") is None, reason="Graphviz is not installed")
@pytest.mark.parametrize(
    ("file", "texts"),
    [
        ("s.json", {"Part", "subs", "[]", '"a\\"\\u001b[31m\\n<b>&amp;"'}),
        ("m.toml", {"rename a to b", "b > 1", "drop c", "otherwise", "output"}),
    ],
)
def test_drawings_show_text_as_it_is(run, file, texts):
    drawing = ElementTree.fromstring(run(f"show {file} --format svg").out)
    assert texts <= {element.text for element in drawing.iterfind(".//{*}text")}
    assert run(f"show {file} --format dot").out.startswith("digraph")


@pytest.mark.parametrize("name", ["b.json", "b.jsonl.gz", "b.parquet", "b.phon"])
def test_records_are_counted_and_described(run, name):
    assert run(f"convert a.jsonl -o {name}").status == 0
    report = run(f"show {name} --json").report
    assert (report["records"], report["bytes"]) == (2, Path(name).stat().st_size)
    assert "├─ a: i64" in run(f"show {name}").out


def test_a_record_with_a_type_is_not_taken_for_a_schema(run):
    Path("g.json").write_text('{"type": "Feature", "properties": {}}')
    report = run("show g.json --json").report
    assert report["format"] == "records"
    assert "shown as a record" in report["warnings"][0]


def test_damage_fails_the_command(run):
    run("convert a.jsonl -o a.phon")
    Path("a.phon").write_bytes(Path("a.phon").read_bytes()[:-3])
    finished = run("show a.phon")
    assert finished.status == 1
    assert "damage: " in finished.out


def test_a_bare_value(run):
    Path("v.phon").write_bytes(phon.encode({"k": [1]}))
    assert 'value: {"k":[1]}' in run("show v.phon").out


def test_an_undo_file_is_told_by_its_content(run):
    run("migrate a.jsonl -m m.toml -o b.jsonl --undo back")
    report = run("show back --json").report
    assert (report["format"], report["input_records"], report["blocks"]) == ("undo file", 2, 1)
    Path("back").write_bytes(Path("back").read_bytes()[:-1])
    assert "back: the undo file is damaged" in run("show back").err


def test_a_database(run):
    with closing(sqlite3.connect("d.db")) as connection:
        connection.executescript(
            'CREATE TABLE "t\x1b"(id INTEGER PRIMARY KEY, up REFERENCES "t\x1b");'
            'INSERT INTO "t\x1b" VALUES (1, 1)'
        )
    assert run("show d.db").out.split("\n\n")[1].splitlines() == [
        '"t\\u001b": 1 row',
        "  id INTEGER",
        "  up",
        "  primary key (id)",
        '  (up) -> "t\\u001b" (id)',
    ]


def test_a_lexicon_record_is_named_wherever_a_schema_is(run, shared_data):
    folder = str(shared_data / "lexicons")
    like = f"{folder}#app.bsky.feed.like"
    assert run("show --root app.bsky.feed.like", folder).out == run("show", like).out != ""
    assert "$.subject: a required field is missing" in run("validate a.jsonl --schema", like).err
    assert run("check", like, like).status == 0


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("show gone.json", 2, "gone.json"),
        ("show gone.db", 2, "gone.db"),
        ("show s.json#Prat", 2, "did you mean 'Part'"),
        ("show a.jsonl --root Part", 2, "only a schema file has a root"),
        ("show m.toml --format json-schema", 2, "no schema to show"),
        ("show . --root x", 2, "no Lexicon"),
    ],
)
def test_mistakes_get_a_message(run, line, status, message):
    finished = run(line)
    assert (finished.status, finished.out) == (status, "")
    assert message in finished.err
