"""A signal, an error and a kill at every system call of a commit."""

import errno
import itertools
import os
import posix
import shutil
import signal
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

import phon
from phon.cli import main
from phon.storage import signals
from phon.storage.commit import recover
from phon.storage.folders import LocalFolder, Stored
from phon.storage.outputs import InputWatch, Outputs

# Calls into these that reach the system. The others only work on names.
SYSTEM = {"posix", "fcntl"}
PURE = {
    "fspath",
    "_path_normpath",
    "_path_splitroot_ex",
    "geteuid",
    "getpid",
    "urandom",
    "strerror",
}
STEPS = phon.Migration().compute("t", "t * 60").drop("secret").compile()


def calls_system(function):
    if isinstance(getattr(function, "__self__", None), os.DirEntry):
        return False
    if type(getattr(function, "__self__", None)).__name__ == "FileIO":
        return function.__name__ in ("close", "truncate", "write")
    return function.__module__ in SYSTEM and function.__name__ not in PURE


@contextmanager
def at_each_call(action, event="c_call"):
    """Calls `action(name)` at each system call from the start of a commit until it returns."""
    depth = 0

    def profile(frame, happened, function):
        nonlocal depth
        if frame.f_code is Outputs.__exit__.__code__ and happened in ("call", "return"):
            depth += 1 if happened == "call" else -1
        elif depth and happened == event and calls_system(function):
            action(function.__name__)

    sys.setprofile(profile)
    try:
        yield
    finally:
        sys.setprofile(None)


def at_call(number, action, event="c_call"):
    """Also gives a list, which stays empty if the commit makes fewer calls."""
    count, reached = itertools.count(), []

    def act(name):
        if next(count) == number:
            reached.append(name)
            action()

    return at_each_call(act, event), reached


def in_place():
    phon.migrate("data.jsonl", "data.jsonl", STEPS, rejects="bad.jsonl", undo="data.undo")


def to_new_files():
    phon.migrate("data.jsonl", "new.jsonl", STEPS, rejects="bad.jsonl", undo="new.undo", sync=True)


def to_parts():
    """What the client of a cluster does once the workers have written the parts."""
    with Outputs() as outputs:
        (folder := LocalFolder("parts/")).start(outputs, [], [])
        outputs.open("bad.jsonl").write(b"new rejects")
        parts = {}
        for number, name in enumerate("ab"):
            (piece := Path(folder.work, name)).write_text(f"new {name}")
            parts[f"part-0000{number}.jsonl"] = Stored(name, 5, piece.stat().st_mtime_ns, 1)
        folder.hand_over(parts, ["in", "in"], {}, ())


JOBS = {in_place: "data.jsonl", to_new_files: "new.jsonl", to_parts: "parts/_manifest.json"}
FILES = {
    "data.jsonl": '{"t":2,"secret":1}\noops\n',
    "bad.jsonl": "earlier rejects",
    "data.undo": "earlier undo",
    "parts/_manifest.json": "old manifest",
    **{f"parts/part-0000{n}.jsonl": f"old {n}" for n in (0, 2)},
}


def reset():
    for path in Path().iterdir():
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    Path("parts/.phon-parts").mkdir(parents=True)
    for name, text in FILES.items():
        Path(name).write_text(text)


def contents(folder="."):
    """All but the parts that wait for a rerun."""
    waiting = "a", "b", "receipts.jsonl"
    files = (
        path for path in Path(folder).rglob("*") if path.is_file() and path.name not in waiting
    )
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def visible(files):
    return {name: data for name, data in files.items() if "phon-" not in name}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setattr(os, "fsync", os.fstat)  # As much a call, without the wait.
    reset()


@pytest.fixture(params=JOBS, ids=lambda job: job.__name__)
def job(request):
    return request.param


@pytest.fixture(params=["links", "no links"])
def file_system(request, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError

    if request.param == "no links":
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)
        monkeypatch.setattr(os, "link", refuse)


@pytest.fixture
def states(job):
    old = contents()
    job()
    new = contents()
    assert visible(new) == new != old
    reset()
    return old, new


@pytest.fixture
def late(monkeypatch):
    """The signals that were put off until after the run."""
    sent = []

    class Timer:
        def __init__(self, seconds, function, arguments):
            self.start = lambda: sent.append(arguments[1])

    monkeypatch.setattr(signals.threading, "Timer", Timer)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield sent
    signal.signal(signal.SIGINT, before)


def interrupt_another_thread(number=signal.SIGINT):
    thread = threading.Thread(target=signal.raise_signal, args=[number])
    thread.start()
    thread.join()


def test_a_signal_at_any_call_commits_all_or_nothing(job, file_system, states, late):
    old, new = states
    outcomes = set()
    for number in itertools.count():
        watching, reached = at_call(number, interrupt_another_thread, "c_return")
        try:
            with watching:
                job()
            assert (contents(), late) == (new, [signal.SIGINT] * len(reached)), reached
            outcomes.add("committed")
        except KeyboardInterrupt:
            assert (contents(), late) == (old, []), reached
            outcomes.add("interrupted")
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if not reached:
            break
        late.clear()
        reset()
    assert len(outcomes) == 2


