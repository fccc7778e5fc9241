"""Where each column of a migration's result comes from."""

from __future__ import annotations

from collections.abc import Iterator
from enum import Enum
from typing import Any, NamedTuple

from phon.instance.arrow.library import pa

Place = tuple[int, ...]
"""The positions of the fields that lead to a column in the input's Arrow schema. A list's one field
is its element, and a map's is the struct of key and value."""


class Fate(Enum):
    KEPT = "kept"
    """The input's column, with all below it."""
    REBUILT = "rebuilt"
    """A struct, list or map that has the nulls and lengths of its origin, but other children."""
    MADE = "made"
    """Built from the nodes that the steps give."""


class Lineage(NamedTuple):
    fate: Fate
    field: Any
    """As the result has it."""
    origin: Place | None
    """For a struct that `is_new`, the one in which a step has put it around some fields."""
    hoisted: tuple[Place, ...] = ()
    """The nullable structs that it has been taken out of. It is null where they are."""
    children: tuple[Lineage, ...] = ()
    is_new: bool = False

    def walk(self) -> Iterator[Lineage]:
        yield self
        for child in self.children:
            yield from child.walk()

    @property
    def has_made(self) -> bool:
        return any(each.fate is Fate.MADE for each in self.walk())


def field_at(columns: Any, place: Place) -> Any:
    field = columns.field(place[0])
    for at in place[1:]:
        field = field.type.field(at)
    return field


def with_fields(type: Any, fields: list[Any]) -> Any:
    """A struct, list or map like `type`."""
    if pa.types.is_map(type):
        return pa.map_(*fields[0].type, keys_sorted=type.keys_sorted)
    if pa.types.is_struct(type):
        return pa.struct(fields)
    return (pa.large_list if pa.types.is_large_list(type) else pa.list_)(fields[0])


def made_fields(parent: Lineage) -> list[Any]:
    """The children that are made, and those above them. A map is a list here, without keys."""
    fields = []
    for child in parent.children:
        if child.fate is Fate.MADE:
            fields.append(child.field)
        elif inner := made_fields(child):
            type = pa.struct(inner) if pa.types.is_struct(child.field.type) else pa.list_(inner[0])
            fields.append(pa.field(child.field.name, type, child.field.nullable))
    return fields
