"""Keeping a file that stands in for another no more readable than that one."""

from __future__ import annotations

import os
import stat
from contextlib import suppress
from typing import Final

_ACL: Final = "system.posix_acl_access"
_PRIVATE: Final = 0o600


def first_mode(target: str, model: str | None = None) -> int:
    """The mode with which to create a file that is to become `target`.

    A new target is no more readable than `model`, since it may hold what was taken out of that.
    """
    if os.path.exists(target):
        return _PRIVATE
    with suppress(OSError):
        if model is not None:
            return os.stat(model).st_mode & 0o666 | _PRIVATE
    return 0o666


def copy_permissions(target: str, file: int | str, *, to_fill: bool = False) -> None:
    """Give a file or a descriptor the owner, group, mode and access list of `target`, if it exists.

    With `to_fill`, its owner may write to it, whatever the target allows. Only some users may give
    a file away and not every file system has modes, so this does what it can.
    """
    try:
        old, new = os.stat(target), os.stat(file)
    except FileNotFoundError:
        return
    mode = stat.S_IMODE(old.st_mode) | (_PRIVATE if to_fill else 0)
    if stat.S_ISDIR(new.st_mode):
        mode = mode & 0o666 | (mode & 0o444) >> 2
    with suppress(OSError):
        os.chmod(file, new.st_mode & 0o700)  # Nobody gains access between two of these calls.
    is_alike = _copy_group(old, new, file) and _copy_access_list(target, file)
    if not is_alike:
        # The group's bits would now be for other people, and those it shut out count as others.
        mode &= 0o700 | (mode >> 3 & 0o7)
    with suppress(OSError):
        if new.st_uid != old.st_uid and not to_fill:
            os.chown(file, old.st_uid, -1)
    with suppress(OSError):
        os.chmod(file, mode)


def _copy_group(old: os.stat_result, new: os.stat_result, file: int | str) -> bool:
    try:
        if new.st_gid != old.st_gid:
            os.chown(file, -1, old.st_gid)
    except OSError:
        return False
    return True


def _copy_access_list(target: str, file: int | str) -> bool:
    """A new file starts with its folder's default list, which the target may not have."""
    wanted = _access_list(target)
    try:
        if wanted is not None:
            os.setxattr(file, _ACL, wanted)
        elif _access_list(file) is not None:
            os.removexattr(file, _ACL)
    except OSError:
        return False
    return True


def _access_list(file: int | str) -> bytes | None:
    try:
        return os.getxattr(file, _ACL)
    except (OSError, AttributeError):
        return None
