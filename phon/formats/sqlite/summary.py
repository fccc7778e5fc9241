"""What a SQLite file holds, as JSON data."""

from __future__ import annotations

from typing import Any

from phon.errors import DecodeError
from phon.formats.sqlite.database import opened, reporting


def tables_in(path: str) -> list[dict[str, Any]]:
    with reporting(DecodeError, path), opened(path) as database:
        return [
            {
                "name": name,
                "rows": database.count(name),
                "columns": {column.name: column.declared for column in database.columns(name)},
                "primary_key": database.primary_key(name),
                "foreign_keys": [
                    {"columns": key.columns, "table": key.parent, "to": key.parent_columns}
                    for key in database.references(name)
                ],
            }
            for name, info in database.tables().items()
            if info.kind == "table"
        ]
