"""The records of a Tree as tables."""

from __future__ import annotations

from typing import Any, Final

from phon.instance.tables.relation import ForeignKey
from phon.instance.tables.table import Table
from phon.text.paths import quote_key

# A key of a record that starts with # is quoted, so these never clash with one.
_ID: Final = "#id"
_PARENT: Final = "#parent"
_POSITION: Final = "#position"
_VALUE: Final = "#value"


def tables_of(records: list[Any], name: str) -> Table:
    rows: dict[str, list[dict[str, Any]]] = {name: []}
    parents: dict[str, str] = {}
    pending: list[tuple[str, int | None, list[Any]]] = [(name, None, records)]
    for table, parent, elements in pending:
        for position, element in enumerate(elements):
            row: dict[str, Any] = {_ID: len(rows[table])}
            if parent is not None:
                row |= {_PARENT: parent, _POSITION: position}
            rows[table].append(row)
            for path, value in _leaves(element):
                if isinstance(value, list):
                    child = f"{table}.{path}" if path else f"{table}[]"
                    rows.setdefault(child, [])
                    parents[child] = table
                    pending.append((child, row[_ID], value))
                else:
                    row[path or _VALUE] = value
    tables = {}
    for table, own in rows.items():
        keys = [_ID, *([_PARENT, _POSITION] if table in parents else [])]
        names = dict.fromkeys([*keys, *(key for row in own for key in row)])
        tables[table] = {key: [row.get(key) for row in own] for key in names}
    return Table(
        tables,
        primary_keys=dict.fromkeys(tables, _ID),
        foreign_keys=[ForeignKey(child, _PARENT, parent, _ID) for child, parent in parents.items()],
    )


def _leaves(value: Any) -> list[tuple[str, Any]]:
    """The scalars and lists inside nested objects, each with its path."""
    leaves, pending = [], [("", value)]
    while pending:
        path, value = pending.pop()
        if isinstance(value, dict):
            prefix = path and f"{path}."
            pending += ((prefix + quote_key(key), value[key]) for key in reversed(value))
        else:
            leaves.append((path, value))
    return leaves
