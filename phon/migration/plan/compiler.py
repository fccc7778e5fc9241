"""Compiling steps: some become the graph mapping, the rest field transforms on its result."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

from phon._native.edit.bindings import LoadedProgram
from phon._native.json.bindings import Anchorer
from phon.errors import MigrationError, UsageError
from phon.expressions.faults import blaming
from phon.instance.read_plan import MAX_DEPTH, ReadPlan
from phon.instance.tree import Tree, full_plan, graph_of
from phon.migration.model.footprint import entered_vertices, footprint, graph_of_steps, named_keys
from phon.migration.model.operations import Lowering
from phon.migration.plan.compiled import CompiledMigration, finished, run_on_tree
from phon.migration.plan.fusion import fuse
from phon.migration.plan.running import PassRunner, Program
from phon.migration.steps import Flatten, Step, without_removals
from phon.migration.tabular.row_steps import RowSteps
from phon.schema.values import Unknown

if TYPE_CHECKING:
    from phon.codec.plans import Plan
    from phon.schema.schema import Schema


class CompiledSteps(CompiledMigration):
    """The result of `Migration.compile`.

    Its graph mapping carries out the `fused_steps` and leads to `target_graph`. The other steps
    run on each mapped record in the same pass, and lead to `target`.
    """

    source: Schema | None
    target: Schema | None

    def __init__(self, steps: Iterable[Step], schema: Schema | None) -> None:
        self.steps = tuple(steps)
        self._schemas = (schema, _target_of(self.steps, schema))
        self._paths = [path for step in self.steps for path in footprint(step)]
        graph = graph_of_steps(self.steps) if schema is None else schema.graph
        self._fusion = fuse(self.steps, graph, lenient=schema is None)
        self.fused_steps = tuple(sorted(set(self._fusion.step_of.values())))
        super().__init__(
            graph,
            self._fusion.applied_to(graph),
            surviving_edges=set(graph.edges) - self._fusion.cut if self._fusion.cut else None,
            edge_remap=self._fusion.renamed,
        )

    def _load(self) -> LoadedProgram:
        self.source, self.target = self._schemas
        return self._lowered(self.fused_steps)

    def _lowered(self, fused: tuple[int, ...]) -> LoadedProgram:
        graph, count = self.source_graph, len(self.steps)
        lowering = Lowering(graph)
        for number, step in enumerate(self.steps):
            if number not in fused:
                with blaming(number):
                    lowering.add(number, step)
        return LoadedProgram(
            self._fusion.rules(graph, count) if fused else None,
            lowering.operations,
            bytes(lowering.marks),
            len(graph.vertices),
            len(graph.edges),
            count + 1,
        )

    @cached_property
    def _unanchored_program(self) -> LoadedProgram:
        return self._lowered(())

    def codec_plan(self) -> Plan | None:
        return self._codec_plan

    @cached_property
    def _codec_plan(self) -> Plan | None:
        from phon.migration.plan.as_plan import plan_of_steps

        if self.source is None or self.target is None:
            return None
        return plan_of_steps(self.steps, self.source, self.target)

    def unanchored_restrictor(self) -> PassRunner:
        """Like `restrictor`, for batches of any graph. It finds fields by their keys alone."""
        return PassRunner([Program(self._unanchored_program, self.steps)])

    def row_steps(self, extending: bool = False) -> RowSteps:
        numbered = [
            (number, kept)
            for number, step in enumerate(self.steps)
            for kept in (without_removals([step]) if extending else [step])
        ]
        return RowSteps(numbered, lambda step: CompiledSteps([step], None))

    def read_plan(self, unknown: Unknown = None, max_depth: int = MAX_DEPTH) -> ReadPlan:
        # Flatten compares all the keys of two objects, so folding them would be undone.
        merged = [path for x in self.steps if isinstance(x, Flatten) for path in footprint(x)]
        return ReadPlan(
            self.source_graph,
            unknown=unknown,
            opened=entered_vertices(self.source_graph, self._paths),
            named=named_keys(self._paths),
            itemised=entered_vertices(self.source_graph, merged, last_only=True),
            lenient=self.source is None,
            max_depth=max_depth,
        )

    def restrict(self, tree: Tree) -> Tree:
        tree = self._conformed(tree)
        program = self._unanchored_program if self.source is None else self._program
        shape = full_plan(graph_of(self.target), "keep").shape
        anchorer = Anchorer(shape, bytes(edge.is_field for edge in self.target_graph.edges))
        batch = run_on_tree(PassRunner([Program(program, self.steps)], anchorer), tree)
        if anchorer.met_span:
            batch = batch.expanded()
            Anchorer(shape, b"").anchor(batch)
        return finished(self, tree, batch)

    def __reduce__(self) -> tuple[Any, ...]:
        return CompiledSteps, (self.steps, self.source)

    def __repr__(self) -> str:
        return f"<CompiledSteps: {'; '.join(map(str, self.steps)) or 'no steps'}>"


def _target_of(steps: tuple[Step, ...], schema: Schema | None) -> Schema | None:
    if schema is None:
        for number, step in enumerate(steps):
            with blaming(number):
                if step.path.type_name is not None:
                    raise MigrationError(f"only a schema can tell where {step.path} is")
        return None
    from phon.migration.model.retype import target_schema
    from phon.schema.schema import Schema

    if not isinstance(schema, Schema):
        raise UsageError(f"expected a Schema, found {type(schema).__name__}; see load_schema")
    return target_schema(schema, steps)
