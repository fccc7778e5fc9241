"""What is wrong with a database, asked before and after the steps to tell what they broke."""

from __future__ import annotations

import os
import sqlite3
from collections import Counter
from typing import Any

from phon.formats.sqlite.database import Database, quote
from phon.formats.sqlite.definition import event_of


def orphans_of(database: Database, table: str) -> Counter[int | None] | None:
    """The rowids of rows that break a foreign key; None if SQLite cannot check its keys."""
    try:
        return Counter(row[1] for row in database.run(f"PRAGMA foreign_key_check({quote(table)})"))
    except sqlite3.OperationalError:
        return None


def broken_objects(database: Database) -> set[tuple[str, str]]:
    """The kind and name of each view, trigger and virtual table that cannot be used."""
    views = (name for name, _, _ in database.objects("view"))
    broken = {("view", name) for name in views if fails(database, f"SELECT * FROM {quote(name)}")}
    for name, table, sql in database.objects("trigger"):
        if ("view", table) in broken or fails(database, _firing(database, table, event_of(sql))):
            broken.add(("trigger", name))
    for name, info in database.tables().items():
        # A full-text index finds the table that holds its content only when it runs.
        if info.kind == "virtual" and fails(database, f"SELECT * FROM {quote(name)} LIMIT 1", ""):
            broken.add(("virtual table", name))
    return broken


def reads_of(database: Database, view: str) -> tuple[list[tuple[str, str]], set[str]]:
    """The table and column of each use that a view makes of one, and the views on the way."""
    reads: list[tuple[str, str]] = []
    entered: set[str] = set()

    def note(action: int, table: Any, column: Any, _: Any, inside: str | None) -> int:
        if action == sqlite3.SQLITE_READ and table != view:
            reads.append((table, column))
        if inside is not None and inside != view:
            entered.add(inside)
        return sqlite3.SQLITE_OK

    # A view's columns are worked out on its first use, which would count as uses too.
    database.run(f"EXPLAIN SELECT * FROM {quote(view)}")
    database.connection.set_authorizer(note)
    try:
        database.run(f"EXPLAIN SELECT * FROM {quote(view)}")
    finally:
        database.connection.set_authorizer(None)
    return reads, entered


def _firing(database: Database, table: str, event: str) -> str:
    if event == "INSERT":
        return f"INSERT INTO {quote(table)} DEFAULT VALUES"
    if event == "DELETE":
        return f"DELETE FROM {quote(table)}"
    changes = (f"{quote(c.name)} = NULL" for c in database.columns(table) if not c.hidden)
    return f"UPDATE {quote(table)} SET {', '.join(changes)}"


def fails(database: Database, sql: str, prefix: str = "EXPLAIN") -> bool:
    try:
        # The comment keeps a statement that was prepared for an earlier schema from being reused.
        database.run(f"{prefix} {sql} -- {os.urandom(8).hex()}")
    except sqlite3.OperationalError:
        return True
    return False
