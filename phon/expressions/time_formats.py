"""The formats of `strptime` and `strftime`, as items for their kernels."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator
from typing import Final

_ITEM: Final = struct.Struct("4B2H")  # FormatItem in _native/expr/functions/time.pyx.
_LITERAL: Final = 0
_WHITESPACE: Final = 1

_SHORTHANDS: Final = {
    "c": "%a %b %e %H:%M:%S %Y",
    "D": "%m/%d/%y",
    "e": "%_d",
    "F": "%Y-%m-%d",
    "h": "%b",
    "R": "%H:%M",
    "T": "%H:%M:%S",
    "x": "%m/%d/%y",
    "X": "%H:%M:%S",
}
# The fewest and the most digits that are read, and the range of the value.
_NUMBERS: Final = {
    "Y": (4, 4, 0, 9999),
    "G": (4, 4, 0, 9999),
    "y": (2, 2, 0, 99),
    "m": (1, 2, 1, 12),
    "d": (1, 2, 1, 31),
    "j": (1, 3, 1, 366),
    "H": (1, 2, 0, 23),
    "I": (1, 2, 1, 12),
    "M": (1, 2, 0, 59),
    "S": (1, 2, 0, 61),
    "U": (1, 2, 0, 53),
    "W": (1, 2, 0, 53),
    "V": (1, 2, 0, 53),
    "w": (1, 1, 0, 6),
    "u": (1, 1, 1, 7),
}
_OTHERS: Final = "aAbBfpzZ"
_PADDING: Final = {"": ord("0"), "_": ord(" "), "-": 0}
_SYNONYMS: Final = ("YyG", "mbB", "HI", "aAwu", "UWV", *"djMSfpzZ")
_WEEKDAYS: Final = frozenset("aAwu")


def _parts(format: str) -> Iterator[tuple[str, str]]:
    """Each directive's letter and flag, or else no letter and a character."""
    for flag, letter, char in re.findall(r"(?s)%([-_]?)(.?)|(.)", format):
        if char or flag + letter == "%":
            yield "", char or "%"
        elif letter in _SHORTHANDS and not flag:
            yield from _parts(_SHORTHANDS[letter])
        elif letter in _NUMBERS or (letter and letter in _OTHERS and not flag):
            yield letter, flag
        else:
            raise ValueError(f"%{flag}{letter} is not a directive; %% is a percent sign")


def _item(letter: str, text: str) -> bytes:
    if not letter:
        encoded = text.encode("utf-8", "surrogatepass")
        return b"".join(_ITEM.pack(_LITERAL, byte, 0, 0, 0, 0) for byte in encoded)
    return _ITEM.pack(ord(letter), _PADDING[text], *_NUMBERS.get(letter, (0, 0, 0, 0)))


def items_to_write(format: str) -> bytes:
    return b"".join(_item(*part) for part in _parts(format))


def items_to_read(format: str) -> bytes:
    parts = list(_parts(format))
    _check_unambiguous([letter for letter, _ in parts if letter])
    space, items = _ITEM.pack(_WHITESPACE, 0, 0, 0, 0, 0), list[bytes]()
    for letter, text in parts:
        if not text.isspace():
            items.append(_item(letter, text))
        elif space not in items[-1:]:
            items.append(space)
    return b"".join(items)


def _check_unambiguous(letters: list[str]) -> None:
    for synonyms in _SYNONYMS:
        if len(found := [letter for letter in letters if letter in synonyms]) > 1:
            raise ValueError(f"%{found[0]} and %{found[1]} give the same part of a time")
    given = set(letters)
    if given & {"G", "V"} and not (given >= {"G", "V"} and given & _WEEKDAYS and "j" not in given):
        raise ValueError("an ISO week needs %G, %V and a weekday such as %u, and no %j")
    if given & {"U", "W"} and not given & {"d", "j", *_WEEKDAYS}:
        raise ValueError("a week needs a weekday, such as %w")
    if given >= {"H", "p"}:
        raise ValueError("%p goes with %I; %H counts to 23")
