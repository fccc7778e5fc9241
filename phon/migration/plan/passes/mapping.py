"""A graph mapping that was built by hand, with the field transforms that run before it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from phon._native.edit.bindings import LoadedProgram
from phon.errors import MigrationError
from phon.instance.read_plan import UNKNOWN
from phon.migration.mapping.graph_mapping import GraphMapping
from phon.migration.mapping.rules import Action, ArcRule, Rules, mapping_rules
from phon.migration.mapping.transforms import FieldTransform, steps_of
from phon.migration.model.step import Verdict
from phon.migration.plan.passes.anchored import AnchoredPass
from phon.migration.plan.passes.base import Pass
from phon.migration.plan.running import Program
from phon.schema.graph import VALUE, SchemaGraph
from phon.schema.schema import Schema


class MappingPass(Pass):
    source: Schema | SchemaGraph
    target: Schema | SchemaGraph

    def __init__(
        self,
        source: Schema | SchemaGraph,
        target: Schema | SchemaGraph,
        mapping: GraphMapping,
        transforms: Mapping[str, Sequence[FieldTransform]],
        conditions: Mapping[str, str],
    ) -> None:
        self.source, self.target, self.mapping = source, target, mapping
        mapping.check_names([*transforms, *conditions])
        self.steps = steps_of(transforms, conditions)
        self.transforms = {vertex: tuple(listed) for vertex, listed in transforms.items()}
        self.conditions = dict(conditions)
        graph = mapping.source_graph
        starts = {vertex: (vertex,) for vertex in (*transforms, *conditions)}
        self._edits = AnchoredPass(graph, graph, graph, self.steps, starts) if self.steps else None
        self.rules = mapping_rules(mapping, self._edits.edited_edges() if self._edits else ())
        self._program = _loaded(self.rules)

    @property
    def is_mapping(self) -> bool:
        return not self.steps

    def programs(self, after: Pass | None = None) -> list[Program]:
        first, *rest = _around(self._edits.programs() if self._edits else [], self._program)
        is_anchored = after is None or (after.is_mapping and self.is_mapping)
        return [first if is_anchored else first._replace(graph=self.mapping.source_graph), *rest]

    def extending_programs(self) -> list[Program]:
        edits = self._edits.extending_programs() if self._edits else []
        return _around(edits, _loaded(_carrying_all(self.mapping.source_graph, self.rules)))

    def verdicts(self) -> list[Verdict]:
        return self._edits.verdicts() if self._edits else []

    def mapping_changes(self) -> list[str]:
        return self.mapping.changes()

    def mapping_loss(self) -> str:
        survivors = self.mapping.surviving_verts
        if survivors is not None and len(survivors) < len(self.mapping.source_graph.vertices):
            return "the nodes that it drops"
        if any(rule.action is Action.CUT for rule in self.rules.arcs):
            return "the arcs that it cuts"
        images = [rule.edge for rule in self.rules.arcs if rule.edge >= 0]
        if len(set(images)) < len(images) or any(e.kind == VALUE for e in self.mapping.edge_remap):
            return "which of the edges that it merges a node had"
        return ""

    def __reduce__(self) -> tuple[Any, ...]:
        arguments = self.source, self.target, self.mapping, self.transforms, self.conditions
        return MappingPass, arguments

    def __str__(self) -> str:
        return f"from {self.mapping.source_graph.root} to {self.mapping.target_graph.root}"


def _loaded(rules: Rules) -> Program:
    return Program(LoadedProgram(rules, [], b"", 0, 0, 1))


def _around(edits: Sequence[Program], mapping: Program) -> list[Program]:
    return [*(program._replace(keeps_anchors=True) for program in edits), mapping]


def _carrying_all(graph: SchemaGraph, rules: Rules) -> Rules:
    """The rules, with whatever they prune or cut carried over under its own key."""
    if rules.resolutions:
        child = graph.vertices[rules.resolutions[0][1]].name
        raise MigrationError(
            f"extend removes nothing, so it cannot contract the way to {child!r}; use restrict"
        )
    vertices = [
        rule._replace(
            anchor=UNKNOWN if rule.anchor is None else rule.anchor, merges_keys=rule.gains_keys
        )
        for rule in rules.vertices
    ]
    carried = ArcRule(UNKNOWN, Action.CARRY, 0)
    arcs = [rule if rule.action in (Action.CARRY, Action.REKEY) else carried for rule in rules.arcs]
    return Rules(vertices, arcs, [])
