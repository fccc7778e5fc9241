"""Making names, and helping with misspelt ones."""

from __future__ import annotations

import re
from collections.abc import Iterable


class Namer:
    """Hands out each name once. A name that is taken gets a number."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._last_number = dict.fromkeys(taken, 1)

    def take(self, wanted: str) -> str:
        name = wanted
        while name in self._last_number:
            self._last_number[wanted] += 1
            name = f"{wanted}_{self._last_number[wanted]}"
        self._last_number[name] = 1
        return name


def type_name_from(text: str) -> str:
    """A name that an `@Name` path can spell: `pull_request` gives `PullRequest`."""
    name = "".join(word[0].upper() + word[1:] for word in re.findall(r"[^\W_]+", text))
    return name if name[:1].isalpha() else f"Type{name}"


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """The end of a message that suggests the nearest known name, or nothing."""
    from difflib import get_close_matches

    nearest = get_close_matches(name, list(known), n=1)
    return f"; did you mean {nearest[0]!r}?" if nearest else ""
