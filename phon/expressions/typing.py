"""The types of expressions."""

from __future__ import annotations

from phon.expressions.faults import suggest
from phon.expressions.functions.entry import Function
from phon.expressions.kinds import WHOLE, ValueKind, describe_kinds, kind_of_value, result_kinds
from phon.expressions.operands import BOOLEAN, Operands, Types, describe
from phon.expressions.terms import Expression, Op, Term
from phon.schema import types as t
from phon.schema.editing.forms import cases_of, elements_in, shapes_in
from phon.schema.editing.joining import joined, without_null
from phon.schema.editing.named_types import TypeTable
from phon.schema.editing.objects import NULL
from phon.text.paths import quote_key

_ORDERINGS = (Op.LESS, Op.LESS_EQUAL, Op.GREATER, Op.GREATER_EQUAL)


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
        self._text = expression.text if strict else None
        self._it = it
        self._hint = hint
        self._not_none: list[Term] = []

    def types(self, term: Term) -> Types:
        types = list(dict.fromkeys(self._types(term)))
        return without_null(self._table, types)[0] if term in self._not_none else types

    def _types(self, term: Term) -> Types:
        if term.op is Op.IF:
            return self._conditional(*term.operands)
        types = [self.types(operand) for operand in term.operands]
        given = Operands(self._table, self._hint, self._text, term, types)
        match term.op:
            case Op.CONSTANT:
                return given.scalars(kind_of_value(term.value))
            case Op.IT:
                return self._it
            case Op.FIELD:
                return _field(given)
            case Op.AND:
                return given.every
            case Op.OR | Op.COALESCE:
                return [*(type for each in types[:-1] for type in given.present(each)), *types[-1]]
            case Op.LIST:
                return [given.list_of(given.every)]
            case Op.IS_NONE | Op.NOT | Op.EQUAL | Op.NOT_EQUAL:
                return [BOOLEAN]
            case Op.CALL:
                return _call(term.value.function, given)
        return _operator(given)

    def _conditional(self, test: Term, body: Term, otherwise: Term) -> Types:
        self.types(test)
        types: list[t.Type] = []
        for branch, outcome in ((body, True), (otherwise, False)):
            outer, self._not_none = self._not_none, self._not_none + _not_none_if(test, outcome)
            types += self.types(branch)
            self._not_none = outer
        return types


def _field(given: Operands) -> Types:
    [owner], key, table = given.types, given.term.value, given.table
    cases, kinds = cases_of(table, owner), given.kinds(owner)
    if ValueKind.OBJECT not in kinds:
        given.refuse(f"{describe(owner)} has no fields")
    # An open enum's unknown variants could hold anything, which would hide every misspelling.
    unknown = given.text is None
    shapes = [x for case in cases for x in shapes_in(table, case, unknown_variants=unknown)]
    members = [shape.get(key) for shape in shapes]
    if shapes and not any(members):
        advice = suggest(key, (name for shape in shapes for name in shape.names))
        given.refuse(f"there is no field {quote_key(key)}{advice}")
    may_lack = ValueKind.NONE in kinds or not all(each and not each.optional for each in members)
    return [member.type for member in members if member] + [NULL] * may_lack


def _call(function: Function, given: Operands) -> Types:
    last = len(function.operands) - 1
    pairs = [
        (given.kinds(types), function.operands[min(at, last)].kinds)
        for at, types in enumerate(given.types)
    ]
    nulls = [NULL] * any(ValueKind.NONE in found & ~wanted for found, wanted in pairs)
    if all(found & wanted for found, wanted in pairs):
        return [*function.result_types(given), *nulls]
    at = next(at for at, (found, wanted) in enumerate(pairs) if not found & wanted)
    given.refuse(f"this needs {describe_kinds(pairs[at][1])}, not {describe(given.types[at])}")
    return nulls


def _operator(given: Operands) -> Types:
    op, kinds = given.term.op, [given.kinds(types) for types in given.types]
    result = result_kinds(given.term, kinds)
    if not result:
        given.refuse_all(*given.types[: op is Op.SLICE])
    if op is Op.SLICE:
        kinds = kinds[:1]
    elif op in (Op.IN, Op.NOT_IN) and ValueKind.STRING not in kinds[1]:
        kinds = kinds[1:]
    elif op in _ORDERINGS and ValueKind.LIST in kinds[0] & kinds[1]:
        kinds.append(ValueKind.NONE)
    types = [*given.scalars(result)]
    if op is Op.INDEX:
        types += _items_at(given) if ValueKind.LIST in result else []
        types += [NULL, *given.values(given.types[0])] if ValueKind.OBJECT in result else []
    elif ValueKind.LIST in result:
        types.append(given.list_of(given.elements(given.every)))
    return types + [NULL] * any(ValueKind.NONE in each for each in kinds)


def _items_at(given: Operands) -> Types:
    index = given.term.operands[1]
    items: list[t.Type] = []
    for case in cases_of(given.table, given.types[0]):
        elements = elements_in(given.table, case) or ()
        is_fixed = index.op is Op.CONSTANT and kind_of_value(index.value) & WHOLE
        if isinstance(case, t.Tuple) and is_fixed:
            if not -len(elements) <= index.value < len(elements):
                continue
            elements = (elements[index.value],)
        items += elements
    return items


def _not_none_if(test: Term, outcome: bool) -> list[Term]:
    """The terms that cannot be None if the test has this outcome."""
    if test.op is Op.NOT:
        return _not_none_if(test.operands[0], not outcome)
    if test.op is (Op.AND if outcome else Op.OR):
        return [term for operand in test.operands for term in _not_none_if(operand, outcome)]
    if test.op is Op.IS_NONE:
        return [] if outcome else [test.operands[0]]
    return [test] if outcome else []
