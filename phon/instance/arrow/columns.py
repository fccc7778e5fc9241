"""Which column holds each value of a schema. This needs no pyarrow, and CSV uses it too."""

from __future__ import annotations

import json
import re
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Final

from phon._typed import cached
from phon.schema import types as t
from phon.schema.graph import ITEM, SLOT, VALUE, Edge, SchemaGraph, Vertex
from phon.schema.schema import Schema
from phon.schema.walk import descendants, map_children
from phon.text.names import Namer
from phon.text.paths import quote_key

REST: Final = "_phon_rest"
ARROW_TYPE_PREFIX: Final = "arrow."
"""A named type whose name goes on with an Arrow type is stored as that type."""

_F32: Final = t.Primitive("f32")
# Arrow's readers stop at 64 levels, and a map takes two.
_MAX_LEVELS: Final = 30
# Shared types unfold, so a small schema can have exponentially many positions.
_MAX_COLUMNS: Final = 20_000
_UNWRITABLE_NAME: Final = re.compile("[\0\ud800-\udfff]")


class Storage(IntEnum):
    BOOLEAN = 0
    SIGNED = 1
    UNSIGNED = 2
    REAL = 3
    UTF8 = 4
    BINARY = 5
    JSON = 6
    SEQUENCE = 7
    MAPPING = 8
    STRUCT = 9
    TUPLE = 10


class OnNull(IntEnum):
    REFUSE = 0
    STORE = 1
    SPELL = 2
    """As JSON text, since the column's own null stands for an absent field."""
    SPILL = 3
    """Into the parent's rest column, for the same reason."""


@dataclass(frozen=True)
class Column:
    storage: Storage
    width: int = 4
    """The bytes of a number or an offset."""
    children: tuple[Column, ...] = ()
    name: str = ""
    path: str = "$"
    required: bool = True
    nullable: bool = False
    """The value may be null, as opposed to absent."""
    arrow_type: str | None = None
    """What the stored values are cast to, such as `timestamp[ms]`."""
    why_json: str | None = None
    is_rest: bool = False
    """It holds, as a JSON object, the members of its parent that no other column can."""
    merges_null: bool = False
    """Null is stored as if the field were absent."""
    is_union: bool = False
    is_uuid: bool = False
    skips_unknown: bool = False
    """Members that no child takes are left out, since they get to the output another way."""

    @property
    def on_null(self) -> OnNull:
        if not self.nullable:
            return OnNull.REFUSE
        if self.required or self.merges_null:
            return OnNull.STORE
        is_json = self.storage == Storage.JSON and self.arrow_type is None
        return OnNull.SPELL if is_json else OnNull.SPILL

    def walk(self) -> Iterator[Column]:
        yield self
        for child in self.children:
            yield from child.walk()


class _Everywhere(Container[str]):
    def __contains__(self, path: object) -> bool:
        return True


EVERYWHERE: Final = _Everywhere()


def plan_columns(
    schema: Schema,
    keep_unknown: Container[str] = (),
    levels: int = _MAX_LEVELS,
    merge_nulls: bool = False,
) -> Column:
    """The column of the records. The objects at the `keep_unknown` paths get a rest column, and
    containers below `levels` are JSON text. With `merge_nulls`, absent and null are one."""
    graph = _with_storage_marked(schema).graph
    planner = _Planner(graph, keep_unknown, merge_nulls)
    return planner.column([graph.root], "$", frozenset(), levels)


columns_of: Final = cached(16)(plan_columns)


def in_microseconds(column: Column) -> Column:
    """For times that were stored as INT96, and lie too far off for 64 bits of nanoseconds."""
    arrow_type = "timestamp[us]" if column.arrow_type == "timestamp[ns]" else column.arrow_type
    children = tuple(map(in_microseconds, column.children))
    return replace(column, arrow_type=arrow_type, children=children)


def _with_storage_marked(schema: Schema) -> Schema:
    """A graph tells neither f32 from f64 nor a primitive's name, but it does tell a union's name.
    So each type that is stored in a way of its own becomes a union of that one type."""

    def union(name: str, type: t.Type) -> t.Type:
        return t.Enum(name, (t.Variant("value", 0, "newtype", (type,)),), untagged=True)

    def is_named(type: t.Type) -> bool:
        return isinstance(type, t.Ref) and type.key.startswith(ARROW_TYPE_PREFIX)

    def marked(type: t.Type) -> t.Type:
        if isinstance(type, t.Map):
            return t.Map(type.key, marked(type.value))
        if isinstance(type, t.Ref) and is_named(type):
            return union(type.key, type)
        if type == _F32:
            return union(f"{ARROW_TYPE_PREFIX}float", type)
        return map_children(type, marked)

    parts = (part for top in (schema.root, *schema.types.values()) for part, _ in descendants(top))
    if not any(part == _F32 or is_named(part) for part in parts):
        return schema
    return Schema(marked(schema.root), {key: marked(type) for key, type in schema.types.items()})


