"""Steps that start at chosen vertices of a graph, and whose target is given rather than derived."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping
from itertools import groupby
from typing import Any

from phon.errors import PhonError
from phon.instance.checking import Checks
from phon.instance.read_plan import ReadPlan
from phon.instance.tree import Tree, graph_of, same_graph
from phon.migration.mapping.graph_mapping import GraphMapping
from phon.migration.model.footprint import (
    entered_vertices,
    named_keys,
    starts_at_a_type,
)
from phon.migration.model.graph_paths import vertices_at
from phon.migration.model.operations import Lowering
from phon.migration.model.step import Verdict, without_removals
from phon.migration.model.verdicts import verdicts_on_graph
from phon.migration.plan.passes.base import Pass
from phon.migration.plan.running import Program, checking, reanchored
from phon.migration.steps import Compute, Drop, Keep, Rename, Step
from phon.schema.graph import Edge, SchemaGraph
from phon.schema.paths import Path
from phon.schema.schema import Schema
from phon.schema.values import Unknown


class AnchoredPass(Pass):
    """Runs steps on nodes anchored to `graph`. A path `@Name` starts at the `starts` of Name."""

    def __init__(
        self,
        source: Schema | SchemaGraph | None,
        target: Schema | SchemaGraph | None,
        graph: SchemaGraph,
        steps: Iterable[Step],
        starts: Mapping[str, Collection[str]],
        reword: Callable[[PhonError], PhonError] | None = None,
        checks_target: bool = False,
    ) -> None:
        self.source, self.target = source, target
        self.mapping = GraphMapping(graph, graph_of(target))
        self.steps, self.starts = tuple(steps), starts
        self._graph, self._reword = graph, reword
        self._program = self._lowered(self.steps)
        self._checks = [Checks(target)] if checks_target and isinstance(target, Schema) else []

    def _lowered(self, steps: tuple[Step, ...]) -> Program:
        lowering = Lowering(self._graph, len(steps))
        for name, run in groupby(enumerate(steps), lambda pair: pair[1].path.type_name):
            if name is None:
                for number, step in run:
                    lowering.add(number, step)
            else:
                lowering.add_at(self.starts[name], ((n, x.relative(Path())) for n, x in run))
        return Program(lowering.loaded(), steps, reword=self._reword)

    @property
    def is_derived(self) -> bool:
        return isinstance(self.target, Schema)

    @property
    def is_idle(self) -> bool:
        return not self.steps

    def programs(self, after: Pass | None = None) -> list[Program]:
        return [self._program if after is None else self._program._replace(graph=self._graph)]

    def checks(self) -> list[Program]:
        return [checking(each, "the new schema refuses the record: ") for each in self._checks]

    def extending_programs(self) -> list[Program]:
        return [self._lowered(tuple(without_removals(self.steps)))]

    def verdicts(self) -> list[Verdict]:
        return verdicts_on_graph(self.steps, self._graph, self.starts)

    def edited_edges(self) -> set[Edge]:
        """The edges of the fields that steps at a vertex may rename, remove or replace."""
        graph, edited = self._graph, set()
        for step in (leaf for each in self.steps for leaf in each.leaves()):
            if isinstance(step, Rename | Drop | Compute | Keep):
                holder = step.path if isinstance(step, Keep) else step.path.parent
                level = vertices_at(graph, self.starts[holder.type_name or ""], holder.segments)
                edited |= {
                    edge
                    for vertex in level
                    for edge in graph.edges_from(vertex)
                    if edge.is_field and _touches(step, edge.name)
                }
        return edited

    def read_plan(self, unknown: Unknown, max_depth: int) -> ReadPlan:
        if starts_at_a_type(self.steps):
            return super().read_plan(unknown, max_depth)
        paths = [path for step in self.steps for path in step.footprint()]
        return ReadPlan(
            self._graph,
            unknown=unknown,
            opened=entered_vertices(self._graph, paths),
            named=named_keys(paths),
            max_depth=max_depth,
        )

    def conformed(self, tree: Tree) -> Tree:
        graph = self._graph
        if isinstance(tree, Tree) and same_graph(tree.graph, graph):
            return tree
        if isinstance(tree, Tree) and same_graph(tree.graph, graph_of(self.source)):
            return Tree(reanchored(tree.batch, graph), graph, tree.fans)
        return Tree.from_json(super().conformed(tree).to_json(), graph)

    def __reduce__(self) -> tuple[Any, ...]:
        starts = dict(self.starts)
        return AnchoredPass, (
            self.source,
            self.target,
            self._graph,
            self.steps,
            starts,
            self._reword,
            bool(self._checks),
        )


def _touches(step: Step, key: str | None) -> bool:
    return key not in step.fields if isinstance(step, Keep) else key == step.path.last
