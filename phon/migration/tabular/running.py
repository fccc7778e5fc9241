"""A Table or a Graph through the passes of a migration."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from phon.errors import Violation
from phon.instance.graphs.graph import Graph
from phon.instance.graphs.validation import missing_edges
from phon.instance.tables.table import Table
from phon.instance.tables.validation import misfits
from phon.migration.mapping.fitting import misfit
from phon.migration.plan.passes.base import Pass
from phon.migration.plan.passes.mapping import MappingPass
from phon.migration.tabular.graph_mapping import extended, restricted
from phon.migration.tabular.graph_steps import run_steps
from phon.migration.tabular.images import Images
from phon.migration.tabular.table_editor import edited
from phon.migration.tabular.table_mapping import pulled, pushed
from phon.migration.tabular.transforms import transformed_graph, transformed_table


def run_passes(instance: Any, passes: Iterable[Pass], extending: bool) -> Any:
    is_table = isinstance(instance, Table)
    for each in passes:
        if isinstance(each, MappingPass):
            instance = (_table if is_table else _graph)(instance, each, extending)
        else:
            instance = (edited if is_table else run_steps)(instance, each.row_steps(extending))
    return instance


def _table(table: Table, one: MappingPass, extending: bool) -> Table:
    one.check_root()
    images, origins, changed = Images(one.mapping, table.graph), None, table
    if one.steps:
        changed, origins = transformed_table(table, one.row_steps(extending))
    if extending:
        return pushed(changed, images, origins)
    result = pulled(changed, images, origins)
    _check(misfits(result, images.target), misfits(table, images.source))
    return result


def _graph(graph: Graph, one: MappingPass, extending: bool) -> Graph:
    mapping = one.mapping.without_root or one.mapping
    Images(mapping, graph.graph)
    changed = transformed_graph(graph, one.row_steps(extending)) if one.steps else graph
    if extending:
        return extended(changed, mapping)
    result = restricted(changed, mapping)
    _check(missing_edges(result, result.graph), missing_edges(graph, graph.graph))
    return result


def _check(of_result: Iterator[Violation], of_source: Iterator[Violation]) -> None:
    """A valid source must give a valid result."""
    if (found := next(of_result, None)) and not any(of_source):
        row = "" if found.record is None else f" (in row {found.record + 1})"
        raise misfit(found.message + row, found.path)
