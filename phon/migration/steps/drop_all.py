"""The step `drop`, with a list of paths."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Final

from phon.errors import MigrationError
from phon.migration.model.arguments import (
    as_names,
)
from phon.migration.model.known_fields import KnownFields
from phon.migration.model.reach import Reach
from phon.migration.model.shorthand import Shorthand
from phon.migration.model.step import (
    Verdict,
)
from phon.migration.model.type_edits import (
    in_turn,
    on_objects,
)
from phon.migration.steps.drop import Drop
from phon.schema.editing.forms import (
    TypeEdit,
)
from phon.schema.editing.named_types import TypeTable
from phon.schema.editing.objects import ObjectType
from phon.schema.paths import Path
from phon.text.wording import first_few

_MOST_SHOWN: Final = 12


@dataclass(frozen=True)
class DropAll(Shorthand):
    """Drops several paths in turn. It is built from their list, and `path` is where all start."""

    verb = "drop"
    ends_at = "value"
    always_changes = True

    drops: tuple[Drop, ...] = field(init=False)
    """Their paths start at `path`."""

    @classmethod
    def claims(cls, table: Mapping[str, object]) -> bool:
        return isinstance(table[cls.verb], list | tuple)

    def __post_init__(self) -> None:
        given: Any = self.path
        drops = [Drop(path) for path in given]
        as_names("drop", [str(drop.path) for drop in drops])
        starts = {Path(drop.path.type_name) for drop in drops}
        if not starts:
            raise MigrationError("drop needs at least one path")
        if len(starts) > 1:
            raise MigrationError("the paths of one drop must all start at the record or one @Type")
        self._set("path", starts.pop())
        self._set("drops", tuple(drop.relative(self.path) for drop in drops))

    @property
    def subject(self) -> list[str]:
        return [str(drop.path) for drop in self.expand()]

    def __str__(self) -> str:
        return f"drop {first_few(self.subject, _MOST_SHOWN)}"

    def __reduce__(self) -> tuple[Any, ...]:
        return DropAll, (self.subject,)

    def expand(self) -> list[Drop]:
        return [drop.rebased(self.path) for drop in self.drops]

    # One by one, each of many keys would cost the whole width of its object.

    def loss(self, known: KnownFields) -> Verdict:
        return self.drops[0].loss(known)

    def check_types(self, reach: Reach) -> None:
        keys, others = self._grouped()
        for parent, names in keys.items():
            reach.fields(parent, names)
        for drop in others:
            drop.check_types(reach)

    def retype(self, table: TypeTable, injective: bool) -> TypeEdit:
        keys, others = self._grouped()
        edits = [
            on_objects(table, parent, partial(ObjectType.without, keys=names), is_shallow=True)
            for parent, names in keys.items()
        ]
        return in_turn([*edits, *(drop.retype(table, injective) for drop in others)])

    def may_reenter(self) -> bool:
        on_the_way = {segment for drop in self.drops for segment in drop.path.parent.segments}
        return all(drop.may_reenter() and drop.key not in on_the_way for drop in self.drops)

    def _grouped(self) -> tuple[dict[Path, list[str]], list[Drop]]:
        """The keys to drop from each object, and the drops of anything else."""
        keys: dict[Path, list[str]] = {}
        others = []
        for drop in self.expand():
            if isinstance(drop.path.last, str):
                keys.setdefault(drop.path.parent, []).append(drop.key)
            else:
                others.append(drop)
        return keys, others
