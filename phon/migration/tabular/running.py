"""A Table or a Graph through the passes of a migration."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from phon.instance.tables.table import Table
from phon.migration.plan.passes.base import Pass
from phon.migration.tabular.graph_mapping import extended, restricted
from phon.migration.tabular.graph_steps import run_steps
from phon.migration.tabular.table_editor import edited
from phon.migration.tabular.table_mapping import pulled, pushed


def run_passes(instance: Any, passes: Iterable[Pass], extending: bool) -> Any:
    is_table = isinstance(instance, Table)
    for each in passes:
        if not each.is_mapping:
            instance = (edited if is_table else run_steps)(instance, each.row_steps(extending))
        elif is_table:
            instance = (pushed if extending else pulled)(instance, each.mapping)
        else:
            instance = (extended if extending else restricted)(instance, each.mapping)
    return instance
