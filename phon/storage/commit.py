"""Giving several files their names as one act, which a signal, an error or a kill cannot split.

No system renames several files at once. So a journal first lists what is about to happen, each old
file keeps a second name until the end, and the main file is renamed last. After an error or a
signal, all is taken back at once. After a kill, the next run finds the journal: if the main file is
the new one it clears up, and otherwise it takes the others back.
"""

from __future__ import annotations

import fcntl
import json
import os
import stat
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Final, Literal, NamedTuple

from phon.errors import PhonWarning

# Of a target's name, so that a spare name made from it still fits in a directory entry.
_NAME_BYTES: Final = 200
_LOCK_SECONDS: Final = 0.01

Identity = list[int] | None
"""A file's inode and size; None for no file."""
Recovery = Literal["finished", "taken back"] | None


class Change(NamedTuple):
    """One name that gets a new file, or loses the one that it has."""

    target: str
    backup: str
    staged: str | None = None
    """The name that the new file has until then."""
    new: Identity = None
    old: Identity = None
    is_reusable: bool = False
    """The new file goes back to its staged name after a failure, for a rerun to find."""


def identity_of(file: int | str) -> Identity:
    try:
        status = os.stat(file)
    except FileNotFoundError:
        return None
    return [status.st_ino, status.st_size]


def _exists(path: str | None) -> bool:
    """Unlike `os.path.exists`, it does not take a failing disk for a missing file."""
    return path is not None and identity_of(path) is not None


def spare_name(target: str, ending: str) -> str:
    directory, name = os.path.split(target)
    while len(os.fsencode(name)) > _NAME_BYTES:
        name = name[:-1]
    return os.path.join(directory, f"{name}.phon-{ending}")


def _journal_of(main: str) -> str:
    directory, name = os.path.split(main)
    return spare_name(os.path.join(directory, f".{name}"), "journal")


def commit(
    changes: Sequence[Change],
    *,
    stage: Callable[[], None],
    check: Callable[[], None],
    confirm: Callable[[], None],
    finish: Callable[[], None],
    while_waiting: Callable[[], None],
    sync: bool,
) -> None:
    """Make the changes in order, or raise and make none. The last is that of the main file.

    `stage` gives the new files their staged names. `check` comes before the first change, and
    `confirm` and `finish` after the last; `while_waiting` is called as long as another run has the
    journal. Any of them may raise.
    """
    path = _journal_of(changes[-1].target)
    with _locked(path, os.O_CREAT, while_waiting) as journal:
        assert journal is not None
        _settle_earlier(path, journal)
        changes = _with_old_files(changes)
        started = 0
        try:
            _write_journal(path, journal, changes, sync and len(changes) > 1)
            stage()
            check()
            for change in changes:
                is_main = change is changes[-1]
                can_go_back = _back_up(change, may_move=not is_main)
                if sync and is_main:
                    _sync_folders(changes[:-1])
                started += 1
                if change.staged is not None:
                    os.replace(change.staged, change.target)
                elif _exists(change.target):
                    os.unlink(change.target)
            if sync:
                _sync_folders(changes[-1:])
            if can_go_back:
                confirm()
            finish()
        except BaseException:
            with suppress(OSError):  # The journal then stays, and the next run tries again.
                for at, change in reversed(list(enumerate(changes))):
                    _take_back(change, at < started and not _exists(change.staged))
                _clear_up(path, journal, changes)
            raise
        _clear_up(path, journal, changes)


def recover(main: str) -> Recovery:
    """Deal with what a run left that was killed while it committed `main`, if one was."""
    path = _journal_of(main)
    with _locked(path, 0, lambda: None) as journal:
        if journal is None:
            return None
        outcome = _settle_earlier(path, journal)
        os.unlink(path)
        return outcome


def _with_old_files(changes: Sequence[Change]) -> list[Change]:
    seen: set[str] = set()
    found = []
    for change in changes:
        is_emptied = change.target in seen  # By an earlier change.
        found.append(change._replace(old=None if is_emptied else identity_of(change.target)))
        seen.add(change.target)
    return found


def _back_up(change: Change, *, may_move: bool) -> bool:
    """Says whether the change can be taken back. The main file never leaves its name."""
    if change.old is not None:
        try:
            os.link(change.target, change.backup)
        except OSError:  # Not every file system has hard links.
            if not may_move:
                return False
            if os.path.isdir(change.target):
                raise
            os.rename(change.target, change.backup)
    return True


def _take_back(change: Change, is_made: bool) -> None:
    has_new_file = is_made and change.staged is not None
    if has_new_file and change.staged and (change.is_reusable or change.old is None):
        os.replace(change.target, change.staged)
    if _exists(change.backup) and (has_new_file or not _exists(change.target)):
        os.replace(change.backup, change.target)


