"""A Table or a Graph through the stages of a migration."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Protocol

from phon.instance.tables.table import Table
from phon.migration.tabular.graph_mapping import extended, restricted
from phon.migration.tabular.graph_steps import run_steps
from phon.migration.tabular.images import GraphMapping
from phon.migration.tabular.row_steps import RowSteps
from phon.migration.tabular.table_editor import edited
from phon.migration.tabular.table_mapping import pulled, pushed


class Stage(GraphMapping, Protocol):
    @property
    def is_mapping(self) -> bool: ...

    def row_steps(self, extending: bool = False) -> RowSteps: ...


def run_stages(instance: Any, stages: Iterable[Stage], extending: bool) -> Any:
    is_table = isinstance(instance, Table)
    for stage in stages:
        if not stage.is_mapping:
            instance = (edited if is_table else run_steps)(instance, stage.row_steps(extending))
        elif is_table:
            instance = (pushed if extending else pulled)(instance, stage)
        else:
            instance = (extended if extending else restricted)(instance, stage)
    return instance
