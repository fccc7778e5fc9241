"""No file that stands in for another is more readable than that one."""

import os
import struct
from pathlib import Path

import pytest

import phon
from phon.storage.outputs import Outputs

ACL = "system.posix_acl_access"


@pytest.fixture(autouse=True)
def target(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("out.jsonl").write_text('{"secret":1}\n')
    before = os.umask(0o022)
    yield Path("out.jsonl")
    os.umask(before)


def mode(path):
    return Path(path).stat().st_mode & 0o777


def replace(meanwhile=lambda: None):
    with Outputs() as outputs:
        outputs.open("out.jsonl").write(b"new")
        meanwhile()


def access_list(user):
    """Read for one named user, and nothing for the group, whose bits then show the mask."""
    entries = [(1, 6, -1), (2, 4, user), (4, 0, -1), (16, 4, -1), (32, 0, -1)]
    return struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *each) for each in entries)


def set_list(path, name, value):
    try:
        os.setxattr(path, name, value)
    except (OSError, AttributeError):
        pytest.skip("the file system has no access lists")


def test_a_mode_that_is_tightened_during_the_run_holds(target):
    replace(lambda: target.chmod(0o600))
    assert mode(target) == 0o600


def test_new_rejects_and_undo_files_are_as_private_as_the_output(target):
    target.chmod(0o600)
    phon.migrate(target, target, phon.Migration().drop("secret"), rejects="bad", undo="undo")
    assert [mode(name) for name in (target, "bad", "undo")] == [0o600] * 3


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file to any group")
@pytest.mark.parametrize(("old", "new"), [(0o640, 0o600), (0o604, 0o600), (0o664, 0o604)])
def test_a_group_that_cannot_be_kept_gives_its_rights_to_no_other(target, monkeypatch, old, new):
    def refuse(*_):
        raise PermissionError

    os.chown(target, 1234, 1234)
    target.chmod(old)
    replace()
    assert (target.stat().st_uid, target.stat().st_gid, mode(target)) == (1234, 1234, old)
    monkeypatch.setattr(os, "chown", refuse)
    replace()
    assert mode(target) == new


def test_an_access_list_is_kept(target):
    set_list(target, ACL, access_list(1234))
    replace()
    assert os.getxattr(target, ACL) == access_list(1234)


def test_the_default_list_of_the_folder_is_not_gained(target):
    set_list(".", "system.posix_acl_default", access_list(1234))
    replace()
    assert ACL not in os.listxattr(target)
