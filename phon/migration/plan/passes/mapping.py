"""A graph mapping that was built by hand, with the field transforms that run before it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import Any

from phon._native.edit.bindings import LoadedProgram
from phon.errors import MigrationError, PhonError, RestrictError
from phon.instance.checking import Checks
from phon.instance.fans import Fan
from phon.instance.read_plan import UNKNOWN
from phon.migration.mapping.fitting import (
    MISFIT,
    is_onto,
    loss_of,
    loss_without_root,
    misfit,
    results_fit,
    takes_anything,
)
from phon.migration.mapping.graph_mapping import GraphMapping
from phon.migration.mapping.rules import Action, ArcRule, Rules, mapping_rules
from phon.migration.mapping.transforms import FieldTransform, steps_of
from phon.migration.model.known_fields import KnownFields
from phon.migration.model.loss import Coercion
from phon.migration.model.names import Names
from phon.migration.model.retype import target_schema
from phon.migration.model.step import Verdict, loses
from phon.migration.model.verdicts import verdicts_in_turn
from phon.migration.plan.passes.anchored import AnchoredPass
from phon.migration.plan.passes.base import Pass
from phon.migration.plan.passes.steps import row_steps_of
from phon.migration.plan.running import Program, checking
from phon.migration.tabular.row_steps import RowSteps
from phon.schema.graph import SchemaGraph, has_named_root
from phon.schema.schema import Schema, constrained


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
        self._refusal: PhonError | None = None
        try:
            self._rules = mapping_rules(mapping, self._edits.edited_edges() if self._edits else ())
            self._refusal = self._rules.refusal
        except (MigrationError, RestrictError) as error:
            if mapping.without_root is None:
                raise
            self._rules, self._refusal = Rules([], [], []), error
        if has_named_root(graph) and mapping.without_root is None:
            self.check_root()

    def check_root(self) -> None:
        """Refuse a mapping that makes sense only without a root."""
        if self._refusal is not None:
            raise copy(self._refusal)

    @property
    def rules(self) -> Rules:
        self.check_root()
        return self._rules

    def checks(self) -> list[Program]:
        return [self._check] if self._check else []

    @cached_property
    def _check(self) -> Program | None:
        """None if a valid record cannot give one that the target does not take."""
        mapping = self.mapping
        is_identity = self.source == self.target and not (self.steps or mapping.changes())
        if self._refusal or is_identity:
            return None
        checks = Checks(self.target)
        is_all_in_graph = checks.validator is None and (
            not isinstance(self.target, Schema) or constrained(self.target) is self.target
        )
        fits = takes_anything(mapping.target_graph) or (
            not self.steps and results_fit(mapping, self._rules)
        )
        return None if is_all_in_graph and fits else checking(checks, MISFIT)

    @cached_property
    def _program(self) -> Program:
        return _loaded(self.rules)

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
        # Transforms act on unknown fields too, so a field that is not declared may be there.
        starts = self._edits.starts if self._edits else {}
        known = KnownFields(self.mapping.source_graph, Names(), starts, meets_unknown=True)
        return verdicts_in_turn(self.steps, known)

    def check_fans(self, fans: Iterator[Fan]) -> Iterator[Fan]:
        slots = {hyper.name: dict(hyper.slots) for hyper in self.mapping.target_graph.hyper_edges}
        for fan in fans:
            if not fan.children.keys() <= slots.get(fan.hyper_edge, {}).keys():
                reason = (
                    f"it has no hyper-edge {fan.hyper_edge!r} with the labels {[*fan.children]}; "
                    "name one in `hyper_resolver`"
                )
                raise misfit(reason, f"the fan of node {fan.parent}")
            yield fan

    def row_steps(self, extending: bool = False) -> RowSteps:
        return row_steps_of(self.steps, extending)

    def mapping_changes(self) -> list[str]:
        return self.mapping.changes() + ["check each result against the target"] * len(
            self.checks()
        )

    def mapping_verdict(self) -> Verdict:
        mapping = self.mapping
        loss = loss_of(mapping, self._rules)
        if not has_named_root(mapping.source_graph) or mapping.without_root:
            loss = loss or loss_without_root(mapping.without_root or mapping)
        if loss:
            return loses(loss)
        is_iso = not self._refusal and (is_onto(mapping, self._rules) or self._steps_reach_target())
        return Verdict(Coercion.ISO if is_iso else Coercion.RETRACTION)

    def _steps_reach_target(self) -> bool:
        """Whether the transforms alone make the target of the source."""
        if not (self.steps and isinstance(self.source, Schema)) or self.mapping.changes():
            return False
        try:
            return target_schema(self.source, self.steps).graph == self.mapping.target_graph
        except PhonError:
            return False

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
