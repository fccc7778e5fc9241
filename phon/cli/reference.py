"""Entries of the manual, laid out for a terminal."""

from __future__ import annotations

import re
import textwrap
from typing import Final

_WIDTH: Final = 79


def plain(markdown: str) -> str:
    """The text on one line, without the targets of its links."""
    return " ".join(re.sub(r"\[([\w ]+)\]\([\w.#/-]+\)", r"\1", markdown).split())


def paragraph(markdown: str, indent: int = 0, lead: str = "") -> str:
    """Wrapped text. `lead` stands in the indentation of its first line."""
    return textwrap.fill(
        plain(markdown),
        _WIDTH,
        initial_indent=lead.ljust(indent),
        subsequent_indent=" " * indent,
        break_long_words=False,
        break_on_hyphens=False,
    )
