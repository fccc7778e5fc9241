"""The steps of a pairing, as a pass."""

from __future__ import annotations

import re
from collections.abc import Sequence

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


def derived_pass(pairing: Pairing, *, checks_target: bool = False) -> AnchoredPass:
    placed = Placement(pairing, by_key=True)
    graph = Schema(pairing.root, pairing.types).graph
    starts = _starts(graph, placed.named)
    if lost := next((key for key, vertices in starts.items() if not vertices), None):
        raise MigrationError(f"the change inside {quote_key(lost)} takes steps written by hand")
    reword = pairing.refusals.reworded
    return AnchoredPass(
        pairing.old, pairing.new, graph, placed.steps, starts, reword, checks_target
    )


def _starts(graph: SchemaGraph, units: Sequence[Unit]) -> dict[str, tuple[str, ...]]:
    """The cases of a union stand for it: one inside another union leaves no other trace."""
    found: dict[str, list[str]] = {unit.key: [] for unit in units}
    by_name = {unit.place or quote_key(unit.key): unit.key for unit in units}
    by_place = {unit.place: unit.key for unit in units if unit.place is not None}
    for vertex in graph.vertices:
        unions = (vertex.name[: colon.start()] for colon in re.finditer(":", vertex.name))
        keys = {vertex.type_name, by_name.get(vertex.name), *map(by_place.get, unions)}
        for key in found.keys() & keys:
            anchors = graph.anchors_of(vertex.name)
            found[str(key)] += (name for name in anchors if graph.vertex(name).kind != "union")
    return {key: tuple(names) for key, names in found.items()}
