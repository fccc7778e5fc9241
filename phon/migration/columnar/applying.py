"""A migration on Arrow data in memory."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from phon.instance.arrow.building import table_of
from phon.instance.arrow.reading import arrow_faults, batch_of, stream_of
from phon.instance.arrow.schemas import phon_schema
from phon.instance.tree import Tree
from phon.migration.columnar.planning import plan_table
from phon.migration.columnar.running import migrate_batches
from phon.migration.plan.passes.base import Pass
from phon.migration.plan.passes.steps import with_source
from phon.migration.plan.running import PassRunner
from phon.schema.schema import Schema


def apply_to_arrow(
    passes: Sequence[Pass], data: Any, runner_of: Callable[[Sequence[Pass]], PassRunner]
) -> Any:
    with arrow_faults("Arrow data"):
        stream = stream_of(data)
        own = phon_schema(stream.schema)
    passes = with_source(passes, own)
    source, target = passes[0].source, passes[-1].target
    if isinstance(source, Schema) and isinstance(target, Schema):
        plan = plan_table(stream.schema, source, target, passes, own_schema=own)
        if plan is not None:
            return migrate_batches(plan, stream, lambda: runner_of(passes))
    tree = Tree(*batch_of(stream, source if isinstance(source, Schema) else own))
    for each in passes:
        tree = each.restrict(tree)
    return table_of(tree.batch, tree.schema)
