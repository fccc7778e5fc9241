"""The lens of a pass."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from phon.errors import PhonError
from phon.instance.anchoring import graph_of
from phon.instance.tree import Tree
from phon.migration.plan.passes.anchored import AnchoredPass
from phon.migration.plan.passes.base import Pass
from phon.migration.plan.passes.mapping import MappingPass
from phon.migration.putting.lenses import Change, Lens, Place, put
from phon.migration.putting.steps import lens_of
from phon.migration.putting.tracing import Traced
from phon.migration.putting.values import (
    NoWayBack,
    Value,
    as_tree,
    parsed,
    result_of,
    with_all_nodes,
)
from phon.schema.graph import DYNAMIC_GRAPH, SchemaGraph


@dataclass(frozen=True)
class PassLens(Lens):
    one: Pass

    @property
    def _graph(self) -> SchemaGraph:
        return DYNAMIC_GRAPH if self.one.source is None else self.one.mapping.source_graph

    def _tree(self, value: Value) -> Tree:
        return with_all_nodes(self.one.conformed(as_tree(value)))

    def get(self, value: Value) -> Value | None:
        try:
            source = self._tree(value)
            return result_of(value, source, self.one.restrict(source))
        except PhonError as error:
            raise NoWayBack(value, error.message) from None

    def _anchored(self, value: Value) -> Value:
        tree, names = self._tree(value), [*self._graph.vertex_numbers, None]
        anchors = (names[anchor] for anchor in tree.anchors.tolist())
        return parsed(
            tree.to_json(allow_nan=True), zip((x.id for x in value.walk()), anchors, strict=True)
        )

    @cached_property
    def _steps(self) -> Lens:
        one, graph = self.one, self._graph
        starts: dict[str, set[str]] = {}
        for vertex in graph.vertices:
            if isinstance(one, MappingPass):
                starts[vertex.name] = {*graph.anchors_of(vertex.name)}
            elif vertex.type_name is not None:
                starts.setdefault(vertex.type_name, set()).update(graph.anchors_of(vertex.name))
        if isinstance(one, AnchoredPass):
            return lens_of(one.steps, one.starts, shares_walks=True)
        return lens_of(one.steps, starts, shares_walks=isinstance(one, MappingPass))

    def put(self, change: Change) -> Value:
        before, after, edited, _ = change
        place = Place(self._graph, self._graph.anchors_of(self._graph.root))
        if before is not None and self.one.source is not None:
            before = self._anchored(before)
        if isinstance(self.one, MappingPass):
            edits = before and self._steps.get(before)
            edited = put(Traced(self._key_before).put, Change(edits, after, edited, place))
            after = edits
        return put(self._steps.put, Change(before, after, edited, place))

    def _key_before(self, place: Place, key: str, value: Value) -> str:
        keys = {old for name in place.names for old in self._preimages.get((name, key), ())}
        if None in keys or len(keys) > 1:
            raise NoWayBack(value, "this is new, and the mapping has no one place for it")
        return keys.pop() or "" if keys else key

    @cached_property
    def _preimages(self) -> dict[tuple[str, str | None], list[str | None]]:
        """By source vertex and new key, the old keys. None stands for a contracted arc."""
        assert isinstance(self.one, MappingPass)
        mapping, rules = self.one.mapping, self.one.rules
        target = graph_of(self.one.target)
        found: dict[tuple[str, str | None], list[str | None]] = {}
        for edge, rule in zip(self._graph.edges, rules.arcs, strict=True):
            survives = any(map(mapping.image, self._graph.anchors_of(edge.target)))
            if rule.edge >= 0 and edge.is_field and survives:
                found.setdefault((edge.source, target.edges[rule.edge].name), []).append(edge.name)
        for parent, _, rule in rules.resolutions:
            for name in self._graph.vertex_numbers:
                if mapping.image(name) == target.vertices[parent].name:
                    found.setdefault((name, target.edges[rule.edge].name), []).append(None)
        return found