def _clear_up(path: str, journal: int, changes: Sequence[Change]) -> None:
    _remove_spares(changes)
    with suppress(OSError):
        os.ftruncate(journal, 0)
    with suppress(OSError):
        os.unlink(path)


def _remove_spares(changes: Sequence[Change]) -> None:
    for change in changes:
        backup = None if change.old is None else change.backup
        for spare in (backup, None if change.is_reusable else change.staged):
            if spare is not None:
                with suppress(OSError):
                    os.unlink(spare)


def _write_journal(path: str, journal: int, changes: Sequence[Change], sync: bool) -> None:
    """Its names are relative, so that it stays true in a folder that has been moved."""
    folder = os.path.dirname(path)
    inside = os.path.join(folder, "")

    def relative(name: str) -> str:
        return name[len(inside) :] if name.startswith(inside) else os.path.relpath(name, folder)

    entries = [_renamed(change, relative) for change in changes]
    text = json.dumps({"version": 1, "changes": entries}).encode()
    done = 0
    while done < len(text):
        done += os.pwrite(journal, text[done:], done)
    if sync:
        os.fsync(journal)
        _sync_folder(folder)


def _read_journal(path: str, journal: int) -> list[Change]:
    """One that is cut short was written before anything happened."""
    folder, status = os.path.dirname(path), os.fstat(journal)
    try:
        entries = json.loads(os.pread(journal, status.st_size, 0))["changes"]
        return [
            _renamed(Change(*entry), lambda name: os.path.normpath(os.path.join(folder, name)))
            for entry in entries
        ]
    except (ValueError, TypeError, KeyError):
        return []


def _renamed(change: Change, new_name: Callable[[str], str]) -> Change:
    target, backup, staged = change[:3]
    return Change(new_name(target), new_name(backup), staged and new_name(staged), *change[3:])


def _settle_earlier(path: str, journal: int) -> Recovery:
    if not os.fstat(journal).st_size:
        return None
    if not (changes := _read_journal(path, journal)):
        os.ftruncate(journal, 0)
        return None
    # Only one's own journal is obeyed, since it names files to rename and remove.
    outcome = _way_out(changes) if os.fstat(journal).st_uid == os.geteuid() else None
    if outcome is None:
        warnings.warn(
            f"a run was killed while it replaced {changes[-1].target}, and its files have changed "
            "hands or content since; any *.phon-*.old and *.phon-*.new beside them are kept",
            PhonWarning,
            stacklevel=1,
        )
    else:
        for change in reversed(changes) if outcome == "taken back" else ():
            _take_back(change, identity_of(change.target) == change.new)
        _remove_spares(changes)
    os.ftruncate(journal, 0)
    return outcome


def _way_out(changes: Sequence[Change]) -> Recovery:
    """None if someone has touched the files since, and either way might cost them data."""
    main = changes[-1]
    now = {each.target: identity_of(each.target) for each in changes}
    known = {(each.target, str(file)) for each in changes for file in (each.old, each.new)}
    if any(file and (name, str(file)) not in known for name, file in now.items()):
        return None
    if now[main.target] == main.new:
        return "finished"
    is_begun = any(each.new and now[each.target] == each.new for each in changes)
    was_moved_away = now[main.target] is None and not _exists(main.staged)
    return None if was_moved_away and (is_begun or main.old) else "taken back"


@contextmanager
def _locked(path: str, flags: int, while_waiting: Callable[[], None]) -> Iterator[int | None]:
    """The journal, held against other runs; None if there is none and none is to be made."""
    while True:
        try:
            journal = os.open(path, os.O_RDWR | os.O_NOFOLLOW | os.O_NONBLOCK | flags, 0o600)
        except (FileNotFoundError, NotADirectoryError):
            if flags:
                raise
            yield None
            return
        try:
            if not stat.S_ISREG(os.fstat(journal).st_mode):
                raise FileExistsError(0, f"{path} is in the way")
            # The run before may have removed the file while this one waited for it.
            if _try_lock(journal) and identity_of(path) == identity_of(journal):
                yield journal
                return
        finally:
            with suppress(OSError):
                os.close(journal)
        while_waiting()
        time.sleep(_LOCK_SECONDS)


def _try_lock(journal: int) -> bool:
    try:
        fcntl.flock(journal, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:  # Not every file system has locks.
        pass
    return True


def _sync_folders(changes: Sequence[Change]) -> None:
    for folder in {os.path.dirname(change.target) for change in changes}:
        _sync_folder(folder)


def _sync_folder(folder: str) -> None:
    # Not every system can sync a directory.
    with suppress(OSError), opened_folder(folder) as descriptor:
        os.fsync(descriptor)


@contextmanager
def opened_folder(path: str) -> Iterator[int]:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)
