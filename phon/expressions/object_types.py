"""The types of the objects that expressions build."""

from __future__ import annotations

from dataclasses import replace

from phon.expressions.operands import Operands, Types
from phon.schema import types as t
from phon.schema.editing.forms import cases_of, shapes_in
from phon.schema.editing.joining import joined
from phon.schema.editing.objects import Member, ObjectType, merge, type_of


class ObjectBuilder:
    """Takes the parts of an object in order. A later one overwrites an earlier."""

    def __init__(self, given: Operands) -> None:
        self._table, self._hint = given.table, given.hint
        self._members: dict[str, Member] = {}
        self._closed = True
        self._extra: t.Type | None = None

    def add_field(self, key: str, types: Types) -> None:
        self._members[key] = Member(key, joined(self._table, types, key))

    def add_any(self, types: Types) -> None:
        """Members whose keys are not known."""
        self._add(ObjectType(extra=joined(self._table, types, self._hint)))

    def add_all(self, objects: Types) -> None:
        table = self._table
        if shapes := [x for case in cases_of(table, objects) for x in shapes_in(table, case)]:
            self._add(shapes[0] if len(shapes) == 1 else merge(table, shapes))

    def _add(self, shape: ObjectType) -> None:
        if shape.extra is not None:
            for key, old in self._members.items():
                self._members[key] = replace(old, type=self._either(key, old.type, shape.extra))
        for new in shape.members:
            key, earlier = new.name, self._members.get(new.name)
            if not new.optional:
                self._members[key] = Member(key, new.type)
            else:
                type = self._either(key, earlier.type if earlier else self._extra, new.type)
                self._members[key] = Member(key, type, earlier is None or earlier.optional)
        if self._extra is not None or shape.extra is not None:
            # What no type describes may land beside what one does.
            rests = (self._extra, self._closed), (shape.extra, shape.closed)
            is_open = any(extra is None and not closed for extra, closed in rests)
            both = self._either(self._hint, self._extra, shape.extra)
            self._extra = t.Dynamic() if is_open else both
        self._closed &= shape.closed and shape.extra is None

    def _either(self, hint: str, *types: t.Type | None) -> t.Type:
        return joined(self._table, [type for type in types if type is not None], hint)

    def finished(self) -> t.Type:
        shape = ObjectType(tuple(self._members.values()), self._closed, self._extra)
        return type_of(self._table, shape, self._hint)
