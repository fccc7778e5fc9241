"""The step `cast`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Final

from phon.errors import MigrationError
from phon.expressions.faults import suggest
from phon.expressions.kinds import SCALAR, ValueKind, kinds_of
from phon.migration.model.arguments import (
    as_name,
)
from phon.migration.model.known_fields import KnownFields
from phon.migration.model.loss import Coercion
from phon.migration.model.names import Names
from phon.migration.model.operations import Block, Code
from phon.migration.model.reach import Reach, wrong_kind
from phon.migration.model.step import (
    UNCHANGED,
    Step,
    Verdict,
    loses,
)
from phon.migration.model.tables import Tables
from phon.migration.model.type_edits import (
    leads_past,
)
from phon.schema import types as t
from phon.schema.editing.forms import (
    TypeEdit,
    cases_of,
    edit_along,
)
from phon.schema.editing.named_types import TypeTable
from phon.schema.editing.objects import either
from phon.schema.graph import Vertex
from phon.schema.paths import Each, Path
from phon.schema.units import MEASURABLE, unit_of

CAST_TYPES: Final = (
    *(f"{sign}{bits}" for sign in "iu" for bits in (8, 16, 32, 64, 128)),
    *("f32", "f64", "bool", "string", "char", "bytes", "datetime", "uuid"),
)
_SYNONYMS: Final = {"int": "i64", "float": "f64", "str": "string"}


@dataclass(frozen=True)
class Cast(Step):
    """Converts a scalar to a primitive type, exactly or not at all. Null stays null."""

    verb = "cast"
    ends_at = "member"
    table_depths = (2,)

    to: str

    def check(self) -> None:
        self._set("to", _SYNONYMS.get(as_name("to", self.to), self.to))
        if self.to not in CAST_TYPES:
            raise MigrationError(f"cannot cast to {self.to!r}{suggest(self.to, CAST_TYPES)}")

    def __str__(self) -> str:
        return f"cast {self.path} to {self.to}"

    def footprint(self) -> tuple[Path, ...]:
        return (self.path,)

    def moves(self, names: Names) -> None:
        names.hold(self.path)

    def lower(self, block: Block) -> None:
        block.add(
            self.path,
            Code.CAST,
            argument=CAST_TYPES.index(self.to),
            skips_containers=self.path.last is Each.DEEP,
        )

    def on_table(self, tables: Tables) -> None:
        tables.set_column([tables.known_column()], self.to)

    def loss(self, known: KnownFields) -> Verdict:
        values = known.at(self.path)
        types = {_primitive(vertex) for vertex in values.vertices if vertex.kind != "null"}
        if values.is_blind or len(types) != 1 or (old := types.pop()) is None:
            return loses("the type that each value had")
        if old == self.to:
            return UNCHANGED
        numbers = (*t.INTEGER_BOUNDS, "f64")
        if self.to != "string" and not (old in numbers and self.to in numbers):
            return loses("how each value was spelt")
        return Verdict(Coercion.RETRACTION, (Cast(self.path, old),))

    def check_types(self, reach: Reach) -> None:
        types = reach.types(self.path)
        if not kinds_of(reach.table, types) & (SCALAR | ValueKind.NONE):
            raise wrong_kind(self.path, types, "a number, a string or a boolean")

    def retype(self, table: TypeTable, injective: bool) -> TypeEdit:
        def cast(type: t.Type) -> t.Type:
            # A cast changes how a value is stored, not what it counts.
            units = {unit_of(case) for case in cases_of(table, [type])} - {None}
            unit = units.pop() if len(units) == 1 and self.to in MEASURABLE else None
            target = t.Primitive(self.to, unit=unit)
            return t.Option(target) if ValueKind.NONE in kinds_of(table, [type]) else target

        def cast_scalars(type: t.Type) -> t.Type:
            if not kinds_of(table, [type]) & SCALAR:
                return type
            nested = ValueKind.OBJECT | ValueKind.LIST
            staying = [case for case in cases_of(table, [type]) if kinds_of(table, [case]) & nested]
            return either(table, [*staying, cast(type)], "value")

        if self.path.last is Each.DEEP:
            return edit_along(table, self.path.segments, cast_scalars)
        is_shallow = self.path.parent.last is Each.DEEP
        return edit_along(table, self.path.segments, cast, is_shallow=is_shallow)

    def may_reenter(self) -> bool:
        return leads_past(self.path)


def _primitive(vertex: Vertex) -> str | None:
    if vertex.kind == "integer":
        return next((name for name, b in t.INTEGER_BOUNDS.items() if b == vertex.bounds), "i128")
    plain = {"number": "f64", "boolean": "bool", "string": "string"}
    return None if vertex.format else plain.get(vertex.kind)
