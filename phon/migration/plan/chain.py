"""Migrations that run in turn on each batch, where no single pass can do the work of all."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from phon.instance.read_plan import MAX_DEPTH, ReadPlan
from phon.migration.plan.anchored import AnchoredSteps
from phon.migration.plan.compiled import CompiledMigration
from phon.migration.plan.compiler import CompiledSteps
from phon.migration.plan.running import Program
from phon.schema.values import Unknown

if TYPE_CHECKING:
    from phon.instance.tree import Tree


class Chain(CompiledMigration):
    """Each of its `stages` starts from the target of the one before it.

    It has no mapping of its own: whoever goes by `surviving_verts` and the like takes the stages
    one by one.
    """

    def __init__(self, stages: Sequence[CompiledMigration]) -> None:
        self._stages = tuple(stages)
        self.source, self.source_graph = stages[0].source, stages[0].source_graph
        self.target, self.target_graph = stages[-1].target, stages[-1].target_graph
        self.steps = tuple(step for stage in stages for step in stage.steps)
        # A last stage that only names the target has nothing to do on a batch.
        is_idle = isinstance(stages[-1], AnchoredSteps) and not stages[-1].steps
        self._busy = self._stages[:-1] if is_idle else self._stages
        self._program = stages[0]._program

    @property
    def stages(self) -> tuple[CompiledMigration, ...]:
        return self._stages

    def read_plan(self, unknown: Unknown = None, max_depth: int = MAX_DEPTH) -> ReadPlan:
        if len(self._busy) == 1:
            return self._busy[0].read_plan(unknown, max_depth)
        # Later stages may look anywhere, so all that the source describes gets nodes.
        return super().read_plan(unknown, max_depth)

    def programs(self) -> list[Program]:
        programs = self._busy[0].programs()
        for before, stage in pairwise(self._busy):
            first, *rest = stage.programs()
            if isinstance(stage, CompiledSteps) and stage.source is None:
                first = Program(stage._unanchored_program, stage.steps)
            elif not (before.is_mapping and stage.is_mapping):
                first = first._replace(graph=stage.source_graph)
            programs += [first, *rest]
        return programs

    def restrict(self, tree: Tree) -> Tree:
        for stage in self._stages:
            tree = stage.restrict(tree)
        return tree

    def __reduce__(self) -> tuple[Any, ...]:
        return Chain, (self._stages,)

    def __repr__(self) -> str:
        return f"<Chain: {', then '.join(map(repr, self._stages))}>"