class _Planner:
    """A position may take several vertices: the cases of a union, or one field of each case."""

    def __init__(self, graph: SchemaGraph, keep_unknown: Container[str], merge_nulls: bool) -> None:
        self._merge_nulls = merge_nulls
        self._graph = graph
        self._keep_unknown = keep_unknown
        self._count = 0

    def column(self, names: Sequence[str], path: str, above: frozenset[str], levels: int) -> Column:
        self._count += 1
        anchors = dict.fromkeys(each for name in names for each in self._graph.anchors_of(name))
        cases = [case for name in anchors for case in _plain_cases(self._graph.vertex(name))]
        nullable = any(case.kind in ("null", "any") for case in cases)
        column = self._storage([case for case in cases if case.kind != "null"], path, above, levels)
        type_names = {self._graph.vertex(name).type_name or "" for name in names}
        if len(type_names) == 1 and (type_name := type_names.pop()).startswith(ARROW_TYPE_PREFIX):
            column = _stored_as(
                type_name.removeprefix(ARROW_TYPE_PREFIX).partition(" as ")[0], column
            )
        is_union = any(self._graph.vertex(name).kind == "union" for name in names)
        return replace(column, path=path, nullable=nullable, is_union=is_union)

    def _storage(
        self, cases: list[Vertex], path: str, above: frozenset[str], levels: int
    ) -> Column:
        kinds = {case.kind for case in cases}
        if "any" in kinds or not kinds:
            return _json("no type")
        if len(kinds) > 1:
            return _json("mixed types")
        match kinds.pop():
            case "boolean":
                return Column(Storage.BOOLEAN, 1)
            case "integer":
                return _integers(cases)
            case "number":
                return Column(Storage.REAL, 8)
            case "string":
                is_binary = all(case.format == "base64" for case in cases)
                is_uuid = all(case.format == "uuid" for case in cases)
                return Column(Storage.BINARY if is_binary else Storage.UTF8, is_uuid=is_uuid)
        if any(case.name in above for case in cases):
            return _json("recursive")
        if not levels or self._count > _MAX_COLUMNS:
            return _json("too many columns" if levels else "too deep")
        return self._container(cases, path, above | {case.name for case in cases}, levels - 1)

    def _container(
        self, cases: list[Vertex], path: str, above: frozenset[str], levels: int
    ) -> Column:
        def child(name: str, step: str, edges: list[Edge], required: bool = True) -> Column:
            column = self.column([edge.target for edge in edges], path + step, above, levels)
            nullable = column.nullable or any(edge.nullable for edge in edges)
            merges = self._merge_nulls and nullable and not required
            return replace(
                column, name=name, required=required, nullable=nullable, merges_null=merges
            )

        edges = [edge for case in cases for edge in self._graph.edges_from(case.name)]
        named: dict[str, list[Edge]] = {}
        for edge in edges:
            if edge.kind not in (ITEM, VALUE):
                named.setdefault(edge.name or "", []).append(edge)
        if not edges:
            return _json("no fields")
        if edges[0].kind == ITEM:
            return Column(Storage.SEQUENCE, children=(child("element", "[]", edges),))
        if edges[0].kind == SLOT:
            if len(edges) != len(named) * len(cases):
                return _json("mixed types")
            slots = (child(name, f"[{name}]", each) for name, each in named.items())
            return Column(Storage.TUPLE, children=tuple(slots))
        if not named:
            pair = replace(self._keys(cases), name="key"), child("value", ".*", edges)
            return Column(Storage.MAPPING, children=(Column(Storage.STRUCT, children=pair),))
        if any(map(_UNWRITABLE_NAME.search, named)):
            return _json("a key that is no column name")
        fields = [
            child(name, f".{quote_key(name)}", each, sum(e.required for e in each) == len(cases))
            for name, each in named.items()
        ]
        if (
            path in self._keep_unknown
            or any(edge.kind == VALUE for edge in edges)
            or any(field.on_null == OnNull.SPILL for field in fields)
        ):
            name = Namer(named).take(REST)
            fields.append(Column(Storage.JSON, name=name, path=path, required=False, is_rest=True))
        return Column(Storage.STRUCT, children=tuple(fields))

    def _keys(self, maps: list[Vertex]) -> Column:
        keys = [self._graph.vertex(case.keys) for case in maps if case.keys]
        if len(keys) == len(maps) and all(key.kind == "integer" and key.bounds for key in keys):
            column = _integers(keys)
            if column.storage != Storage.JSON:
                return column
        return Column(Storage.UTF8)


def _plain_cases(vertex: Vertex) -> Iterator[Vertex]:
    if vertex.kind not in ("union", "never", "literal"):
        yield vertex
    for value in map(json.loads, vertex.literals):
        match value:
            case None:
                yield Vertex(vertex.name, "null")
            case bool():
                yield Vertex(vertex.name, "boolean")
            case int() if -(2**63) <= value < 2**63:
                yield Vertex(vertex.name, "integer")
            case _:
                yield Vertex(vertex.name, "string" if isinstance(value, str) else "any")


def _json(why: str) -> Column:
    return Column(Storage.JSON, why_json=why)


def _integers(cases: list[Vertex]) -> Column:
    bounds = [bound for case in cases for bound in case.bounds or t.INTEGER_BOUNDS["i64"]]
    for width in (1, 2, 4, 8):
        for storage, letter in ((Storage.UNSIGNED, "u"), (Storage.SIGNED, "i")):
            least, greatest = t.INTEGER_BOUNDS[f"{letter}{8 * width}"]
            if least <= min(bounds) and max(bounds) <= greatest:
                return Column(storage, width)
    return _json("wider than 64 bits")


def _stored_as(arrow_type: str, column: Column) -> Column:
    """A name that does not go with the type that it names is only a name."""
    is_number = column.storage == Storage.REAL or column.why_json == "wider than 64 bits"
    if arrow_type == "float" and column.storage == Storage.REAL:
        return Column(Storage.REAL, 4)
    if arrow_type.startswith("decimal") and is_number:
        return Column(Storage.JSON, arrow_type=arrow_type)
    if column.storage in (Storage.UTF8, Storage.BINARY, Storage.SIGNED):
        return replace(column, arrow_type=arrow_type)
    return column