def test_an_error_at_any_call_commits_all_or_nothing(job, file_system, states):
    def fail():
        raise OSError(errno.EIO, os.strerror(errno.EIO))

    old, new = states
    failures = 0
    for number in itertools.count():
        watching, reached = at_call(number, fail)
        try:
            with watching:
                job()
            expected = new
        except phon.PhonError:
            expected, failures = old, failures + 1
        assert visible(contents()) == expected, reached
        if not reached:
            break
        reset()
    assert failures > 5


def test_after_a_kill_at_any_call_the_next_run_finds_all_or_nothing(
    job, file_system, states, tmp_path, monkeypatch
):
    """What a kill leaves is the folder as it is at that moment, so each moment is kept."""
    moments = []
    monkeypatch.setattr(InputWatch, "check", lambda _: None)  # A link changes the input's stamp.

    def copy(source, target):
        (shutil.copy if source.endswith("journal") else posix.link)(source, target)

    def keep(_):
        if not moments or contents(moments[-1]) != contents():
            moments.append(shutil.copytree(".", tmp_path / str(len(moments)), copy_function=copy))

    old, new = states
    with at_each_call(keep):
        job()
    outcomes = []
    for folder in moments:
        main_file = visible(contents(folder)).get(JOBS[job])
        if job is to_parts:  # A manifest is never seen beside the parts of another run.
            parts = {name: data for name, data in visible(contents(folder)).items() if "/" in name}
            assert main_file is None or any(parts.items() <= each.items() for each in states)
        else:
            assert main_file in (old.get(JOBS[job]), new[JOBS[job]])
        outcomes.append(recover(os.path.realpath(folder / JOBS[job])))
        files = {name: data for name, data in contents(folder).items() if ".tmp" not in name}
        assert files == (new if main_file == new[JOBS[job]] else old)
    assert {"finished", "taken back"} <= set(outcomes)


def killed_at(name, count):
    """Runs the job in place in a child, which is killed before its nth call of that name."""
    if not (child := os.fork()):
        calls = itertools.count(1)
        with at_each_call(lambda c: c == name and next(calls) == count and os.kill(os.getpid(), 9)):
            in_place()
        os._exit(0)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL


forks = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


@forks
def test_a_rerun_after_a_kill_applies_the_steps_once():
    killed_at("replace", 3)
    in_place()
    assert contents() == visible(contents())
    assert Path("data.jsonl").read_text() == '{"t":120}\n'
    reset()
    killed_at("unlink", 1)
    with pytest.raises(phon.OutputError, match="that run is complete"):
        in_place()
    assert contents() == visible(contents())
    phon.undo("data.jsonl", "data.undo", "back.jsonl")
    assert Path("back.jsonl").read_text() == FILES["data.jsonl"]


@forks
def test_recovery_keeps_what_was_changed_since_the_kill():
    killed_at("replace", 3)
    Path("bad.jsonl").write_text("mended by hand")
    with pytest.warns(phon.PhonWarning, match="killed"):
        assert recover(os.path.realpath("data.jsonl")) is None
    assert {b"mended by hand", b"earlier rejects", b"earlier undo"} <= set(contents().values())


@forks
def test_a_signal_without_a_handler_ends_the_process_with_nothing_changed():
    old = contents()
    if not (child := os.fork()):
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        with at_each_call(lambda c: c == "replace" and os.kill(os.getpid(), signal.SIGTERM)):
            in_place()
        os._exit(0)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGTERM
    assert contents() == old


def test_a_handler_that_does_not_raise_is_called_and_stops_nothing():
    seen = []
    before = signal.signal(signal.SIGUSR1, lambda *_: seen.append(1))
    try:
        with at_each_call(lambda c: c == "replace" and signal.raise_signal(signal.SIGUSR1)):
            in_place()
    finally:
        signal.signal(signal.SIGUSR1, before)
    assert (seen, Path("data.jsonl").read_text()) == ([1], '{"t":120}\n')


def test_a_signal_that_comes_too_late_reaches_the_host_afterwards(monkeypatch):
    monkeypatch.setattr(signals, "_LATE_SECONDS", 0.01)
    seen = threading.Event()
    before = signal.signal(signal.SIGUSR1, lambda *_: seen.set())
    try:
        with at_each_call(lambda c: c == "unlink" and signal.raise_signal(signal.SIGUSR1)):
            in_place()
        for _ in range(3000):
            if not seen.is_set():
                time.sleep(0.01)
    finally:
        signal.signal(signal.SIGUSR1, before)
    assert seen.is_set()


@pytest.mark.parametrize(
    ("call", "status", "text"),
    [("replace", 143, FILES["data.jsonl"]), ("unlink", 3, '{"t":120}\n')],
)
def test_the_status_says_whether_the_command_committed(late, call, status, text):
    phon.Migration(STEPS.steps).save("steps.toml")
    command = "migrate data.jsonl -m steps.toml -o data.jsonl --rejects bad.jsonl --json"
    with at_each_call(lambda c: c == call and interrupt_another_thread(signal.SIGTERM)):
        assert main(command.split()) == status
    assert Path("data.jsonl").read_text() == text


def test_a_record_appended_at_any_call_is_not_lost():
    def append():
        with open("data.jsonl", "a") as file:
            file.write("late\n")

    for number in itertools.count():
        watching, reached = at_call(number, append)
        try:
            with watching:
                in_place()
            start = '{"t":120}\n'
        except phon.DecodeError:
            start = FILES["data.jsonl"]
        assert Path("data.jsonl").read_text() == start + "late\n" * len(reached)
        if not reached:
            break
        reset()
