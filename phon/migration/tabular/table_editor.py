"""Steps on a Table in memory."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from phon.errors import MigrationError, RestrictError
from phon.instance.tables.relation import Column, ForeignKey, as_values, moved_key, numbered_ends
from phon.instance.tables.table import Table, assembled, relations_of, uncarried_of
from phon.migration.tabular.row_steps import RowSteps
from phon.migration.tabular.table_steps import Evaluate, run_steps
from phon.text.wording import counted


def edited(table: Table, steps: RowSteps) -> Table:
    editor = _Editor(table)
    run_steps(editor, steps)
    editor.check_foreign_keys()
    return assembled(editor.relations, editor.keys, uncarried_of(table))


def broken_key(key: object, count: int) -> RestrictError:
    return RestrictError(
        f"the steps leave {counted(count, 'row')} without the row that the foreign key "
        f"{key} refers to; change or filter both tables alike",
        code="foreign-key",
    )


def still_needed(key: object) -> MigrationError:
    return MigrationError(f"the foreign key {key} refers to this column; drop that one first")


class _Editor:
    def __init__(self, table: Table) -> None:
        self.relations = dict(relations_of(table))
        self.keys: dict[ForeignKey, Any] = dict.fromkeys(table.foreign_keys)
        """Once a step may have broken a key: which rows broke it from the start."""

    def tables(self) -> Collection[str]:
        return self.relations

    def columns(self, table: str) -> Collection[str]:
        return self.relations[table].columns

    def rename_table(self, table: str, to: str) -> None:
        self._rename({name: to if name == table else name for name in self.relations}, {})

    def drop_table(self, table: str) -> None:
        self._rename({name: name for name in self.relations if name != table}, {})

    def rename_column(self, table: str, column: str, to: str) -> None:
        self._rename_in(
            table, {name: to if name == column else name for name in self.columns(table)}
        )

    def drop_column(self, table: str, column: str) -> None:
        for key in self.keys:
            if key.parent == table and column in key.parent_columns:
                raise still_needed(key)
        self._rename_in(table, {name: name for name in self.columns(table) if name != column})

    def _rename_in(self, table: str, names: Mapping[str, str]) -> None:
        self._rename({name: name for name in self.relations}, {table: names})

    def _rename(self, tables: Mapping[str, str], changed: Mapping[str, Mapping[str, str]]) -> None:
        columns = {t: changed.get(t, {name: name for name in self.columns(t)}) for t in tables}
        self.relations = {new: self.relations[t].renamed(columns[t]) for t, new in tables.items()}
        moved = ((moved_key(key, tables, columns), known) for key, known in self.keys.items())
        self.keys = {key: known for key, known in moved if key is not None}

    def filter_rows(self, table: str, reads: Sequence[str], keeps: Evaluate) -> None:
        kept = self._evaluated(table, reads, keeps).astype(bool)
        if kept.all():
            return
        self._watch(key for key in self.keys if key.parent == table)
        old = self.relations[table]
        self.relations[table] = old._replace(
            columns={
                n: c._replace(values=as_values(c.values[kept])) for n, c in old.columns.items()
            },
            length=int(kept.sum()),
            rowids=None if old.rowids is None else old.rowids[kept],
        )
        for key, known in self.keys.items():
            if key.table == table and known is not None:
                self.keys[key] = known[kept]

    def set_column(
        self, table: str, column: str, reads: Sequence[str], values: Evaluate, cast: str | None
    ) -> None:
        results = self._evaluated(table, reads, values)
        self._watch(
            key
            for key in self.keys
            if (key.table == table and column in key.columns)
            or (key.parent == table and column in key.parent_columns)
        )
        old = self.relations[table]
        before = old.columns.get(column)
        new = Column(results)
        if before is not None:
            new = new._replace(not_null=before.not_null, default=before.default)
        if new.not_null and results.dtype == object and None in (listed := results.tolist()):
            raise RestrictError(f"{column!r} is NOT NULL, but row {listed.index(None) + 1} is null")
        relation = self.relations[table] = old._replace(columns={**old.columns, column: new})
        for key in (old.primary_key, *old.unique):
            if column in key and not relation.is_unique(key):
                raise RestrictError(f"the key ({', '.join(key)}) is no longer unique")

    def _evaluated(self, table: str, reads: Sequence[str], evaluate: Evaluate) -> Any:
        relation = self.relations[table]
        return evaluate(relation.arrays(reads), relation.length)

    def _watch(self, keys: Iterable[ForeignKey]) -> None:
        self.keys.update({key: self._orphans(key) for key in keys if self.keys[key] is None})

    def _orphans(self, key: ForeignKey) -> Any:
        children, parents = numbered_ends(key, self.relations)
        return (children >= 0) & ~np.isin(children, parents, kind="table")

    def check_foreign_keys(self) -> None:
        for key, known in self.keys.items():
            if known is not None and (count := int((self._orphans(key) & ~known).sum())):
                raise broken_key(key, count)
