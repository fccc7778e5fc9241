"""The passes that do what two lists of passes do in turn."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from phon.errors import MigrationError, RestrictError
from phon.instance.anchoring import graph_of, same_graph
from phon.migration.mapping.graph_mapping import GraphMapping
from phon.migration.mapping.rules import Action
from phon.migration.model.footprint import starts_at_a_type
from phon.migration.plan.passes.base import Pass
from phon.migration.plan.passes.mapping import MappingPass
from phon.migration.plan.passes.steps import StepsPass
from phon.schema.graph import VALUE, Edge, reachable
from phon.schema.schema import Schema


def compose(first: Sequence[Pass], second: Sequence[Pass]) -> list[Pass]:
    """Neighbours become one pass wherever that can do the work of both."""
    (*before, last), (following, *after) = first, second
    if following.source is None:
        if isinstance(last.target, Schema):
            following = StepsPass((step for each in second for step in each.steps), last.target)
            after = []
    elif last.target is None or not same_graph(graph_of(last.target), graph_of(following.source)):
        raise MigrationError("the second migration does not start from the target of the first")
    merged = _merged(last, following)
    return [*before, *([last, following] if merged is None else [merged]), *after]


def _merged(first: Pass, second: Pass) -> Pass | None:
    if isinstance(first, StepsPass) and isinstance(second, StepsPass):
        # Types are found by the anchors of the source, which the first steps leave stale.
        if first.steps and starts_at_a_type(second.steps):
            return None
        return StepsPass((*first.steps, *second.steps), first.source)
    if not (isinstance(first, MappingPass) and isinstance(second, MappingPass)):
        return None
    if not (first.is_mapping and second.is_mapping):
        return None
    # One pass would neither check what lies between the two, nor be two mappings at once.
    if first.checks() or first.mapping.without_root or second.mapping.without_root:
        return None
    try:
        composite = Composite(first, second)
        if not composite.is_exact:
            return None
        merged = MappingPass(first.source, second.target, composite.mapping, {}, {})
        merged.check_root()
    except (RestrictError, MigrationError):
        # The composite passes through more, so it may ask for an edge that no record needs.
        return None
    return merged


class Composite:
    """Two graph mappings as one. It `is_exact` unless a record could tell the difference.

    One mapping cannot cut an arc that it contracts, nor stop at a vertex that it drops, and its
    resolver has one edge for each pair of vertices.
    """

    def __init__(self, first: MappingPass, second: MappingPass) -> None:
        self._first, self._second = first.mapping, second.mapping
        self._rules = first.rules, second.rules
        self._images = {
            vertex: image
            for vertex in self._first.source_graph.vertex_numbers
            if (image := self._second.image(self._first.image(vertex))) is not None
        }
        self._kept: set[Edge] = set()
        self._edge_remap: dict[Edge, Edge] = {}
        self._resolver: dict[tuple[str, str], Edge] = {}
        # A map's value keeps whichever key it has, and in one pass that is the source's.
        self.is_exact = not any(
            new.kind == VALUE != old.kind for old, new in self._second.edge_remap.items()
        )
        self._compose_arcs()
        self._compose_contractions()

    @property
    def mapping(self) -> GraphMapping:
        return GraphMapping(
            self._first.source_graph,
            self._second.target_graph,
            frozenset(self._images),
            frozenset(self._kept),
            {old: new for old, new in self._images.items() if old != new},
            self._edge_remap,
            self._resolver,
            dict(self._hyper_edges()),
        )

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
            if rule.action is Action.CUT and self._first.image(edge.source) is not None:
                self.is_exact &= all(
                    {edge.source, child} <= self._images.keys()
                    for child in leading_on.intersection(graph.anchors_of(edge.target))
                    if self._first.image(child) is not None
                )

    def _compose_contractions(self) -> None:
        source, middle = self._first.source_graph, self._second.source_graph
        target = self._second.target_graph
        for parent, child, rule in self._rules[1].resolutions:
            end = self._second.image(middle.vertices[child].name)
            self._resolve(target.vertices[parent].name, end, target.edges[rule.edge])
        for parent, child, rule in self._rules[0].resolutions:
            self._resolve(
                self._second.image(middle.vertices[parent].name),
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
