"""Exploded records and unmatched names are counted alike on threads, on Dask and in a pipeline."""

import json
from pathlib import Path

import pytest

import phon
from phon import wire

EXPLODE = phon.Migration().explode("a").cast("a", "u8")
PIPELINE = """
    use phon.{@read, @migrate, @write};
    node source -> rows: Old = @read { path = "lists.jsonl"; } ({});
    node spread <- rows: Old; -> rows: Mid; = @migrate { steps = [{ explode = "a"; }]; } (rows);
    node narrow <- rows: Mid; -> rows: New; -> bad: Reject;
      = @migrate { steps = [{ cast = "%s"; to = "u8"; }]; } (rows);
    node save <- rows: New; = @write { path = "out.jsonl"; } (rows);
    node keep <- bad: Reject; = @write { path = "bad.jsonl"; } (bad);
    source => spread => narrow => save <> keep
"""


@pytest.fixture(autouse=True)
def lists(folder):
    """Of 600 records, 150 have an empty list, and the last has two elements that are no u8."""
    records = [{"name": "n", "a": list(range(n % 4))} for n in range(599)] + [{"a": [-1, 1, -2]}]
    Path("lists.jsonl").write_text("".join(json.dumps(record) + "\n" for record in records))


def counts(report):
    return report.read, report.exploded, report.written, report.filtered, report.rejected


def test_dask_gives_what_threads_give(client):
    for name, where in (("threads", None), ("dask", client)):
        files = {"rejects": f"{name}.bad.jsonl", "undo": f"{name}.undo"}
        report = phon.migrate("lists.jsonl", f"{name}.jsonl", EXPLODE, client=where, **files)
        assert counts(report) == (600, 448, 897, 150, 1)
        phon.undo(f"{name}.jsonl", f"{name}.undo", "back.jsonl")
        assert Path("back.jsonl").read_bytes() == Path("lists.jsonl").read_bytes()
    for ending in ("jsonl", "bad.jsonl"):
        assert Path(f"dask.{ending}").read_bytes() == Path(f"threads.{ending}").read_bytes()


@pytest.mark.parametrize("output", ["out.jsonl", "out/"])
def test_a_strict_run_on_dask_commits_nothing(client, output):
    slip = phon.Migration().compute("x", "nmae")
    with pytest.raises(phon.MigrationError, match="nmae matched nothing; did you mean 'name'"):
        phon.migrate("lists.jsonl", output, slip, client=client, strict=True)
    assert not Path("out.jsonl").exists()
    assert [*Path().glob("out/part-*"), *Path().glob("out/_manifest*")] == []


def test_a_later_node_takes_each_result_as_a_record():
    report = wire.run(wire.parse(PIPELINE % "a"))
    assert counts(report) == (600, 450, 898, 150, 2)
    assert report.nodes["spread"]["exploded"] == 450
    rejects = map(json.loads, Path("bad.jsonl").read_text().splitlines())
    assert [json.loads(each["raw"]) for each in rejects] == [{"a": -1}, {"a": -2}]


def test_a_strict_pipeline_fails_for_a_slip(command):
    Path("p.wire").write_text(PIPELINE % "nmae")
    assert "did you mean 'name'" in command("wire run p.wire").err
    Path("out.jsonl").unlink()
    assert command("wire run p.wire --strict").status == 2
    assert not Path("out.jsonl").exists()
