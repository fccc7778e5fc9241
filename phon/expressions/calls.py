"""From the calls in an expression to terms: finding each function and matching its arguments."""

from __future__ import annotations

import ast
from collections.abc import Sequence
from decimal import Decimal
from typing import Any, Protocol, TypeAlias, TypeVar

from phon.expressions.advice import advice_on_call, advice_on_keyword
from phon.expressions.environment import Environment
from phon.expressions.faults import suggest
from phon.expressions.functions import FUNCTIONS, METHODS
from phon.expressions.functions.entry import Call, Function
from phon.expressions.functions.python import PythonCall
from phon.expressions.functions.values import CLASS_KINDS
from phon.expressions.kinds import ValueKind, kind_of_value
from phon.expressions.source import Source
from phon.expressions.terms import Op, Term
from phon.text.names import did_you_mean

Comprehension: TypeAlias = ast.ListComp | ast.GeneratorExp | ast.DictComp
_Node = TypeVar("_Node", bound=ast.expr)


class Parser(Protocol):
    def term(self, node: ast.expr) -> Term: ...
    def make(self, node: ast.expr, op: Op, *operands: Term, value: Any = None) -> Term: ...
    def comprehension(self, node: Comprehension, *, first_only: bool = False) -> Term: ...


class Calls:
    def __init__(self, parser: Parser, source: Source, environment: Environment) -> None:
        self._parser = parser
        self._source = source
        self._fault = source.fault
        self._environment = environment
        self.unbound: tuple[tuple[int, int], str] | None = None

    def term(self, node: ast.Call) -> Term:
        for each in node.keywords:
            if each.arg is None:
                raise self._fault(each.value, "** unpacks only into an object; write {**a, **b}")
        match node.func:
            case ast.Name(name) if name in self._environment.functions:
                return self._python(node, name)
            case ast.Name(name) if name in FUNCTIONS:
                return self._built_in(node, FUNCTIONS[name], node.args)
            case ast.Name(name):
                advice = advice_on_call(name, [*FUNCTIONS, *self._environment.functions])
                advice = advice or "; pass a Python function with --functions or functions="
                self._note_unbound(node.func, f"there is no function {name}{advice}")
                arguments = [*node.args, *(each.value for each in node.keywords)]
                return self._parser.term(_at(node, ast.List(arguments)))
            case ast.Attribute(owner, name) if name in METHODS:
                return self._built_in(node, METHODS[name], [owner, *node.args])
            case ast.Attribute(_, name):
                advice = f"; write {name}(x)" * (name in FUNCTIONS) or advice_on_call(name, METHODS)
                advice = advice or f"; a Python function is called as {name}(x)"
                raise self._fault(node.func, f"there is no method {name}{advice}")
        raise self._fault(node.func, "only a function can be called, by its name")

    def _note_unbound(self, node: ast.expr, problem: str) -> None:
        self.unbound = self.unbound or (self._source.span(node), problem)

    def _python(self, node: ast.Call, name: str) -> Term:
        function = self._environment.functions[name]
        if _has_star(node.args):
            return self._with_list(node, node.args, PythonCall.with_list(function))
        keywords = [str(each.arg) for each in node.keywords]
        try:
            call = PythonCall.of(function, len(node.args), keywords)
        except TypeError as error:
            raise self._fault(node, f"{name}: {error}") from None
        operands = [*map(self._parser.term, [*node.args, *(x.value for x in node.keywords)])]
        for operand, kinds in zip(operands, call.accepts, strict=True):
            if operand == Term(Op.CONSTANT) and ValueKind.NONE not in kinds:
                advice = "annotate the parameter as one that may be None"
                raise self._fault(node, f"{_always_none(name)}; {advice}")
        return self._parser.make(node, Op.CALL, *operands, value=call)

    def _with_list(self, node: ast.Call, arguments: Sequence[ast.expr], call: object) -> Term:
        if node.keywords:
            raise self._fault(node, "a call that has * takes all its arguments by position")
        listed = self._parser.term(_at(node, ast.List(list(arguments))))
        return self._parser.make(node, Op.CALL_WITH_LIST, listed, value=call)

    def _built_in(self, node: ast.Call, function: Function, arguments: list[ast.expr]) -> Term:
        parser, name = self._parser, function.name
        if _has_star(arguments):
            if function.literals or function.op is not Op.CALL or not function.parameters:
                raise self._fault(node, f"{name} cannot take *; write out its arguments")
            return self._with_list(node, arguments, Call(function))
        match name, arguments, node.keywords:
            case "dict", _, [_, *_]:
                rest = [_at(node, ast.Call(node.func, arguments, []))] * bool(arguments)
                keys = [_at(each.value, ast.Constant(each.arg)) for each in node.keywords]
                values = [*rest, *(each.value for each in node.keywords)]
                return parser.term(_at(node, ast.Dict([*[None] * len(rest), *keys], values)))
            case "any" | "all", [ast.GeneratorExp() as generator], []:
                deciding = parser.comprehension(_deciding(generator, name), first_only=True)
                return parser.make(node, Op.CALL, deciding, value=Call(function))
        given = self._matched(node, function, arguments)
        if name == "isinstance":
            given[1] = _at(node, ast.Constant(" ".join(self._classes(given[1] or node))))
        if name == "decimal" and given[0] and (digits := self._digits(given[0])):
            given[0] = _at(node, ast.Constant(digits))
        if name == "sorted" and given[1:] and (key := given[1]) and given[0]:
            given[:2] = self._keyed(given[0], key), _at(key, ast.Constant(True))
        operands, literals = self._converted(node, function, given)
        if function.op is Op.PARAMETER:
            return self._parameter(node, str(literals["name"]))
        if function.op is not Op.CALL:
            return parser.make(node, function.op, *operands)
        call = Call(function, tuple(literals.items()))
        try:
            if literals:
                call.prepared()
        except ValueError as error:
            places = [x for at, x in enumerate(given) if function.parameter_at(at).name in literals]
            raise self._fault((len(places) == 1 and places[0]) or node, str(error)) from None
        if function.check:
            pairs = zip(function.operands, operands, strict=False)
            constants = {each.name: term.value for each, term in pairs if term.op is Op.CONSTANT}
            try:
                function.check(**literals, **constants)
            except ValueError as error:
                raise self._fault(node, str(error)) from None
        return parser.make(node, Op.CALL, *operands, value=call)

    def _digits(self, node: ast.expr) -> str:
        """Those of a literal that has more than a float keeps."""
        match node:
            case ast.UnaryOp(ast.USub(), ast.Constant(float()) as number):
                return (digits := self._digits(number)) and f"-{digits}"
            case ast.Constant(float(value)) if self._source.string_span is None:
                exact = Decimal(self._source.text_of(node))
                return "" if exact == Decimal(repr(value)) else str(exact)
        return ""

    def _matched(
        self, node: ast.Call, function: Function, arguments: list[ast.expr]
    ) -> list[ast.expr | None]:
        """The argument for each parameter, up to the last one that has any."""
        name, parameters = function.name, function.parameters
        given: list[ast.expr | None] = list(arguments)
        places = {x.name: at for at, x in enumerate(parameters) if not function.repeats}
        for each in node.keywords:
            at = places.get(word := str(each.arg))
            if at is None:
                advice = advice_on_keyword(name, word) or suggest(word, places)
                raise self._fault(each.value, f"{name} has no argument {word}{advice}")
            given += [None] * (at + 1 - len(given))
            if given[at]:
                raise self._fault(each.value, f"{name} is given {word} twice")
            given[at] = each.value
        count, implied = len(node.args), len(arguments) - len(node.args)
        least = sum(each.is_required for each in parameters) - implied
        most = sum(not each.is_keyword for each in parameters) - implied
        is_short = count + len(node.keywords) < least
        if is_short or (count > most and not function.repeats):
            bound = f"at least {least}" if is_short else f"at most {most}"
            wanted = str(least) if least == most else bound
            noun = "argument" if wanted.split()[-1] == "1" else "arguments"
            raise self._fault(node, f"{name} takes {wanted} {noun}, not {count}")
        for argument, parameter in zip(given, parameters, strict=False):
            if argument is None and (parameter.is_required or parameter.default is ...):
                raise self._fault(node, f"{name} needs {parameter.name} as well")
        return given

    def _converted(
        self, node: ast.Call, function: Function, given: Sequence[ast.expr | None]
    ) -> tuple[list[Term], dict[str, object]]:
        operands, literals = [], {}
        for at, argument in enumerate(given):
            parameter = function.parameter_at(at)
            argument = argument or _at(node, ast.Constant(parameter.default))  # type: ignore[arg-type]
            term = self._parser.term(argument)
            if at and term == Term(Op.CONSTANT) and ValueKind.NONE not in parameter.kinds:
                raise self._fault(node, f"{_always_none(function.name)}; leave it out")
            if parameter.name not in function.literals:
                operands.append(term)
            elif term.op is Op.CONSTANT and kind_of_value(term.value) in parameter.kinds:
                literals[parameter.name] = term.value
            else:
                what = "a string in quotes" if ValueKind.STRING in parameter.kinds else "a literal"
                problem = f"the {parameter.name} of {function.name} must be {what}"
                raise self._fault(argument, problem)
        return operands, literals

    def _parameter(self, node: ast.Call, name: str) -> Term:
        parameters = self._environment.parameters
        if name not in parameters:
            advice = did_you_mean(name, list(parameters))
            advice = advice or f"; pass it with --param {name}=... or params="
            self._note_unbound(node, f"the parameter {name!r} is missing{advice}")
        return self._parser.make(node, Op.PARAMETER, value=parameters.get(name))

    def _classes(self, classes: ast.expr) -> list[str]:
        names, pending = [], [classes]
        while pending:
            match node := pending.pop():
                case ast.Tuple([_, *_] as parts):
                    pending += parts
                case ast.BinOp(left, ast.BitOr(), right):
                    pending += left, right
                case ast.Constant(None):
                    names.append("None")
                case ast.Name(name) if name in CLASS_KINDS:
                    names.append(name)
                case _:
                    advice = "write str, int, float, bool, list or dict, or several with |"
                    raise self._fault(node, f"this is no type of JSON; {advice}")
        return names

    def _keyed(self, values: ast.expr, key: ast.expr) -> ast.expr:
        """`[(key(x), x) for x in values]`."""
        match key:
            case ast.Name():
                name = _at(key, ast.Name("<element>"))
                body: ast.expr = _at(key, ast.Call(key, [name], []))
            case ast.Lambda(ast.arguments([], [argument], None, [], _, None, []), body):
                name = _at(key, ast.Name(argument.arg))
            case _:
                raise self._fault(key, "the key is a function's name, or such as lambda x: x.id")
        pair = _at(key, ast.Tuple([body, name]))
        return _at(values, ast.ListComp(pair, [ast.comprehension(name, values, [], 0)]))


def _at(place: ast.expr, node: _Node) -> _Node:
    return ast.copy_location(node, place)


def _has_star(arguments: Sequence[ast.expr]) -> bool:
    return any(isinstance(argument, ast.Starred) for argument in arguments)


def _always_none(name: str) -> str:
    return f"with an argument that is None, {name} always gives None"


def _deciding(generator: ast.GeneratorExp, function: str) -> ast.GeneratorExp:
    """The generator of only those results that settle `any` or `all`."""
    *outer, last = generator.generators
    test = generator.elt
    test = test if function == "any" else _at(test, ast.UnaryOp(ast.Not(), test))
    inner = ast.comprehension(last.target, last.iter, [*last.ifs, test], last.is_async)
    result = _at(test, ast.Constant(function == "any"))
    return _at(generator, ast.GeneratorExp(result, [*outer, inner]))
