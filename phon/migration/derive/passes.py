"""The steps of a pairing, as a pass."""

from __future__ import annotations

from phon._typed import cached
from phon.errors import MigrationError
from phon.migration.derive.edits import Unit
from phon.migration.derive.pairing import Pairing
from phon.migration.derive.placement import Placement
from phon.migration.plan.passes.anchored import AnchoredPass
from phon.schema.graph import SchemaGraph
from phon.schema.schema import Schema
from phon.text.paths import quote_key


@cached(16)
def filling_defaults(schema: Schema) -> AnchoredPass:
    """Gives each absent field its default."""
    return derived_pass(Pairing(schema, schema, fills_defaults=True))


def derived_pass(pairing: Pairing) -> AnchoredPass:
    placed = Placement(pairing, by_key=True)
    graph = Schema(pairing.root, pairing.types).graph
    starts = {unit.key: _vertices_of(graph, unit) for unit in placed.named}
    if lost := next((key for key, vertices in starts.items() if not vertices), None):
        raise MigrationError(f"the change inside {quote_key(lost)} takes steps written by hand")
    reword = pairing.refusals.reworded
    return AnchoredPass(pairing.old, pairing.new, graph, placed.steps, starts, reword)


def _vertices_of(graph: SchemaGraph, unit: Unit) -> tuple[str, ...]:
    """The cases of a union stand for it: one inside another union leaves no other trace."""
    name = unit.place or quote_key(unit.key)
    return tuple(
        anchor
        for vertex in graph.vertices
        if vertex.type_name == unit.key
        or vertex.name == name
        or (unit.place is not None and vertex.name.startswith(f"{name}:"))
        for anchor in graph.anchors_of(vertex.name)
        if graph.vertex(anchor).kind != "union"
    )
