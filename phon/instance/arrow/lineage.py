"""Where each column of a migration's result comes from."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from enum import Enum
from itertools import count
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


def with_new_types(columns: Any, new_type: Callable[[int, Any], Any]) -> Any:
    """`new_type` gets each field's number, depth first, and its type. None keeps that."""
    numbers = count()

    def mapped(field: Any) -> Any:
        number, type = next(numbers), field.type
        if (new := new_type(number, type)) is not None:
            return field.with_type(new)
        inner = getattr(type, "storage_type", type)
        inner = inner.value_type if pa.types.is_dictionary(inner) else inner
        old = [inner.field(at) for at in range(inner.num_fields)]
        if (children := [*map(mapped, old)]) == old:
            return field
        if pa.types.is_fixed_size_list(type):
            return field.with_type(pa.list_(children[0], type.list_size))
        is_plain = isinstance(type, pa.StructType | pa.ListType | pa.LargeListType | pa.MapType)
        return field.with_type(with_fields(type, children)) if is_plain else field

    return pa.schema(map(mapped, columns), columns.metadata)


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
