"""Several programs behind one PassRunner, each taking the batch that the one before it made."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from phon._core import Batch, join_batches
from phon._native.json.bindings import Anchorer, restore_anchors
from phon.errors import PhonError
from phon.instance.tree import full_plan
from phon.migration.plan.running import PassRunner, Restricted
from phon.schema.graph import SchemaGraph


def reanchored(batch: Batch, graph: SchemaGraph) -> Batch:
    """The records, anchored to the graph by their keys. A batch that is not frozen is reused."""
    shape = full_plan(graph, "keep").shape
    batch = join_batches([batch]) if batch.frozen else batch
    anchorer = Anchorer(shape, b"")
    anchorer.anchor(batch)
    if anchorer.met_span:
        batch = batch.expanded()
        anchorer.anchor(batch)
    return batch


class Leg(NamedTuple):
    restrictor: PassRunner
    graph: SchemaGraph | None = None
    """What to anchor the batch to first, where the leg before leaves other anchors."""
    keeps_anchors: bool = False
    """Whether to undo what the steps do to anchors: a replaced value loses its own, and a copy has
    that of its original."""


class Relay(PassRunner):
    def __init__(self, legs: Sequence[Leg]) -> None:
        self._legs = legs

    @property
    def hits(self) -> list[int]:
        return [count for leg in self._legs for count in leg.restrictor.hits]

    def run(self, batch: Batch, *, keep_going: bool = False) -> Restricted:
        source, filtered = batch, 0
        failures: dict[int, PhonError] = {}
        for restrictor, graph, keeps_anchors in self._legs:
            if graph is not None:
                batch = reanchored(batch, graph)
            result = restrictor.run(batch, keep_going=keep_going)
            if keeps_anchors:
                restore_anchors(batch, result.batch)
            failures.update((batch.record_id(record), error) for record, error in result.rejected)
            batch, filtered = result.batch, filtered + result.filtered
        # Earlier legs leave records out, so only its root's id tells which record failed.
        ids = map(source.record_id, range(source.record_count if failures else 0))
        rejected = [(at, failures[root]) for at, root in enumerate(ids) if root in failures]
        return Restricted(batch, rejected if keep_going else rejected[:1], filtered)
