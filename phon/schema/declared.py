"""The keys that a schema declares at a place although the vertex there has no edge for them.

They stand in another branch of a union, under an `if`, or in the schema that records migrate to.
"""

from __future__ import annotations

from collections.abc import Iterator

from phon.schema.graph import VALUE, Edge, SchemaGraph
from phon.schema.inclusion.numbers import given
from phon.schema.inclusion.objects import named_keys
from phon.schema.inclusion.positions import (
    Position,
    at_any_key,
    at_elements,
    at_key,
    every_subschema,
    position_of,
)
from phon.schema.inclusion.subschemas import ANYTHING, NOTHING, load
from phon.schema.schema import Schema, document_of


def declared_elsewhere(
    graph: SchemaGraph, schema: Schema, *, may_move: bool = False
) -> dict[str, set[str | None]]:
    """By the name of each object vertex. None stands for the keys of a pattern or of a map.

    If objects `may_move`, one at a place that the schema lacks may land at any other.
    """
    found: dict[str, set[str | None]] = {}
    top = load(document_of(schema))
    everywhere = named_keys(every_subschema(top)) if may_move else {}
    pending = [(graph.root, position_of([top]))]
    seen = set(pending)
    for name, position in pending:
        vertex, edges = graph.vertex(name), graph.edges_from(name)
        if vertex.kind == "object":
            declared = _declared(position) if _has_place(position) else everywhere
            keys = {*declared} - {edge.name for edge in edges}
            if keys and all(edge.kind != VALUE for edge in edges):
                found.setdefault(name, set()).update(keys)
        below = ((edge.target, _below(position, edge)) for edge in edges)
        cases = vertex.cases if vertex.kind == "union" else ()
        for each in (*below, *((case, position) for case in cases)):
            if (may_move or each[1]) and each not in seen:
                seen.add(each)
                pending.append(each)
    return found


def _has_place(position: Position) -> bool:
    return any(each is not NOTHING for each in position)


def _declared(position: Position) -> Iterator[str | None]:
    yield from named_keys(position)
    others = {*given(position, "additionalProperties")} - {ANYTHING, NOTHING}
    if others or any(given(position, "patternProperties")):
        yield None


def _below(position: Position, edge: Edge) -> Position:
    if edge.is_field:
        return at_key(position, edge.name or "")
    return at_any_key(position) if edge.kind == VALUE else at_elements(position)
