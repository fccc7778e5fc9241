"""Compiling steps: some become the graph mapping, the rest field transforms on its result."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

from phon._native.json.bindings import Anchorer
from phon.errors import MigrationError, UsageError
from phon.expressions.faults import blaming
from phon.expressions.terms import Expression
from phon.instance.read_plan import ReadPlan
from phon.instance.tree import Tree, full_plan, graph_of
from phon.migration.mapping.graph_mapping import GraphMapping
from phon.migration.model.arguments import quoting_hint
from phon.migration.model.footprint import entered_vertices, graph_of_steps, named_keys
from phon.migration.model.operations import Lowering
from phon.migration.model.step import Verdict, without_removals
from phon.migration.model.verdicts import verdicts_of
from phon.migration.model.watches import Watch
from phon.migration.plan.fusion import fuse
from phon.migration.plan.passes.anchored import AnchoredPass
from phon.migration.plan.passes.base import Pass, run_on_tree
from phon.migration.plan.running import Program
from phon.migration.plan.templates import entered_keys
from phon.migration.steps import Step
from phon.migration.tabular.row_steps import RowSteps
from phon.schema.editing.decimals import has_decimal_key
from phon.schema.graph import VALUE
from phon.schema.paths import Path
from phon.schema.schema import Schema
from phon.schema.types import Ref
from phon.schema.values import Unknown

if TYPE_CHECKING:
    from phon.codec.plans import Plan

_Typed: TypeAlias = dict[int, dict[int, Expression]]


class StepsPass(Pass):
    """Its mapping carries out the `fused_steps`. The other steps run on each mapped record."""

    source: Schema | None
    target: Schema | None

    def __init__(self, steps: Iterable[Step], schema: Schema | None) -> None:
        self.steps = tuple(steps)
        self.source = schema
        self.target, self._typed = _retyped(self.steps, schema)
        self._graph = graph = graph_of_steps(self.steps) if schema is None else schema.graph
        self._fusion = fusion = fuse(self.steps, graph, lenient=schema is None)
        self.fused_steps = frozenset(fusion.step_of.values())
        self.mapping = GraphMapping(
            graph,
            fusion.applied_to(graph),
            surviving_edges=frozenset(graph.edges) - fusion.cut if fusion.cut else None,
            edge_remap=fusion.renamed,
        )
        self._program = self._lowered(self.fused_steps)

    def _lowered(self, fused: frozenset[int], typed: _Typed | None = None) -> Program:
        graph, count = self._graph, len(self.steps)
        doubtful = _Doubtful(self.source, self.steps)
        lowering = Lowering(graph, count, doubtful)
        for number, step in enumerate(self.steps):
            if number in fused:
                lowering.watches.add(Watch("step", number, None, number, "", step.path))
            else:
                with blaming(number):
                    lowering.add(number, step, (typed or self._typed).get(number))
            doubtful.note(step)
        loaded = lowering.loaded(self._fusion.rules(graph, count) if fused else None)
        return Program(loaded, self.steps, watches=lowering.watches.all(), is_by_hand=True)

    @cached_property
    def unanchored_program(self) -> Program:
        """For batches of any graph. It finds fields by their keys alone."""
        return self._lowered(frozenset())

    def programs(self, after: Pass | None = None) -> list[Program]:
        if after is None:
            return [self._program]
        if self.source is None:
            return [self.unanchored_program]
        return [self._program._replace(graph=self._graph)]

    def extending_programs(self) -> list[Program]:
        graph = graph_of(self.source)
        starts: dict[str, list[str]] = {}
        for vertex in graph.vertices:
            starts.setdefault(vertex.type_name or "", []).append(vertex.name)
        return AnchoredPass(graph, graph, graph, without_removals(self.steps), starts).programs()

    def verdicts(self) -> list[Verdict]:
        return verdicts_of(self.steps, self.source)

    def entered_keys(self) -> frozenset[bytes] | None:
        return self._entered_keys

    @cached_property
    def _entered_keys(self) -> frozenset[bytes] | None:
        if self.source is not None:  # Templates check no types.
            return None
        lowering = Lowering(self._graph, len(self.steps))
        for number, step in enumerate(self.steps):
            lowering.add(number, step)
        return entered_keys(lowering.operations)

    def codec_plan(self) -> Plan | None:
        return self._codec_plan

    @cached_property
    def _codec_plan(self) -> Plan | None:
        from phon.migration.plan.as_plan import plan_of_steps

        if self.source is None or self.target is None:
            return None
        return plan_of_steps(self.steps, self.source, self.target)

    def row_steps(self, extending: bool = False) -> RowSteps:
        return row_steps_of(self.steps, extending)

    def read_plan(self, unknown: Unknown, max_depth: int) -> ReadPlan:
        paths = [path for step in self.steps for path in step.footprint()]
        compared = [path for step in self.steps for path in step.compared_paths()]
        # A name that is only looked for must not lie in a run either.
        looked_for = [watch.path for watch in self._program.watches]
        return ReadPlan(
            self._graph,
            unknown=unknown,
            opened=entered_vertices(self._graph, paths),
            named=named_keys([*paths, *looked_for]),
            itemised=entered_vertices(self._graph, compared, last_only=True),
            lenient=self.source is None,
            max_depth=max_depth,
        )

    def _program_for(self, schema: object) -> Program:
        """Without a schema of their own, steps still go by a tree's to tell its decimals."""
        if isinstance(schema, Schema) and any(has_decimal_key(Ref(key)) for key in schema.types):
            with suppress(MigrationError):
                return self._lowered(frozenset(), _retyped(self.steps, schema)[1])
        return self.unanchored_program

    def restrict(self, tree: Tree) -> Tree:
        tree = self.conformed(tree)
        program = self._program_for(tree.schema) if self.source is None else self._program
        shape = full_plan(graph_of(self.target), "keep").shape
        anchorer = Anchorer(shape, bytes(edge.is_field for edge in self.mapping.target_graph.edges))
        batch = run_on_tree([program], tree, anchorer)
        if anchorer.met_span:
            batch = batch.expanded()
            Anchorer(shape, b"").anchor(batch)
        return self._finished(tree, batch)

    def __reduce__(self) -> tuple[Any, ...]:
        return StepsPass, (self.steps, self.source)


