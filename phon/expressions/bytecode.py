"""From terms to the instructions of the virtual machine."""

from __future__ import annotations

from typing import Final, NamedTuple

from phon.expressions.functions.entry import Call
from phon.expressions.kinds import ANY, ValueKind
from phon.expressions.reads import has_fixed_place
from phon.expressions.terms import Expression, Op, Term
from phon.text.jsonvalue import json_text
from phon.text.wording import abridged

_VALUE_TYPES: Final = {
    ValueKind.NONE: "NOTHING",
    ValueKind.BOOLEAN: "BOOLEAN",
    ValueKind.INTEGER: "INTEGER",
    ValueKind.FLOAT: "REAL",
    ValueKind.STRING: "CHARS",
    ValueKind.LIST: "ITEMS",
    ValueKind.OBJECT: "MEMBERS",
}


class Callee(NamedTuple):
    """What the machine needs to know of a call."""

    family: str
    kernel: str
    accepts: list[list[str]]
    """For each parameter, the names of the machine's types that it takes."""
    least: int
    repeats: bool
    prepared: object


class Instruction(NamedTuple):
    op: str
    """The name of an opcode."""
    operands: int
    """How many values it takes from the stack."""
    argument: object
    """A constant, a key as JSON, a format, a `Callee`, or the instruction to jump to."""
    source: str


def instructions_of(expression: Expression | None) -> list[Instruction]:
    if expression is None:
        return []
    emitter = _Emitter(expression)
    emitter.emit(expression.root)
    return emitter.code


class _Emitter:
    def __init__(self, expression: Expression) -> None:
        self._expression = expression
        self.code: list[Instruction] = []

    def emit(self, term: Term) -> None:
        if term.op is Op.IF:
            test, body, otherwise = term.operands
            unless = self._jump_after(test, Op.IF)
            done = self._jump_after(body, "jump")
            self._land(unless)
            self.emit(otherwise)
            self._land(done)
        elif term.op in (Op.AND, Op.OR, Op.COALESCE):
            decided = [self._jump_after(operand, term.op) for operand in term.operands[:-1]]
            self.emit(term.operands[-1])
            for jump in decided:
                self._land(jump)
        elif term.op is Op.FIELD and not has_fixed_place(term):
            # The reader may have folded this key into its neighbours, where only INDEX looks.
            key = Term(Op.CONSTANT, value=term.value)
            self.emit(Term(Op.INDEX, (*term.operands, key), span=term.span))
        else:
            for operand in term.operands:
                self.emit(operand)
            self._add(term.op, len(term.operands), _argument_of(term), term)

    def _add(self, op: str, operands: int, argument: object, term: Term) -> None:
        source = abridged(self._expression.text[slice(*term.span)][:200])
        self.code.append(Instruction(op, operands, argument, source))

    def _jump_after(self, term: Term, op: str) -> int:
        self.emit(term)
        self._add(op, int(op != "jump"), None, term)
        return len(self.code) - 1

    def _land(self, jump: int) -> None:
        self.code[jump] = self.code[jump]._replace(argument=len(self.code))


def _argument_of(term: Term) -> object:
    if term.op is Op.CALL:
        return _callee_of(term.value)
    return json_text(term.value).encode() if term.op is Op.FIELD else term.value


def _callee_of(call: Call) -> Callee:
    function = call.function
    accepts = [
        [_VALUE_TYPES[kind] for kind in each.kinds]
        + ["UNREAD"] * (each.kinds | ValueKind.NONE == ANY)
        for each in function.operands
    ]
    least = sum(each.is_required for each in function.operands)
    return Callee(
        function.family, function.native, accepts, least, function.repeats, call.prepared()
    )
