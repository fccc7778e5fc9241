"""How a CSV output spells its rows and its header."""

from __future__ import annotations

import codecs
import re
from enum import IntEnum
from typing import Final, NamedTuple

from phon.errors import EncodeError
from phon.formats.csv.dialect import DELIMITERS, TAB

UNQUOTABLE: Final = (
    "the text has a tab or a line end, which a file whose quotes are data cannot hold; "
    "replace it, or write a .csv file"
)


class Quotes(IntEnum):
    """Which cells get them, of those that are not copied."""

    WHERE_USUAL = 0
    WHERE_NEEDED = 1
    """A quote inside a cell is no reason."""
    ALWAYS = 2
    NEVER = 3


class Style(NamedTuple):
    delimiter: int
    usual_delimiter: int
    """The one that the file's extension stands for."""
    guards: bool = False
    """Text that a spreadsheet would take for a formula gets an apostrophe before it."""
    is_spaced: bool = False
    quotes: Quotes = Quotes.WHERE_USUAL
    line_end: bytes = b"\n"
    copies: bool = False
    """The input's cells may be copied as they are."""
    ends_rows: bool = False
    """The last row gets a line end even if it had none."""

    @property
    def separator(self) -> bytes:
        return bytes([self.delimiter]) + b" " * self.is_spaced

    def name(self, name: str, is_alone: bool) -> bytes:
        """A cell of the header. It is quoted if anything in it could pass for the delimiter."""
        try:
            text = name.encode()
        except UnicodeEncodeError:
            message = "a column's name has a lone surrogate, which UTF-8 cannot hold"
            raise EncodeError(message, code="surrogate") from None
        special = bytes([self.delimiter]) + b"\r\n"
        if self.quotes != Quotes.NEVER:
            special += b'"' + DELIMITERS * (is_alone or self.delimiter != TAB)
        is_needed = re.search(b"[%s]" % re.escape(special), text)
        is_usual = not text or text != text.strip() or self.quotes == Quotes.ALWAYS
        is_usual |= text.startswith(codecs.BOM_UTF8)
        if self.guards and text.startswith((b"=", b"+", b"-", b"@", b"\t", b"\r")):
            text = b"'" + text
        if self.quotes == Quotes.NEVER and is_needed:
            raise EncodeError(f"in a column's name, {UNQUOTABLE}", code="quote")
        if self.quotes == Quotes.NEVER or not (is_needed or is_usual):
            return text
        return b'"%s"' % text.replace(b'"', b'""')

    def header(self, names: list[str]) -> bytes:
        cells = (self.name(name, len(names) == 1) for name in names)
        return self.separator.join(cells) + self.line_end
