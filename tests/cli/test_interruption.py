"""A kill, a full disk, a closed pipe and clashing names, for each command that writes files."""

import itertools
import os
import resource
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

import phon
from phon.storage.commit import recover
from tests.batch.helpers import put

PIPELINE = """
use phon.{@read, @migrate, @write};
node source -> rows: Old = @read { path = "in.jsonl"; } ({});
node upgrade <- rows: Old; -> rows: New; -> bad: Reject;
  = @migrate { steps = [{ drop = "t.b"; }]; } (rows);
node save <- rows: New; = @write { path = "out.jsonl"; } (rows);
node keep <- bad: Reject; = @write { path = "bad.jsonl"; } (bad);
source => upgrade => save <> keep
"""
MIGRATE = "migrate in.jsonl -m m.toml -o out.jsonl --rejects bad.jsonl --undo out.undo"
COMMANDS = [
    MIGRATE,
    MIGRATE.replace("-o out.jsonl", "-o in.jsonl"),
    MIGRATE.replace("-o out.jsonl", "-o out.phon"),
    "convert in.jsonl -o out.parquet --rejects bad.jsonl",
    "undo kept.jsonl --undo kept.undo -o out.jsonl",
    "undo kept.jsonl --undo kept.undo -o kept.jsonl",
    "wire run p.wire",
    "migrate in.db -m m.toml -o out.db",
]
# Runs a command, and kills its own process just before the nth link, rename or removal.
KILLED_AT = """
import os, sys
from phon.cli import main
left = [int(sys.argv[1])]
def count(event, arguments):
    if event in ("os.link", "os.rename", "os.remove") and ".phon-" in str(arguments):
        left[0] -= 1
        if left[0] < 0:
            os.kill(os.getpid(), 9)
sys.addaudithook(count)
sys.exit(main(sys.argv[2:]))
"""


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


@pytest.fixture
def before(run):
    """The files, among them the output, rejects and undo file of an earlier run."""
    put(Path(), "m.toml", 'steps = [{ drop = "t.b" }]')
    put(Path(), "p.wire", PIPELINE)
    put(Path(), "in.jsonl", '{"t":{"b":0}}\nearlier\n')
    run(MIGRATE)
    lines = "".join(f'{{"t":{{"a":{n**5},"b":1}}}}\n' for n in range(2000))
    put(Path(), "in.jsonl", f"{lines}oops\n")
    run("migrate in.jsonl -m m.toml -o kept.jsonl --undo kept.undo --rejects", os.devnull)
    with closing(sqlite3.connect("in.db")) as database:
        database.executescript("create table t(a, b); insert into t values (1, 2);")
    return contents()


@pytest.mark.parametrize("command", COMMANDS)
def test_a_full_disk_changes_nothing(run, before, command, monkeypatch):
    # Python would save byte code that the limit has cut short, and fail on it ever after.
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4000, limits[1]))
    try:
        done = run(f"{command} --json")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert done.status == 1
    assert done.report["error"]["code"] == ("sqlite" if ".db" in command else "output")
    assert contents() == before


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="no /dev/full")
@pytest.mark.parametrize("name", ["out.jsonl", "bad.jsonl", "out.undo"])
def test_one_file_without_room_holds_back_the_others(run, before, name):
    assert "No space left" in run(MIGRATE.replace(name, "/dev/full")).err
    assert contents() == before


@pytest.mark.parametrize("name", ["out.jsonl", "bad.jsonl", "out.undo"])
def test_a_closed_pipe_holds_back_the_others(run, before, name):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as pipe:
        command = [sys.executable, "-m", "phon", *MIGRATE.replace(name, "-").split()]
        assert subprocess.run(command, stdout=pipe, check=False).returncode == 141
    assert contents() == before


@pytest.mark.parametrize(
    "command",
    [
        MIGRATE.replace("bad.jsonl", "in.jsonl"),
        MIGRATE.replace("out.undo", "./in.jsonl"),
        MIGRATE.replace("out.undo", "out.jsonl"),
        MIGRATE.replace("out.jsonl", "m.toml"),
        "convert in.jsonl -o out.jsonl --rejects in.jsonl",
        "undo kept.jsonl --undo kept.undo -o kept.undo",
        "migrate in.db -m m.toml -o in.db",
        "infer in.jsonl -o in.jsonl",
    ],
)
def test_an_output_that_would_destroy_an_input_is_refused(run, before, command):
    assert run(command).status == 2
    assert contents() == before


def test_a_kill_between_any_two_renames_leaves_a_pair_that_can_be_undone(before):
    taken_back = 0
    for moment in itertools.count():
        for path in Path().iterdir():
            path.unlink()
        for name, data in before.items():
            put(Path(), name, data)
        process = subprocess.run([sys.executable, "-c", KILLED_AT, str(moment), *MIGRATE.split()])
        assert process.returncode == -signal.SIGKILL
        now = contents()
        if now["out.jsonl"] != before["out.jsonl"]:
            break
        assert {before["bad.jsonl"], before["out.undo"]} <= set(now.values())
        if (now["bad.jsonl"], now["out.undo"]) != (before["bad.jsonl"], before["out.undo"]):
            assert list(Path().glob("out.jsonl.phon-*.new"))
        if now["out.undo"] != before["out.undo"]:
            assert recover(os.path.realpath("out.jsonl")) == "taken back"
            assert contents() == before
            taken_back += 1
    assert taken_back
    assert b"oops" in now["bad.jsonl"]
    phon.undo("out.jsonl", "out.undo", "back.jsonl")
    assert Path("back.jsonl").read_bytes() == before["in.jsonl"]
