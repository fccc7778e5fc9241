"""The keys that a schema declares at a place although the vertex there has no edge for them.

They stand in another branch of a union, under an `if`, or in the schema that records migrate to.
"""

from __future__ import annotations

from collections.abc import Iterator

from phon.schema.graph import VALUE, Edge, SchemaGraph, Vertex
from phon.schema.inclusion.objects import named_keys
from phon.schema.inclusion.positions import (
    Position,
    at_elements,
    at_key,
    at_other_keys,
    position_of,
    tagged,
    within_branch,
)
from phon.schema.inclusion.subschemas import load
from phon.schema.schema import Schema, document_of


def declared_elsewhere(
    graph: SchemaGraph, schema: Schema, *, is_own: bool = True
) -> dict[str, set[str]]:
    """By the name of each object vertex. The graph `is_own` if it was made from that schema."""
    found: dict[str, set[str]] = {}
    pending = [(graph.root, position_of([load(document_of(schema))]), False)]
    seen = set(pending)
    for name, position, is_branch in pending:
        vertex, edges = graph.vertex(name), graph.edges_from(name)
        # Such a key would make the record invalid, unless it is the branch that was ill chosen.
        is_shut = is_own and vertex.closed and not is_branch
        keys = named_keys(position).keys() - {edge.name for edge in edges}
        if keys and vertex.kind == "object" and not is_shut:
            found.setdefault(name, set()).update(keys)
        below = ((edge.target, _below(position, edge), False) for edge in edges)
        for each in (*below, *_cases(vertex, position)):
            if each[1] and each not in seen:
                seen.add(each)
                pending.append(each)
    return found


def _below(position: Position, edge: Edge) -> Position:
    if edge.is_field:
        return at_key(position, edge.name or "")
    return at_other_keys(position) if edge.kind == VALUE else at_elements(position)


def _cases(union: Vertex, position: Position) -> Iterator[tuple[str, Position, bool]]:
    """The keys of a variant with another tag are not this one's."""
    for case in union.alternatives:
        if union.discriminator is None or case.tag is None:
            yield case.vertex, position, True
        else:
            yield case.vertex, within_branch(position, tagged(union.discriminator, case.tag)), False
    if union.when_untagged is not None:
        yield union.when_untagged, position, False
