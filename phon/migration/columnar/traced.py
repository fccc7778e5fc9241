"""The columns of an input, and the same as steps have left them."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from phon.instance.arrow import schemas
from phon.instance.arrow.columns import Column, Storage
from phon.instance.arrow.library import pa
from phon.instance.arrow.lineage import Place
from phon.schema.paths import Each, Segment


@dataclass(frozen=True)
class InputColumn:
    field: Any
    place: Place
    above: InputColumn | None
    stored: Column | None
    """As the input's own schema has it."""
    wanted: Column | None
    """As the run's schema has it."""
    sealed_places: Collection[Place]

    @cached_property
    def children(self) -> dict[Segment, InputColumn]:
        type = self.field.type
        if pa.types.is_struct(type):
            stored, wanted = (
                {child.name: child for child in column.children} if column else {}
                for column in (self.stored, self.wanted)
            )
            return {
                field.name: self._child(
                    field, (at,), stored.get(field.name), wanted.get(field.name)
                )
                for at, field in enumerate(type)
            }
        if pa.types.is_map(type):
            parts = map(map_values, (self.stored, self.wanted))
            return {Each.VALUE: self._child(type.item_field, (0, 1), *parts)}
        if schemas.is_list(type):
            parts = map(list_elements, (self.stored, self.wanted))
            return {Each.ITEM: self._child(type.value_field, (0,), *parts)}
        return {}

    def _child(self, field: Any, way: Place, *columns: Column | None) -> InputColumn:
        stored, wanted = columns
        return InputColumn(field, self.place + way, self, stored, wanted, self.sealed_places)

    @cached_property
    def is_sealed(self) -> bool:
        """Whether it may have an inside, but its Arrow children are not simply that."""
        type, stored = self.field.type, self.stored
        if stored is None or stored.storage == Storage.JSON or self.place in self.sealed_places:
            return True
        if stored.storage < Storage.SEQUENCE:
            return False
        if stored.is_union or (self.wanted and self.wanted.storage != stored.storage):
            return True
        if stored.storage == Storage.STRUCT:
            is_plain = pa.types.is_struct(type) and not any(c.is_rest for c in stored.children)
            return not is_plain
        if stored.storage == Storage.MAPPING:
            return not pa.types.is_map(type)
        return stored.storage == Storage.TUPLE or not (
            pa.types.is_list(type) or pa.types.is_large_list(type)
        )

    @property
    def may_be_absent(self) -> bool:
        is_marked = schemas.ABSENT in schemas.marks_of(self.field)
        return is_marked or self.wanted is None or not self.wanted.required

    def ancestry(self) -> list[InputColumn]:
        """From a column of the table down to this one."""
        return [] if self.above is None else [*self.above.ancestry(), self]


def list_elements(column: Column | None) -> Column | None:
    return column.children[0] if column and column.storage == Storage.SEQUENCE else None


def map_values(column: Column | None) -> Column | None:
    return column.children[0].children[1] if column and column.storage == Storage.MAPPING else None


class Traced:
    """A column as the steps so far have left it."""

    def __init__(self, origin: InputColumn | None, parent: Traced | None) -> None:
        self.origin = origin
        self.parent = parent
        self.is_made: bool = origin is None or (parent is not None and parent.is_made)
        self.may_be_absent = origin is None or origin.may_be_absent
        self.is_open = False
        """It may have made fields whose names are not known here."""
        self.is_always_null = False
        """It is what a deep flatten leaves of a struct that is null."""
        self.founder: InputColumn | None = None
        """For a struct that a step has put around fields, one that makes the step apply."""
        self.entered: dict[Segment, Traced] | None = None

    @property
    def children(self) -> dict[Segment, Traced]:
        if self.entered is None:
            inputs = self.origin.children if self.origin else {}
            self.entered = {name: Traced(child, self) for name, child in inputs.items()}
        return self.entered

    @property
    def is_sealed(self) -> bool:
        return self.founder is None and (self.origin is None or self.origin.is_sealed)

    @property
    def is_struct(self) -> bool:
        return self.origin is not None and bool(pa.types.is_struct(self.origin.field.type))

    @property
    def may_be_missing(self) -> bool:
        """Null or absent."""
        is_nullable = self.founder is None and self.origin and self.origin.field.nullable
        return bool(self.may_be_absent or self.is_made or is_nullable)
