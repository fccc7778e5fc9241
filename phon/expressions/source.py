"""Python's tree of an expression, and where its nodes lie in the text."""

from __future__ import annotations

import ast
import re
import warnings
from itertools import accumulate
from typing import Final

from phon.errors import MigrationError
from phon.expressions.advice import advice_on_syntax
from phon.expressions.terms import fault_at

_NEWLINE: Final = re.compile(r"(?<=\n)|(?<=\r)(?!\n)")


class Source:
    def __init__(self, text: str) -> None:
        self._text = text
        # Brackets let an expression run over several lines.
        self._lines = _NEWLINE.split(f"(\n{text}\n)" if "\n" in text else text)
        first = -2 if "\n" in text else 0
        self._starts = list(accumulate(map(len, self._lines), initial=first))
        self.string_span: tuple[int, int] | None = None
        """That of the f-string whose inside is being read."""

    def parse(self) -> ast.expr:
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse("".join(self._lines), mode="eval")
        except SyntaxError as error:
            line = min(error.lineno or 1, len(self._lines)) - 1
            at = self._starts[line] + error.offset - 1 if error.offset else len(self._text)
            at = max(0, min(at, len(self._text)))
            raise fault_at(
                self._text, (at, at + 1), error.msg + advice_on_syntax(self._text)
            ) from None
        except (RecursionError, MemoryError):
            raise fault_at(self._text, (0, 1), "the expression is nested too deeply") from None
        except ValueError as error:
            raise fault_at(self._text, (0, 1), str(error)) from None
        return tree.body

    def _offset(self, line: int, column: int) -> int:
        text = self._lines[line - 1]
        before = column if text.isascii() else len(text.encode()[:column].decode(errors="ignore"))
        return max(self._starts[line - 1] + before, 0)

    def span(self, node: ast.expr) -> tuple[int, int]:
        # Python before 3.12 does not know the positions inside an f-string.
        return self.string_span or (
            self._offset(node.lineno, node.col_offset),
            self._offset(node.end_lineno or node.lineno, node.end_col_offset or 0),
        )

    def text_of(self, node: ast.expr) -> str:
        return self._text[slice(*self.span(node))]

    def fault(self, node: ast.expr, problem: str) -> MigrationError:
        return fault_at(self._text, self.span(node), problem)

    def as_written(self, node: ast.expr, name: str) -> str:
        """A name without the NFKC normalisation that Python gives it and keys do not get."""
        if self._text.isascii():
            return name
        import unicodedata

        source = self._text[slice(*self.span(node))]
        words = "".join(char if f"a{char}".isidentifier() else " " for char in source).split()
        return next((w for w in words[::-1] if unicodedata.normalize("NFKC", w) == name), name)
