"""What only a process of its own can show: pipes, signals, limits, terminals and imports."""

import gzip
import os
import pty
import resource
import signal
import subprocess
import sys
from contextlib import suppress
from subprocess import PIPE

import pytest

from tests.batch.helpers import put

LINES = b'{"t":"abcdefghijklmnopqrstuvwxyz"}\n' * 80_000
MIGRATE = "migrate -m steps.json --threads 2"


@pytest.fixture
def start(tmp_path):
    put(tmp_path, "steps.json", {"steps": [{"rename": "t", "to": "v"}]})
    put(tmp_path, "in.jsonl", LINES)
    put(tmp_path, "out.jsonl", "old")

    def start(line, python=("-m", "phon"), **options):
        streams = {"stdin": PIPE, "stdout": PIPE, "stderr": PIPE} | options
        return subprocess.Popen([sys.executable, *python, *line.split()], cwd=tmp_path, **streams)

    return start


def assert_untouched(folder):
    assert {path.name for path in folder.iterdir()} == {"steps.json", "in.jsonl", "out.jsonl"}
    assert (folder / "out.jsonl").read_text() == "old"


def test_a_pipeline(start):
    process = start(f"{MIGRATE} - -o -")
    out, _ = process.communicate(gzip.compress(LINES))
    assert process.returncode == 0
    assert out == LINES.replace(b'"t"', b'"v"')


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=str)
def test_a_signal_leaves_the_old_output(start, tmp_path, number):
    if number == signal.SIGKILL and not hasattr(os, "O_TMPFILE"):
        pytest.skip("without unnamed files, a killed run leaves its temporary file")
    with start(
        f"{MIGRATE} - -o out.jsonl --rejects bad.jsonl",
        # A shell makes its background jobs ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        process.stdin.write(LINES)  # More than a pipe holds, so the run is under way after this.
        process.stdin.flush()
        process.send_signal(number)
        ending = process.wait(20), process.stderr.read()
    killed = number == signal.SIGKILL
    assert ending == ((-number, b"") if killed else (128 + number, b"error: interrupted\n"))
    assert_untouched(tmp_path)


def test_running_out_of_room_leaves_the_old_output(start, tmp_path):
    process = start(
        f"{MIGRATE} in.jsonl -o out.jsonl",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1_500_000, 1_500_000)),
    )
    _, err = process.communicate()
    assert (process.returncode, err) == (1, b"error: out.jsonl: cannot write: File too large\n")
    assert_untouched(tmp_path)


def test_a_closed_pipe_ends_quietly(start):
    with start(f"{MIGRATE} in.jsonl -o -") as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.wait(20), process.stderr.read()) == (141, b"")


def test_a_terminal_gets_a_progress_bar(start):
    at_once = "import phon.cli.progress as p; p._QUIET_SECONDS = 0; import phon.cli as c; c.main()"
    screen, terminal = pty.openpty()
    environment = os.environ | {"TERM": "xterm"}
    process = start(
        f"{MIGRATE} in.jsonl -o out.jsonl", ("-c", at_once), stderr=terminal, env=environment
    )
    os.close(terminal)
    shown = b""
    with suppress(OSError), open(screen, "rb", 0) as file:
        while data := file.read(4096):
            shown += data
    process.communicate()
    assert b"/2.8 MB" in shown
    assert b"80,000 written" in shown


@pytest.mark.parametrize(
    ("line", "absent"),
    [
        ("--help", {"phon._core", "phon.cli.migrate", "json", "numpy", "rich"}),
        (f"{MIGRATE} in.jsonl -o out.jsonl", {"numpy", "rich", "zstandard"}),
    ],
)
def test_heavy_modules_are_not_loaded(start, line, absent):
    code = "import sys, phon.cli; assert phon.cli.main() == 0; print(*sys.modules)"
    loaded = set(start(line, ("-c", code)).communicate()[0].decode().split())
    assert "click" in loaded
    assert not loaded & absent
