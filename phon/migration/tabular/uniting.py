"""Uniting the tables that meet, so that every row still refers to the row that it did.

No value is renumbered. Where keys would become ambiguous, they gain a column that names the table
that each row came from.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from phon.instance.tables.relation import Column, ForeignKey, Relation, as_values
from phon.text.names import Namer


class Union:
    def __init__(
        self,
        parts: Mapping[str, Relation],
        homes: Mapping[str, str],
        columns: Mapping[str, Sequence[str]],
    ) -> None:
        """`homes` names the new table of each part, and `columns` those of each new table."""
        self._parts: dict[str, dict[str, Relation]] = {name: {} for name in columns}
        for name, part in parts.items():
            self._parts[homes[name]][name] = part
        self._origins: dict[str, str] = {}
        self.tables = {n: _stacked([*self._parts[n].values()], columns[n]) for n in columns}
        for name, table in list(self.tables.items()):
            if len(self._parts[name]) > 1:
                primary = table.primary_key and self._made_unique(name, table.primary_key)
                unique = tuple(self._made_unique(name, key) for key in table.unique)
                self.tables[name] = self.tables[name]._replace(primary_key=primary, unique=unique)

    def foreign_keys(self, keys: Iterable[tuple[ForeignKey, ForeignKey]]) -> list[ForeignKey]:
        """From each key as it was and under its new names, those of the united tables."""
        parents: dict[ForeignKey, dict[str, str]] = {}
        for old, new in keys:
            parents.setdefault(new, {})[old.table] = old.parent
        return [self._foreign_key(key, of_part) for key, of_part in parents.items()]

    def _foreign_key(self, key: ForeignKey, parents: Mapping[str, str]) -> ForeignKey:
        binds_all = all(
            name in parents or not set(key.columns) <= set(part.columns)
            for name, part in self._parts[key.table].items()
        )
        is_united = len(self._parts[key.parent]) > 1
        if binds_all and (not is_united or self.tables[key.parent].is_unique(key.parent_columns)):
            return key
        own = self._add_labels(key.table, f"{key.columns[0]}_origin", parents)
        theirs = (*key.parent_columns, self._origin(key.parent))
        return replace(key, columns=(*key.columns, own), parent_columns=theirs)

    def _made_unique(self, table: str, key: tuple[str, ...]) -> tuple[str, ...]:
        return key if self.tables[table].is_unique(key) else (*key, self._origin(table))

    def _origin(self, table: str) -> str:
        if table not in self._origins:
            labels = {name: name for name in self._parts[table]}
            self._origins[table] = self._add_labels(table, "origin", labels)
        return self._origins[table]

    def _add_labels(self, table: str, wanted: str, labels: Mapping[str, str]) -> str:
        """Add a column with one value for all rows of each part, and return its name."""
        relation, parts = self.tables[table], self._parts[table]
        name = Namer(relation.columns).take(wanted)
        values = as_values(map(labels.get, parts)).repeat([part.length for part in parts.values()])
        columns = {**relation.columns, name: Column(as_values(values))}
        self.tables[table] = relation._replace(columns=columns)
        return name


def _stacked(parts: Sequence[Relation], wanted: Sequence[str]) -> Relation:
    names = dict.fromkeys([*wanted, *(name for part in parts for name in part.columns)])
    columns = {name: _stacked_column(parts, name) for name in names}
    if len(parts) == 1:
        return parts[0]._replace(columns=columns)
    primary_keys = {part.primary_key for part in parts}
    unique = parts[0].unique if parts else ()
    return Relation(
        columns,
        sum(part.length for part in parts),
        primary_keys.pop() if len(primary_keys) == 1 else (),
        tuple(key for key in unique if all(key in part.unique for part in parts)),
    )


def _stacked_column(parts: Sequence[Relation], name: str) -> Column:
    present = [part.columns[name] for part in parts if name in part.columns]
    if len(parts) == len(present) == 1:
        return present[0]
    arrays = [
        part.columns[name].values if name in part.columns else np.full(part.length, None)
        for part in parts
    ]
    if len({array.dtype for array in arrays}) == 1:
        values = as_values(np.concatenate(arrays))
    else:
        values = as_values(value for array in arrays for value in array.tolist())
    if not present or any(column[1:] != present[0][1:] for column in present):
        return Column(values)
    not_null = present[0].not_null and len(present) == len(parts)
    return present[0]._replace(values=values, not_null=not_null)
