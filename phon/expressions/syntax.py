"""From the text of an expression to its terms, by way of Python's own parser."""

from __future__ import annotations

import ast
import math
import re
import warnings
from itertools import accumulate, islice
from typing import Any, Final

from phon.errors import MigrationError
from phon.expressions.faults import suggest
from phon.expressions.format_specs import parse_format_spec
from phon.expressions.functions import FUNCTIONS, METHODS
from phon.expressions.functions.entry import Call
from phon.expressions.kinds import ValueKind, kind_of_value
from phon.expressions.terms import Expression, Op, Term, fault_at

MAX_LENGTH: Final = 100_000
MAX_DEPTH: Final = 100
MAX_TERMS: Final = 20_000

_OPERATORS: Final[dict[type[ast.AST], Op]] = {
    ast.Add: Op.ADD,
    ast.Sub: Op.SUBTRACT,
    ast.Mult: Op.MULTIPLY,
    ast.Div: Op.DIVIDE,
    ast.FloorDiv: Op.FLOOR_DIVIDE,
    ast.Mod: Op.MODULO,
    ast.Pow: Op.POWER,
    ast.USub: Op.NEGATE,
    ast.UAdd: Op.PLUS,
    ast.Not: Op.NOT,
    ast.And: Op.AND,
    ast.Or: Op.OR,
    ast.Eq: Op.EQUAL,
    ast.NotEq: Op.NOT_EQUAL,
    ast.Lt: Op.LESS,
    ast.LtE: Op.LESS_EQUAL,
    ast.Gt: Op.GREATER,
    ast.GtE: Op.GREATER_EQUAL,
    ast.In: Op.IN,
    ast.NotIn: Op.NOT_IN,
}
_JSON_WORDS: Final = {"true": "True", "false": "False", "null": "None"}
_NEWLINE: Final = re.compile(r"(?<=\n)|(?<=\r)(?!\n)")


def parse_expression(text: str) -> Expression:
    if len(text) > MAX_LENGTH:
        raise MigrationError(f"an expression may have at most {MAX_LENGTH} characters")
    text = text.strip()
    return Expression(text, _Parser(text).parse())


