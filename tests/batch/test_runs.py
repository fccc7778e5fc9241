"""What holds for every run: changing inputs, progress, streams and results larger than memory."""

import json
import os
import subprocess
import sys
from functools import partialmethod
from pathlib import Path

import pytest

import phon
from phon.formats import base
from phon.migration.plan.running import PassRunner
from phon.storage.files import Replacement

DROP = phon.Migration().drop("secret")
LINES = "".join(f'{{"id":{n},"secret":"s{n}"}}\n' for n in range(2000))


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(base, "CHUNK_BYTES", 8192)
    Path("data.jsonl").write_text(LINES)
    return Path("data.jsonl")


def grow(path):
    with path.open("a") as file:
        file.write('{"id":-1}\n')


def shrink(path):
    os.truncate(path, LINES.index("\n", 20_000) + 1)


def swap(path):
    status = path.stat()
    Path("other").write_text(LINES.replace("s1", "t1"))
    os.utime("other", ns=(status.st_atime_ns, status.st_mtime_ns))
    os.replace("other", path)


@pytest.mark.parametrize("change", [grow, shrink, swap, Path.unlink])
@pytest.mark.parametrize("output", ["data.jsonl", "out.jsonl", "out.phon", os.devnull])
def test_an_input_that_changes_fails_the_run(data, change, output):
    """For .phon the change falls in the pass that infers the schema."""
    pending, left = [change], []

    def progress(*_):
        if pending:
            pending.pop()(data)
            left.extend((path, path.read_bytes()) for path in Path().iterdir())

    with pytest.raises(phon.PhonError) as caught:
        phon.migrate(data, output, DROP, threads=1, progress=progress, undo="undo")
    assert (caught.value.code, caught.value.file) == ("input", "data.jsonl")
    assert [(path, path.read_bytes()) for path in Path().iterdir()] == left


def test_progress_and_seconds_cover_inference(data, monkeypatch):
    seen = []
    monkeypatch.setattr("time.perf_counter", lambda: len(seen))
    report = phon.convert(data, "out.phon", progress=lambda *both: seen.append(both))
    done = [done for done, _ in seen]
    assert {total for _, total in seen} == {2 * len(LINES)}
    assert (done, done[0], done[-1]) == (sorted(set(done)), 8192, 2 * len(LINES))
    assert (report.seconds, report.bytes_read) == (len(seen), len(LINES))


def test_a_link_to_standard_output_appends(data):
    Path("out.jsonl").symlink_to("/dev/stdout")
    Path("log").write_text("first\n")
    with open("log", "a") as log:
        command = [sys.executable, "-m", "phon", "convert", data, "-o", "out.jsonl"]
        subprocess.run(command, stdout=log, check=True)
    assert Path("log").read_text() == "first\n" + LINES


def test_a_file_that_is_only_spelt_like_a_stream_is_replaced(data):
    Path("out.jsonl").write_text("old\n")
    if not os.path.isdir("/proc/self/cwd"):
        pytest.skip("needs /proc")
    phon.convert(data, "/proc/self/cwd/out.jsonl")
    assert Path("out.jsonl").read_text() == LINES


def test_results_far_larger_than_their_input_are_written_as_they_are_made(data, monkeypatch):
    sizes, write = [], Replacement.write
    monkeypatch.setattr(Replacement, "write", lambda to, it: sizes.append(len(it)) or write(to, it))
    data.write_text("{}\n" * 2500)
    report = phon.migrate(data, "out.jsonl", phon.Migration().add("text", "x" * 10_000))
    assert (report.read, report.written, sum(sizes)) == (2500, 2500, 2500 * 10_012)
    assert max(sizes) < 10_000_000


PIPELINE = """
use phon.{@read, @migrate, @write, @concat};
node source -> rows: A = @read { path = "data.jsonl"; } ({});
node one <- rows: A; -> mid: B; -> first: Reject;
  = @migrate { steps = [{ compute = "x"; expr = "1 / (id % 97)"; }]; } (rows);
node two <- mid: B; -> done: C; -> second: Reject;
  = @migrate { steps = [{ compute = "y"; expr = "1 / (id % 89 - 1)"; }]; } (mid);
node save <- done: C; = @write { path = "out.jsonl"; } (done);
node a <- first: Reject; = @write { path = "first.jsonl"; } (first);
node b <- second: Reject; = @write { path = "second.jsonl"; } (second);
source => one => (two => save <> b) <> a
"""


@pytest.mark.parametrize("threads", [1, 3])
def test_stretches_give_what_whole_chunks_give(data, monkeypatch, threads):
    def outcome():
        steps = DROP.filter("$", "id % 7 != 1").compute("x", "1e308 * (id % 90) / (id % 97)")
        report = phon.migrate(data, "o.jsonl", steps, threads=threads, rejects="bad", undo="undo")
        phon.undo("o.jsonl", "undo", "back.jsonl")
        assert Path("back.jsonl").read_bytes() == data.read_bytes()
        piped = phon.wire.run(phon.wire.parse(PIPELINE), threads=threads)
        names = "o.jsonl", "bad", "out.jsonl", "first.jsonl", "second.jsonl"
        return report[:6], piped.nodes, [Path(name).read_text() for name in names]

    data.write_text(LINES.replace('5"}\n', '5"}\noops\n'))
    whole = outcome()
    monkeypatch.setattr(PassRunner, "parts", partialmethod(PassRunner.parts, budget=700))
    assert outcome() == whole
    lines = data.read_text().splitlines()
    for text in whole[2][1::2] + whole[2][4:]:
        rejects = [json.loads(line) for line in text.splitlines()]
        assert len(rejects) > 20
        assert all(lines[r["record"]] == lines[r["line"] - 1] == r["raw"] for r in rejects)
