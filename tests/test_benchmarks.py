"""The benchmark harness: its checks can fail, and every contender gives the right answer."""

import json
import subprocess
import sys
import tomllib
from contextlib import nullcontext
from pathlib import Path
from xml.etree import ElementTree

import pytest

from benchmarks import chart
from benchmarks.checking import ExpectedLines, Latitude
from benchmarks.generated import generate
from benchmarks.harness import (
    Contender,
    Contest,
    Job,
    Result,
    Score,
    Stage,
    WrongOutputError,
    race,
    select,
)
from benchmarks.memory import peak_megabytes
from benchmarks.migrate.workloads import CONCERTS, ISSUES, QUAKES, WORKLOADS
from benchmarks.report import markdown_table, summary_table
from benchmarks.samples import Sample, json_line
from benchmarks.unrepeated import varied_lines

FIRST = b'{"a":1,"b":null,"c":[{"d":"x"}]}\n'
SECOND = b'{"a":36893488147419103233}\n'


@pytest.fixture
def check(tmp_path):
    def check(lines, allowed):
        path = tmp_path / "out.jsonl"
        path.write_bytes(b"".join(lines))
        return ExpectedLines([FIRST, SECOND], 2).check(path, allowed)

    return check


def test_the_exact_output_takes_no_latitude(check):
    assert check([FIRST, SECOND] * 2, allowed=()) == set()


@pytest.mark.parametrize(
    ("last_two", "latitude"),
    [
        ([FIRST.replace(b'"x"', b'"x","e":null'), SECOND], Latitude.INVENTED_NULLS),
        ([FIRST.replace(b"1", b"1.0"), SECOND], Latitude.RESPELT_NUMBERS),
        ([FIRST.replace(b"x", rb"\u0078"), SECOND], Latitude.RESPELT_TEXT),
        ([b'{"b":null,"a":1,"c":[{"d":"x"}]}\n', SECOND], Latitude.KEY_ORDER),
        ([SECOND, FIRST], Latitude.RECORD_ORDER),
    ],
)
def test_latitude_is_named_and_refused_unless_allowed(check, last_two, latitude):
    lines = [FIRST, SECOND, *last_two]
    assert check(lines, allowed=[latitude]) == {latitude}
    with pytest.raises(WrongOutputError, match=latitude):
        check(lines, allowed=set(Latitude) - {latitude})


@pytest.mark.parametrize(
    "last_two",
    [
        pytest.param([FIRST], id="lost record"),
        pytest.param([FIRST, SECOND, SECOND], id="extra record"),
        pytest.param([FIRST, FIRST], id="one record for another"),
        pytest.param([FIRST.replace(b'"b":null,', b""), SECOND], id="lost null"),
        pytest.param([FIRST.replace(b"1", b"true"), SECOND], id="true for 1"),
        pytest.param([FIRST.replace(b"1", b'"1"'), SECOND], id="string for number"),
        pytest.param([FIRST.replace(b"1", b'1,"a":1'), SECOND], id="repeated key"),
        pytest.param([FIRST, b'{"a":3.6893488147419103e19}\n'], id="rounded integer"),
        pytest.param([FIRST, SECOND[:-3]], id="truncated"),
    ],
)
def test_wrong_answers_are_never_forgiven(check, last_two):
    with pytest.raises(WrongOutputError):
        check([FIRST, SECOND, *last_two], allowed=set(Latitude))


def logging_contest(name, contenders, log):
    def contender(name):
        job = Job(lambda: log.append(f"run {name}"), lambda _: log.append(f"check {name}") or ())
        return Contender(name, "peer", lambda: job)

    stage = Stage("", 1, "MB", reset=lambda: log.append("reset"))
    return Contest(name, lambda: nullcontext(stage), [contender(each) for each in contenders])


def test_rounds_are_interleaved_and_every_run_is_reset_and_checked():
    log = []
    result = race(logging_contest("c", ["a", "b"], log), rounds=2)
    assert log == ["reset", "run a", "check a", "reset", "run b", "check b"] * 2
    assert [len(score.seconds) for score in result.scores] == [2, 2]


def test_select_takes_contests_by_name_and_contenders_by_prefix():
    contests = [logging_contest(name, ["phon", "DuckDB, a", "DuckDB, b"], []) for name in "xy"]

    def chosen(*names):
        return {c.name: [each.name for each in c.contenders] for c in select(contests, names)}

    assert chosen("y") == {"y": ["phon", "DuckDB, a", "DuckDB, b"]}
    assert chosen("phon") == {"x": ["phon"], "y": ["phon"]}
    assert chosen("x", "duck") == {"x": ["DuckDB, a", "DuckDB, b"]}
    with pytest.raises(LookupError, match="goose"):
        chosen("goose")


