import os
import stat
import threading

import pytest

import phon
from phon.storage.outputs import Outputs
from tests.batch.helpers import put


@pytest.fixture(params=["unnamed", "named"], autouse=True)
def temporary_kind(request, monkeypatch):
    if request.param == "named":
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)


@pytest.fixture
def synced(monkeypatch):
    calls, fsync = [], os.fsync
    monkeypatch.setattr(os, "fsync", lambda file: calls.append(file) or fsync(file))
    return calls


def write(*paths, **options):
    with Outputs(**options) as outputs:
        for path in paths:
            outputs.open(str(path)).write(b"new")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_files_appear_only_at_the_end(tmp_path, synced):
    old = put(tmp_path, "old", "old")
    with Outputs() as outputs:
        for path in (tmp_path / "fresh", old):
            outputs.open(str(path)).write(b"new")
        assert old.read_bytes() == b"old"
        assert not (tmp_path / "fresh").exists()
    assert contents(tmp_path) == {"old": b"new", "fresh": b"new"}
    assert not synced


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_a_failure_leaves_everything_as_it_was(tmp_path, error):
    old = put(tmp_path, "old", "old")
    with pytest.raises(error), Outputs() as outputs:
        for path in (old, tmp_path / "fresh"):
            outputs.open(str(path)).write(b"new")
        raise error
    assert contents(tmp_path) == {"old": b"old"}


def test_a_failed_rename_takes_back_the_others(tmp_path):
    old = put(tmp_path, "old", "old")
    with pytest.raises(phon.OutputError), Outputs() as outputs:
        for path in (tmp_path / "main", old, tmp_path / "fresh"):
            outputs.open(str(path)).write(b"new")
        (tmp_path / "main").mkdir()
    assert contents(tmp_path) == {"old": b"old"}


def test_a_large_file_ends_where_its_data_does(tmp_path):
    blocks = [bytes([number]) * 700_001 for number in range(1, 6)]
    with Outputs() as outputs:
        output = outputs.open(str(tmp_path / "out"))
        for block in blocks:
            output.write(block)
    assert (tmp_path / "out").read_bytes() == b"".join(blocks)


def test_permissions_and_links_are_kept(tmp_path):
    target = put(tmp_path, "target", "old")
    usual = stat.S_IMODE(target.stat().st_mode)
    target.chmod(0o640)
    (tmp_path / "link").symlink_to("target")
    write(tmp_path / "fresh", tmp_path / "link")
    assert (tmp_path / "link").is_symlink()
    assert target.read_bytes() == b"new"
    assert stat.S_IMODE(target.stat().st_mode) == 0o640
    assert stat.S_IMODE((tmp_path / "fresh").stat().st_mode) == usual


def test_a_pipe_is_written_directly(tmp_path):
    pipe, received = tmp_path / "pipe", []
    os.mkfifo(pipe)
    reader = threading.Thread(target=lambda: received.append(pipe.read_bytes()), daemon=True)
    reader.start()
    write(pipe)
    reader.join(10)
    assert received == [b"new"]
    assert pipe.is_fifo()


def test_a_descriptor_is_appended_to(tmp_path):
    with put(tmp_path, "log", "old").open("ab") as log:
        write(f"/dev/fd/{log.fileno()}")
    assert contents(tmp_path) == {"log": b"oldnew"}


def test_replacing_an_input_syncs(tmp_path, synced):
    source = put(tmp_path, "in", "old")
    with Outputs([str(source)]) as outputs:
        outputs.open(str(source), may_replace_input=True).write(b"new")
    assert len(synced) == 2  # The file and its folder.


def test_clashing_names_are_refused(tmp_path):
    source = put(tmp_path, "in", "old")
    (tmp_path / "alias").symlink_to("in")
    with pytest.raises(phon.UsageError, match="overwrite"):
        write(tmp_path / "alias", inputs=[str(source)])
    with pytest.raises(phon.UsageError, match="same file"):
        write(tmp_path / "out", f"{tmp_path}/./out")
    with pytest.raises(phon.UsageError, match="directory"):
        write(tmp_path)
    with pytest.raises(phon.OutputError, match="No such file"):
        write(tmp_path / "absent" / "out")
    assert contents(tmp_path) == {"in": b"old", "alias": b"old"}


def test_without_hard_links_a_failed_rename_still_takes_back_the_others(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    monkeypatch.setattr(os, "link", refuse)
    test_a_failed_rename_takes_back_the_others(tmp_path)


def test_the_longest_names_can_be_replaced(tmp_path):
    paths = [put(tmp_path, "é" * 127 + end, "old") for end in "ab"]
    write(*paths)
    assert contents(tmp_path) == {path.name: b"new" for path in paths}
