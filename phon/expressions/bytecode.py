"""From terms to the instructions of the virtual machine."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Final, NamedTuple

from phon.expressions.reads import has_fixed_place
from phon.expressions.terms import Expression, Op, Target, Term
from phon.text.wording import abridged

_MOST_PROJECTED: Final = 8


class Instruction(NamedTuple):
    op: str
    """The name of an opcode."""
    operands: int
    """How many values it takes from the stack."""
    argument: object
    """A constant, a key, a format, a `Callee`, a count, or a place on the stack or in the code."""
    source: str
    keys: Sequence[str] = ()
    """In a loop over a projection: the fields that stand for each element."""


def instructions_of(expression: Expression | None) -> list[Instruction]:
    if expression is None:
        return []
    emitter = _Emitter(expression.text)
    emitter.emit(expression.bound_root(), 0)
    return emitter.code


@dataclass
class _Result:
    """A list or an object that is being built."""

    depth: int
    """Of the stack, up to and with its mark."""
    finished: list[int] = field(default_factory=list)
    cancelled: list[int] = field(default_factory=list)


class _Emitter:
    """Each method is told how many values are on the stack, since variables stay there."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._places: dict[int, int] = {}
        self._fields: dict[tuple[int, str], int] = {}
        """The places of the fields that stand on the stack in place of their variables."""
        self._unrepeated: list[Target | None] = []
        """For each loop at hand, its target, unless that may meet the same values again."""
        self.code: list[Instruction] = []

    def emit(self, term: Term, depth: int) -> None:
        if term.op is Op.IF:
            test, body, otherwise = term.operands
            unless = self._jump_after(test, Op.IF, depth)
            done = self._jump_after(body, "jump", depth)
            self._land(unless)
            self.emit(otherwise, depth)
            self._land(done)
        elif term.op in (Op.AND, Op.OR, Op.COALESCE):
            decided = [self._jump_after(each, term.op, depth) for each in term.operands[:-1]]
            self.emit(term.operands[-1], depth)
            self._land(*decided)
        elif term.op in (Op.END_LIST, Op.END_OBJECT):
            self._build(term, depth)
        elif (named := _field_of_variable(term)) and named in self._fields:
            self._add("projected", 0, term, self._fields[named])
        else:
            for at, operand in enumerate(term.operands):
                self.emit(operand, depth + at)
            op, argument = self._operation(term)
            self._add(op, len(term.operands), term, argument)

    def _operation(self, term: Term) -> tuple[str, object]:
        match term.op:
            case Op.FIELD if not has_fixed_place(term):
                return "member", term.value  # The reader may have folded it into its neighbours.
            case Op.VARIABLE:
                return term.op, self._places[term.value]
            case Op.PARAMETER:
                return Op.CONSTANT, term.value.shared
            case Op.CALL | Op.CALL_WITH_LIST:
                return term.op, term.value.callee()
        return term.op, term.value

    def _build(self, term: Term, depth: int) -> None:
        result = _Result(depth + 1)
        self._add("begin", 0, term)
        for part in term.operands:
            self._part(part, result, result.depth)
        self._land(*result.finished)
        self._add(term.op, 1, term)
        if result.cancelled:
            done = self._add("jump", 0, term)
            self._land(*result.cancelled)
            self._add("cancel", 1, term)
            self._land(done)

    def _part(self, part: Term, result: _Result, depth: int) -> None:
        first = part.operands[0]
        if part.op is Op.WHEN:
            unless = self._jump_after(first, Op.IF, depth)
            self._part(part.operands[1], result, depth)
            self._land(unless)
        elif part.op is Op.APPEND:
            for at, operand in enumerate(part.operands):
                self.emit(operand, depth + at)
            self._add(Op.APPEND, len(part.operands), part)
            if part.value:
                result.finished.append(self._add("jump", depth - result.depth, part))
        else:
            self.emit(first, depth)
            self._cancel_if_none(first, result, depth + 1)
            if part.op is Op.FOR:
                self._loop(part, result, depth)
            else:
                self._add(part.op, 1, part)

    def _loop(self, loop: Term, result: _Result, depth: int) -> None:
        """A projection is made anew each time, so it is only for a list that comes once."""
        iterated, body = loop.operands
        is_new = not self._unrepeated or _owner_of(iterated) == Term(
            Op.VARIABLE, value=self._unrepeated[-1]
        )
        keys = _keys_used(loop.value, body) if is_new else []
        shortcut, variable = [], Term(Op.VARIABLE, value=loop.value)
        if keys and body == Term(Op.APPEND, (Term(Op.FIELD, (variable,), keys[0]),), False):
            shortcut.append(self._add("collect_field", 1, loop, keys=keys))
        self._add("project" if keys else "iterate", 1, loop, keys=keys)
        start = self._add("next", 1, loop, keys=keys)
        if keys:
            self._fields |= {(loop.value, key): at for at, key in enumerate(keys, depth + 1)}
            inner = depth + 1 + len(keys)
        else:
            inner = self._bind(loop.value, loop, result, depth + 2)
        self._unrepeated.append(loop.value if is_new else None)
        self._part(body, result, inner)
        self._unrepeated.pop()
        self._add("repeat", inner - depth - 1, iterated, start)
        self._land(start, *shortcut)

    def _bind(self, target: Target, loop: Term, result: _Result, depth: int) -> int:
        """Give names to the topmost value, or to its parts. Returns the new depth."""
        first = depth - 1
        if isinstance(target, int):
            self._places[target] = first
            return depth
        self._cancel_if_none(loop, result, depth)
        self._add("unpack", 1, loop, len(target))
        depth = first + len(target)
        for place, inner in enumerate(target, first):
            if isinstance(inner, int):
                self._places[inner] = place
            else:
                self._add(Op.VARIABLE, 0, loop, place)
                depth = self._bind(inner, loop, result, depth + 1)
        return depth

    def _cancel_if_none(self, term: Term, result: _Result, depth: int) -> None:
        result.cancelled.append(self._add("jump_if_none", depth - result.depth, term))

    def _add(
        self, op: str, operands: int, term: Term, argument: object = None, keys: Sequence[str] = ()
    ) -> int:
        start, end = term.span
        source = abridged(self._text[start : min(end, start + 200)])
        self.code.append(Instruction(op, operands, argument, source, keys))
        return len(self.code) - 1

    def _jump_after(self, term: Term, op: str, depth: int) -> int:
        self.emit(term, depth)
        return self._add(op, int(op != "jump"), term)

    def _land(self, *jumps: int) -> None:
        for jump in jumps:
            self.code[jump] = self.code[jump]._replace(argument=len(self.code))


def _field_of_variable(term: Term) -> tuple[int, str] | None:
    is_one = term.op is Op.FIELD and term.operands[0].op is Op.VARIABLE
    return (term.operands[0].value, term.value) if is_one else None


def _owner_of(term: Term) -> Term:
    """What a chain of fields starts at. An `or` with an empty list changes nothing about that."""
    while term.op is Op.FIELD or (term.op is Op.OR and term.operands[1:] == (Term(Op.LIST),)):
        term = term.operands[0]
    return term


def _keys_used(target: Target, body: Term) -> list[str]:
    """The few fields of a variable that are all that is used of it, if that is so."""
    terms = list(body.walk())
    fields = (_field_of_variable(term) for term in terms)
    keys = [named[1] for named in fields if named and named[0] == target]
    uses = sum(term.op is Op.VARIABLE and term.value == target for term in terms)
    distinct = list(dict.fromkeys(keys))
    return distinct if uses == len(keys) and len(distinct) <= _MOST_PROJECTED else []
