"""One compiled migration that does what two do in turn."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from phon.errors import MigrationError, RestrictError, UsageError
from phon.instance.tree import graph_of, same_graph
from phon.migration.mapping.rules import Action, mapping_rules
from phon.migration.model.rebasing import starts_at_a_type
from phon.migration.plan.chain import Chain
from phon.migration.plan.compiled import CompiledMigration
from phon.migration.plan.compiler import CompiledSteps
from phon.schema.graph import VALUE, Edge, reachable
from phon.schema.schema import Schema

if TYPE_CHECKING:
    from collections.abc import Iterator


def compose(first: CompiledMigration, second: CompiledMigration) -> CompiledMigration:
    """Neighbouring stages share a pass wherever one pass can do the work of both."""
    if not isinstance(second, CompiledMigration):
        raise UsageError(f"expected a compiled migration, found {type(second).__name__}")
    if second.source is None:
        if isinstance(first.target, Schema):
            second = CompiledSteps(second.steps, first.target)
    elif first.target is None or not same_graph(graph_of(first.target), graph_of(second.source)):
        raise MigrationError("the second migration does not start from the target of the first")
    (*before, last), (following, *after) = first.stages, second.stages
    merged = _merged(last, following)
    stages = [*before, *([last, following] if merged is None else [merged]), *after]
    return stages[0] if len(stages) == 1 else Chain(stages)


def _merged(first: CompiledMigration, second: CompiledMigration) -> CompiledMigration | None:
    if type(first) is CompiledSteps and type(second) is CompiledSteps:
        # Types are found by the anchors of the source, which the first steps leave stale.
        if first.steps and starts_at_a_type(second.steps):
            return None
        return CompiledSteps((*first.steps, *second.steps), first.source)
    if not (first.is_mapping and second.is_mapping and first.source and second.target):
        return None
    composite = Composite(first, second)
    if not composite.is_exact:
        return None
    try:
        return CompiledMigration(first.source, second.target, **composite.arguments)
    except (RestrictError, MigrationError):
        # The composite passes through more, so it may ask for an edge that no record needs.
        return None


class Composite:
    """Two graph mappings as one. It `is_exact` unless a record could tell the difference.

    One mapping cannot cut an arc that it contracts, nor stop at a vertex that it drops, and its
    resolver has one edge for each pair of vertices.
    """

    def __init__(self, first: CompiledMigration, second: CompiledMigration) -> None:
        self._first, self._second = first, second
        self._rules = mapping_rules(first, 0), mapping_rules(second, 0)
        self._images = {
            vertex: image
            for vertex in first.source_graph.vertex_numbers
            if (image := _image(second, _image(first, vertex))) is not None
        }
        self._kept: set[Edge] = set()
        self._edge_remap: dict[Edge, Edge] = {}
        self._resolver: dict[tuple[str, str], Edge] = {}
        # A map's value keeps whichever key it has, and in one pass that is the source's.
        self.is_exact = not any(
            new.kind == VALUE != old.kind for old, new in second.edge_remap.items()
        )
        self._compose_arcs()
        self._compose_contractions()

    @property
    def arguments(self) -> dict[str, Any]:
        return {
            "surviving_verts": frozenset(self._images),
            "surviving_edges": frozenset(self._kept),
            "vertex_remap": {old: new for old, new in self._images.items() if old != new},
            "edge_remap": self._edge_remap,
            "resolver": self._resolver,
            "hyper_resolver": dict(self._hyper_edges()),
        }

    def _onward(self, middle: int) -> Edge | Action:
        """What the second mapping makes of an edge of the middle graph."""
        rule = self._rules[1].arcs[middle]
        return rule.action if rule.edge < 0 else self._second.target_graph.edges[rule.edge]

    def _compose_arcs(self) -> None:
        graph = self._first.source_graph
        leading_on = set(reachable(self._images, graph.parents_of))
        for edge, rule in zip(graph.edges, self._rules[0].arcs, strict=True):
            new = rule.action if rule.edge < 0 else self._onward(rule.edge)
            if new is not Action.CUT:
                self._kept.add(edge)
            if isinstance(new, Edge) and new != edge and edge.source in self._images:
                self._edge_remap[edge] = new
            if rule.action is Action.CUT and _image(self._first, edge.source) is not None:
                self.is_exact &= all(
                    {edge.source, child} <= self._images.keys()
                    for child in leading_on.intersection(graph.anchors_of(edge.target))
                    if _image(self._first, child) is not None
                )

    def _compose_contractions(self) -> None:
        source, middle = self._first.source_graph, self._second.source_graph
        target = self._second.target_graph
        for parent, child, rule in self._rules[1].resolutions:
            end = _image(self._second, middle.vertices[child].name)
            self._resolve(target.vertices[parent].name, end, target.edges[rule.edge])
        for parent, child, rule in self._rules[0].resolutions:
            self._resolve(
                _image(self._second, middle.vertices[parent].name),
                self._images.get(source.vertices[child].name),
                self._onward(rule.edge),
            )

    def _resolve(self, parent: str | None, child: str | None, edge: Edge | Action) -> None:
        if parent is None or child is None:
            return
        if isinstance(edge, Edge):
            is_agreed = self._resolver.setdefault((parent, child), edge) == edge
            self.is_exact &= is_agreed and edge.kind != VALUE
        else:
            self.is_exact = False

    def _hyper_edges(self) -> Iterator[tuple[str, tuple[str, dict[str, str]]]]:
        for hyper in self._first.source_graph.hyper_edges:
            name, labels = hyper.name, {label: label for label, _ in hyper.slots}
            for stage in (self._first, self._second):
                name, relabelled = stage.hyper_resolver.get(name, (name, {}))
                labels = {old: relabelled.get(new, new) for old, new in labels.items()}
            changed = {old: new for old, new in labels.items() if old != new}
            if changed or name != hyper.name:
                yield hyper.name, (name, changed)


def _image(mapping: CompiledMigration, vertex: str | None) -> str | None:
    """The target's vertex for a source vertex, if that survives."""
    survivors = mapping.surviving_verts
    if vertex is None or (survivors is not None and vertex not in survivors):
        return None
    image = mapping.vertex_remap.get(vertex, vertex)
    return image if image in mapping.target_graph.vertex_numbers else None
