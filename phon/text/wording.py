"""Small pieces of the text of messages."""

from __future__ import annotations

import re
from collections.abc import Sequence


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def first_few(items: Sequence[str], most: int) -> str:
    """Such as "a, b and 3 more"."""
    return ", ".join(items[:most]) + f" and {len(items) - most} more" * (len(items) > most)


def printable(text: str) -> str:
    """The text on one line, with control and invisible characters as Python escapes."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def abridged(text: str) -> str:
    """Text as one short line that is safe to print."""
    text = " ".join(line.strip() for line in text.strip().split("\n"))
    return printable(text if len(text) <= 60 else f"{text[:57]}...")


def with_roles(reason: str, *, writer: str, reader: str) -> str:
    """A rule's reason with "the old schema" for "the writer", and so on. Quoted values stay."""
    names = {"writer": f"the {writer} schema", "reader": f"the {reader} schema"}
    quoted_or_role = r'"(?:[^"\\]|\\.)*"|\bthe (writer|reader)\b'
    return re.sub(quoted_or_role, lambda found: names.get(found[1], found[0]), reason)
