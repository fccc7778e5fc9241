import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest

EXAMPLE = str(Path(__file__).parents[2] / "examples" / "quakes.wire")
RUN = "wire run --set input=in.jsonl --set steps=steps.toml --set output=out.jsonl"
SUM = """
let n = 2; let name = "a";
kind one(label: PortLabel) = -> label: X = 1;
let ws[] = make(n, one);
node add <- xs: [X; 2]; -> total: Total = "${name}${sum xs}";
ws * add
"""


@pytest.fixture(autouse=True)
def program(folder):
    Path("sum.wire").write_text(SUM)


@pytest.mark.parametrize("more", ["", "--scheduler local --threads 1"])
def test_run_reports_and_exits_as_migrate_does(command, records, more):
    expected = command("migrate in.jsonl -m steps.toml -o expected.jsonl --rejects bad.jsonl")
    done = command(f"{RUN} --json {more}", EXAMPLE)
    assert done.status == expected.status == 3
    assert [done.report[count] for count in ("read", "written", "rejected")] == [999, 997, 2]
    assert "999 records read, 997 written, 2 rejected" in done.err
    assert Path("out.jsonl").read_bytes() == Path("expected.jsonl").read_bytes()
    assert Path("quakes.rejects.jsonl").read_bytes() == Path("bad.jsonl").read_bytes()


def test_run_prints_values_and_takes_settings(command):
    assert command("wire run sum.wire") == (0, 'add.total = "a2"\n', "")
    assert command("wire run sum.wire --set name=1 --json").report["values"] == {"add.total": "12"}
    assert command("wire run sum.wire --set n=3 --json").report["error"]["code"] == "star-arity"
    assert "set as JSON" in command("wire run sum.wire --set n=x").err
    assert "expected NAME=VALUE" in command("wire run sum.wire --set n").err


def test_records_and_the_report_cannot_share_standard_output(command, records):
    assert command(f"{RUN} --set output=- --json", EXAMPLE).status == 2
    assert command(f"{RUN} --set output=-", EXAMPLE).out.count("\n") == 997


def test_the_limit_on_make_can_be_moved(command):
    assert "--max-make" in command("wire check sum.wire --max-make 1").err
    assert "--limit make_nodes=N" in command("wire check sum.wire --limit make_nodes=1").err
    assert command("wire check sum.wire --max-make 2").err == "4 nodes, 3 edges, 1 open output\n"


def test_only_run_needs_to_know_the_executors(command):
    Path("p.wire").write_text("node n -> v: V = @acme.fetch ({}); n")
    assert command("wire check p.wire").status == 0
    assert command("wire run p.wire --json").report["error"]["code"] == "unknown-executor"


def test_check_reports_a_missing_file_in_the_same_shape(command):
    done = command("wire check nope.wire --json")
    assert (done.status, done.report["ok"], done.report["nodes"]) == (2, False, [])
    assert done.report["errors"][0]["file"] == "nope.wire"


def test_check_holds_migrations_to_a_bound_schema(command, records):
    command("infer good.jsonl -o schema.json")
    check = "wire check --schema Quake=schema.json --json --set"
    assert command(check, "steps=steps.toml", EXAMPLE).status == 0
    Path("other.json").write_text(json.dumps({"steps": [{"drop": "nope"}]}))
    (error,) = command(check, "steps=other.json", EXAMPLE).report["errors"]
    assert "node workers[0] (workers_0)" in error["message"]


def test_the_printed_program_runs(command):
    Path("flat.wire").write_text(command("wire check sum.wire --print").out)
    assert command("wire run flat.wire").out == 'add.total = "a2"\n'


def test_draw_has_every_node_and_edge(command):
    dot = command("wire draw sum.wire").out
    assert (dot.count("shape=box"), dot.count("shape=diamond"), dot.count(" -> ")) == (3, 1, 4)
    assert command("wire draw sum.wire -o sum.wire").status == 2


@pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")
def test_names_stay_text_in_a_drawing(command):
    name = 'a"]; x [label="<b>&\\N'
    Path("p.wire").write_text(f"node `{name}` -> v: V = 1; `{name}`")
    assert command("wire draw p.wire -o p.svg").status == 0
    assert name in [text.text for text in ElementTree.parse("p.svg").findall(".//{*}text")]
