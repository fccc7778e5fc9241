"""Positions in a record, as messages write them."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from typing import Final

from phon.text.jsonvalue import json_text

_PLAIN_KEY: Final = re.compile(r"[\w-]+")
_PART: Final = re.compile(r'\.([\w-]+)|\.("(?:[^"\\]|\\.)*")|\[(\d*)\]')


def quote_key(key: str) -> str:
    """The key itself if it is made of letters, digits, `_` and `-`, else as a JSON string."""
    return key if _PLAIN_KEY.fullmatch(key) else json_text(key)


def format_path(parts: Iterable[str | int]) -> str:
    """Keys and list indexes as a path such as `$.legs[1].km`."""
    steps = (f".{quote_key(part)}" if isinstance(part, str) else f"[{part}]" for part in parts)
    return "$" + "".join(steps)


def parse_path(path: str) -> list[str | int]:
    """The keys and indexes that a path starts with. `[]` counts as the first element."""
    parts: list[str | int] = []
    at = 1
    while found := _PART.match(path, at):
        plain, quoted, index = found.groups()
        parts.append(plain or (json.loads(quoted) if quoted else int(index or 0)))
        at = found.end()
    return parts


def is_within(path: str, outer: str) -> bool:
    return path == outer or path.startswith((f"{outer}.", f"{outer}["))


def enclosing_paths(path: str) -> list[str]:
    """All that the path is within, itself included."""
    return [*(path[: step.start()] for step in re.finditer(r"[.[{]", path)), path]
