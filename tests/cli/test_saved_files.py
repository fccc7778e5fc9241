"""Schemas, migrations, programs and graphs as people save them, and the options for odd text."""

import json
from pathlib import Path

import pytest

import phon
from tests.batch.helpers import put

FILES = {
    "in.jsonl": '{"café":"crème"}\n',
    "m.toml": '# é\n[[steps]]\nrename = "café"\nto = "thé"\n',
    "s.json": '{"$ref": "t.json", "title": "é"}',
    "t.json": '{"type": "object", "properties": {"café": {"type": "string"}}}',
    "a.jd": 'justification j {\n conclusion c is "é"\n strategy s is "S"\n evidence e is "E"\n'
    " e supports s\n s supports c\n}\n",
    "p.wire": 'node n -> v: T = "é";\nn\n',
    "g.json": '{"nodes":[{"id":1,"type":"P","w":"é"}],"links":[]}\n',
    "g.toml": 'steps = [{ rename = "P.w", to = "x" }]',
    "tables/P.csv": "w\né\n",
}
COMMANDS = [
    "migrate in.jsonl -m m.toml --schema s.json -o -",
    "migrate -m m.toml --explain",
    "migrate g.json -m g.toml -o -",
    "convert in.jsonl --schema s.json --unknown reject -o -",
    "check s.json t.json",
    "show m.toml",
    "show s.json",
    "compose a.jd",
    "wire run p.wire",
]


def save(encoding, newline="\n"):
    Path("tables").mkdir(exist_ok=True)
    for name, text in FILES.items():
        Path(name).write_text(text, encoding, newline=newline)


@pytest.mark.parametrize("command", COMMANDS)
def test_every_way_of_saving_gives_one_result(run, command):
    save("utf-8")
    clean = run(command)
    assert clean.status == 0
    for encoding, newline in ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-le", "\r"):
        save(encoding, newline)
        assert run(command)[:2] == clean[:2]
    save("cp1252")
    assert run(f"{command} --encoding cp1252")[:2] == clean[:2]
    refused = run(command)
    assert refused.status
    assert "--encoding" in refused.err


def test_the_code_page_reaches_python_calls_merges_and_folders(run):
    save("cp1252")
    phon.migrate("in.jsonl", "out.jsonl", "m.toml", "s.json", encoding="cp1252")
    assert Path("out.jsonl").read_bytes() == '{"thé":"crème"}\n'.encode()
    assert phon.read("in.jsonl", "s.json", encoding="cp1252").to_python() == [{"café": "crème"}]
    assert run("merge s.json t.json -o merged --encoding cp1252").status == 0
    assert run("migrate tables -m g.toml -o new --encoding cp1252").status == 0
    assert Path("new/P.csv").read_bytes() == "x\né\n".encode()


def test_files_of_one_run_may_differ_in_encoding(run):
    save("utf-8")
    Path("old.jsonl").write_text(FILES["in.jsonl"], "cp1252")
    assert run("migrate old.jsonl -m m.toml -o - --encoding cp1252").out == '{"thé":"crème"}\n'
    assert "looks like UTF-8" in run("convert in.jsonl -o - --encoding cp1252").err


def test_a_graph_is_bounded_like_a_record_and_a_broken_one_is_refused(run):
    save("utf-8")
    assert '"x":' in run("migrate g.json -m g.toml -o - --limit schema_bytes=45").out
    assert "record_bytes" in run("migrate g.json -m g.toml -o - --limit record_bytes=45").err
    put(Path(), "g.json", {"nodes": [{"id": 1, "type": "P"}], "links": [{"source": 2}]})
    assert "no node has the id 2" in run("migrate g.json -m g.toml -o -").err


@pytest.mark.parametrize(
    "command",
    [
        "migrate nan.jsonl -m g.toml -o - --undo undo",
        "migrate nan.jsonl -m g.toml --dry-run",
        "migrate nan.json -m g.toml -o -",
        "infer nan.jsonl",
        "show nan.jsonl",
        "validate nan.jsonl",
        "convert nan.jsonl -o out.json",
    ],
)
def test_nan_passes_wherever_the_option_is_offered(run, command):
    save("utf-8")
    put(Path(), "nan.jsonl", '{"P":{"w":NaN,"v":[-Infinity]}}\n')
    put(Path(), "nan.json", FILES["g.json"].replace('"é"', "NaN"))
    assert "--allow-nan" in "".join(run(command)[1:])
    done = run(f"{command} --allow-nan")
    assert done.status == 0
    assert "NaN" in done.out or "migrate" not in command


@pytest.mark.parametrize("name", ["out.parquet", "out.csv", "out.phon"])
def test_nan_survives_other_formats(run, name):
    text = '{"v":[-Infinity],"w":NaN}\n'
    put(Path(), "in.jsonl", text)
    assert run("infer in.jsonl -o s.json --allow-nan").status == 0
    assert run(f"convert in.jsonl -o {name} --allow-nan").status == 0
    assert run(f"convert {name} --schema s.json -o - --allow-nan").out == text


def test_validate_tells_of_a_damaged_block_once(run):
    phon.convert(put(Path(), "in.jsonl", "".join(f"{n}\n" for n in range(50))), "data.phon")
    data = bytearray(Path("data.phon").read_bytes())
    data[len(data) * 2 // 3] ^= 1
    report = json.loads(run(f"validate {put(Path(), 'data.phon', bytes(data))} --json").out)
    assert (report["rejected"], len(report["violations"])) == (50, 1)
