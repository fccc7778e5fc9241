"""Small pieces of the text of messages."""

from __future__ import annotations


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def printable(text: str) -> str:
    """The text on one line, with control and invisible characters as Python escapes."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
