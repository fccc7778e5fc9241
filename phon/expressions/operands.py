"""The types of a term's operands, and the means to work out the type of its result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final, TypeAlias

from phon.expressions.kinds import ANY, NO_KIND, ValueKind, kinds_of
from phon.expressions.terms import Term, fault_at
from phon.schema import types as t
from phon.schema.describe import describe_type
from phon.schema.editing.decimals import DecimalForm, decimal_form, has_decimal_key
from phon.schema.editing.forms import cases_of, elements_in, shapes_in
from phon.schema.editing.joining import FLOAT, NEVER, integer_for, joined, without_null
from phon.schema.editing.named_types import TypeTable
from phon.schema.editing.objects import NULL, STRING

Types: TypeAlias = Sequence[t.Type]
"""A value is of one of these. There are none if evaluation always fails."""

BOOLEAN: Final = t.Primitive("bool")
_DYNAMIC_OF_KIND: Final[dict[ValueKind, t.Type]] = {
    ValueKind.BOOLEAN: BOOLEAN,
    ValueKind.STRING: STRING,
    ValueKind.LIST: t.List(t.Dynamic()),
    ValueKind.OBJECT: t.Map(STRING, t.Dynamic()),
}


@dataclass(frozen=True)
class Operands:
    table: TypeTable
    hint: str
    """For the names of new types."""
    text: str | None
    """The expression, if a term that fits none of its operands is to be refused."""
    term: Term
    types: Sequence[Types]

    @property
    def every(self) -> Types:
        return [type for types in self.types for type in types]

    def kinds(self, types: Types) -> ValueKind:
        if not self.decimals(types):
            return kinds_of(self.table, types)
        return kinds_of(self.table, self.without_decimals(types)) | ValueKind.FLOAT

    def cases(self, types: Types) -> Types:
        """As `cases_of`, but a decimal keeps the name that makes it one."""
        return cases_of(self.table, types, unresolved=has_decimal_key)

    def decimals(self, types: Types) -> list[DecimalForm]:
        return [form for case in self.cases(types) if (form := decimal_form(self.table, case))]

    def without_decimals(self, types: Types) -> Types:
        return [case for case in self.cases(types) if not decimal_form(self.table, case)]

    def present(self, types: Types) -> Types:
        return without_null(self.table, types)[0]

    def none_if_in(self, types: Types) -> Types:
        return [NULL] * (ValueKind.NONE in self.kinds(types))

    def scalars(self, kinds: ValueKind, sources: Types | None = None) -> Types:
        """An integer is as wide as the `sources`, which are the operands unless given."""
        sources = self.present(self.every if sources is None else sources)
        by_kind = {
            ValueKind.BOOLEAN: BOOLEAN,
            ValueKind.INTEGER: integer_for(map(self.table.resolve, sources)),
            ValueKind.FLOAT: FLOAT,
            ValueKind.STRING: STRING,
            ValueKind.NONE: NULL,
        }
        return [type for kind, type in by_kind.items() if kind in kinds]

    def list_of(self, elements: Types) -> t.Type:
        return t.List(joined(self.table, elements, self.hint))

    def elements(self, lists: Types) -> Types:
        cases = cases_of(self.table, lists)
        return [element for case in cases for element in elements_in(self.table, case) or ()]

    def object_of(self, values: Types) -> t.Type:
        return t.Map(STRING, joined(self.table, values, self.hint))

    def row_of(self, *places: Types) -> t.Type:
        return t.Tuple(tuple(joined(self.table, types, self.hint) for types in places))

    def iterated(self, types: Types) -> Types:
        """What a loop meets: elements, characters or keys."""
        has_strings = self.kinds(types) & (ValueKind.STRING | ValueKind.OBJECT)
        return [*self.elements(types), *[STRING] * bool(has_strings)]

    def unpacked(self, types: Types, count: int) -> list[Types]:
        """The types in each place, of those values that have `count` parts."""
        places: list[list[t.Type]] = [[] for _ in range(count)]
        for case in cases_of(self.table, types):
            for at, place in enumerate(places):
                if not isinstance(case, t.Tuple):
                    place += self.iterated([case])
                elif len(case.elements) == count:
                    place.append(case.elements[at])
        return [*places]

    def narrowed(self, types: Types, kinds: ValueKind) -> Types:
        """The types, for a value that is known to be of one of these kinds."""
        if kinds == ANY & ~ValueKind.NONE:
            return self.present(types)
        narrowed: list[t.Type] = []
        for type in types:
            for case in [type] if self.kinds([type]) in kinds else self.cases([type]):
                if isinstance(case, t.Dynamic):
                    narrowed.append(_DYNAMIC_OF_KIND.get(kinds, case))
                elif self.kinds([case]) & kinds:
                    narrowed.append(case)
        return narrowed

    def values(self, objects: Types) -> Types:
        values: list[t.Type] = []
        for case in cases_of(self.table, objects):
            for shape in shapes_in(self.table, case):
                values += (member.type for member in shape.members)
                values.append(shape.extra or (NEVER if shape.closed else t.Dynamic()))
        return values

    def refuse(self, problem: str, *culpable: Types) -> None:
        """Raise, unless the None rule or an earlier failure keeps the term from these values."""
        if self.text is not None and all(
            self.kinds(types) & ~ValueKind.NONE != NO_KIND for types in culpable or self.types
        ):
            raise fault_at(self.text, self.term.span, problem)

    def refuse_all(self, *culpable: Types) -> None:
        found = " and ".join(map(describe, self.types))
        self.refuse(f"this cannot be applied to {found}", *culpable)


def describe(types: Types) -> str:
    named = (describe_type(type) for type in types if type != NULL or len(types) == 1)
    return " or ".join(list(dict.fromkeys(named))[:4])
