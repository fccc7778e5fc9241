"""The step `explode`."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import takewhile

from phon.errors import MigrationError
from phon.migration.model.arguments import (
    quoting_hint,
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
from phon.schema import types as t
from phon.schema.editing.forms import (
    TypeEdit,
    cases_of,
    edit_along,
    elements_in,
)
from phon.schema.editing.joining import NEVER
from phon.schema.editing.named_types import TypeTable
from phon.schema.editing.objects import either
from phon.schema.paths import Each, Path


@dataclass(frozen=True)
class Explode(Step):
    """Makes a record for each element of a list, with the element in the list's place."""

    verb = "explode"
    ends_at = "value"

    def check(self) -> None:
        if not self.path.is_single:
            raise MigrationError(
                f"explode needs the one list that a record has at a path, and {self.path} may "
                f"find many; {_advice(self.path)}"
            )

    @property
    def multiplies(self) -> bool:
        return True

    def footprint(self) -> tuple[Path, ...]:
        return (self.path,)

    def moves(self, names: Names) -> None:
        names.move({self.path / Each.ITEM: self.path})

    def lower(self, block: Block) -> None:
        block.add(self.path, Code.EXPLODE)

    def loss(self, known: KnownFields) -> Verdict:
        return loses("which results came from one record, and the records with an empty list")

    def check_types(self, reach: Reach) -> None:
        reach.types(self.path / Each.ITEM)

    def retype(self, table: TypeTable, injective: bool) -> TypeEdit:
        def exploded(type: t.Type) -> t.Type:
            cases = {case: elements_in(table, case) for case in cases_of(table, [type])}
            if all(elements is None for elements in cases.values()):
                return type
            types = [x for case, each in cases.items() for x in ([case] if each is None else each)]
            return either(table, types, "item") if types else NEVER

        return edit_along(table, self.path.segments, exploded)


def _advice(path: Path) -> str:
    if path.type_name is not None:
        return f"start at the record{quoting_hint(path)}"
    keys = Path(None, tuple(takewhile(lambda segment: isinstance(segment, str), path.segments)))
    if path == keys / Each.ITEM:
        return f"write {keys}"
    if path.segments[len(keys.segments)] is Each.ITEM:
        return f"explode {keys} first"
    return "compute a list of them first"
