"""The types of expressions."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from phon.expressions.decimal_reads import (
    DecimalReads,
    all_quoted,
    is_all_quoted,
    mixes_spellings,
    quoted_types,
)
from phon.expressions.decimal_types import ARITHMETIC, arithmetic_types
from phon.expressions.environment import Outline
from phon.expressions.facts import NOT_NONE, Facts, facts_if
from phon.expressions.faults import suggest
from phon.expressions.kinds import (
    ITERABLE,
    WHOLE,
    ValueKind,
    describe_kinds,
    kind_of_value,
    result_kinds,
)
from phon.expressions.object_types import ObjectBuilder
from phon.expressions.operands import BOOLEAN, Operands, Types, describe
from phon.expressions.terms import Expression, Op, Target, Term
from phon.schema import types as t
from phon.schema.editing.decimals import has_decimal_key, has_either_spelling, whole_decimal_type
from phon.schema.editing.forms import cases_of, elements_in, shapes_in
from phon.schema.editing.joining import joined
from phon.schema.editing.named_types import UNKNOWN_PLACE, TypeTable
from phon.schema.editing.objects import NULL
from phon.schema.paths import Each
from phon.text.paths import quote_key

_ORDERINGS = (Op.LESS, Op.LESS_EQUAL, Op.GREATER, Op.GREATER_EQUAL)


def check_expression(
    table: TypeTable, expression: Expression, it: Types, *, is_condition: bool = False
) -> None:
    """Refuse an expression with a part that fits none of the values that it may meet.

    If it meets decimals, the table gets the expression that is to run in its place.
    """
    root, typer = expression.bound_root(), _Typer(table, expression, it, "value", strict=True)
    types, given = typer.types(root), Operands(table, "value", None, root, ())
    typed = typer.decimals.applied_to(root, is_condition)
    each_alone = (_Typer(table, expression, [x], "value", strict=False) for x in given.present(it))
    if (
        mixes_spellings(given, types)
        and not has_either_spelling(table, it)
        and all(mixes_spellings(given, each.types(root)) for each in each_alone)
    ):
        typed = all_quoted(typed or root)
    if typed is not None:
        table.typed_expressions[id(expression)] = replace(expression, root=typed)


def type_of_expression(table: TypeTable, expression: Expression, it: t.Type, hint: str) -> t.Type:
    """The type of the result, for one of the types that `check_expression` was given."""
    types = _Typer(table, expression, [it], hint, strict=False).types(expression.bound_root())
    given = Operands(table, hint, None, expression.root, ())
    typed = table.typed_expressions.get(id(expression), expression)
    if is_all_quoted(typed.root) and mixes_spellings(given, types):
        types = quoted_types(given, types)
    return joined(table, types, hint)


class _Typer:
    def __init__(
        self, table: TypeTable, expression: Expression, it: Types, hint: str, *, strict: bool
    ) -> None:
        self._table = table
        self._text = expression.text if strict else None
        self._it = it
        self._hint = hint
        self._facts: Facts = []
        self._variables: dict[int, Types] = {}
        self.decimals = DecimalReads()

    def types(self, term: Term) -> Types:
        types: Types = list(dict.fromkeys(self._types(term)))
        for known, kinds in self._facts:
            if known == term:
                types = self._given(term).narrowed(types, kinds)
        self.decimals.note(term, self._given(term), types)
        return types

    def _given(self, term: Term, *types: Types) -> Operands:
        return Operands(self._table, self._hint, self._text, term, types)

    @contextmanager
    def _knowing(self, facts: Facts) -> Iterator[None]:
        outer, self._facts = self._facts, self._facts + facts
        yield
        self._facts = outer

    def _types(self, term: Term) -> Types:
        match term.op, term.operands:
            case Op.IF, [test, body, otherwise]:
                return self._conditional(test, body, otherwise)
            case Op.END_LIST | Op.END_OBJECT, _:
                return self._built(term)
            case Op.FIELD, [owner] if owner.function in ("root", "parent"):
                return self._outer_field(term, owner.function)
            case Op.AND | Op.OR, _:
                types = self._in_turn(term)
            case _:
                types = [self.types(operand) for operand in term.operands]
        given = self.decimals.used(self._given(term, *types))
        match term.op:
            case Op.CONSTANT:
                return given.scalars(kind_of_value(term.value))
            case Op.IT:
                return self._it
            case Op.VARIABLE:
                return self._variables[term.value]
            case Op.PARAMETER:
                return _outlined(given, term.value.outline)
            case Op.FIELD:
                return _field(given)
            case Op.AND:
                return given.every
            case Op.OR | Op.COALESCE:
                return [*(type for each in types[:-1] for type in given.present(each)), *types[-1]]
            case Op.LIST:
                return [given.row_of(*types) if term.value else given.list_of(given.every)]
            case Op.IS_NONE | Op.NOT | Op.EQUAL | Op.NOT_EQUAL:
                return [BOOLEAN]
            case Op.CALL:
                return _call(given)
            case Op.CALL_WITH_LIST:
                return [t.Dynamic()]
        return _operator(given)

    def _conditional(self, test: Term, body: Term, otherwise: Term) -> Types:
        self.types(test)
        types: list[t.Type] = []
        for branch, outcome in ((body, True), (otherwise, False)):
            with self._knowing(facts_if(test, outcome)):
                types += self.types(branch)
        return types

    def _in_turn(self, term: Term) -> list[Types]:
        """The operands of `and` or `or`, each after the tests of types before it."""
        types, facts = [], Facts()
        for operand in term.operands:
            with self._knowing(facts):
                types.append(self.types(operand))
            facts += [x for x in facts_if(operand, term.op is Op.AND) if x[1] != NOT_NONE]
        return types

    def _outer_field(self, term: Term, function: str) -> Types:
        """A field of `root()` or `parent()`. Each as a whole is dynamic."""
        enclosing = self._table.enclosing
        if not enclosing and function == "root":
            return _field(self._given(term, self._it))
        places = enclosing[:1] if function == "root" else enclosing[::-1]
        place = next((each for each in places if each is not None), None)
        if place is None:
            return [NULL]
        # Earlier steps of a branch may have changed what lies on the way to it.
        if place is UNKNOWN_PLACE or (
            self._table.is_conditional and place[1] in (term.value, Each.VALUE)
        ):
            return [t.Dynamic()]
        member = place[0].get(term.value)
        return [NULL] if member is None else [member.type, *[NULL] * member.optional]

    def _built(self, term: Term) -> Types:
        given, elements, nulls = self._given(term), list[t.Type](), list[t.Type]()
        builder = ObjectBuilder(given)
        for part in term.operands:
            last, types = self._innermost(part, nulls)
            if last.op is Op.MERGE:
                builder.add_all(types)
            elif term.op is Op.END_LIST:
                elements += given.iterated(types) if last.op is Op.EXTEND else types
            elif last is part and last.operands[0].op is Op.CONSTANT:
                builder.add_field(str(last.operands[0].value), types)
            else:
                builder.add_any(types)
        return [given.list_of(elements) if term.op is Op.END_LIST else builder.finished(), *nulls]

    def _innermost(self, part: Term, nulls: list[t.Type]) -> tuple[Term, Types]:
        """The part inside all loops and conditions, with the types of its last operand."""
        first = part.operands[0]
        given = self._given(first, types := self.types(first))
        if part.op is Op.WHEN:
            with self._knowing(facts_if(first, True)):
                return self._innermost(part.operands[1], nulls)
        if part.op is not Op.APPEND:
            _require(given, ValueKind.OBJECT if part.op is Op.MERGE else ITERABLE)
            nulls += given.none_if_in(types)
        elif len(part.operands) == 2:
            _require(given, ValueKind.STRING | ValueKind.INTEGER)
            outer = self._hint
            self._hint = str(first.value) if first.op is Op.CONSTANT else outer
            types, self._hint = self.types(part.operands[1]), outer
        if part.op is not Op.FOR:
            return part, types
        self._bind(part.value, replace(given, term=part, types=[given.iterated(types)]), nulls)
        return self._innermost(part.operands[1], nulls)

    def _bind(self, target: Target, given: Operands, nulls: list[t.Type]) -> None:
        if isinstance(target, int):
            self._variables[target] = given.every
            return
        places = given.unpacked(given.every, len(target))
        if not all(places):
            given.refuse(f"{describe(given.every)} cannot be unpacked into {len(target)} names")
        nulls += given.none_if_in(given.every)
        for inner, types in zip(target, places, strict=True):
            self._bind(inner, replace(given, types=[types]), nulls)


def _require(given: Operands, kinds: ValueKind) -> None:
    if not given.kinds(given.every) & kinds:
        given.refuse(f"this is {describe(given.every)}, not {describe_kinds(kinds)}")


def _outlined(given: Operands, outline: Outline | None) -> Types:
    if outline is None:
        return [t.Dynamic()]
    types = [*given.scalars(outline.kinds)]
    if ValueKind.LIST in outline.kinds:
        types.append(given.list_of(_outlined(given, outline.elements)))
    if ValueKind.OBJECT in outline.kinds:
        types.append(given.object_of(_outlined(given, outline.values)))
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


def _call(given: Operands) -> Types:
    call = given.term.value
    accepts = call.accepts
    pairs = [
        (given.kinds(types), accepts[min(at, len(accepts) - 1)])
        for at, types in enumerate(given.types)
    ]
    nulls = [NULL] * any(ValueKind.NONE in found & ~wanted for found, wanted in pairs)
    if all(found & wanted for found, wanted in pairs):
        return [*call.result_types(given), *nulls]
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
    types = [*(_numbers(given, result) if op in ARITHMETIC else given.scalars(result))]
    if op is Op.INDEX:
        types += _items_at(given) if ValueKind.LIST in result else []
        types += [NULL, *given.values(given.types[0])] if ValueKind.OBJECT in result else []
    elif ValueKind.LIST in result:
        types.append(given.list_of(given.elements(given.every)))
    return types + [NULL] * any(ValueKind.NONE in each for each in kinds)


def _numbers(given: Operands, result: ValueKind) -> Types:
    if not (given.decimals(given.every) or any(map(has_decimal_key, given.cases(given.every)))):
        return given.scalars(result)
    plain = result_kinds(given.term, [given.kinds(given.without_decimals(x)) for x in given.types])
    if not given.decimals(given.every) and ValueKind.INTEGER in plain:
        return [whole_decimal_type(given.table), *given.scalars(plain & ~ValueKind.INTEGER)]
    return [*given.scalars(plain), *arithmetic_types(given)]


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
