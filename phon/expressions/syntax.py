"""From the text of an expression to its terms, by way of Python's own parser."""

from __future__ import annotations

import ast
import math
from collections.abc import Sequence
from itertools import islice
from typing import Any, Final

from phon.errors import MigrationError
from phon.expressions.advice import advice_on_form
from phon.expressions.calls import Calls, Comprehension
from phon.expressions.environment import BoundText, Environment
from phon.expressions.format_specs import parse_format_spec
from phon.expressions.functions import FUNCTIONS
from phon.expressions.functions.entry import Call
from phon.expressions.source import Source
from phon.expressions.terms import Expression, Op, Target, Term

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


def parse_expression(text: str) -> Expression:
    if len(text) > MAX_LENGTH:
        raise MigrationError(f"an expression may have at most {MAX_LENGTH} characters")
    environment = text.environment if isinstance(text, BoundText) else Environment()
    source = Source(text := text.strip())
    parser = _Parser(source, environment)
    return Expression(text, parser.term(source.parse()), parser.calls.unbound)


class _Parser:
    def __init__(self, source: Source, environment: Environment) -> None:
        self._source = source
        self._fault = source.fault
        self.calls = Calls(self, source, environment)
        self._depth = 0
        self._terms = 0
        self._variables: dict[str, int] = {}
        self._variable_count = 0

    def make(self, node: ast.expr, op: Op, *operands: Term, value: Any = None) -> Term:
        self._count(node, 1)
        return Term(op, operands, value, self._source.span(node))

    def _count(self, node: ast.expr, terms: int) -> None:
        self._terms += terms
        if self._terms > MAX_TERMS:
            raise self._fault(node, f"the expression has more than {MAX_TERMS} parts")

    def term(self, node: ast.expr) -> Term:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise self._fault(node, f"the expression is nested more than {MAX_DEPTH} levels deep")
        term = self._convert(node)
        self._depth -= 1
        return term

    def _convert(self, node: ast.expr) -> Term:
        def apply(op: Op, *operands: ast.expr | None) -> Term:
            terms = [self.term(x) if x else self.make(node, Op.CONSTANT) for x in operands]
            return self.make(node, op, *terms)

        match node:
            case ast.Constant(value):
                return self._constant(node, value)
            case ast.Name(name) if name in self._variables:
                return self.make(node, Op.VARIABLE, value=self._variables[name])
            case ast.Name("it"):
                return apply(Op.IT)
            case ast.Name(name) if name in _JSON_WORDS:
                advice = f'write {_JSON_WORDS[name]}, or it["{name}"] for a field of that name'
                raise self._fault(node, advice)
            case ast.Name(name):
                return self.make(
                    node, Op.FIELD, apply(Op.IT), value=self._source.as_written(node, name)
                )
            case ast.Attribute(owner, name):
                key = self._source.as_written(node, name)
                return self.make(node, Op.FIELD, self.term(owner), value=key)
            case ast.Subscript(owner, ast.Constant(str(key))):
                return self.make(node, Op.FIELD, self.term(owner), value=key)
            case ast.Subscript(owner, ast.Slice(lower, upper, step)):
                return apply(Op.SLICE, owner, lower, upper, step)
            case ast.Subscript(owner, index):
                return apply(Op.INDEX, owner, index)
            case ast.List(elements) | ast.Tuple(elements):
                return self._list(node, elements)
            case ast.Dict(keys, values):
                return self.make(node, Op.END_OBJECT, *map(self._member, keys, values))
            case ast.ListComp() | ast.GeneratorExp() | ast.DictComp():
                return self.comprehension(node)
            case ast.BinOp(ast.Constant(str()), ast.Mod()):
                raise self._fault(node, "% does not format here; write an f-string, f'{x:.2f}'")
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
                return self.calls.term(node)
            case ast.JoinedStr(parts):
                outer, self._source.string_span = self._source.string_span, self._source.span(node)
                term = apply(Op.CONCATENATE, *parts)
                self._source.string_span = outer
                return term
            case ast.FormattedValue():
                return self._formatted(node)
        raise self._fault(node, advice_on_form(node))

    def _constant(self, node: ast.expr, value: object) -> Term:
        if not isinstance(value, str | int | float | None):
            raise self._fault(node, "JSON has no such value; write a string or a number")
        if isinstance(value, int) and abs(value) >> 128:
            raise self._fault(node, "an integer may have at most 128 bits")
        if isinstance(value, float) and not math.isfinite(value):
            raise self._fault(node, "the number is too large")
        return self.make(node, Op.CONSTANT, value=value)

    def _comparison(self, node: ast.Compare) -> Term:
        left, links = self.term(node.left), list[Term]()
        for operator, operand in zip(node.ops, node.comparators, strict=True):
            if links:  # The middle of a chain is evaluated twice.
                self._count(node, sum(1 for _ in islice(left.walk(), MAX_TERMS)))
            right = self.term(operand)
            if type(operator) in _OPERATORS:
                links.append(self.make(node, _OPERATORS[type(operator)], left, right))
            elif right == Term(Op.CONSTANT):
                test = self.make(node, Op.IS_NONE, left)
                negated = isinstance(operator, ast.IsNot)
                links.append(self.make(node, Op.NOT, test) if negated else test)
            else:
                raise self._fault(operand, "only None can follow 'is'; use ==")
            left = right
        return links[0] if len(links) == 1 else self.make(node, Op.AND, *links)

    def _list(self, node: ast.expr, elements: Sequence[ast.expr]) -> Term:
        if not any(isinstance(element, ast.Starred) for element in elements):
            is_row = isinstance(node, ast.Tuple) and bool(self._variables) and bool(elements)
            return self.make(node, Op.LIST, *map(self.term, elements), value=is_row or None)
        parts = (
            self.make(each, Op.EXTEND, self.term(each.value))
            if isinstance(each, ast.Starred)
            else self.make(each, Op.APPEND, self.term(each))
            for each in elements
        )
        return self.make(node, Op.END_LIST, *parts)

    def _member(self, key: ast.expr | None, value: ast.expr) -> Term:
        if key is None:
            return self.make(value, Op.MERGE, self.term(value))
        name = self.term(key)
        if name.op is Op.CONSTANT and type(name.value) not in (str, int):
            raise self._fault(key, "a key is a string or an integer; write it in quotes")
        return self.make(key, Op.APPEND, name, self.term(value))

    def comprehension(self, node: Comprehension, *, first_only: bool = False) -> Term:
        outer, depth = self._variables, self._depth
        clauses: list[tuple[ast.expr, Op, Term, Target | None]] = []
        for clause in node.generators:
            if clause.is_async:
                raise self._fault(node, "nothing is asynchronous here; leave out async")
            iterated = self.term(clause.iter)
            self._variables = dict(self._variables)
            clauses.append((clause.target, Op.FOR, iterated, self._target(clause.target)))
            clauses += ((test, Op.WHEN, self.term(test), None) for test in clause.ifs)
            self._depth += 1 + len(clause.ifs)
        if isinstance(node, ast.DictComp):
            op, part = Op.END_OBJECT, self._member(node.key, node.value)
        else:
            element = self.term(node.elt)
            op, part = Op.END_LIST, self.make(node.elt, Op.APPEND, element, value=first_only)
        for place, kind, operand, target in reversed(clauses):
            self._count(place, 1)
            span = self._source.span(place)[0], operand.span[1]
            part = Term(kind, (operand, part), target, span)
        self._variables, self._depth = outer, depth
        return self.make(node, op, part)

    def _target(self, node: ast.expr) -> Target:
        self._count(node, 1)
        if isinstance(node, ast.Tuple | ast.List):
            return tuple(map(self._target, node.elts))
        if not isinstance(node, ast.Name):
            raise self._fault(node, "only names can follow for; for the rest, write row[1:]")
        self._variable_count += 1
        self._variables[node.id] = self._variable_count
        return self._variable_count

    def _formatted(self, node: ast.FormattedValue) -> Term:
        if node.conversion not in (-1, ord("s")):
            raise self._fault(node, "an f-string has no !r, !a or = here; write {to_json(x)}")
        term = self.term(node.value)
        parts = node.format_spec.values if isinstance(node.format_spec, ast.JoinedStr) else []
        if not all(isinstance(part, ast.Constant) for part in parts):
            raise self._fault(
                node, "a format cannot hold a field; write round(x, n) or zfill(s, n)"
            )
        text = "".join(str(part.value) for part in parts if isinstance(part, ast.Constant))
        if node.conversion != -1 or not text:
            term = self.make(node, Op.CALL, term, value=Call(FUNCTIONS["str"]))
        if text and (spec := parse_format_spec(text)) is None:
            raise self._fault(node, f"{text!r} is not a supported format specification")
        return self.make(node, Op.FORMAT, term, value=spec) if text else term
