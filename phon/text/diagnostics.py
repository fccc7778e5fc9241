"""Messages that point at a place in a program's text, and the error that carries them."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Final

from phon.errors import PhonError

_EXCERPT_WIDTH: Final = 160


@dataclass(frozen=True, slots=True)
class Location:
    """A position in a text. Lines and columns count characters from 1."""

    file: str
    line: int
    column: int
    length: int = 1
    source_line: str = field(default="", compare=False, repr=False)

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}"

    def excerpt(self) -> str:
        """The source line, cut if it is long, with carets under the position."""
        start = max(0, self.column - 1 - _EXCERPT_WIDTH // 2)
        if len(self.source_line) <= _EXCERPT_WIDTH:
            start = 0
        line = self.source_line[start : start + _EXCERPT_WIDTH]
        at = self.column - 1 - start
        carets = "^" * max(1, _width(line[at : at + self.length]))
        gutter = f" {self.line} "
        return f"{gutter}| {_visible(line)}\n{' ' * len(gutter)}| {' ' * _width(line[:at])}{carets}"


class SourceText:
    """The text of one file, which makes the locations in it."""

    def __init__(self, file: str, text: str) -> None:
        self.file = file
        self.text = text
        self._lines = [line.removesuffix("\r") for line in text.split("\n")]

    def at(self, line: int, column: int, length: int = 1) -> Location:
        return Location(self.file, line, column, length, self._lines[line - 1])

    def end(self) -> Location:
        """The position just after the last visible character."""
        content = self.text.rstrip()
        return self.at(content.count("\n") + 1, len(content) - content.rfind("\n"))


@dataclass(frozen=True, slots=True)
class Diagnostic:
    code: str
    message: str
    location: Location | None = None
    notes: tuple[str, ...] = ()
    """Further lines, such as a hint or a second position."""

    def __str__(self) -> str:
        lines = [f"{self.message} [{self.code}]"]
        if self.location is not None:
            lines = [f"{self.location}: {lines[0]}", self.location.excerpt()]
        return "\n".join([*lines, *(f"  note: {note}" for note in self.notes)])

    def to_dict(self) -> dict[str, Any]:
        found: dict[str, Any] = {"code": self.code, "message": self.message}
        if (place := self.location) is not None:
            found |= {"file": place.file, "line": place.line, "column": place.column}
        return found | ({"notes": list(self.notes)} if self.notes else {})


class ProgramError(PhonError):
    """A program that is malformed or breaks its language's rules.

    `diagnostics` lists every fault; the other attributes describe the first.
    """

    exit_status = 2

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics = tuple(diagnostics)
        first = self.diagnostics[0]
        super().__init__(first.message, code=first.code)
        if (place := first.location) is not None:
            self.file, self.line, self.column = place.file, place.line, place.column

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.diagnostics,)

    def __str__(self) -> str:
        if len(self.diagnostics) == 1:
            return str(self.diagnostics[0])
        return "\n".join([f"{len(self.diagnostics)} faults", *map(str, self.diagnostics)])

    def to_dict(self) -> dict[str, Any]:
        return {**super().to_dict(), "diagnostics": [each.to_dict() for each in self.diagnostics]}


def _visible(text: str) -> str:
    """One harmless character for each of the text's, so that columns stay aligned."""
    return "".join(
        char if char.isprintable() else " " if char.isspace() else "\ufffd" for char in text
    )


def _width(text: str) -> int:
    """The terminal cells that the text takes."""
    return sum(
        0 if unicodedata.combining(char) else 2 if unicodedata.east_asian_width(char) in "WF" else 1
        for char in _visible(text)
    )
