"""Wire text to a syntax tree, with the refusal of what this dialect leaves out."""

from __future__ import annotations

import re
from importlib.resources import files
from typing import Any, Final, Protocol

from lark import Lark, Token, UnexpectedInput

from phon._typed import cached
from phon.text.diagnostics import Location, ProgramError, SourceText
from phon.wire.faults import fault

_LEFT_OUT: Final = {
    "select": "select is not supported: a pipeline has no conditional branches",
    "import": "import is not supported: a program is one file",
    "makeEach": "makeEach is not supported; use make, or a node for each item",
    "pure": "pure (...) is not supported; write the expression directly after =",
    **{
        name: f"{name} is not supported: a program includes no files"
        for name in ("include_str", "includeStr", "include_dir", "includeDir")
    },
}
_KEYWORDS: Final = frozenset(
    "as contract else export false form if in inherit kind let make node null then true use "  # noqa: SIM905
    "where".split()
)
_WORD: Final = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_NEXT_TOKEN: Final = re.compile(r"\w{1,40}|[-<>=|&/*!]{1,2}|.", re.DOTALL)
_DESCRIBED: Final = {
    "NAME": "a name",
    "KEY": "a field name",
    "NUMBER": "a number",
    "EXECUTOR": "an @executor",
}
_MOST_EXPECTED: Final = 6


class Syntax(Protocol):
    """A lark tree. The grammar's rule `data` says which children are tokens and which are trees."""

    data: str
    children: list[Any]

    @property
    def meta(self) -> Any: ...


class _LeftOutError(Exception):
    """Its argument is the token."""


class Text:
    """The text of a program, which parses it and finds the places in it."""

    def __init__(self, text: str, file: str) -> None:
        self._text = re.sub(r"\r\n?", "\n", text.removeprefix("\ufeff"))
        self._source = SourceText(file, self._text)

    def parse(self, start: str = "program") -> Syntax:
        try:
            return _parser().parse(self._text, start)
        except _LeftOutError as refusal:
            word = refusal.args[0]
            raise fault("unsupported", _LEFT_OUT[word], self.place(word)) from None
        except UnexpectedInput as error:
            raise self._syntax_error(error) from None

    def place(self, item: Syntax | Token) -> Location:
        span: Any = item if isinstance(item, Token) else item.meta
        return self._source.at(span.line, span.column, span.end_pos - span.start_pos)

    def end(self) -> Location:
        return self._source.end()

    def _syntax_error(self, error: Any) -> ProgramError:
        expected = set(getattr(error, "accepts", None) or getattr(error, "allowed", None) or ())
        if hasattr(error, "token") and error.token.type == "$END":
            place, found = self.end(), "the end of the file"
        else:
            token = _NEXT_TOKEN.match(self._text, error.pos_in_stream)
            assert token is not None
            place, found = self._source.at(error.line, error.column, len(token[0])), repr(token[0])
            if token[0] == "|" and "EQUAL" in expected:
                message = "sum outputs (a: A | b: B) are not supported; use a port for each"
                return fault("unsupported", message, place)
            before = self._text[max(0, token.start() - 200) : token.start()]
            if token[0] == "]" and re.search(r":\s*\[\s*\w+\s*$", before):
                message = "a list contract [T] cannot shape a graph; give its size, as in [T; 3]"
                return fault("unbounded-list", message, place)
        return fault("syntax", f"unexpected {found}{_expectation(expected)}", place)


def name_of(token: Token) -> str:
    return token.strip("`")


def is_word(text: str) -> bool:
    return _WORD.fullmatch(text) is not None


def spelt(name: str) -> str:
    """The name as source text."""
    is_plain = is_word(name) and name not in _KEYWORDS and name not in _LEFT_OUT
    return name if is_plain else f"`{name}`"


def _expectation(terminals: set[str]) -> str:
    if "TEXT" in terminals or "BLOCK_TEXT" in terminals:
        return "; a string is not closed"
    literals = {each.name: each.pattern for each in _parser().terminals}
    words = sorted(
        _DESCRIBED.get(name) or repr(literals[name].value)
        for name in terminals
        if name in _DESCRIBED or (name in literals and literals[name].type == "str")
    )
    if len(words) <= _MOST_EXPECTED:
        return f"; expected {' or '.join(words)}" if words else ""
    if "SEMICOLON" in terminals:
        return "; is a ';' missing before it?"
    if "$END" in terminals:
        return "; a file is declarations, then one graph expression without ';'"
    return "" if "PLUS" in terminals else "; expected an expression"


def _refuse_left_out(token: Token) -> Token:
    if token in _LEFT_OUT:
        raise _LeftOutError(token)
    return token


@cached()
def _parser() -> Lark:
    return Lark(
        files("phon.wire").joinpath("grammar.lark").read_text("utf-8"),
        parser="lalr",
        start=["program", "expression"],
        propagate_positions=True,
        maybe_placeholders=False,
        lexer_callbacks={"NAME": _refuse_left_out},
    )
