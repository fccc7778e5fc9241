"""The syntax of a CorePure expression to a term: groups its operators and resolves its names."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, Final

from lark import Token

from phon.wire.faults import fault
from phon.wire.parsing import Syntax, Text, name_of
from phon.wire.pure import terms
from phon.wire.pure.terms import PRECEDENCE, Term

_KEYWORDS: Final = {"true": True, "false": False, "null": None}
_ESCAPES: Final = {"n": "\n", "t": "\t", "r": "\r", '"': '"', "\\": "\\", "$": "$"}
_LONGEST_NUMBER: Final = 400
# Stands for an interpolation while the indentation of a block is worked out.
_SPLICE: Final = "\r"


class Resolver:
    """`lookup` gives the meaning of each name that the expression does not bind itself."""

    def __init__(self, text: Text, lookup: Callable[[Token], Term]) -> None:
        self._text = text
        self._lookup = lookup
        self._variables: list[str] = []

    def term(self, syntax: Syntax) -> Term:
        parts = syntax.children
        match str(syntax.data), parts:
            case "name", [Token() as name]:
                return self._name(name)
            case "number", [Token() as digits]:
                return terms.Literal(self._number(digits))
            case "keyword", [word]:
                return terms.Literal(_KEYWORDS[word])
            case "string", _:
                return self._joined([self._piece(part) for part in parts])
            case "block", _:
                return self._block(parts)
            case "group", [inner]:
                return self.term(inner)
            case "list", _:
                return terms.ListOf(tuple(map(self.term, parts)))
            case "record", _:
                return self._record(parts)
            case "field", [target, key]:
                return terms.Index(self.term(target), terms.Literal(str(key)))
            case "index", [target, key]:
                return terms.Index(self.term(target), self.term(key))
            case "application", _:
                return reduce(terms.Apply, map(self.term, parts))
            case "unary", [sign, operand]:
                return _signed(str(sign), self.term(operand))
            case "row", _:
                return self._row(parts)
            case "conditional", _:
                return terms.If(*map(self.term, parts))
            case "function", [Token() as name, body]:
                return terms.Function(name_of(name), self._within(name, lambda: self.term(body)))
            case "let_in", _:
                return self._let(parts)
            case "executor", _:
                message = "an executor can only be the whole body of a node: @name (argument)"
                raise fault("not-a-value", message, self._text.place(syntax))
        message = "parentheses hold one value; a list is written [a, b], and a call f a b"
        raise fault("not-a-value", message, self._text.place(syntax))

    def _name(self, token: Token) -> Term:
        for level in reversed(range(len(self._variables))):
            if self._variables[level] == name_of(token):
                return terms.Local(level)
        return self._lookup(token)

    def _within(self, name: Token, resolve: Callable[[], Term]) -> Term:
        self._variables.append(name_of(name))
        body = resolve()
        self._variables.pop()
        return body

    def _let(self, parts: Sequence[Any]) -> Term:
        if len(parts) == 1:
            return self.term(parts[0])
        name, value, *rest = parts
        definition = self.term(value)
        return terms.Let(name_of(name), definition, self._within(name, lambda: self._let(rest)))

    def _number(self, digits: Token) -> int | float:
        if len(digits) <= _LONGEST_NUMBER:
            if digits.isdigit():
                return int(digits)
            if math.isfinite(float(digits)):
                return float(digits)
        raise fault("number", "this number is too large", self._text.place(digits))

    def _row(self, parts: Sequence[Any]) -> Term:
        operands, pending = [self.term(parts[0])], list[str]()

        def combine(down_to: int) -> None:
            while pending and PRECEDENCE[pending[-1]] >= down_to:
                sign, right, left = pending.pop(), operands.pop(), operands.pop()
                is_pipe = sign == "|>"
                operands.append(
                    terms.Apply(right, left) if is_pipe else terms.Binary(sign, left, right)
                )

        for sign, operand in zip(parts[1::2], parts[2::2], strict=True):
            if sign not in PRECEDENCE:
                message = f"{sign} joins graphs, and a value is needed here"
                raise fault("not-a-value", message, self._text.place(sign))
            combine(PRECEDENCE[sign])
            pending.append(str(sign))
            operands.append(self.term(operand))
        combine(0)
        return operands[0]

    def _record(self, entries: Sequence[Any]) -> Term:
        fields: dict[str, Any] = {}
        for entry in entries:
            if entry.data == "inherit":
                for name in entry.children:
                    self._put(fields, [name], self._name(name))
            else:
                self._put(fields, entry.children[:-1], self.term(entry.children[-1]))
        return _record_of(fields)

    def _put(self, fields: dict[str, Any], path: Sequence[Token], value: Term) -> None:
        for token in path:
            is_quoted, is_last = token.type == "QUOTED_KEY", token is path[-1]
            key = self._unescaped(token)[1:-1] if is_quoted else name_of(token)
            if key in fields and (is_last or not isinstance(fields[key], dict)):
                message = f"the field {key} is given twice"
                raise fault("repeated-field", message, self._text.place(token))
            fields = fields.setdefault(key, value if is_last else {})

    def _piece(self, part: Any) -> str | Term:
        return self._unescaped(part) if isinstance(part, Token) else self.term(part.children[0])

    def _unescaped(self, token: Token) -> str:
        def meaning(escape: re.Match[str]) -> str:
            if escape[1] not in _ESCAPES:
                message = f"unknown escape {escape[0]}; write \\\\ for a backslash"
                raise fault("escape", message, self._text.place(token))
            return _ESCAPES[escape[1]]

        return re.sub(r"(?s)\\(.)", meaning, token)

    def _block(self, parts: Sequence[Any]) -> Term:
        """An indented string loses its first line if blank, and its common indentation."""
        lines = "".join(part if isinstance(part, Token) else _SPLICE for part in parts).split("\n")
        if len(lines) > 1:
            lines = lines if lines[0].strip(" ") else lines[1:]
            lines[-1] = lines[-1] if lines[-1].strip(" ") else ""
        filled = [line for line in lines if line.strip(" ")]
        indent = min((len(line) - len(line.lstrip(" ")) for line in filled), default=0)
        first, *rest = "\n".join(line[indent:] for line in lines).split(_SPLICE)
        splices = (part for part in parts if not isinstance(part, Token))
        pieces: list[str | Term] = [_unescaped_block(first)]
        for splice, text in zip(splices, rest, strict=True):
            pieces += [self._piece(splice), _unescaped_block(text)]
        return self._joined(pieces)

    @staticmethod
    def _joined(pieces: Sequence[str | Term]) -> Term:
        texts = [piece for piece in pieces if isinstance(piece, str)]
        if len(texts) == len(pieces):
            return terms.Literal("".join(texts))
        to_string = terms.Builtin("toString")
        items = (
            terms.Literal(piece) if isinstance(piece, str) else terms.Apply(to_string, piece)
            for piece in pieces
        )
        return terms.Apply(terms.Builtin("concat"), terms.ListOf(tuple(items)))


def _signed(sign: str, operand: Term) -> Term:
    if sign == "-" and isinstance(operand, terms.Literal) and type(operand.value) in (int, float):
        return terms.Literal(-operand.value)
    return terms.Unary(sign, operand)


def _record_of(fields: dict[str, Any]) -> Term:
    return terms.RecordOf(
        tuple(
            (key, _record_of(value) if isinstance(value, dict) else value)
            for key, value in fields.items()
        )
    )


def _unescaped_block(text: str) -> str:
    def meaning(escape: re.Match[str]) -> str:
        return {"'": "''", "$": "$"}.get(escape[1]) or _ESCAPES.get(escape[1][1], escape[1][1])

    return re.sub(r"(?s)''('|\$|\\.)", meaning, text)