def test_ratios_are_to_the_best_round_of_the_fastest_peer():
    scores = [
        Score("ours", "phon", [0.5, 0.25], []),
        Score("slow", "peer", [2.0, 2.0], []),
        Score("fast", "peer", [3.0, 1.0], ["key order"]),
        Score("structs", "typed", [0.5, 0.5], []),
        Score("copy", "bound", [0.1, 0.1], []),
    ]
    table = markdown_table(Result("c", "", 200, "MB", scores))
    assert "| ours | 800 | 0.250 | 0.500 | 4.00x | 2.00x | none |" in table
    assert "| fast | 200 | 1.000 | 3.000 | 1.00x | 0.50x | key order |" in table
    summary = summary_table([Result("c", "", 200, "MB", scores)])
    assert summary.endswith("| c (MB/s) | 800 | 200 (fast) | 4.00x | 400 | 2.00x |")


@pytest.mark.parametrize("spaced", [False, True])
def test_varied_records_do_not_repeat_and_keep_their_keys_and_spelling(spaced, tmp_path):
    path = tmp_path / "sample.jsonl"
    record = {"+1": 1234.5, "id": "a6789\x01", "tiny": 1e-7, "long": 0.30000000000000004}
    path.write_bytes(json_line(record))
    lines = list(varied_lines(Sample(path, False), 0.005, spaced=spaced))
    assert len(set(lines)) == len(lines) > 50
    for line, varied in zip(lines, map(json.loads, lines), strict=True):
        assert list(varied) == list(record)
        assert line == (json.dumps(varied).encode() + b"\n" if spaced else json_line(varied))


def test_peak_memory_is_the_commands_own():
    ballast = b"x" * 150_000_000
    idle = peak_megabytes([sys.executable, "-c", "pass"])
    busy = peak_megabytes([sys.executable, "-c", "b'x' * 60_000_000"])
    assert idle < 60 < busy < len(ballast) / 1e6
    with pytest.raises(ChildProcessError, match="status 3"):
        peak_megabytes([sys.executable, "-c", "raise SystemExit(3)"])


def test_generated_records_are_the_same_every_time():
    assert generate("issues") == generate("issues")


@pytest.mark.parametrize("workload", [QUAKES, CONCERTS, ISSUES], ids=lambda each: each.name)
def test_steps_are_those_of_the_shared_workloads(workload, shared_workloads):
    text = (shared_workloads / f"{workload.name}.toml").read_text()
    assert workload.steps == tomllib.loads(text)["steps"]


def test_the_migrate_suite_runs_and_phon_is_exact(shared_data, tmp_path):
    report = tmp_path / "report.json"
    options = ["--megabytes", "0.1", "--rounds", "1", "--json", report]
    done = subprocess.run(
        [sys.executable, "-m", "benchmarks", "migrate", *options],
        cwd=Path(__file__).parents[1],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    *results, spaced, calls = json.loads(report.read_text())["results"]
    assert (spaced["name"], calls["name"]) == ("spaced", "python-calls")
    assert [result["name"] for result in results] == [workload.name for workload in WORKLOADS]
    for result in results:
        assert "real" in result["description"]
        assert {score["role"] for score in result["scores"]} == {"phon", "peer", "typed", "bound"}
        assert not any(score["latitude"] for score in result["scores"] if score["role"] == "phon")


@pytest.mark.parametrize(
    "suite", ["messages", "codec", "arrow", "parquet", "text", "graph", "datasets"]
)
def test_the_other_suites_run_on_generated_records(suite):
    command = [sys.executable, "-m", "benchmarks", suite, "--generated", "--rounds", "1"]
    done = subprocess.run(
        [*command, "--megabytes", "0.5"],
        capture_output=True,
        text=True,
        cwd=Path(__file__).parents[1],
    )
    assert done.returncode == 0, done.stderr
    assert "| phon" in done.stdout


def test_the_chart_shows_phon_against_the_best_of_each_kind():
    scores = [
        Score("tool, slow", "peer", [4], []),
        Score("tool, quick", "peer", [5, 2], []),
        Score("phon", "phon", [1], []),
        Score("phon, one thread", "phon", [0.5], []),
        Score("typed loop, Raw", "typed", [0.5], []),
    ]
    result = Result("a<b", "", 10, "MB", scores)
    assert [bar[::2] for bar in chart.bars(result)] == [("tool", 2), ("typed loop", 0.5)]
    assert "a<b" in "".join(ElementTree.fromstring(chart.draw([result])).itertext())
