"""Parsing one jPipe file. After a fault the parser starts again on the next line."""

from __future__ import annotations

import re
import warnings
from importlib.resources import files
from typing import Any, Final

from lark import Lark, Token, Transformer, UnexpectedToken, v_args
from lark.parsers.lalr_interactive_parser import InteractiveParser

from phon._typed import cached
from phon.compose.jpipe.kinds import PLACEHOLDER
from phon.compose.jpipe.statements import Definition, Load, Name, OperatorCall, Relation, Statement
from phon.compose.model import Element
from phon.errors import PhonWarning
from phon.text.diagnostics import Diagnostic, Location, ProgramError, SourceText

_END: Final = "$END"
_DESCRIBED: Final = {
    "ID": "a name",
    "STRING": "a string",
    "SUB_CONCLUSION": "'sub-conclusion'",
    _END: "the end of the file",
}
_MALFORMED: Final = {
    "SINGLE_QUOTED": "a string takes double quotes",
    "OPEN_STRING": "the string does not end on its line",
    "OPEN_COMMENT": "the comment does not end",
}
# Text that brings a new parser to each place where a line can begin.
_AT_TOP: Final = 'load ""'
_IN_BODY: Final = 'template t { evidence e is ""'
_IN_ARGUMENTS: Final = 'template t is o(s) { key: ""'
_PLACE_OF_KEYWORD: Final = {
    **dict.fromkeys(("LOAD", "JUSTIFICATION", "TEMPLATE"), _AT_TOP),
    **dict.fromkeys(
        ("CONCLUSION", "SUB_CONCLUSION", "STRATEGY", "EVIDENCE", "PLACEHOLDER"), _IN_BODY
    ),
}
_MAX_FAULTS: Final = 100


def parse(file: str, text: str) -> list[Statement]:
    """The file's statements, or a ProgramError with all its syntax errors."""
    source = SourceText(file, re.sub(r"\r\n?", "\n", text))
    tokens = list(_grammar().lex(source.text))
    if strays := [token for token in tokens if token.type == "STRAY"]:
        count = f" and {len(strays) - 1} more like it" if len(strays) > 1 else ""
        place, char = _location(source, strays[0]), strays[0].value
        message = f"{place}: ignored the character {char!r}{count}, which the language does not use"
        warnings.warn(message, PhonWarning, stacklevel=2)
    tokens = [*(token for token in tokens if token.type != "STRAY"), Token(_END, "")]
    parser = _parser_after("")
    try:
        for token in tokens:
            tree = parser.feed_token(token)
    except UnexpectedToken:
        raise ProgramError(_syntax_faults(source, tokens)) from None
    return _Statements(source).transform(tree)


@cached()
def _grammar() -> Lark:
    text = files("phon.compose.jpipe").joinpath("grammar.lark").read_text(encoding="utf-8")
    return Lark(text, parser="lalr", lexer="basic", start=["start", "malformed"])


def _parser_after(text: str) -> InteractiveParser:
    parser = _grammar().parse_interactive(text, start="start")
    parser.exhaust_lexer()
    return parser


def _syntax_faults(source: SourceText, tokens: list[Token]) -> list[Diagnostic]:
    faults: list[Diagnostic] = []
    parser: InteractiveParser | None = _parser_after("")
    place, previous = _AT_TOP, Token("", "", line=0)
    for token in tokens:
        starts_line = token.line != previous.line
        if starts_line:
            place = _PLACE_OF_KEYWORD.get(token.type, place)
        if parser is not None and (expected := _refusal(parser, token)) is not None:
            faults.append(_fault(source, token, expected))
            parser = None
            if len(faults) == _MAX_FAULTS:
                break
        if parser is None and starts_line:
            parser = _parser_after(place)
            if _refusal(parser, token) is not None:
                parser = None
        if token.type == "LBRACE":
            place = _IN_ARGUMENTS if previous.type == "RPAR" else _IN_BODY
        elif token.type == "RBRACE":
            place = _AT_TOP
        previous = token
    return faults


def _refusal(parser: InteractiveParser, token: Token) -> set[str] | None:
    """Feed the token. If the parser refuses it, the terminals that it would take."""
    try:
        parser.feed_token(token)
    except UnexpectedToken:
        return set(parser.accepts())  # type: ignore[no-untyped-call]
    return None


def _fault(source: SourceText, token: Token, expected: set[str]) -> Diagnostic:
    *others, last = sorted(map(_describe, expected))
    wanted = f"{', '.join(others)} or {last}" if others else last
    found = repr(token.value[:40]) if token.type == "ID" else _describe(token.type)
    message = _MALFORMED.get(token.type, f"expected {wanted}, found {found}")
    place = source.end() if token.type == _END else _location(source, token)
    return Diagnostic("syntax", message, place)


def _describe(terminal: str) -> str:
    return _DESCRIBED.get(terminal) or repr(_grammar().get_terminal(terminal).pattern.value)


def _location(source: SourceText, token: Token, length: int | None = None) -> Location:
    return source.at(token.line or 1, token.column or 1, length or len(token))


@v_args(inline=True)
class _Statements(Transformer[Token, list[Statement]]):
    """A method for each rule of the grammar."""

    def __init__(self, source: SourceText) -> None:
        super().__init__(visit_tokens=False)
        self._source = source

    def start(self, *statements: Statement) -> list[Statement]:
        return list(statements)

    def load(self, path: Token, namespace: Token | None) -> Load:
        written = Name(path[1:-1], _location(self._source, path))
        return Load(written, namespace and namespace.value)

    def definition(self, kind: Token, id: Token, parent: Name | None, *body: Any) -> Definition:
        elements = tuple(line for line in body if isinstance(line, Element))
        relations = tuple(line for line in body if isinstance(line, Relation))
        return Definition(kind.value, self._name(id), parent, elements, relations)

    def call(
        self,
        kind: Token,
        id: Token,
        ignored_parent: Name | None,
        operator: Token,
        sources: tuple[Name, ...],
        *arguments: tuple[str, str],
    ) -> OperatorCall:
        name = self._name(id)
        return OperatorCall(kind.value, name, self._name(operator), sources, dict(arguments))

    def sources(self, *names: Name) -> tuple[Name, ...]:
        return names

    def argument(self, key: Token, value: Token) -> tuple[str, str]:
        return key.value, value[1:-1]

    def declaration(self, keyword: Token, name: Name, label: Token) -> Element:
        kind = PLACEHOLDER if keyword.type == "PLACEHOLDER" else keyword.value
        return Element(name.text, kind, label[1:-1], name.location)

    def relation(self, supporter: Name, supported: Name) -> Relation:
        return Relation(supporter, supported)

    def name(self, *parts: Token) -> Name:
        return self._name(*parts)

    def _name(self, *parts: Token) -> Name:
        text = ":".join(parts) if len(parts) > 1 else parts[0].value
        return Name(text, _location(self._source, parts[0], len(text)))
