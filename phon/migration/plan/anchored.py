"""Steps that start at chosen vertices of a graph, and whose target is given rather than derived."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from itertools import groupby
from typing import TYPE_CHECKING, Any, Self

from phon._native.edit.bindings import LoadedProgram
from phon.instance.read_plan import MAX_DEPTH, ReadPlan
from phon.instance.tree import Tree, graph_of, same_graph
from phon.migration.model.footprint import (
    anchors_below,
    entered_vertices,
    footprint,
    named_keys,
    takes,
)
from phon.migration.model.operations import Lowering
from phon.migration.model.rebasing import leaves_of, relative, starts_at_a_type
from phon.migration.plan.compiled import CompiledMigration, finished, run_on_tree
from phon.migration.plan.running import reanchored
from phon.migration.steps import Compute, Drop, Keep, Rename, Step
from phon.schema.graph import Edge, SchemaGraph
from phon.schema.paths import Path, Segment
from phon.schema.values import Unknown

if TYPE_CHECKING:
    from phon.schema.schema import Schema


class AnchoredSteps(CompiledMigration):
    """Runs steps on nodes anchored to `graph`. A path `@Name` starts at the `starts` of Name."""

    def __init__(
        self,
        source: Schema | SchemaGraph | None,
        target: Schema | SchemaGraph | None,
        graph: SchemaGraph,
        steps: Iterable[Step],
        starts: Mapping[str, Collection[str]],
    ) -> None:
        self.source, self.target = source, target
        self.source_graph, self.target_graph = graph, graph_of(target)
        self.steps, self.starts = tuple(steps), starts
        self._program = self._load()

    def _load(self) -> LoadedProgram:
        graph = self.source_graph
        lowering = Lowering(graph)
        for name, run in groupby(enumerate(self.steps), lambda pair: pair[1].path.type_name):
            if name is None:
                for number, step in run:
                    lowering.add(number, step)
            else:
                lowering.add_at(self.starts[name], ((n, relative(x, Path())) for n, x in run))
        return LoadedProgram(
            None,
            lowering.operations,
            bytes(lowering.marks),
            len(graph.vertices),
            len(graph.edges),
            len(self.steps) + 1,
        )

    def with_steps(self, steps: Iterable[Step]) -> Self:
        return type(self)(*self._arguments(steps))

    def _arguments(self, steps: Iterable[Step]) -> tuple[Any, ...]:
        return self.source, self.target, self.source_graph, steps, dict(self.starts)

    def edited_edges(self) -> set[Edge]:
        """The edges of the fields that steps at a vertex may rename, remove or replace."""
        graph, edited = self.source_graph, set()
        for step in leaves_of(self.steps):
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

    def read_plan(self, unknown: Unknown = None, max_depth: int = MAX_DEPTH) -> ReadPlan:
        if starts_at_a_type(self.steps):
            return super().read_plan(unknown, max_depth)
        paths = [path for step in self.steps for path in footprint(step)]
        return ReadPlan(
            self.source_graph,
            unknown=unknown,
            opened=entered_vertices(self.source_graph, paths),
            named=named_keys(paths),
            max_depth=max_depth,
        )

    def restrict(self, tree: Tree) -> Tree:
        batch = run_on_tree(self.restrictor(), self._conformed(tree))
        return finished(self, tree, reanchored(batch, self.target_graph))

    def _conformed(self, tree: Tree) -> Tree:
        graph = self.source_graph
        if isinstance(tree, Tree) and same_graph(tree.graph, graph):
            return tree
        if isinstance(tree, Tree) and same_graph(tree.graph, graph_of(self.source)):
            return Tree(reanchored(tree.batch, graph), graph, tree.fans)
        return Tree.from_json(super()._conformed(tree).to_json(), graph)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._arguments(self.steps)

    def __repr__(self) -> str:
        return f"<AnchoredSteps: {'; '.join(map(str, self.steps)) or 'no steps'}>"


def vertices_at(graph: SchemaGraph, starts: Iterable[str], segments: Iterable[Segment]) -> set[str]:
    """Where the values that lie at the end of a way down from `starts` may be anchored."""
    level = {anchor for start in starts for anchor in graph.anchors_of(start)}
    for segment in segments:
        edges = (edge for name in level for edge in graph.edges_from(name) if takes(edge, segment))
        level = anchors_below(graph, edges)
    return level


def _touches(step: Step, key: str | None) -> bool:
    return key not in step.fields if isinstance(step, Keep) else key == step.path.last
