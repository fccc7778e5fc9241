"""The patterns of `load`, which are Java's globs: `**` crosses folders wherever it stands."""

from __future__ import annotations

import os
import re
from typing import Final

from phon.errors import UsageError

_WILDCARD: Final = re.compile(r"[*?\[{]")
_PIECE: Final = re.compile(r"\*\*|\[!?[^\]]*\]|\\.|.", re.DOTALL)
_MEANINGS: Final = {"**": ".*", "*": "[^/]*", "?": "[^/]"}


def files_named(pattern: str, folder: str) -> list[str]:
    """The files that a path or a glob names, sorted. A relative one starts at `folder`."""
    wildcard = _WILDCARD.search(pattern)
    if wildcard is None:
        path = os.path.join(folder, pattern)
        if not os.path.isfile(path):
            raise UsageError(f"there is no file {path!r}")
        return [path]
    cut = pattern.rfind("/", 0, wildcard.start()) + 1
    start, glob = os.path.join(folder, pattern[:cut]), pattern[cut:]
    regex = _compiled(glob)
    if ".." in glob.split("/"):
        raise UsageError("'..' cannot follow a wildcard")
    if not os.path.isdir(start or "."):
        raise UsageError(f"there is no folder {start!r}")
    found = []
    for parent, folders, names in os.walk(start or ".", onerror=_refuse_to_skip):
        inner = os.path.relpath(parent, start or ".").replace(os.sep, "/")
        prefix = "" if inner == "." else f"{inner}/"
        if "**" not in glob and prefix.count("/") >= glob.count("/"):
            folders.clear()
        found += [start + prefix + name for name in names if regex.fullmatch(prefix + name)]
    if matches := sorted(filter(os.path.isfile, found)):
        return matches
    raise UsageError(f"no file matches {pattern!r}")


def _refuse_to_skip(fault: OSError) -> None:
    raise UsageError(f"cannot list {fault.filename!r}: {fault.strerror}")


def _compiled(glob: str) -> re.Pattern[str]:
    parts: list[str] = []
    in_braces = False
    for piece in _PIECE.findall(glob):
        if piece in ("[", "\\") or (piece == "{" and in_braces):
            raise _malformed(glob, f"{piece!r} cannot stand there")
        if piece == "{" or (piece == "}" and in_braces):
            in_braces = not in_braces
            parts.append("(?:" if in_braces else ")")
        elif piece == "," and in_braces:
            parts.append("|")
        elif piece.startswith("["):
            parts.append(_character_class(glob, piece[1:-1]))
        else:
            parts.append(_MEANINGS.get(piece) or re.escape(piece[-1]))
    if in_braces:
        raise _malformed(glob, "'{' is not closed")
    try:
        return re.compile("".join(parts), re.DOTALL)
    except re.error as fault:
        raise _malformed(glob, fault.msg) from None


def _character_class(glob: str, content: str) -> str:
    members = content.removeprefix("!")
    if not members or "/" in members:
        raise _malformed(glob, "brackets must hold characters other than '/'")
    ranges = re.findall(r"(.)(?:-(.))?", members, re.DOTALL)
    spelt = "".join(f"{re.escape(low)}-{re.escape(high or low)}" for low, high in ranges)
    return f"(?!/)[{'^' * (members != content)}{spelt}]"


def _malformed(glob: str, reason: str) -> UsageError:
    return UsageError(f"the pattern {glob!r} is malformed: {reason}")
