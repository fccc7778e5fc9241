"""The step `rename`, with an expression for the new key."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Final

from phon.errors import MigrationError
from phon.expressions.kinds import ValueKind, kinds_of
from phon.expressions.reads import paths_read
from phon.expressions.terms import Expression
from phon.expressions.typing import check_expression, type_of_expression
from phon.migration.model.arguments import (
    as_expression,
)
from phon.migration.model.evaluation import new_keys, reads_only_key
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
    land,
    on_objects,
)
from phon.schema import types as t
from phon.schema.describe import describe_type
from phon.schema.editing.forms import (
    TypeEdit,
)
from phon.schema.editing.named_types import TypeTable
from phon.schema.editing.objects import STRING, Member, ObjectType, either
from phon.schema.paths import Each, Path
from phon.text.wording import abridged

_MOST_CASES: Final = 8


@dataclass(frozen=True)
class RenameBy(Step):
    """Gives each field the key that an expression computes from it, all at once and in place."""

    verb = "rename"
    ends_at = "member"

    expr: str
    expression: Expression = field(init=False, repr=False, compare=False)

    @classmethod
    def claims(cls, table: Mapping[str, object]) -> bool:
        if "expr" in table and "to" in table:
            raise MigrationError("rename takes 'to' or 'expr', not both")
        return "expr" in table

    def check(self) -> None:
        if self.path.last in (Each.ITEM, Each.DEEP):
            fields = self.path / Each.VALUE
            raise MigrationError(f"only fields have keys to rename; those inside are {fields}")
        self._set("expression", as_expression("expr", self.expr))

    @property
    def _takes_all(self) -> bool:
        return self.path.last is Each.VALUE

    def __str__(self) -> str:
        return f"rename {self.path} by {abridged(self.expr)}"

    def footprint(self) -> tuple[Path, ...]:
        return *self.written(), *paths_read(self.expression, self.path)

    def written(self) -> tuple[Path, ...]:
        return (self.path.parent / Each.VALUE,)

    def compared_paths(self) -> tuple[Path, ...]:
        return self.written()

    def moves(self, names: Names) -> None:
        names.move({self.path: self.path.parent / Each.VALUE})

    def lower(self, block: Block) -> None:
        block.add(
            self.path.parent,
            Code.RENAME_BY,
            *[self.key] * (not self._takes_all),
            argument=reads_only_key(self.expression),
            routine=block.instructions(self.expression),
            reads=(self.expression, self.path),
        )

    def loss(self, known: KnownFields) -> Verdict:
        return loses("the old keys")

    def check_types(self, reach: Reach) -> None:
        table, types = reach.table, reach.types(self.path)
        check_expression(table, self.expression, types)
        results = [type_of_expression(table, self.expression, each, "key") for each in types]
        kinds = kinds_of(table, results)
        if kinds and not kinds & (ValueKind.STRING | ValueKind.INTEGER):
            found = " or ".join(dict.fromkeys(map(describe_type, results)))
            raise MigrationError(f"a key is a string or an integer, but this gives {found}")

    def retype(self, table: TypeTable, injective: bool) -> TypeEdit:
        return on_objects(table, self.path.parent, partial(self._renamed, table), is_shallow=True)

    def _renamed(self, table: TypeTable, shape: ObjectType) -> ObjectType:
        moving = shape.members if self._takes_all else (*filter(None, [shape.get(self.key)]),)
        # Keys that the shape does not declare may become any others.
        strays = [shape.extra] if self._takes_all and shape.extra is not None else []
        if not moving and not strays:
            return shape
        names = [member.name for member in moving]
        keys = new_keys(self.expression, names)
        if keys is None:
            strays += (member.type for member in moving)
            shape = shape.without(names)
            shape = replace(shape, closed=False, extra=_extra(table, shape, strays))
        else:
            shape = _with_keys(table, shape, moving, keys)
        members = (
            replace(each, type=_any_of(table, [each.type, *strays])) if each.optional else each
            for each in shape.members
        )
        return replace(shape, members=tuple(members), keys=STRING)


def _with_keys(
    table: TypeTable, shape: ObjectType, moving: Sequence[Member], keys: Mapping[str, str]
) -> ObjectType:
    """A field that is not among the keys fails its record."""
    staying = shape.without([member.name for member in moving])
    landed: dict[str, Member] = {}
    for member in moving:
        if member.name in keys:
            arriving = replace(member, name=keys[member.name])
            rivals = ObjectType((landed[arriving.name],)) if arriving.name in landed else None
            # Two optional fields may be two spellings of one, which never meet.
            with table.in_branch():
                landed[arriving.name] = land(table, arriving, rivals or staying)
    return shape.replacing([member.name for member in moving], list(landed.values()))


def _extra(table: TypeTable, shape: ObjectType, types: Sequence[t.Type]) -> t.Type:
    if shape.extra is None:
        return _any_of(table, types) if shape.closed else t.Dynamic()
    return _any_of(table, [shape.extra, *types])


def _any_of(table: TypeTable, types: Sequence[t.Type]) -> t.Type:
    return either(table, types, "value") if len(set(types)) <= _MOST_CASES else t.Dynamic()
