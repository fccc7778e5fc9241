"""Checking a Table: its keys, and its rows against a graph."""

from __future__ import annotations

from collections.abc import Iterator

from phon.errors import Violation
from phon.instance.tables.relation import Relation
from phon.instance.tables.table import REFERENCE, Table, relations_of
from phon.instance.tree import Tree
from phon.schema.graph import ITEM, VALUE, Edge, SchemaGraph, edges_for_key
from phon.schema.values import check_value
from phon.text.jsonvalue import json_text
from phon.text.paths import format_path


def validate_table(table: Table, graph: SchemaGraph) -> list[Violation]:
    """`record` is the index of a row. A null is absent, unless its edge is nullable."""
    return [*broken_keys(table), *misfits(table, graph)]


def broken_keys(table: Table) -> Iterator[Violation]:
    relations = relations_of(table)
    for name, relation in relations.items():
        for column, each in relation.columns.items():
            if each.values.dtype == object and (each.not_null or column in relation.primary_key):
                rows = (at for at, value in enumerate(each.values.tolist()) if value is None)
                path = format_path([name, column])
                yield from (Violation("null", path, "this cannot be null", row) for row in rows)
        for key in filter(None, (relation.primary_key, *relation.unique)):
            message = f"an earlier row has the same ({', '.join(key)})"
            for row in () if relation.is_unique(key) else _repeats(relation, key):
                yield Violation("unique", format_path([name]), message, row)
    for foreign in table.foreign_keys:
        relation, matched = relations[foreign.table], set(table.pairs(foreign)[0].tolist())
        for row, values in enumerate(relation.rows(foreign.columns)):
            if row not in matched and None not in values:
                message = f"no row is there for the foreign key {foreign}"
                yield Violation("foreign-key", format_path([foreign.table]), message, row)


def _repeats(relation: Relation, key: tuple[str, ...]) -> Iterator[int]:
    seen = set()
    for row, values in enumerate(relation.rows(key)):
        identity = tuple(map(_identity, values))
        if identity in seen and None not in values:
            yield row
        seen.add(identity)


def _identity(value: object) -> object:
    return json_text(value) if isinstance(value, list | dict | bool) else (value,)


def misfits(table: Table, graph: SchemaGraph) -> Iterator[Violation]:
    """The root's fields are the tables. One leads to the vertex of a row, or of a list of rows."""
    relations = relations_of(table)
    for edge in graph.edges_from(graph.root):
        if edge.required and edge.is_field and edge.name not in relations:
            yield Violation("I5", "$", f"the required table {json_text(edge.name)} is missing")
    for name, relation in relations.items():
        edges = edges_for_key(graph, graph.root, name)
        if edges:
            items = (x.target for x in graph.edges_from(edges[0].target) if x.kind == ITEM)
            yield from _rows(name, relation, graph, next(items, edges[0].target))
        elif graph.vertex(graph.root).closed:
            yield Violation("I1", format_path([name]), "the schema has no such table")


def _rows(name: str, relation: Relation, graph: SchemaGraph, vertex: str) -> Iterator[Violation]:
    edges = [edge for edge in graph.edges_from(vertex) if edge.kind != REFERENCE]
    row = graph.vertex(vertex)
    is_plain = row.kind in ("any", "object") and not (row.closed or row.count or row.keys)
    if is_plain and not any(_demands(graph, edge) for edge in edges):
        return
    kept = {edge.name for edge in edges if edge.kind != VALUE and _takes_null(graph, edge)}
    for at, values in enumerate(relation.rows(relation.columns)):
        pairs = zip(relation.columns, values, strict=True)
        fields = {key: _as_json(value) for key, value in pairs if value is not None or key in kept}
        for found in check_value(graph, fields, at=vertex):
            yield found._replace(path=format_path([name]) + found.path[1:], record=at)


def _demands(graph: SchemaGraph, edge: Edge) -> bool:
    return edge.required or graph.vertex(edge.target).kind != "any"


def _takes_null(graph: SchemaGraph, edge: Edge) -> bool:
    return edge.nullable or not check_value(graph, None, at=edge.target)


def _as_json(value: object) -> object:
    return (
        value
        if value is None or isinstance(value, str | int | float | list | dict)
        else Tree.from_python([value]).to_python()[0]
    )