class _Parser:
    def __init__(self, text: str) -> None:
        self._text = text
        # Brackets let an expression run over several lines.
        self._lines = _NEWLINE.split(f"(\n{text}\n)" if "\n" in text else text)
        first = -2 if "\n" in text else 0
        self._starts = list(accumulate(map(len, self._lines), initial=first))
        self._depth = 0
        self._terms = 0
        self._string_span: tuple[int, int] | None = None

    def parse(self) -> Term:
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse("".join(self._lines), mode="eval")
        except SyntaxError as error:
            line = min(error.lineno or 1, len(self._lines)) - 1
            at = self._starts[line] + error.offset - 1 if error.offset else len(self._text)
            at = max(0, min(at, len(self._text)))
            raise fault_at(self._text, (at, at + 1), error.msg) from None
        except (RecursionError, MemoryError):
            raise fault_at(self._text, (0, 1), "the expression is nested too deeply") from None
        except ValueError as error:
            raise fault_at(self._text, (0, 1), str(error)) from None
        return self._term(tree.body)

    def _offset(self, line: int, column: int) -> int:
        text = self._lines[line - 1]
        before = column if text.isascii() else len(text.encode()[:column].decode(errors="ignore"))
        return max(self._starts[line - 1] + before, 0)

    def _span(self, node: ast.expr) -> tuple[int, int]:
        # Python before 3.12 does not know the positions inside an f-string.
        return self._string_span or (
            self._offset(node.lineno, node.col_offset),
            self._offset(node.end_lineno or node.lineno, node.end_col_offset or 0),
        )

    def _fault(self, node: ast.expr, problem: str) -> MigrationError:
        return fault_at(self._text, self._span(node), problem)

    def _make(self, node: ast.expr, op: Op, *operands: Term, value: Any = None) -> Term:
        self._count(node, 1)
        return Term(op, operands, value, self._span(node))

    def _count(self, node: ast.expr, terms: int) -> None:
        self._terms += terms
        if self._terms > MAX_TERMS:
            raise self._fault(node, f"the expression has more than {MAX_TERMS} parts")

    def _term(self, node: ast.expr) -> Term:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise self._fault(node, f"the expression is nested more than {MAX_DEPTH} levels deep")
        term = self._convert(node)
        self._depth -= 1
        return term

    def _convert(self, node: ast.expr) -> Term:
        def apply(op: Op, *operands: ast.expr | None) -> Term:
            terms = [self._term(x) if x else self._make(node, Op.CONSTANT) for x in operands]
            return self._make(node, op, *terms)

        match node:
            case ast.Constant(value):
                return self._constant(node, value)
            case ast.Name("it"):
                return apply(Op.IT)
            case ast.Name(name) if name in _JSON_WORDS:
                advice = f'write {_JSON_WORDS[name]}, or it["{name}"] for a field of that name'
                raise self._fault(node, advice)
            case ast.Name(name):
                return self._make(node, Op.FIELD, apply(Op.IT), value=self._as_written(node, name))
            case ast.Attribute(owner, name):
                key = self._as_written(node, name)
                return self._make(node, Op.FIELD, self._term(owner), value=key)
            case ast.Subscript(owner, ast.Constant(str(key))):
                return self._make(node, Op.FIELD, self._term(owner), value=key)
            case ast.Subscript(owner, ast.Slice(lower, upper, step)):
                return apply(Op.SLICE, owner, lower, upper, step)
            case ast.Subscript(owner, index):
                return apply(Op.INDEX, owner, index)
            case ast.List(elements) | ast.Tuple(elements):
                return apply(Op.LIST, *elements)
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                return apply(_OPERATORS[type(operator)], left, right)
            case ast.UnaryOp(ast.USub(), ast.Constant(number)) if type(number) in (int, float):
                return self._constant(node, -number)  # type: ignore[operator]
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                return apply(_OPERATORS[type(sign)], operand)
            case ast.BoolOp(connective, operands):
                return apply(_OPERATORS[type(connective)], *operands)
            case ast.IfExp(test, body, otherwise):
                return apply(Op.IF, test, body, otherwise)
            case ast.Compare():
                return self._comparison(node)
            case ast.Call():
                return self._call(node)
            case ast.JoinedStr(parts):
                outer, self._string_span = self._string_span, self._span(node)
                term = apply(Op.CONCATENATE, *parts)
                self._string_span = outer
                return term
            case ast.FormattedValue():
                return self._formatted(node)
        raise self._fault(node, "this is Python, but not part of the expression language")

    def _as_written(self, node: ast.expr, name: str) -> str:
        """A name without the NFKC normalisation that Python gives it and keys do not get."""
        if self._text.isascii():
            return name
        import unicodedata

        source = self._text[slice(*self._span(node))]
        words = "".join(char if f"a{char}".isidentifier() else " " for char in source).split()
        return next((w for w in words[::-1] if unicodedata.normalize("NFKC", w) == name), name)

    def _constant(self, node: ast.expr, value: object) -> Term:
        if not isinstance(value, str | int | float | None):
            raise self._fault(node, "JSON has no such value")
        if isinstance(value, int) and abs(value) >> 128:
            raise self._fault(node, "an integer may have at most 128 bits")
        if isinstance(value, float) and not math.isfinite(value):
            raise self._fault(node, "the number is too large")
        return self._make(node, Op.CONSTANT, value=value)

    def _comparison(self, node: ast.Compare) -> Term:
        left, links = self._term(node.left), list[Term]()
        for operator, operand in zip(node.ops, node.comparators, strict=True):
            if links:  # The middle of a chain is evaluated twice.
                self._count(node, sum(1 for _ in islice(left.walk(), MAX_TERMS)))
            right = self._term(operand)
            if type(operator) in _OPERATORS:
                links.append(self._make(node, _OPERATORS[type(operator)], left, right))
            elif right == Term(Op.CONSTANT):
                test = self._make(node, Op.IS_NONE, left)
                negated = isinstance(operator, ast.IsNot)
                links.append(self._make(node, Op.NOT, test) if negated else test)
            else:
                raise self._fault(operand, "only None can follow 'is'; use ==")
            left = right
        return links[0] if len(links) == 1 else self._make(node, Op.AND, *links)

    def _call(self, node: ast.Call) -> Term:
        match node.func:
            case ast.Name(name):
                known, noun, arguments = FUNCTIONS, "function", node.args
            case ast.Attribute(owner, name):
                known, noun, arguments = METHODS, "method", [owner, *node.args]
            case _:
                raise self._fault(node.func, "only a function can be called")
        if name not in known:
            raise self._fault(node.func, f"there is no {noun} {name}{suggest(name, known)}")
        if node.keywords:
            raise self._fault(node.keywords[0].value, f"{name} takes its arguments by position")
        function, implied = known[name], len(arguments) - len(node.args)
        least = sum(each.is_required for each in function.parameters) - implied
        most = MAX_TERMS if function.repeats else len(function.parameters) - implied
        if not least <= len(node.args) <= most:
            bound = f"at least {least}" if len(node.args) < least else f"at most {most}"
            count = least if least == most else bound
            noun = "argument" if str(count).split()[-1] == "1" else "arguments"
            raise self._fault(node, f"{name} takes {count} {noun}, not {len(node.args)}")
        operands, literals = [], {}
        for at, argument in enumerate(arguments):
            term, parameter = self._term(argument), function.parameter_at(at)
            if at and term == Term(Op.CONSTANT) and ValueKind.NONE not in parameter.kinds:
                raise self._fault(node, f"with an argument that is None, {name} always gives None")
            if parameter.name not in function.literals:
                operands.append(term)
            elif term.op is Op.CONSTANT and kind_of_value(term.value) in parameter.kinds:
                literals[parameter.name] = term.value
            else:
                what = "a string in quotes" if ValueKind.STRING in parameter.kinds else "a literal"
                raise self._fault(argument, f"the {parameter.name} of {name} must be {what}")
        if function.op is not Op.CALL:
            return self._make(node, function.op, *operands)
        call = Call(function, tuple(literals.items()))
        try:
            if literals:
                call.prepared()
        except ValueError as error:
            first = next(at for at, x in enumerate(function.parameters) if x.name in literals)
            raise self._fault(
                arguments[first] if len(literals) == 1 else node, str(error)
            ) from None
        return self._make(node, Op.CALL, *operands, value=call)

    def _formatted(self, node: ast.FormattedValue) -> Term:
        if node.conversion not in (-1, ord("s")):
            raise self._fault(node, "an f-string has no !r, !a or = here")
        term = self._term(node.value)
        parts = node.format_spec.values if isinstance(node.format_spec, ast.JoinedStr) else []
        if not all(isinstance(part, ast.Constant) for part in parts):
            raise self._fault(node, "a format specification cannot hold a field")
        text = "".join(str(part.value) for part in parts if isinstance(part, ast.Constant))
        if node.conversion != -1 or not text:
            term = self._make(node, Op.CALL, term, value=Call(FUNCTIONS["str"]))
        if text and (spec := parse_format_spec(text)) is None:
            raise self._fault(node, f"{text!r} is not a supported format specification")
        return self._make(node, Op.FORMAT, term, value=spec) if text else term
