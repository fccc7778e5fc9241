"""The types of expressions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Final, TypeAlias

from phon.expressions.faults import suggest
from phon.expressions.kinds import (
    NO_KIND,
    NUMBER,
    WHOLE,
    ValueKind,
    kind_of_value,
    kinds_of,
    result_kinds,
)
from phon.expressions.terms import Expression, Op, Term, fault_at
from phon.schema import types as t
from phon.schema.describe import describe_type
from phon.schema.editing.forms import cases_of, elements_in, shapes_in
from phon.schema.editing.joining import FLOAT, NEVER, integer_for, joined, without_null
from phon.schema.editing.named_types import TypeTable
from phon.schema.editing.objects import NULL, STRING
from phon.text.paths import quote_key

Types: TypeAlias = Sequence[t.Type]
"""A value is of one of these. There are none if evaluation always fails."""

_BOOLEAN: Final = t.Primitive("bool")


def check_expression(table: TypeTable, expression: Expression, it: Types) -> None:
    """Refuse an expression with a part that fits none of the values that it may meet."""
    _Typer(table, expression, it, "value", strict=True).types(expression.root)


def type_of_expression(table: TypeTable, expression: Expression, it: t.Type, hint: str) -> t.Type:
    """The type of the result, for one of the types that `check_expression` was given."""
    types = _Typer(table, expression, [it], hint, strict=False).types(expression.root)
    return joined(table, types, hint)


class _Typer:
    def __init__(
        self, table: TypeTable, expression: Expression, it: Types, hint: str, *, strict: bool
    ) -> None:
        self._table = table
        self._text = expression.text
        self._it = it
        self._hint = hint
        self._strict = strict
        self._not_none: list[Term] = []

    def types(self, term: Term) -> Types:
        types = list(dict.fromkeys(self._types(term)))
        return self._present(types) if term in self._not_none else types

    def _present(self, types: Types) -> Types:
        return without_null(self._table, types)[0]

    def _kinds(self, types: Types) -> ValueKind:
        return kinds_of(self._table, types)

    def _types(self, term: Term) -> Types:
        match term.op:
            case Op.CONSTANT:
                return self._of_kinds(kind_of_value(term.value), [])
            case Op.IT:
                return self._it
            case Op.IF:
                return self._conditional(*term.operands)
        operands = [self.types(operand) for operand in term.operands]
        match term.op:
            case Op.FIELD:
                return self._field(term, operands[0])
            case Op.AND:
                return [type for types in operands for type in types]
            case Op.OR | Op.COALESCE:
                first = [type for types in operands[:-1] for type in self._present(types)]
                return [*first, *operands[-1]]
            case Op.LIST:
                return [self._list_of([type for types in operands for type in types])]
            case Op.IS_NONE | Op.NOT | Op.EQUAL | Op.NOT_EQUAL:
                return [_BOOLEAN]
            case Op.SUM | Op.MIN | Op.MAX:
                return self._aggregate(term, operands)
        return self._application(term, operands)

    def _conditional(self, test: Term, body: Term, otherwise: Term) -> Types:
        self.types(test)
        types: list[t.Type] = []
        for branch, outcome in ((body, True), (otherwise, False)):
            outer, self._not_none = self._not_none, self._not_none + _not_none_if(test, outcome)
            types += self.types(branch)
            self._not_none = outer
        return types

    def _field(self, term: Term, owner: Types) -> Types:
        cases, kinds = cases_of(self._table, owner), self._kinds(owner)
        if ValueKind.OBJECT not in kinds:
            self._refuse(term, [owner], f"{_describe(owner)} has no fields")
        # An open enum's unknown variants could hold anything, which would hide every misspelling.
        unknown = not self._strict
        shapes = [
            x for case in cases for x in shapes_in(self._table, case, unknown_variants=unknown)
        ]
        members = [shape.get(term.value) for shape in shapes]
        if shapes and not any(members):
            advice = suggest(term.value, (name for shape in shapes for name in shape.names))
            self._refuse(term, [owner], f"there is no field {quote_key(term.value)}{advice}")
        may_lack = ValueKind.NONE in kinds or not all(
            each and not each.optional for each in members
        )
        return [member.type for member in members if member] + [NULL] * may_lack

    def _application(self, term: Term, operands: Sequence[Types]) -> Types:
        kinds = [self._kinds(types) for types in operands]
        result = result_kinds(term, kinds)
        if not result:
            found = " and ".join(_describe(types) for types in operands[: _named_operands(term)])
            self._refuse(term, operands, f"this cannot be applied to {found}")
        if term.op is Op.SLICE:
            kinds = kinds[:1]
        elif term.op in (Op.IN, Op.NOT_IN) and ValueKind.STRING not in kinds[1]:
            kinds = kinds[1:]
        elif term.op is Op.JOIN:
            kinds.append(self._kinds(parts := self._elements(*operands)))
            if not kinds[-1] & ValueKind.STRING:
                self._refuse(term, [parts], f"join takes strings, not {_describe(parts)}")
        elif Op.LESS <= term.op <= Op.GREATER_EQUAL and ValueKind.LIST in kinds[0] & kinds[1]:
            kinds.append(ValueKind.NONE)
        nulls = [NULL] * any(ValueKind.NONE in each for each in kinds)
        return [*self._results(term, operands, result), *nulls]

    def _results(self, term: Term, operands: Sequence[Types], kinds: ValueKind) -> Types:
        if term.op is Op.TO_RFC3339 and kinds:
            return [t.Primitive("datetime")]
        scalars = self._of_kinds(kinds, [type for types in operands for type in types])
        if term.op is Op.INDEX:
            items = self._items_at(operands[0], term.operands[1]) if ValueKind.LIST in kinds else []
            return [
                *scalars,
                *items,
                *(self._values(operands[0]) if ValueKind.OBJECT in kinds else []),
            ]
        if ValueKind.LIST not in kinds:
            return scalars
        elements = [STRING] if term.op is Op.SPLIT else self._elements(*operands)
        return [*scalars, self._list_of(elements)]

    def _aggregate(self, term: Term, operands: Sequence[Types]) -> Types:
        items = every = [type for types in operands for type in types]
        if len(operands) == 1:
            if ValueKind.LIST not in self._kinds(every):
                self._refuse(term, operands, f"this needs a list, not {_describe(every)}")
            items = [*self._elements(every), *[NULL] * (ValueKind.NONE in self._kinds(every))]
        kinds = self._kinds(items)
        if term.op is Op.SUM:
            if not kinds & NUMBER:
                self._refuse(term, [items], f"sum takes numbers, not {_describe(items)}")
            total = ValueKind.INTEGER | kinds & (ValueKind.FLOAT | ValueKind.NONE)
            return self._of_kinds(total, items)
        comparable = [NUMBER, ValueKind.STRING, ValueKind.LIST]
        for types in operands if len(operands) > 1 else [items]:
            comparable = [group for group in comparable if group & self._kinds(types)]
        if not comparable:
            self._refuse(term, [*operands, items], f"there is no order of {_describe(items)}")
        return [*items, *[NULL] * bool(kinds & (ValueKind.LIST | ValueKind.NONE))]

    def _of_kinds(self, kinds: ValueKind, sources: Types) -> Types:
        integer = integer_for(map(self._table.resolve, self._present(sources)))
        by_kind = {
            ValueKind.BOOLEAN: _BOOLEAN,
            ValueKind.INTEGER: integer,
            ValueKind.FLOAT: FLOAT,
            ValueKind.STRING: STRING,
            ValueKind.NONE: NULL,
        }
        return [type for kind, type in by_kind.items() if kind in kinds]

    def _list_of(self, elements: Types) -> t.Type:
        return t.List(joined(self._table, elements, self._hint))

    def _elements(self, *lists: Types) -> Types:
        cases = cases_of(self._table, (type for types in lists for type in types))
        return [element for case in cases for element in elements_in(self._table, case) or ()]

    def _items_at(self, lists: Types, index: Term) -> Types:
        items: list[t.Type] = []
        for case in cases_of(self._table, lists):
            elements = elements_in(self._table, case) or ()
            is_fixed = index.op is Op.CONSTANT and kind_of_value(index.value) & WHOLE
            if isinstance(case, t.Tuple) and is_fixed:
                if not -len(elements) <= index.value < len(elements):
                    continue
                elements = (elements[index.value],)
            items += elements
        return items

    def _values(self, objects: Types) -> Types:
        values: list[t.Type] = [NULL]
        for case in cases_of(self._table, objects):
            for shape in shapes_in(self._table, case):
                values += (member.type for member in shape.members)
                values.append(shape.extra or (NEVER if shape.closed else t.Dynamic()))
        return values

    def _refuse(self, term: Term, operands: Sequence[Types], problem: str) -> None:
        """Raise, unless the None rule or an earlier failure keeps the term from its operands."""
        if term.op is Op.SLICE:
            operands = operands[:1]
        if self._strict and all(
            self._kinds(types) & ~ValueKind.NONE != NO_KIND for types in operands
        ):
            raise fault_at(self._text, term.span, problem)


def _not_none_if(test: Term, outcome: bool) -> list[Term]:
    """The terms that cannot be None if the test has this outcome."""
    if test.op is Op.NOT:
        return _not_none_if(test.operands[0], not outcome)
    if test.op is (Op.AND if outcome else Op.OR):
        return [term for operand in test.operands for term in _not_none_if(operand, outcome)]
    if test.op is Op.IS_NONE:
        return [] if outcome else [test.operands[0]]
    return [test] if outcome else []


def _named_operands(term: Term) -> int:
    return 1 if term.op in (Op.TO_RFC3339, Op.FROM_RFC3339) else len(term.operands)


def _describe(types: Types) -> str:
    named = (describe_type(type) for type in types if type != NULL or len(types) == 1)
    return " or ".join(list(dict.fromkeys(named))[:4])
