"""The step `flatten`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

from phon.migration.model.arguments import (
    as_name,
)
from phon.migration.model.known_fields import KnownFields
from phon.migration.model.loss import Coercion
from phon.migration.model.names import Names
from phon.migration.model.operations import Block, Code
from phon.migration.model.reach import Reach
from phon.migration.model.step import (
    Step,
    Verdict,
    loses,
    merges,
)
from phon.migration.model.type_edits import (
    contents,
    land,
    on_objects,
)
from phon.migration.steps.nest import Nest
from phon.migration.steps.rename import Rename
from phon.schema.editing.forms import (
    TypeEdit,
)
from phon.schema.editing.named_types import TypeTable
from phon.schema.editing.objects import NULL, Member, ObjectType, either, join_rest
from phon.schema.paths import Each, Path
from phon.text.paths import quote_key


@dataclass(frozen=True)
class Flatten(Step):
    """Puts an object's fields in its place."""

    verb = "flatten"
    ends_at = "key"
    takes_away = always_changes = True

    prefix: str = ""

    def check(self) -> None:
        as_name("prefix", self.prefix)

    def __str__(self) -> str:
        prefixed = f" with prefix {quote_key(self.prefix)}" if self.prefix else ""
        return f"flatten {self.path}{prefixed}"

    def footprint(self) -> tuple[Path, ...]:
        return self.path.parent / Each.VALUE, self.path / Each.VALUE

    def compared_paths(self) -> tuple[Path, ...]:
        return self.footprint()

    def retyped_paths(self) -> tuple[Path, ...]:
        return (self.path,)

    @property
    def lifted_prefix(self) -> str:
        return self.prefix

    def moves(self, names: Names) -> None:
        keys = [key for key in names.below(self.path) if isinstance(key, str)]
        lifted = {self.path / key: self.path.parent / (self.prefix + key) for key in keys}
        names.move(lifted, leaving=self.path)

    def lower(self, block: Block) -> None:
        block.add(self.path.parent, Code.FLATTEN, self.key, self.prefix)

    def loss(self, known: KnownFields) -> Verdict:
        inner, parent = known.at(self.path).objects, self.path.parent
        if not known.is_object(self.path) or not all(vertex.closed for vertex in inner):
            return loses("which fields were inside, unless a schema forbids other keys and null")
        members = [known.members(vertex) for vertex in inner]
        if not all(any(edge.required for edge in edges) for edges in members):
            return loses("whether the object was empty or absent")
        # Shorter keys first: taking the prefix off one may give the name that another just lost.
        keys = sorted(dict.fromkeys(e.name or "" for edges in members for e in edges), key=len)
        lifted = [self.prefix + key for key in keys]
        for key in lifted:
            if key != self.key and not known.is_free(parent / key):
                return merges(parent / key)
        renames = [Rename(self.path / (self.prefix + key), key) for key in keys if self.prefix]
        return Verdict(Coercion.RETRACTION, (Nest(parent, tuple(lifted), self.key), *renames))

    def check_types(self, reach: Reach) -> None:
        reach.objects(self.path)

    def retype(self, table: TypeTable, injective: bool) -> TypeEdit:
        return on_objects(
            table, self.path.parent, partial(_flattened, table, self.key, self.prefix)
        )


def _flattened(table: TypeTable, key: str, prefix: str, shape: ObjectType) -> ObjectType:
    member = shape.get(key)
    if member is None:
        return shape
    inner, others = contents(table, member)
    if inner is None and NULL not in others:
        return shape
    inner = inner or ObjectType(closed=True)
    siblings = shape.without([key])
    lifted = {}
    for each in inner.members:
        arriving = replace(each, name=prefix + each.name, declared=member.declared)
        lifted[arriving.name] = land(table, arriving, siblings, "; give flatten a prefix")
    if staying := [other for other in others if other != NULL]:
        if table.must_stay_apart(member.type):
            staying = [member.type]
        staying += [lifted[key].type] if key in lifted else []
        lifted[key] = replace(member, type=either(table, staying, key), optional=True)
    flat = shape.replacing([key], list(lifted.values()))

    def widened(each: Member) -> Member:
        """A key of the inner object's `extra` may stand in for a field that is absent."""
        if inner.extra and each.optional and each.name.startswith(prefix):
            return replace(each, type=either(table, (each.type, inner.extra), each.name))
        return each

    declared = {prefix + name for name in inner.names}
    members = tuple(each if each.name in declared else widened(each) for each in flat.members)
    return replace(join_rest(table, [shape, inner]), members=members)
