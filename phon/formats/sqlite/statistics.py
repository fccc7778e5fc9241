"""Keeping what ANALYZE found. SQLite forgets it when a table is renamed or made anew."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from contextlib import contextmanager

from phon.formats.sqlite.database import Database, quote


@contextmanager
def carrying_statistics(database: Database, table: str, to: str) -> Iterator[None]:
    """In the block the table becomes `to`. The indexes that it still has keep their statistics."""
    saved = {}
    for name in _statistics_tables(database):
        saved[name] = database.run(f"SELECT * FROM {name} WHERE tbl = ? COLLATE NOCASE", table)
        database.run(f"DELETE FROM {name} WHERE tbl = ? COLLATE NOCASE", table)
    old = {name: key for key, name in _indexes(database, table).items()}
    yield
    new = _indexes(database, to)
    for name, rows in saved.items():
        for _, index, *found in rows:
            if (key := old.get(index, ())) in new:
                slots = ", ".join("?" * len(found))
                database.run(f"INSERT INTO {name} VALUES (?, ?, {slots})", to, new[key], *found)


def refresh_statistics(database: Database, table: str, column: str | None = None) -> None:
    """After rows went, or a column changed. Old samples would hold the values that are gone."""
    query = "SELECT 1 FROM {} WHERE tbl = ? COLLATE NOCASE"
    if not any(database.run(query.format(name), table) for name in _statistics_tables(database)):
        return
    # A partial index, or one on an expression, may depend on any column.
    indexed = (
        "SELECT 1 FROM pragma_index_list(?) AS i, pragma_index_xinfo(i.name) AS c "
        "WHERE i.partial OR c.cid = -2 OR c.name = ?"
    )
    if column is None or database.run(indexed, table, column):
        database.run(f"ANALYZE main.{quote(table)}")


def _statistics_tables(database: Database) -> list[str]:
    known = ("sqlite_stat1", "sqlite_stat3", "sqlite_stat4")
    return [name for name, _, _ in database.objects("table") if name in known]


def _indexes(database: Database, table: str) -> dict[Hashable, str | None]:
    """What the statistics call each index, by something that a new name or number leaves alone."""
    found: dict[Hashable, str | None] = {None: None}
    listed = database.run("SELECT name, origin FROM pragma_index_list(?, 'main')", table)
    for name, origin in listed:
        if origin == "c":
            found[name] = name
        else:
            parts = database.run("SELECT name, coll FROM pragma_index_xinfo(?) WHERE key", name)
            is_the_table = origin == "pk" and database.tables()[table].without_rowid
            found[origin, *parts] = table if is_the_table else name
    return found
