"""Pushing a tree forward along a migration, without removing anything from it."""

from __future__ import annotations

from phon._native.edit.bindings import LoadedProgram
from phon.errors import MigrationError
from phon.instance.read_plan import UNKNOWN
from phon.instance.tree import Tree, graph_of
from phon.migration.derive.derivation import filling_defaults
from phon.migration.mapping.rules import Action, ArcRule, Rules
from phon.migration.plan.anchored import AnchoredSteps
from phon.migration.plan.compiled import (
    CompiledMigration,
    conformed,
    edits_of,
    finished,
    rules_of,
    run_on_tree,
)
from phon.migration.plan.compiler import CompiledSteps
from phon.migration.plan.running import PassRunner, Program, reanchored
from phon.migration.steps import without_removals
from phon.schema.schema import Schema


def extend(compiled: CompiledMigration, tree: Tree) -> Tree:
    for stage in compiled.stages:
        tree = conformed(stage, tree)
        batch = run_on_tree(PassRunner(_keeping_all(stage)), tree)
        tree = finished(stage, tree, reanchored(batch, graph_of(stage.target)))
    if isinstance(compiled.target, Schema):
        return filling_defaults(compiled.target).restrict(tree)
    return tree


def _keeping_all(stage: CompiledMigration) -> list[Program]:
    if isinstance(stage, AnchoredSteps):
        return _with_fewer_steps(stage)
    if isinstance(stage, CompiledSteps):
        graph = graph_of(stage.source)
        starts: dict[str, list[str]] = {}
        for vertex in graph.vertices:
            starts.setdefault(vertex.type_name or "", []).append(vertex.name)
        return AnchoredSteps(graph, graph, graph, without_removals(stage.steps), starts).programs()
    rules = _carrying_all(stage, rules_of(stage))
    mapping = Program(LoadedProgram(rules, [], b"", 0, 0, 1))
    if (edits := edits_of(stage)) is None:
        return [mapping]
    return [_with_fewer_steps(edits)[0]._replace(keeps_anchors=True), mapping]


def _with_fewer_steps(stage: AnchoredSteps) -> list[Program]:
    return stage.with_steps(without_removals(stage.steps)).programs()


def _carrying_all(stage: CompiledMigration, rules: Rules) -> Rules:
    """The rules, with whatever they prune or cut carried over under its own key."""
    graph = stage.source_graph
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
