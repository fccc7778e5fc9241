"""Where an expression meets a stored decimal, which only its type tells from other values."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Final

from phon.expressions.decimal_types import plain_forms
from phon.expressions.functions.decimals import quoted, stored
from phon.expressions.functions.entry import Call
from phon.expressions.kinds import NUMBER, ValueKind, result_kinds
from phon.expressions.operands import Operands, Types
from phon.expressions.terms import Op, Term
from phon.schema import types as t
from phon.schema.editing.decimals import DecimalForm, decimal_type, widest_scale
from phon.schema.editing.joining import FLOAT
from phon.schema.editing.objects import STRING

_READS: Final = (Op.IT, Op.FIELD, Op.VARIABLE, Op.INDEX)
_ORDERINGS: Final = (Op.LESS, Op.LESS_EQUAL, Op.GREATER, Op.GREATER_EQUAL)
_ON_ELEMENTS: Final = (Op.CALL, Op.IN, Op.NOT_IN, Op.EQUAL, Op.NOT_EQUAL, *_ORDERINGS)
_MAY_WANT_TEXT: Final = (Op.ADD, Op.INDEX, Op.SLICE, Op.FORMAT, *_ORDERINGS)


class DecimalReads:
    """Notes the terms whose values are to be turned into decimals, while their types are found."""

    def __init__(self) -> None:
        self._with_integers: dict[int, bool] = {}

    def note(self, term: Term, given: Operands, types: Types) -> None:
        if term.op in _READS or term.function == "get":
            self._note(term, given, types)

    def _note(self, term: Term, given: Operands, types: Types) -> None:
        if given.decimals(types):
            others = given.kinds(given.without_decimals(types))
            self._with_integers[id(term)] = ValueKind.INTEGER not in others

    def used(self, given: Operands) -> Operands:
        """The operands as their term takes them. A decimal in a string still serves as text."""
        types = list(given.types)
        for at, operand in enumerate(given.term.operands):
            if id(operand) not in self._with_integers:
                if given.term.op in _ON_ELEMENTS and given.term.function != "len":
                    self._note(operand, given, given.elements(types[at]))
            elif any(x.is_text for x in given.decimals(types[at])) and _wants_text(given, at):
                del self._with_integers[id(operand)]
                plain = (STRING if x.is_text else FLOAT for x in given.decimals(types[at]))
                types[at] = [*plain, *given.without_decimals(types[at])]
        return replace(given, types=types)

    def applied_to(self, root: Term, is_condition: bool) -> Term | None:
        """None if nothing is to be turned."""
        for term in () if is_condition else _copied(root):
            self._with_integers.pop(id(term), None)
        return self._rewritten(root) if self._with_integers else None

    def _rewritten(self, term: Term) -> Term:
        inner = replace(term, operands=tuple(map(self._rewritten, term.operands)))
        if id(term) not in self._with_integers:
            return inner
        call = Call(stored, (("with_integers", self._with_integers[id(term)]),))
        return Term(Op.CALL, (inner,), call, term.span)


def _wants_text(given: Operands, at: int) -> bool:
    term, kinds = given.term, [given.kinds(types) for types in given.types]
    if term.op is Op.CALL:
        accepts = term.value.accepts
        wanted = accepts[min(at, len(accepts) - 1)] & (ValueKind.STRING | ValueKind.FLOAT)
        return wanted == ValueKind.STRING or term.function in ("str", "float", "get")
    if term.op in (Op.IN, Op.NOT_IN):
        return ValueKind.LIST not in kinds[1]
    if term.op not in _MAY_WANT_TEXT or result_kinds(term, kinds):
        return False
    return bool(result_kinds(term, [*kinds[:at], ValueKind.STRING, *kinds[at + 1 :]]))


def _copied(term: Term) -> Iterator[Term]:
    """The terms that go into the result unused, and so may have any number of digits."""
    yield term
    if term.op in (Op.COALESCE, Op.LIST, Op.END_LIST, Op.END_OBJECT):
        inner = term.operands
    elif term.op is Op.IF:
        inner = term.operands[1:]
    else:
        inner = term.operands[-1:] if term.op in (Op.APPEND, Op.FOR, Op.WHEN) else ()
    for operand in inner:
        yield from _copied(operand)


def mixes_spellings(given: Operands, types: Types) -> bool:
    """Whether these are all numbers, but only some are strings in JSON: `coalesce(tax, 0)`."""
    forms = [*given.decimals(types), *plain_forms(given, types)]
    has_others = (
        given.kinds(types) & ~(NUMBER | ValueKind.NONE) | given.kinds(types) & ValueKind.BOOLEAN
    )
    return not has_others and len({form.is_text for form in forms}) > 1


def all_quoted(root: Term) -> Term:
    return Term(Op.CALL, (root,), Call(quoted), root.span)


def is_all_quoted(root: Term) -> bool:
    return root.op is Op.CALL and root.value == Call(quoted)


def quoted_types(given: Operands, types: Types) -> list[t.Type]:
    forms = [*given.decimals(types), *plain_forms(given, types)]
    form = DecimalForm(widest_scale(form.scale for form in forms), is_text=True)
    return [decimal_type(given.table, form), *given.none_if_in(types)]
