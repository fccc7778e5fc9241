"""The step `flatten`, with `deep = true`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Final

from phon.errors import MigrationError
from phon.expressions.kinds import ValueKind, kinds_of
from phon.migration.model.arguments import (
    as_name,
)
from phon.migration.model.known_fields import KnownFields
from phon.migration.model.names import Names
from phon.migration.model.operations import Block, Code
from phon.migration.model.reach import Reach
from phon.migration.model.step import (
    Step,
    Verdict,
    loses,
)
from phon.migration.model.type_edits import (
    contents,
    in_turn,
    land,
    on_objects,
)
from phon.migration.steps.flatten import Flatten
from phon.schema import types as t
from phon.schema.editing.forms import (
    TypeEdit,
    cases_of,
    shapes_in,
)
from phon.schema.editing.named_types import TypeTable
from phon.schema.editing.objects import Member, ObjectType, either, join_rest, type_of
from phon.schema.paths import Each, Path
from phon.text.jsonvalue import json_text
from phon.text.paths import quote_key

_MOST_KEYS: Final = 10_000


@dataclass(frozen=True)
class DeepFlatten(Step):
    """Flattens the objects inside an object, at any depth, and joins the keys on the way.

    If the path ends in a key, the fields then take that one's place.
    """

    verb = "flatten"
    ends_at = "member"
    takes_record = True

    deep: bool
    prefix: str = ""
    separator: str = "."
    lifts: bool = field(init=False, repr=False, compare=False)

    @classmethod
    def claims(cls, table: Mapping[str, object]) -> bool:
        if table.get("deep", False) is not False:
            return True
        if "separator" in table:
            raise MigrationError(
                "'separator' goes with deep = true; to put the object's own key before those of "
                "its fields, give it as 'prefix'"
            )
        if isinstance(path := table[cls.verb], str) and path == "$":
            raise MigrationError("to flatten all the objects in the record, add deep = true")
        return False

    def check(self) -> None:
        if self.deep is not True:
            raise MigrationError(f"'deep' must be true or false, not {self.deep!r}")
        if self.path.last is Each.DEEP:
            raise MigrationError(f"deep = true goes to any depth already; write {self.path.parent}")
        as_name("prefix", self.prefix)
        as_name("separator", self.separator)
        self._set("lifts", isinstance(self.path.last, str))

    def __str__(self) -> str:
        prefixed = f" with prefix {quote_key(self.prefix)}" if self.prefix else ""
        return f"flatten {self.path} at any depth by {json_text(self.separator)}{prefixed}"

    @property
    def _then(self) -> list[Flatten]:
        return [Flatten(self.path, self.prefix)] if self.lifts else []

    @property
    def _own_prefix(self) -> str:
        return "" if self.lifts else self.prefix

    def footprint(self) -> tuple[Path, ...]:
        return self.path / Each.VALUE, *(path for step in self._then for path in step.footprint())

    def compared_paths(self) -> tuple[Path, ...]:
        return self.footprint()

    def moves(self, names: Names) -> None:
        for step in self._then:
            step.moves(names)

    def lower(self, block: Block) -> None:
        block.add(self.path, Code.FLATTEN_DEEP, self.separator, self._own_prefix)
        for step in self._then:
            step.lower(block)

    def loss(self, known: KnownFields) -> Verdict:
        return loses("which fields were inside which")

    def check_types(self, reach: Reach) -> None:
        reach.objects(self.path)

    def retype(self, table: TypeTable, injective: bool) -> TypeEdit:
        def flattened(shape: ObjectType) -> ObjectType:
            return _Flattening(table, self.separator).of(shape, self._own_prefix)

        then = [step.retype(table, injective) for step in self._then]
        return in_turn([on_objects(table, self.path, flattened), *then])


class _Flattening:
    """Gathers the fields of one flat object."""

    def __init__(self, table: TypeTable, separator: str) -> None:
        self._table, self._separator = table, separator
        self._members: dict[str, Member] = {}
        self._rests: list[ObjectType] = []
        self._strays: list[tuple[str, t.Type]] = []
        """The values of undeclared keys, with what those keys start with."""
        self._entered: list[t.Type] = []

    def of(self, shape: ObjectType, prefix: str) -> ObjectType:
        self._take(shape, prefix)
        members = tuple(map(self._widened, self._members.values()))
        return replace(join_rest(self._table, self._rests), members=members)

    def _take(self, shape: ObjectType, prefix: str) -> None:
        extra = shape.extra
        if extra is not None:
            extra = t.Dynamic() if ValueKind.OBJECT in kinds_of(self._table, [extra]) else extra
            self._strays.append((prefix, extra))
        self._rests.append(ObjectType(closed=shape.closed, extra=extra))
        for member in shape.members:
            self._take_member(replace(member, name=prefix + member.name))

    def _take_member(self, member: Member) -> None:
        table = self._table
        if member.type in self._entered or len(self._members) > _MOST_KEYS:
            member = replace(member, type=t.Dynamic())
        inner, staying = contents(table, member)
        if inner is None:
            self._put(member)
            return
        shapes = [x for case in cases_of(table, [member.type]) for x in shapes_in(table, case)]
        if any(all(each.optional for each in shape.members) for shape in shapes):
            staying.append(type_of(table, ObjectType(closed=True), "empty"))
        if staying:
            self._put(Member(member.name, either(table, staying, member.name), optional=True))
        self._entered.append(member.type)
        self._take(inner, member.name + self._separator)
        self._entered.pop()

    def _put(self, member: Member) -> None:
        rival = self._members.get(member.name)
        if rival is not None:
            with self._table.in_branch():
                member = land(self._table, member, ObjectType((rival,)), "; take another separator")
        self._members[member.name] = member

    def _widened(self, member: Member) -> Member:
        """An undeclared key may stand in for a field that is absent."""
        if not member.optional:
            return member
        types = [type for start, type in self._strays if member.name.startswith(start)]
        return replace(member, type=either(self._table, [member.type, *types], member.name))