class _Doubtful:
    """Tells the paths that compiling has not checked.

    With a schema, those lead into maps or dynamic values, or start at `root()` or `parent()`.
    """

    def __init__(self, schema: Schema | None, steps: Sequence[Step]) -> None:
        self._has_schema = schema is not None
        self._checked: set[object] | None = None
        graph = graph_of(schema)
        looks_around = any(each.uses_context for step in steps for each in step.expressions())
        if (
            looks_around
            or any(x.kind == "any" for x in graph.vertices)
            or any(x.kind == VALUE for x in graph.edges)
        ):
            self._checked = {edge.name for edge in graph.edges}

    def note(self, step: Step) -> None:
        """Later steps may name what this one has made."""
        if self._has_schema and self._checked is not None:
            self._checked |= named_keys(step.written())

    def __call__(self, path: Path) -> bool:
        if not self._has_schema:
            return True
        return self._checked is not None and not named_keys([path]) <= self._checked


def row_steps_of(steps: Iterable[Step], extending: bool) -> RowSteps:
    numbered = [
        (number, kept)
        for number, step in enumerate(steps)
        for kept in (step.without_removals() if extending else step.expand())
    ]
    return RowSteps(numbered, lambda step: StepsPass([step], None).restrict)


def _retyped(steps: tuple[Step, ...], schema: Schema | None) -> tuple[Schema | None, _Typed]:
    if schema is None:
        for number, step in enumerate(steps):
            with blaming(number):
                if step.path.type_name is not None:
                    raise MigrationError(
                        f"only a schema can tell where {step.path} is{quoting_hint(step.path)}"
                    )
        return None, {}
    from phon.migration.model.retype import retyped

    if not isinstance(schema, Schema):
        raise UsageError(f"expected a Schema, found {type(schema).__name__}; see load_schema")
    return retyped(schema, steps)


def with_source(passes: Sequence[Pass], schema: Schema) -> Sequence[Pass]:
    """Steps that were compiled without a schema, compiled for this one. Others stay as they are."""
    if passes[0].source is not None or not all(isinstance(each, StepsPass) for each in passes):
        return passes
    return [StepsPass([step for each in passes for step in each.steps], schema)]
